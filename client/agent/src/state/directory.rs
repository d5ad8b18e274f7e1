//! Where the state directory is, and where its files wait while its disk is full.

use std::{
    env,
    fs::{self, DirBuilder},
    io,
    os::unix::{
        ffi::OsStrExt,
        fs::{DirBuilderExt, MetadataExt},
    },
    path::{self, Path, PathBuf},
};

use rustix::process::geteuid;

use super::disk::{Disk, is_full, is_pipe_or_device};

/// The state directory.
#[derive(Clone)]
pub struct StateDir<'a> {
    pub(super) disk: &'a dyn Disk,
    path: PathBuf,
    /// Whether it is in a place where anyone could have made it first.
    is_exposed: bool,
}

impl<'a> StateDir<'a> {
    /// The places to try, in order. A user with no home to write to still gets one.
    pub(super) fn candidates(disk: &'a dyn Disk, configured: Option<&Path>) -> Vec<Self> {
        let private = |path: PathBuf| Self {
            disk,
            path,
            is_exposed: false,
        };
        if let Some(path) = configured {
            return vec![private(path.to_owned())];
        }
        if geteuid().is_root() {
            return vec![private("/var/lib/coppice".into())];
        }
        let last_resort = Self {
            disk,
            path: format!("/var/tmp/coppice-{}", geteuid().as_raw()).into(),
            is_exposed: true,
        };
        match state_home() {
            Some(home) => vec![private(home.join("coppice")), last_resort],
            None => vec![last_resort],
        }
    }

    /// The directory that passes use, for reading. Nothing is made, and it need not exist.
    pub fn find(disk: &'a dyn Disk, configured: Option<&Path>) -> Self {
        let mut candidates = Self::candidates(disk, configured);
        let in_use = candidates.iter().position(Self::exists);
        candidates.swap_remove(in_use.unwrap_or(0))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn exists(&self) -> bool {
        if self.is_exposed {
            is_our_directory(&self.path)
        } else {
            self.path.is_dir()
        }
    }

    pub(super) fn create(&self) -> io::Result<()> {
        create_directory(&self.path, self.is_exposed)
    }

    /// Writes `path` with `write`. If its disk is full, it writes the file's overflow instead, and
    /// says so.
    pub(super) fn write_or_overflow(
        &self,
        path: &Path,
        write: impl FnOnce() -> io::Result<()>,
        write_overflow: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<Written> {
        let mut written = Ok(());
        // On a disk that was full from the start, the directory is not there yet.
        if path.starts_with(&self.path) {
            written = self.create();
        }
        // A device such as /dev/full will never have room.
        let is_device = is_pipe_or_device(path);
        match written.and_then(|()| write()) {
            Ok(()) => Ok(Written::InPlace),
            Err(full) if is_full(&full) && !is_device => {
                let overflow = self.overflow_path(path);
                let written = create_directory(&self.disk.overflow_directory(), true)
                    .and_then(|()| write_overflow(&overflow));
                match written {
                    Ok(()) => Ok(Written::ToOverflow),
                    Err(error) => Err(io::Error::other(format!(
                        "{full}, and {} cannot be written either: {error}. Free some space by hand",
                        overflow.display()
                    ))),
                }
            }
            Err(error) => Err(error),
        }
    }

    /// Replaces the overflow of `path`, whatever is wrong with its own disk.
    pub(super) fn replace_overflow(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        create_directory(&self.disk.overflow_directory(), true)?;
        self.disk.replace(&self.overflow_path(path), bytes)
    }

    /// The overflow of `path`, if there is one.
    pub fn overflow_of(&self, path: &Path) -> Option<PathBuf> {
        let overflow = self.overflow_path(path);
        // What someone else has put there is not ours to believe.
        let is_ours = is_our_directory(&self.disk.overflow_directory());
        (is_ours && overflow.exists()).then_some(overflow)
    }

    /// Several state directories share the overflow directory, so the name depends on the whole path.
    fn overflow_path(&self, path: &Path) -> PathBuf {
        let whole = path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let name = path.file_name().unwrap_or_default().display();
        let sum = checksum(whole.as_os_str().as_bytes());
        self.disk
            .overflow_directory()
            .join(format!("{sum:08x}-{name}"))
    }
}

/// Where a write went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Written {
    InPlace,
    ToOverflow,
}

/// CRC-32.
pub(crate) fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

fn state_home() -> Option<PathBuf> {
    let variable = |name| {
        env::var_os(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    if let Some(path) = variable("XDG_STATE_HOME") {
        return Some(path);
    }
    Some(variable("HOME")?.join(".local/state"))
}

fn create_directory(path: &Path, is_exposed: bool) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o750).create(path)?;
    if is_exposed && !is_our_directory(path) {
        return Err(io::Error::other("it belongs to someone else"));
    }
    Ok(())
}

fn is_our_directory(path: &Path) -> bool {
    fs::symlink_metadata(path)
        .is_ok_and(|found| found.is_dir() && found.uid() == geteuid().as_raw())
}
