//! Reads the audit log, with the files that rotation has made of it.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Read, Seek},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};

use crate::spool::Sorter;

/// Far more than any record has. A file that is no log may have no line end at all.
const LONGEST_LINE: u64 = 1 << 20;
const GZIP: &[u8] = b"\x1f\x8b";
/// How other compressed files begin, and the program that opens each. Whoever rotates has that.
const COMPRESSORS: [(&[u8], &str); 3] = [
    (b"\xfd7zXZ", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"BZh", "bzip2"),
];

/// One line of the log. In the order of its fields, the records of one try sort side by side.
#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "camelCase")]
struct Record {
    pass: String,
    batch: u64,
    name: String,
    /// How many records were read before it.
    #[serde(default)]
    position: u64,
    time: String,
    event: String,
    job: String,
    guid: String,
    #[serde(default)]
    why: String,
    #[serde(default)]
    outcome: String,
    #[serde(default)]
    policy_digest: String,
}

impl Record {
    fn is_of_same_try(&self, other: &Self) -> bool {
        self.pass == other.pass && self.batch == other.batch && self.name == other.name
    }
}

/// One try to destroy a version: its intent and its outcome.
#[derive(Default, Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Entry {
    pub(crate) time: String,
    pub(crate) name: String,
    guid: String,
    pub(crate) job: String,
    /// Why it was to go.
    pub(crate) why: String,
    policy_digest: String,
    pub(crate) outcome: String,
    /// Why it was not destroyed, if it was not.
    pub(crate) detail: String,
}

impl Entry {
    fn begun_by(record: &Record) -> Self {
        let detail =
            "no outcome is recorded, so the pass was killed or still runs; look at the pool";
        let mut entry = Self {
            time: record.time.clone(),
            name: record.name.clone(),
            guid: record.guid.clone(),
            job: record.job.clone(),
            outcome: "unknown".into(),
            detail: detail.into(),
            ..Self::default()
        };
        entry.add(record);
        entry
    }

    fn add(&mut self, record: &Record) {
        if record.event == "intent" {
            self.why.clone_from(&record.why);
            self.policy_digest.clone_from(&record.policy_digest);
        } else {
            self.time.clone_from(&record.time);
            self.outcome.clone_from(&record.outcome);
            self.detail.clone_from(&record.why);
        }
    }
}

/// An entry that sorts by its time, and then as it stands in the log. The times are all in UTC and
/// of one length, so they sort as text.
#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Timed {
    time: String,
    position: u64,
    entry: Entry,
}

/// The records that have been read so far.
///
/// A rotation can part an intent from its outcome, and a record can be in two files. So they are
/// sorted twice: to bring those of each try together, and then by time.
#[derive(Default)]
pub(crate) struct History {
    records: Sorter<Record>,
    count: u64,
    entries: Sorter<Timed>,
}

/// The log, and the files beside it with names such as `audit.jsonl.2.gz` and `audit.jsonl-20260301`.
pub(crate) fn with_rotations(log: &Path) -> io::Result<Vec<PathBuf>> {
    let directory = match log.parent() {
        Some(parent) if parent != Path::new("") => parent,
        _ => Path::new("."),
    };
    let name = log.file_name().unwrap_or_default().to_string_lossy();
    let mut files = Vec::new();
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let entry_name = entry.file_name();
        let entry_name = entry_name.to_string_lossy();
        let Some(suffix) = entry_name.strip_prefix(&*name) else {
            continue;
        };
        // A pipe or a device has nothing to read back.
        if (suffix.is_empty() || suffix.starts_with(['.', '-'])) && entry.path().is_file() {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}

impl History {
    /// Adds the records of the versions that are wanted. Gives the number of lines that are no record.
    pub(crate) fn read(
        &mut self,
        path: &Path,
        is_wanted: impl Fn(&str) -> bool,
    ) -> io::Result<u64> {
        let mut file = File::open(path)?;
        let mut start = Vec::new();
        (&mut file).take(8).read_to_end(&mut start)?;
        file.rewind()?;
        if start.starts_with(GZIP) {
            return self.read_lines(MultiGzDecoder::new(file), is_wanted);
        }
        match COMPRESSORS
            .iter()
            .find(|(magic, _)| start.starts_with(magic))
        {
            Some((_, program)) => self.read_through(program, file, is_wanted),
            None => self.read_lines(file, is_wanted),
        }
    }

    fn read_through(
        &mut self,
        program: &str,
        file: File,
        is_wanted: impl Fn(&str) -> bool,
    ) -> io::Result<u64> {
        let mut child = Command::new(program)
            .arg("-dc")
            .stdin(file)
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| io::Error::other(format!("it needs {program}: {error}")))?;
        let read = match child.stdout.take() {
            Some(stdout) => self.read_lines(stdout, is_wanted),
            None => Ok(0),
        };
        let status = child.wait()?;
        if !status.success() {
            return Err(io::Error::other(format!("{program} failed ({status})")));
        }
        read
    }

    fn read_lines(&mut self, text: impl Read, is_wanted: impl Fn(&str) -> bool) -> io::Result<u64> {
        let mut reader = BufReader::new(text);
        let mut line = Vec::new();
        let mut unreadable = 0;
        while read_line(&mut reader, &mut line)? {
            match serde_json::from_slice::<Record>(&line) {
                Ok(mut record) if is_wanted(&record.name) => {
                    record.position = self.count;
                    self.count += 1;
                    self.records.push(record)?;
                }
                Ok(_) => {}
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) => unreadable += 1,
            }
        }
        Ok(unreadable)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Oldest first. Call it once, after the last file.
    pub(crate) fn entries(&mut self) -> io::Result<impl Iterator<Item = io::Result<Entry>>> {
        let mut records = self.records.sorted()?;
        let mut next = records.next().transpose()?;
        while let Some(first) = next {
            let mut entry = Entry::begun_by(&first);
            next = records.next().transpose()?;
            while let Some(record) = next.take_if(|record| record.is_of_same_try(&first)) {
                entry.add(&record);
                next = records.next().transpose()?;
            }
            self.entries.push(Timed {
                time: entry.time.clone(),
                position: first.position,
                entry,
            })?;
        }
        Ok(self.entries.sorted()?.map(|timed| Ok(timed?.entry)))
    }
}

/// Says whether there was a line. Of one that is too long, it gives only the start.
fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    // After `copytruncate`, a file can start with a hole.
    loop {
        let buffered = reader.fill_buf()?;
        let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            break;
        }
        reader.consume(zeros);
    }
    line.clear();
    let length = reader.take(LONGEST_LINE).read_until(b'\n', line)?;
    if !line.ends_with(b"\n") {
        reader.skip_until(b'\n')?;
    }
    Ok(length > 0)
}
