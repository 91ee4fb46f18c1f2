//! Output files, written whole or not at all.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use super::error::{Error, Result};
use super::host::Host;
pub use super::parse::is_stdout;

/// The most links that are followed. Opening what a loop of links leaves will fail.
const MOST_LINKS: usize = 63;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The temporary files being written, which are to be deleted on a signal. While the guard is held, none is
/// made or renamed.
pub fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes to the file at `path`, or to the host's stream when there is none or it is `-`.
///
/// A file is replaced only once all of it is written. It keeps its permissions, and a link to it stays a link.
pub fn write(
    path: Option<&Path>,
    host: &impl Host,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    match path {
        Some(path) if !is_stdout(path) => write_file(path, content),
        _ => host.stream(content),
    }
}

fn write_file(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let written = if is_stream(path) {
        OpenOptions::new()
            .append(true)
            .open(path)
            .and_then(|file| buffered(&file, content))
    } else {
        replace(&follow(path), content)
    };
    written.map_err(|error| explain(path, error))
}

/// Fails now if `path` could not be written later, so that no long search is lost to a typing slip.
pub fn check(path: &Path) -> Result<()> {
    if is_stdout(path) || is_stream(path) {
        return Ok(());
    }
    let _no_signal = unfinished();
    temporary(&follow(path))
        .map(drop)
        .map_err(|error| explain(path, error))
}

/// A device, a pipe or an inherited descriptor: renaming a file over it would destroy it.
fn is_stream(path: &Path) -> bool {
    ["/dev/fd", "/dev/stderr", "/proc/self/fd"]
        .iter()
        .any(|prefix| path.starts_with(prefix))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Follows links, also to a file that does not exist yet.
fn follow(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let (Some(folder), Ok(target)) = (path.parent(), fs::read_link(&path)) else {
            break;
        };
        path = folder.join(target);
    }
    path
}

fn replace(
    target: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut files = unfinished();
    let file = temporary(target)?;
    let name = file.path().to_owned();
    files.push(name.clone());
    drop(files);
    let written = buffered(file.as_file(), content).and_then(|()| file.as_file().sync_all());
    let mut files = unfinished();
    files.retain(|other| *other != name);
    let replaced = match written {
        Ok(()) => file.persist(target).map(drop).map_err(|error| error.error),
        Err(error) => {
            drop(file);
            Err(error)
        }
    };
    drop(files);
    replaced
}

/// An empty file beside `target`, with the permissions that `target` has or would get.
fn temporary(target: &Path) -> io::Result<NamedTempFile> {
    // Renaming ignores the permissions of what it replaces, so ask first whether that may be written.
    let existing = match OpenOptions::new().write(true).open(target) {
        Ok(file) => Some(file.metadata()?.permissions()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let file = tempfile::Builder::new()
        .prefix(".bivalent-")
        .make_in(folder, create)?;
    if let Some(permissions) = existing {
        file.as_file().set_permissions(permissions)?;
    }
    Ok(file)
}

fn buffered(
    file: &fs::File,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, file);
    content(&mut out).and_then(|()| out.flush())
}

fn explain(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => error.into(),
        _ => format!("cannot write {}: {error}", path.display()).into(),
    }
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    fs::write(&path, "old").unwrap();
    let half = |out: &mut dyn Write| {
        out.write_all(&[b'x'; 100_000])
            .and(Err(io::Error::other("disk full")))
    };
    assert!(
        write_file(&path, half)
            .unwrap_err()
            .to_string()
            .ends_with("out: disk full")
    );
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
