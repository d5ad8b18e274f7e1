//! Takes a command that is no longer run out of `coppice status`.

use std::path::Path;

use coppice_text::quoted;

use super::{
    disk::Files,
    lock::{Lock, LockError},
    memory_file::MemoryFile,
};
use crate::{clock::SystemClock, failure::Failure};

/// Removes the last pass of a command from the host's memory.
///
/// What is remembered of its datasets stays, so this ends no wait and releases no brake.
pub async fn dismiss(state_dir: Option<&Path>, command: &str) -> Result<(), Failure> {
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
    if memory.passes.remove(command).is_none() {
        return Err(Failure::bad_input(format!(
            "no pass of {} is recorded; name the command as `coppice status` prints it",
            quoted(command)
        )));
    }
    file.save(&memory).map_err(Failure::failed)
}
