//! Lists that may be too long for memory, and so wait in an unnamed file in `TMPDIR`.
//!
//! That may well be on the pool that is full. What cannot be written there stays in memory.

mod sorter;

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    marker::PhantomData,
    ops::Range,
    os::unix::fs::FileExt,
};

use serde::{Serialize, de::DeserializeOwned};

pub(crate) use self::sorter::Sorter;

/// A list below this size needs no file.
const BUFFER_BYTES: usize = 1 << 20;

/// Items in the order in which they came.
pub(crate) struct Spool<T> {
    /// A line of JSON for each.
    bytes: Bytes,
    items: PhantomData<T>,
}

impl<T> Default for Spool<T> {
    fn default() -> Self {
        Self {
            bytes: Bytes::default(),
            items: PhantomData,
        }
    }
}

impl<T: Serialize + DeserializeOwned> Spool<T> {
    /// Fails only for an item that has no JSON.
    pub(crate) fn push(&mut self, item: &T) -> io::Result<()> {
        let mut line = serde_json::to_vec(item)?;
        line.push(b'\n');
        self.bytes.append(&line);
        Ok(())
    }

    pub(crate) fn items(&self) -> Items<'_, T> {
        self.items_in(0..self.bytes.len())
    }

    fn items_in(&self, range: Range<u64>) -> Items<'_, T> {
        let bytes = &self.bytes;
        Items {
            reader: BufReader::new(Section { bytes, range }),
            line: String::new(),
            items: PhantomData,
        }
    }
}

/// Reads a [`Spool`] back.
pub(crate) struct Items<'a, T> {
    reader: BufReader<Section<'a>>,
    line: String,
    items: PhantomData<T>,
}

impl<T: DeserializeOwned> Iterator for Items<'_, T> {
    type Item = io::Result<T>;

    fn next(&mut self) -> Option<io::Result<T>> {
        self.line.clear();
        match self.reader.read_line(&mut self.line) {
            Ok(0) => None,
            Ok(_) => Some(serde_json::from_str(&self.line).map_err(io::Error::from)),
            Err(error) => Some(Err(error)),
        }
    }
}

/// The earlier ones are in a file, and the rest in memory.
#[derive(Default)]
struct Bytes {
    file: Option<File>,
    in_file: u64,
    rest: Vec<u8>,
    has_file_failed: bool,
}

impl Bytes {
    fn len(&self) -> u64 {
        self.in_file + self.rest.len() as u64
    }

    fn append(&mut self, bytes: &[u8]) {
        self.rest.extend_from_slice(bytes);
        if self.rest.len() >= BUFFER_BYTES && !self.has_file_failed {
            self.has_file_failed = self.move_to_file().is_err();
        }
    }

    fn move_to_file(&mut self) -> io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        file.write_all_at(&self.rest, self.in_file)?;
        self.in_file += self.rest.len() as u64;
        self.rest.clear();
        Ok(())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        match &self.file {
            Some(file) if offset < self.in_file => {
                // A write that failed may have left more in the file than counts.
                let wanted = (self.in_file - offset).min(buffer.len() as u64);
                file.read_at(&mut buffer[..wanted as usize], offset)
            }
            _ => {
                let mut unread = &self.rest[(offset - self.in_file) as usize..];
                unread.read(buffer)
            }
        }
    }
}

struct Section<'a> {
    bytes: &'a Bytes,
    /// What is still to be read.
    range: Range<u64>,
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Range { start, end } = self.range;
        let wanted = (end - start).min(buffer.len() as u64);
        let count = self.bytes.read_at(&mut buffer[..wanted as usize], start)?;
        self.range.start += count as u64;
        Ok(count)
    }
}
