//! Something that is made from files.

use std::{
    fmt::Display,
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

use coppice_text::limits::SETTINGS_BYTES;

/// Reading and loading are two steps, so that a change can be seen without being loaded.
pub(crate) trait Source: Send + 'static {
    /// Its name in logs and metrics.
    const NAME: &str;
    /// The files as they were read.
    type Content: PartialEq + Clone + Send;
    /// What is made of them.
    type Loaded: Send + Sync + 'static;

    fn read(&self) -> Result<Self::Content, String>;
    fn load(&self, content: &Self::Content) -> Result<Self::Loaded, String>;
}

/// A file as it was read.
#[derive(Clone, PartialEq)]
pub(crate) struct File {
    pub(super) path: PathBuf,
    pub(super) bytes: Vec<u8>,
}

impl File {
    pub(super) fn read(path: &Path) -> Result<Self, String> {
        Self::read_up_to(path, SETTINGS_BYTES)
    }

    pub(super) fn read_up_to(path: &Path, limit: u64) -> Result<Self, String> {
        match read_bytes(path, limit) {
            Ok(bytes) => Ok(Self {
                path: path.to_owned(),
                bytes,
            }),
            Err(error) => Err(format!("{}: {error}", path.display())),
        }
    }

    pub(super) fn read_if_given(path: Option<&Path>) -> Result<Option<Self>, String> {
        path.map(Self::read).transpose()
    }

    /// A message that names the file.
    pub(super) fn error(&self, problem: impl Display) -> String {
        format!("{}: {problem}", self.path.display())
    }
}

/// Files are read again every second, so one that is too large is refused by its size, unread.
fn read_bytes(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let too_large = || {
        let limit = limit >> 20;
        io::Error::other(format!("the file is over the limit of {limit} MiB"))
    };
    let file = fs::File::open(path)?;
    if file.metadata()?.len() > limit {
        return Err(too_large());
    }
    // A device has no size, and a file can grow.
    let mut reader = file.take(limit + 1);
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    if reader.limit() == 0 {
        return Err(too_large());
    }
    Ok(bytes)
}
