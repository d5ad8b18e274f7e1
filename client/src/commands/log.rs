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
    output::{self, DESTROY, NOTICE},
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
    let mut files = Vec::new();
    for log in args.logs(&directory) {
        files.extend(audit_log::with_rotations(&log).map_err(Failure::bad_input)?);
        files.extend(directory.overflow_of(&log));
    }
    if let Some(log) = &args.audit_log
        && files.is_empty()
    {
        return Err(Failure::bad_input(format!(
            "there is no audit log {}",
            log.display()
        )));
    }

    let mut exit = Exit::Done;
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
    let entries = history.into_entries();
    if args.json {
        output::json(&entries)?;
    } else if entries.is_empty() {
        let subject = args.name.as_deref().map_or("any version".into(), quoted);
        let searched = counted(files.len() as u64, "file");
        writeln!(
            io::stdout(),
            "The audit log, in {searched}, has no record of {}.",
            printable(&subject)
        )?;
    } else {
        print_entries(&entries)?;
    }
    Ok(exit)
}

impl Args {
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

fn print_entries(entries: &[Entry]) -> io::Result<()> {
    let mut out = output::stdout();
    for entry in entries {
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
