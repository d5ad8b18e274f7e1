//! A user's file, or standard input.

use std::{
    fs::File,
    io::{self, Read},
    os::fd::AsFd,
    path::Path,
};

use coppice_text::{
    check_start, decode,
    limits::{LISTING_BYTES, SETTINGS_BYTES},
};

use crate::failure::Failure;

/// So much of a file tells whether it is text.
const START_BYTES: u64 = 64 << 10;

/// Whether the path stands for standard input.
pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What to call it in a message.
pub fn origin(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

/// The whole of a listing.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Failure> {
    read_up_to(path, LISTING_BYTES)
}

/// The whole of a file of certificates, or of a key.
pub(crate) fn read_pem(path: &Path) -> Result<Vec<u8>, Failure> {
    read_up_to(path, SETTINGS_BYTES)
}

/// A policy, a configuration or a token: text in which no letter may be a guess.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let bytes = read_up_to(path, SETTINGS_BYTES)?;
    let text = decode(&bytes).and_then(|decoded| decoded.certain());
    text.map(Into::into)
        .map_err(|error| Failure::bad_input(format!("{}: {error}", origin(path))))
}

/// A disk image that was named by mistake is refused by its first bytes or its size, unread.
fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let origin = origin(path);
    let unreadable = |error| Failure::bad_input(format!("cannot read {origin}: {error}"));
    let too_large = || {
        let limit = limit >> 20;
        Failure::bad_input(format!(
            "{origin} is over the limit of {limit} MiB; is it the right file?"
        ))
    };
    let file = open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let mut reader = (&file).take(START_BYTES);
    reader.read_to_end(&mut bytes).map_err(unreadable)?;
    if reader.limit() > 0 {
        return Ok(bytes);
    }
    check_start(&bytes).map_err(|error| Failure::bad_input(format!("{origin}: {error}")))?;
    if file.metadata().map_err(unreadable)?.len() > limit {
        return Err(too_large());
    }
    // A pipe has no size, and a file can grow.
    reader.set_limit(limit + 1 - START_BYTES);
    reader.read_to_end(&mut bytes).map_err(unreadable)?;
    if reader.limit() == 0 {
        return Err(too_large());
    }
    Ok(bytes)
}

fn open(path: &Path) -> io::Result<File> {
    if is_stdin(path) {
        return Ok(io::stdin().as_fd().try_clone_to_owned()?.into());
    }
    File::open(path)
}
