//! `coppice log`.

use std::{
    collections::BTreeSet,
    io::{self, Write},
    path::{self, PathBuf},
};

use coppice_agent::{
    failure::{Exit, Failure},
    state::{AUDIT_LOG, Files, MemoryFile, StateDir},
};
use coppice_text::{counted, printable, quoted};

use crate::{
    audit_log::{self, Entry, History},
    output::{self, DESTROY, NOTICE, Streamed},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A dataset with all below it, a version such as tank/home@monday, or @monday in any dataset
    /// [default: everything]
    name: Option<String>,
    /// The state directory [default: /var/lib/coppice for root, otherwise ~/.local/state/coppice]
    #[arg(long, value_name = "DIR", env = "COPPICE_STATE_DIR")]
    state_dir: Option<PathBuf>,
    /// The audit log [default: that of the state directory, and those that its passes have used]
    #[arg(long, value_name = "FILE", env = "COPPICE_AUDIT_LOG")]
    audit_log: Option<PathBuf>,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Exit, Failure> {
    let directory = StateDir::find(&Files, args.state_dir.as_deref());
    let mut exit = Exit::Done;
    let files = args.files(&directory, &mut exit)?;
    let mut history = History::default();
    for file in &files {
        match history.read(file, |name| args.wants(name)) {
            Ok(0) => {}
            Ok(lines) => output::warning(format!(
                "{} has {} that cannot be read",
                file.display(),
                counted(lines, "line")
            )),
            Err(error) => {
                output::error(format!("cannot read all of {}: {error}", file.display()));
                exit = Exit::Failed;
            }
        }
    }
    if args.json {
        output::json(&Streamed::new(history.entries()?))?;
    } else if history.is_empty() {
        let subject = args.name.as_deref().map_or("any version".into(), quoted);
        let searched = counted(files.len() as u64, "file");
        writeln!(
            io::stdout(),
            "The audit log, in {searched}, has no record of {}.",
            printable(&subject)
        )?;
    } else {
        print_entries(history.entries()?)?;
    }
    Ok(exit)
}

impl Args {
    /// The files of every log. One that is out of reach does not hide the others.
    fn files(&self, directory: &StateDir, exit: &mut Exit) -> Result<Vec<PathBuf>, Failure> {
        let mut files = Vec::new();
        let mut out_of_reach = Vec::new();
        let logs = self.logs(directory);
        for log in &logs {
            match audit_log::with_rotations(log) {
                Ok(found) => files.extend(found),
                Err(error) => out_of_reach.push((log, error)),
            }
            files.extend(directory.overflow_of(log));
        }
        let found_nothing = files.is_empty() && out_of_reach.len() == logs.len();
        for (log, error) in out_of_reach {
            let message = format!("cannot read the folder of {}: {error}", log.display());
            if found_nothing {
                return Err(Failure::bad_input(message));
            }
            if error.kind() == io::ErrorKind::NotFound {
                output::warning(message);
            } else {
                output::error(message);
                *exit = Exit::Failed;
            }
        }
        match &self.audit_log {
            Some(log) if files.is_empty() => Err(Failure::bad_input(format!(
                "there is no audit log {}",
                log.display()
            ))),
            _ => Ok(files),
        }
    }

    fn logs(&self, directory: &StateDir) -> BTreeSet<PathBuf> {
        if let Some(log) = &self.audit_log {
            return BTreeSet::from([log.clone()]);
        }
        let default = directory.path().join(AUDIT_LOG);
        let mut logs = BTreeSet::from([path::absolute(&default).unwrap_or(default)]);
        if let Ok(memory) = MemoryFile::new(directory).load() {
            logs.extend(memory.audit_logs.into_keys());
        }
        logs
    }

    fn wants(&self, version: &str) -> bool {
        let Some(name) = &self.name else {
            return true;
        };
        if name.starts_with(['@', '#']) {
            return version.ends_with(name);
        }
        match version.strip_prefix(name) {
            Some(rest) => rest.is_empty() || rest.starts_with(['@', '#', '/']),
            None => false,
        }
    }
}

fn print_entries(entries: impl Iterator<Item = io::Result<Entry>>) -> io::Result<()> {
    let mut out = output::stdout();
    for entry in entries {
        let entry = entry?;
        let style = if entry.outcome == "destroyed" {
            DESTROY
        } else {
            NOTICE
        };
        let mut why = format!("job {}: {}", entry.job, entry.why);
        if !entry.detail.is_empty() {
            why += &format!("; but {}", entry.detail);
        }
        writeln!(
            out,
            "{}  {style}{:9}{style:#}  {}  {}",
            printable(&entry.time),
            printable(&entry.outcome),
            printable(&entry.name),
            printable(&why)
        )?;
    }
    out.flush()
}
