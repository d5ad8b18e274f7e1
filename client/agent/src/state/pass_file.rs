//! The passes that the memory cannot tell of: those that were killed, had no lock or no disk to
//! write to, did not start, or were dry runs. Each such command has a small file of its own, until
//! one of its passes is in the memory again. Its type is part of the stored format.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::{Path, PathBuf},
};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{
    directory::{StateDir, checksum},
    disk::Files,
    last_pass::{LastPass, Notice},
    lock,
    memory_file::MemoryFile,
};
use crate::failure::Failure;

const CANNOT_START: &str = "it cannot start: ";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Content {
    command: String,
    /// The last pass that ended.
    last: Option<LastPass>,
    /// What to say of the pass that began after it, if that turns out not to be running any more.
    unfinished: Option<LastPass>,
}

impl Content {
    fn latest(self, is_running: bool) -> Option<LastPass> {
        self.unfinished.filter(|_| !is_running).or(self.last)
    }
}

/// The file of one command.
pub(crate) struct PassFile<'a> {
    directory: &'a StateDir<'a>,
    command: &'a str,
    path: PathBuf,
}

impl<'a> PassFile<'a> {
    pub(crate) fn new(directory: &'a StateDir<'a>, command: &'a str) -> Self {
        let name = format!("pass-{:08x}.json", checksum(command.as_bytes()));
        Self {
            directory,
            command,
            path: directory.path().join(name),
        }
    }

    /// The command's latest pass, here or in the memory. `is_running` says that another pass has the
    /// lock. A dry run has nothing to pass on to a real one.
    pub(crate) fn before(
        &self,
        in_memory: Option<&LastPass>,
        is_running: bool,
        is_dry_run: bool,
    ) -> Option<LastPass> {
        let content = read(self.directory, &self.path).unwrap_or_default();
        let own = content.latest(is_running);
        later(
            in_memory.cloned(),
            own.filter(|it| is_dry_run || !it.dry_run),
        )
    }

    /// A failure to write is not reported: whatever causes it fails the pass as well.
    pub(crate) fn write(&self, last: Option<LastPass>, unfinished: Option<LastPass>) {
        let content = Content {
            command: self.command.to_owned(),
            last,
            unfinished,
        };
        let Ok(bytes) = serde_json::to_vec(&content) else {
            return;
        };
        let directory = self.directory;
        let in_place = directory
            .create()
            .and_then(|()| directory.disk.replace(&self.path, &bytes));
        if in_place.is_err() {
            let _ = directory.replace_overflow(&self.path, &bytes);
        } else if let Some(outdated) = directory.overflow_of(&self.path) {
            let _ = fs::remove_file(outdated);
        }
    }

    /// One that cannot be removed does no harm once the memory has a later pass.
    pub(crate) fn remove(&self) {
        let overflow = self.directory.overflow_of(&self.path);
        for path in overflow.iter().chain([&self.path]) {
            let _ = fs::remove_file(path);
        }
    }
}

/// Lets `coppice status` know of a pass that could not even start. On a host with no state directory
/// it is red anyway.
pub fn record_failure_to_start(state_dir: Option<&Path>, command: &str, failure: &Failure) {
    let directory = StateDir::find(&Files, state_dir);
    if !directory.exists() {
        return;
    }
    let notice = Notice::failure("failed", format!("{CANNOT_START}{failure}"));
    let mut pass = LastPass::failed(Utc::now(), failure.exit(), notice);
    let memory = MemoryFile::new(&directory).load().unwrap_or_default();
    let file = PassFile::new(&directory, command);
    if let Some(before) = file.before(memory.passes.get(command), true, false) {
        pass.follow(&before);
    }
    file.write(Some(pass), None);
}

/// For a command whose passes go by another name, once it can start.
pub fn forget_failure_to_start(state_dir: Option<&Path>, command: &str) {
    let directory = StateDir::find(&Files, state_dir);
    let file = PassFile::new(&directory, command);
    let last = file.before(None, false, false).unwrap_or_default();
    let mut notices = last.notices.iter();
    if notices.any(|notice| notice.message.starts_with(CANNOT_START)) {
        file.remove();
    }
}

/// Adds what the files have to `passes`, which are those of the memory. The error names a file that
/// cannot be read.
pub(crate) fn add_from_files(
    directory: &StateDir,
    passes: &mut BTreeMap<String, LastPass>,
) -> Result<(), String> {
    for path in paths(directory) {
        // Asked before and after, since a pass can begin or end in between.
        let may_be_running = || lock::is_held(directory) != Some(false);
        let was_running = may_be_running();
        let content = read(directory, &path)
            .map_err(|error| format!("{} cannot be read: {error}", path.display()))?;
        let command = content.command.clone();
        let Some(own) = content.latest(was_running || may_be_running()) else {
            continue;
        };
        if let Some(latest) = later(passes.remove(&command), Some(own)) {
            passes.insert(command, latest);
        }
    }
    Ok(())
}

/// Removes the files of the commands that are no longer run.
pub(crate) fn remove_abandoned(directory: &StateDir, now: DateTime<Utc>) {
    for path in paths(directory) {
        let content = read(directory, &path).unwrap_or_default();
        let command = content.command.clone();
        if content.latest(false).is_some_and(|it| it.is_abandoned(now)) {
            PassFile::new(directory, &command).remove();
        }
    }
}

fn later(in_memory: Option<LastPass>, in_file: Option<LastPass>) -> Option<LastPass> {
    match (in_memory, in_file) {
        (Some(in_memory), Some(in_file)) if in_file.ended < in_memory.ended => Some(in_memory),
        (in_memory, in_file) => in_file.or(in_memory),
    }
}

/// While there is an overflow, it is the newer of the two.
fn read(directory: &StateDir, path: &Path) -> io::Result<Content> {
    let overflow = directory.overflow_of(path);
    match fs::read(overflow.as_deref().unwrap_or(path)) {
        Ok(bytes) => Ok(serde_json::from_slice(&bytes)?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Content::default()),
        Err(error) => Err(error),
    }
}

/// Where the files would be in the state directory. Some may exist only as an overflow, or not at all,
/// since other state directories share the overflow directory.
fn paths(directory: &StateDir) -> BTreeSet<PathBuf> {
    let mut paths = BTreeSet::new();
    for place in [directory.path(), &directory.disk.overflow_directory()] {
        for entry in fs::read_dir(place).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some(start) = name.find("pass-")
                && name.ends_with(".json")
            {
                paths.insert(directory.path().join(&name[start..]));
            }
        }
    }
    paths
}
