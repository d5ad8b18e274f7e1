//! Writes files so that they survive a crash.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, Write},
    os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown},
    path::{Path, PathBuf},
};

use rustix::{
    fs::{OFlags, fcntl_setfl},
    process::geteuid,
};

const FILE_MODE: u32 = 0o640;

/// Writes the host's state. In the product that is [`Files`]; a test can bring a disk that fills up.
pub trait Disk {
    /// Adds whole lines to a file, and syncs them.
    fn append(&self, path: &Path, lines: &[u8]) -> io::Result<()>;
    /// Replaces a file, so that after a crash it is either the old or the new.
    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()>;
    /// A directory in RAM that outlives the process. It need not exist yet.
    fn overflow_directory(&self) -> PathBuf;
}

/// The host's own files.
pub struct Files;

impl Disk for Files {
    fn append(&self, path: &Path, lines: &[u8]) -> io::Result<()> {
        // Opened without waiting, a pipe that nobody reads fails at once.
        let mut file = OpenOptions::new()
            .create(true)
            .append(true)
            // To read a pipe too would make this process its reader.
            .read(!is_pipe_or_device(path))
            .mode(FILE_MODE)
            .custom_flags(OFlags::NONBLOCK.bits().cast_signed())
            .open(path)?;
        fcntl_setfl(&file, OFlags::APPEND)?;
        let before = file.metadata()?;
        if !before.is_file() {
            return file.write_all(lines);
        }
        let written = append_to_regular(&mut file, path, before.len(), lines);
        if written.is_err() {
            // If this fails too, half a line stays, and the next record starts on a new one.
            let _ = file.set_len(before.len());
        }
        written
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let draft = path.with_added_extension("new");
        let replaced = write_draft(&draft, path, bytes).and_then(|()| fs::rename(&draft, path));
        if replaced.is_err() {
            let _ = fs::remove_file(&draft);
        }
        replaced?;
        sync_parent(path)
    }

    fn overflow_directory(&self) -> PathBuf {
        let user = geteuid();
        if user.is_root() {
            return "/run/coppice".into();
        }
        format!("/dev/shm/coppice-{}", user.as_raw()).into()
    }
}

fn append_to_regular(file: &mut File, path: &Path, length: u64, lines: &[u8]) -> io::Result<()> {
    // A crash can leave half a line, which must not take the next record with it.
    if length > 0 && ends_in_half_a_line(file, length)? {
        file.write_all(b"\n")?;
    }
    file.write_all(lines)?;
    file.sync_data()?;
    if length == 0 {
        sync_parent(path)?;
    }
    Ok(())
}

/// Asks the open file, since rotation may have renamed or emptied it a moment ago.
fn ends_in_half_a_line(file: &File, length: u64) -> io::Result<bool> {
    let mut last = [0];
    let count = file.read_at(&mut last, length - 1)?;
    Ok(count == 1 && last != *b"\n")
}

/// One look, so that a file that is being rotated is not taken for either.
pub(super) fn is_pipe_or_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// Writes the file that is to replace `original`, with the same owner.
fn write_draft(draft: &Path, original: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = OpenOptions::new()
        .create(true)
        .write(true)
        .truncate(true)
        .mode(FILE_MODE)
        .custom_flags(OFlags::NOFOLLOW.bits().cast_signed())
        .open(draft)?;
    // One run by root would otherwise leave a file that the usual user cannot read. Others may not
    // give a file away, so a failure is no fault.
    if let Ok(old) = fs::metadata(original) {
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()));
    }
    file.write_all(bytes)?;
    file.sync_data()
}

/// A new name is on disk only once its directory is.
fn sync_parent(path: &Path) -> io::Result<()> {
    match path.parent() {
        Some(parent) if parent.is_dir() => File::open(parent)?.sync_all(),
        _ => Ok(()),
    }
}

/// Whether a write failed for want of room, which pruning may make.
pub(super) fn is_full(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
    )
}
