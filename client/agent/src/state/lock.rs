//! The lock that keeps passes from overlapping.

use std::{
    fs::{File, OpenOptions, TryLockError},
    io,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    directory::{StateDir, Written},
    disk::Disk,
};
use crate::{clock::Clock, failure::Failure};

/// Five seconds of these outlast a routine pass that happens to be running.
const TRIES: u32 = 100;
const BETWEEN_TRIES: Duration = Duration::from_millis(50);

/// Held until it is dropped, or the process ends in any way.
pub(crate) struct Lock<'a> {
    pub(crate) directory: StateDir<'a>,
    files: Vec<File>,
}

impl Drop for Lock<'_> {
    /// Closing is not enough while a child that is being started still has a copy of the file.
    fn drop(&mut self) {
        for file in &self.files {
            let _ = file.unlock();
        }
    }
}

pub(crate) enum LockError {
    /// Another pass holds this file.
    Held(PathBuf),
    Failed(Failure),
}

impl<'a> Lock<'a> {
    pub(crate) async fn take(
        disk: &'a dyn Disk,
        configured: Option<&Path>,
        clock: &dyn Clock,
    ) -> Result<Self, LockError> {
        let (directory, paths) = first_usable(disk, configured).map_err(LockError::Failed)?;
        let mut files = Vec::new();
        for path in paths {
            files.push(wait_for(path, clock).await?);
        }
        Ok(Self { directory, files })
    }
}

/// Whether a pass is running, or `None` if this user may not know.
pub(super) fn is_held(directory: &StateDir) -> Option<bool> {
    let path = directory.path().join("lock");
    for path in directory.overflow_of(&path).into_iter().chain([path]) {
        match File::open(path) {
            Ok(file) if file.try_lock_shared().is_err() => return Some(true),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return None,
            _ => {}
        }
    }
    Some(false)
}

fn first_usable<'a>(
    disk: &'a dyn Disk,
    configured: Option<&Path>,
) -> Result<(StateDir<'a>, Vec<PathBuf>), Failure> {
    let mut message = String::new();
    for directory in StateDir::candidates(disk, configured) {
        match create_lock_files(&directory) {
            Ok(paths) => return Ok((directory, paths)),
            Err(error) => {
                let path = directory.path().display();
                message = format!("cannot use the state directory {path}: {error}");
            }
        }
    }
    Err(Failure::failed(message))
}

/// A pass that found no room for the lock holds its overflow, so that one is taken too if it exists.
fn create_lock_files(directory: &StateDir) -> io::Result<Vec<PathBuf>> {
    let path = directory.path().join("lock");
    let create = |path: &Path| open(path).map(drop);
    let written = directory.write_or_overflow(&path, || create(&path), create)?;
    let mut paths = Vec::from_iter(directory.overflow_of(&path));
    if written == Written::InPlace {
        paths.push(path);
    }
    Ok(paths)
}

fn open(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        .open(path)
}

async fn wait_for(path: PathBuf, clock: &dyn Clock) -> Result<File, LockError> {
    let failed = |error: io::Error| {
        LockError::Failed(Failure::failed(format!(
            "cannot lock {}: {error}",
            path.display()
        )))
    };
    let file = open(&path).map_err(failed)?;
    for _ in 0..TRIES {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => clock.sleep(BETWEEN_TRIES).await,
            Err(TryLockError::Error(error)) => return Err(failed(error)),
        }
    }
    Err(LockError::Held(path))
}
