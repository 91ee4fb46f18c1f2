//! The data folder: the file `FORMAT`, which is also its lock, and the database `log.redb`.
//!
//! `FORMAT` is empty until the database is whole, so a first start that was cut off is not taken for damage.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use bivalent_dag::plain;
use redb::Builder;

const FORMAT: &str = "bivalent-live/2";

/// It lacks only the table `archive`, which is made when the folder is opened.
const FIRST_FORMAT: &str = "bivalent-live/1";

/// Nothing is read after the start, so the cache need only hold the paths to the ends of the tables.
const CACHE: usize = 1 << 20;

/// The size of redb's pages.
const PAGE: u64 = 4096;

pub(super) type Failure = Box<dyn std::error::Error>;

pub(super) fn builder() -> Builder {
    let mut builder = Builder::new();
    builder
        .set_cache_size(CACHE)
        .create_with_file_format_v3(true);
    builder
}

pub(super) fn damaged(cause: &dyn Display) -> String {
    format!("log.redb cannot be read, so the node does not start: {cause}")
}

/// The lock of the folder, and the path of its database. Both are made if they are new.
pub(super) fn claim(folder: &Path) -> Result<(File, PathBuf), Failure> {
    fs::create_dir_all(folder)?;
    let mut lock = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(folder.join("FORMAT"))?;
    #[cfg(unix)]
    match rustix::fs::flock(&lock, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::WOULDBLOCK) => {
            return Err("it is in use by another node, which holds its lock".into());
        }
        locked => locked?,
    }
    let (mut format, path) = (Vec::new(), folder.join("log.redb"));
    (&lock).take(100).read_to_end(&mut format)?;
    match (String::from_utf8_lossy(&format).trim(), path.try_exists()?) {
        (FORMAT, true) => {}
        (FORMAT | FIRST_FORMAT, false) => {
            return Err("log.redb is missing; to start afresh, remove the whole folder".into());
        }
        ("" | FIRST_FORMAT, exists) => {
            if !exists {
                create(&path)?;
            }
            lock.set_len(0)?;
            lock.write_all(format!("{FORMAT}\n").as_bytes())?;
            lock.sync_all()?;
        }
        (other, _) => {
            return Err(format!(
                "its format is \"{}\", but this release reads {FORMAT}",
                plain(other)
            )
            .into());
        }
    }
    check_length(&path).map_err(|cause| damaged(&cause))?;
    Ok((lock, path))
}

fn create(path: &Path) -> Result<(), Failure> {
    let new = path.with_extension("new");
    let file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(true)
        .open(&new)?;
    drop(builder().create_file(file)?);
    fs::rename(new, path)?;
    #[cfg(unix)]
    for folder in fs::canonicalize(path)?.ancestors().skip(1).take(2) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}

/// redb panics on a file that is shorter than its header says, or that ends within a page.
fn check_length(path: &Path) -> Result<(), Failure> {
    let (mut file, mut header) = (File::options().read(true).write(true).open(path)?, [0; 32]);
    if file.read_exact(&mut header).is_err() || !header.starts_with(b"redb") {
        return Err("it does not start as a database does".into());
    }
    // In pages: a region's header and its data. Then the number of full regions, and the data of the last.
    let [own, data, regions, last] = [16, 20, 24, 28].map(|at| {
        u128::from(u32::from_le_bytes(
            [0, 1, 2, 3].map(|byte| header[at + byte]),
        ))
    });
    let due =
        u128::from(PAGE) * (1 + regions * (own + data) + if last > 0 { own + last } else { 0 });
    let len = file.metadata()?.len();
    if u128::from(len.next_multiple_of(PAGE)) < due {
        return Err(format!("it is cut short, with {len} of {due} bytes").into());
    } else if len % PAGE != 0 {
        // The checksums then tell whether the torn page was in use.
        file.set_len(len.next_multiple_of(PAGE))?;
    }
    Ok(())
}
