//! The data folder: the file `FORMAT`, which is also its lock, the database `log.redb`, and its `SEAL`.
//!
//! `FORMAT` is empty until the database is whole, so a first start that was cut off is not taken for damage.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bivalent_dag::plain;
use blake2::{Blake2s256, Digest};
use redb::backends::FileBackend;

use super::seal::Fingerprint;
use super::{Failure, database};

const FORMAT: &str = "bivalent-live/3";
const EARLIER_FORMATS: [&str; 2] = ["bivalent-live/1", "bivalent-live/2"];

const LOG: &str = "log.redb";
const SEAL: &str = "SEAL";

/// Holds the folder's lock.
pub(super) struct Folder {
    path: PathBuf,
    format: File,
    is_current: bool,
}

fn read_and_write() -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(true);
    options
}

impl Folder {
    /// The folder and its database are made if they are new.
    pub(super) fn claim(path: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(path)?;
        let format = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(path.join("FORMAT"))?;
        #[cfg(unix)]
        match rustix::fs::flock(
            &format,
            rustix::fs::FlockOperation::NonBlockingLockExclusive,
        ) {
            Err(rustix::io::Errno::WOULDBLOCK) => {
                return Err("it is in use by another node, which holds its lock".into());
            }
            locked => locked?,
        }
        let mut bytes = Vec::new();
        (&format).take(100).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let text = text.trim();
        if !text.is_empty() && text != FORMAT && !EARLIER_FORMATS.contains(&text) {
            return Err(format!(
                "its format is \"{}\", but this release reads {FORMAT} and earlier ones; use the release that \
                 wrote it, or if the file FORMAT is damaged, write {FORMAT} into it",
                plain(text)
            )
            .into());
        }
        let folder = Self {
            path: path.to_owned(),
            format,
            is_current: text == FORMAT,
        };
        if !path.join(LOG).try_exists()? {
            if !text.is_empty() {
                return Err("log.redb is missing; to start afresh, remove the whole folder".into());
            }
            folder.create_log()?;
        }
        Ok(folder)
    }

    fn create_log(&self) -> Result<(), Failure> {
        let new = self.path.join("log.new");
        let file = read_and_write().create(true).truncate(true).open(&new)?;
        drop(database::builder().create_file(file)?);
        fs::rename(new, self.path.join(LOG))?;
        Ok(self.sync_names()?)
    }

    /// Makes the names of the files last, and that of the folder.
    fn sync_names(&self) -> io::Result<()> {
        #[cfg(unix)]
        for folder in fs::canonicalize(&self.path)?.ancestors().take(2) {
            File::open(folder)?.sync_all()?;
        }
        Ok(())
    }

    pub(super) fn log(&self) -> Result<FileBackend, Failure> {
        let file = read_and_write().open(self.path.join(LOG))?;
        Ok(FileBackend::new(file)?)
    }

    pub(super) fn seal(&self) -> Result<FileBackend, Failure> {
        let path = self.path.join(SEAL);
        let is_new = !path.try_exists()?;
        let file = read_and_write().create(true).open(path)?;
        if is_new {
            self.sync_names()?;
        }
        Ok(FileBackend::new(file)?)
    }

    /// Marks the folder as of this format, which earlier releases refuse, and returns its fingerprint.
    pub(super) fn upgrade(&mut self) -> io::Result<Fingerprint> {
        if !self.is_current {
            self.format.set_len(0)?;
            self.format.write_all(format!("{FORMAT}\n").as_bytes())?;
            self.format.sync_all()?;
            self.is_current = true;
        }
        self.fingerprint()
    }

    /// A copy has other inodes, or if it was written over the old files, a later time of change. No program can set
    /// either. `FORMAT` is never written again, so its time stays, also when the folder is renamed.
    fn fingerprint(&self) -> io::Result<Fingerprint> {
        let format = self.format.metadata()?;
        let log = fs::metadata(self.path.join(LOG))?;
        #[cfg(unix)]
        let traits = {
            use std::os::unix::fs::MetadataExt;
            let changed = format!("{}.{}", format.ctime(), format.ctime_nsec());
            format!("{} {changed} {}", format.ino(), log.ino())
        };
        #[cfg(not(unix))]
        let traits = format!("{:?} {:?}", format.created().ok(), log.created().ok());
        let hash = Blake2s256::digest(traits);
        let bytes = std::array::from_fn(|byte| hash[byte]);
        Ok(Fingerprint(u64::from_le_bytes(bytes)))
    }
}
