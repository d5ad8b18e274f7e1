//! The file of the audit log, whose lines wait in the overflow while its disk is full.

use std::{
    cell::Cell,
    collections::HashSet,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use coppice_text::printable_json;

use super::{directory::StateDir, disk::is_pipe_or_device};

/// The name of the audit log in the state directory.
pub const AUDIT_LOG: &str = "audit.jsonl";
/// Enough of the log's end to hold several records.
const TAIL_BYTES: u64 = 256 << 10;

pub(crate) struct AuditFile<'a> {
    directory: &'a StateDir<'a>,
    pub(crate) path: PathBuf,
    /// How many bytes waited when they last found no room in the log.
    last_refused: Cell<u64>,
}

impl<'a> AuditFile<'a> {
    pub(crate) fn new(directory: &'a StateDir<'a>, configured: Option<&Path>) -> Self {
        let path = match configured {
            Some(path) => path.to_owned(),
            None => directory.path().join(AUDIT_LOG),
        };
        Self {
            directory,
            path,
            last_refused: Cell::new(0),
        }
    }

    /// The file is opened each time, so that a rotated log needs no signal.
    pub(crate) fn append(&self, lines: &[u8]) -> io::Result<()> {
        let text = String::from_utf8_lossy(lines);
        let text = printable_json(&text);
        let lines = text.as_bytes();
        let disk = self.directory.disk;
        if let Some(overflow) = self.waiting_in()
            && !self.is_time_to_retry(&overflow)
            && disk.append(&overflow, lines).is_ok()
        {
            return Ok(());
        }
        // Lines that wait go first, so that the log stays in order.
        let in_place = || {
            self.move_waiting()
                .and_then(|()| disk.append(&self.path, lines))
        };
        let to_overflow = |overflow: &Path| disk.append(overflow, lines);
        self.directory
            .write_or_overflow(&self.path, in_place, to_overflow)?;
        Ok(())
    }

    /// Where lines wait for room, if any do.
    pub(crate) fn waiting_in(&self) -> Option<PathBuf> {
        self.directory.overflow_of(&self.path)
    }

    /// Moves the lines that wait into the log, if there is room now.
    pub(crate) fn catch_up(&self) -> io::Result<()> {
        if self.waiting_in().is_some() {
            self.directory
                .write_or_overflow(&self.path, || self.move_waiting(), |_| Ok(()))?;
        }
        Ok(())
    }

    /// A try reads all the lines that wait. To make one only when those have doubled keeps the
    /// work in proportion to the backlog.
    fn is_time_to_retry(&self, overflow: &Path) -> bool {
        let waiting = fs::metadata(overflow).map_or(0, |found| found.len());
        waiting >= 2 * self.last_refused.get()
    }

    fn move_waiting(&self) -> io::Result<()> {
        let Some(overflow) = self.waiting_in() else {
            return Ok(());
        };
        let mut waiting = fs::read(&overflow)?;
        if waiting.last().is_some_and(|&byte| byte != b'\n') {
            waiting.push(b'\n');
        }
        let lines = not_yet_written(&waiting, &read_tail(&self.path)?);
        if let Err(error) = self.directory.disk.append(&self.path, lines) {
            self.last_refused.set(waiting.len() as u64);
            return Err(error);
        }
        self.last_refused.set(0);
        fs::remove_file(overflow)
    }
}

/// An earlier try may have been killed after it wrote some or all of the lines. It wrote them in
/// order, so the end of the log shows how far it came.
fn not_yet_written<'w>(waiting: &'w [u8], tail: &[u8]) -> &'w [u8] {
    let is_line_end = |byte: &u8| *byte == b'\n';
    let written: HashSet<&[u8]> = tail.split(is_line_end).collect();
    let mut start = 0;
    let mut end = 0;
    for line in waiting.split_inclusive(is_line_end) {
        end += line.len();
        let record = line.trim_ascii_end();
        // Half a line, which a crash can leave in either file, is like many others.
        if record.ends_with(b"}") && written.contains(record) {
            start = end;
        }
    }
    &waiting[start..]
}

fn read_tail(path: &Path) -> io::Result<Vec<u8>> {
    let mut tail = Vec::new();
    if is_pipe_or_device(path) {
        return Ok(tail);
    }
    let mut file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(tail),
        opened => opened?,
    };
    let start = file.metadata()?.len().saturating_sub(TAIL_BYTES);
    file.seek(SeekFrom::Start(start))?;
    file.read_to_end(&mut tail)?;
    Ok(tail)
}
