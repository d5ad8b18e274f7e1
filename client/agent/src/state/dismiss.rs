//! Takes a command that is no longer run out of `coppice status`.

use std::path::Path;

use coppice_text::quoted;

use super::{
    directory::StateDir,
    disk::Files,
    lock::{Lock, LockError},
    memory_file::MemoryFile,
    pass_file::{PassFile, add_from_files},
};
use crate::{clock::SystemClock, failure::Failure};

/// Removes the last pass of a command from the host's memory.
///
/// What is remembered of its datasets stays, so this ends no wait and releases no brake.
pub async fn dismiss(state_dir: Option<&Path>, command: &str) -> Result<(), Failure> {
    // Taking the lock would make a directory that was only mistyped.
    let directory = StateDir::find(&Files, state_dir);
    let mut recorded = MemoryFile::new(&directory)
        .load()
        .map_err(Failure::failed)?;
    add_from_files(&directory, &mut recorded.passes).map_err(Failure::failed)?;
    if !recorded.passes.contains_key(command) {
        return Err(Failure::bad_input(format!(
            "no pass of {} is recorded in {}; name the command as `coppice status` prints it",
            quoted(command),
            directory.path().display()
        )));
    }

    let lock = match Lock::take(&Files, state_dir, &SystemClock).await {
        Ok(lock) => lock,
        Err(LockError::Failed(failure)) => return Err(failure),
        Err(LockError::Held(_)) => {
            return Err(Failure::failed(
                "a pass is running; try again when it has ended",
            ));
        }
    };
    let file = MemoryFile::new(&lock.directory);
    let mut memory = file.load().map_err(Failure::failed)?;
    memory.passes.remove(command);
    PassFile::new(&lock.directory, command).remove();
    file.save(&memory).map_err(Failure::failed)
}
