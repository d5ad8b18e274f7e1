//! `coppice status`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use anstyle::Style;
use chrono::Utc;
use coppice_agent::{
    failure::{Exit, Failure},
    state::{Files, LastPass, Level, Memory, MemoryFile, Notice, StateDir, dismiss},
};
use coppice_policy::{describe_duration, parse_duration};
use coppice_text::{counted, printable};
use serde::Serialize;

use crate::output::{self, DESTROY, HEADING, NOTICE};

/// Where no schedule is known, the host's latest pass is overdue after this. It outlasts a weekly job.
const PATIENCE: Duration = Duration::from_secs(8 * 24 * 3600);

#[derive(clap::Args)]
pub(super) struct Args {
    /// The state directory [default: /var/lib/coppice for root, otherwise ~/.local/state/coppice]
    #[arg(long, value_name = "DIR", env = "COPPICE_STATE_DIR")]
    state_dir: Option<PathBuf>,
    /// Call a pass overdue after this long [default: by the agent's interval, or the rhythm seen so far]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    overdue_after: Option<Duration>,
    /// First take out a command that is no longer run, named as it is printed here
    #[arg(long, value_name = "COMMAND")]
    dismiss: Option<String>,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Status {
    result: &'static str,
    /// What is wrong with the memory itself.
    notices: Vec<Notice>,
    passes: Vec<PassStatus>,
    #[serde(skip)]
    exit: Exit,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PassStatus {
    command: String,
    ended: String,
    age_seconds: u64,
    result: &'static str,
    overdue: bool,
    last_success: Option<String>,
    datasets: u64,
    kept: u64,
    destroyed: u64,
    waiting: u64,
    notices: Vec<Notice>,
    more_notices: u64,
}

pub(super) async fn run(args: &Args) -> Result<Exit, Failure> {
    if let Some(command) = &args.dismiss {
        let command = command.strip_prefix("coppice ").unwrap_or(command);
        dismiss(args.state_dir.as_deref(), command).await?;
    }
    let directory = StateDir::find(&Files, args.state_dir.as_deref());
    let status = match MemoryFile::new(&directory).load() {
        Ok(memory) if memory.passes.is_empty() => Status::unknown(
            "no-pass",
            format!(
                "no pass is recorded in {}. A dry run records none; if passes do run, name their --state-dir",
                directory.path().display()
            ),
        ),
        Ok(memory) => Status::of(memory, args.overdue_after),
        Err(damage) => Status::unknown(
            "memory-damaged",
            format!("{damage}. If it is damaged, the next pass begins it anew"),
        ),
    };
    let printed = if args.json {
        output::json(&status)
    } else {
        status.print(args.state_dir.as_deref())
    };
    // The exit status is what a monitor goes by, so a closed pipe must not turn it into 0.
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(status.exit),
    }
}

impl Status {
    fn unknown(code: &str, message: String) -> Self {
        Self {
            result: Exit::Failed.result(),
            notices: vec![failure(code, message)],
            passes: Vec::new(),
            exit: Exit::Failed,
        }
    }

    fn of(memory: Memory, overdue_after: Option<Duration>) -> Self {
        let latest = memory.passes.values().map(|pass| pass.ended).max();
        let mut exit = Exit::Done;
        let mut passes = Vec::new();
        for (command, pass) in memory.passes {
            // A command with no schedule may have been run once by hand, and need never run again.
            let mut patience = pass.patience();
            if Some(pass.ended) == latest {
                patience = patience.or(Some(PATIENCE));
            }
            if patience.is_some() {
                patience = overdue_after.or(patience);
            }
            // Status 2 is for the usage of this command.
            exit = exit.max(if pass.exit == Exit::BadInput {
                Exit::Failed
            } else {
                pass.exit
            });
            let status = PassStatus::of(command, pass, patience);
            if status.overdue {
                exit = exit.max(Exit::Failed);
            }
            passes.push(status);
        }
        Self {
            result: exit.result(),
            notices: Vec::new(),
            passes,
            exit,
        }
    }

    fn print(&self, state_dir: Option<&Path>) -> io::Result<()> {
        let mut out = output::stdout();
        let headline = if self.exit == Exit::Done {
            "Pruning works."
        } else {
            "Someone must act."
        };
        writeln!(out, "{headline}")?;
        print_notices(&mut out, &self.notices)?;
        for pass in &self.passes {
            pass.print(&mut out)?;
            let is_red = pass.overdue || pass.result != Exit::Done.result();
            if is_red && self.passes.len() > 1 {
                pass.print_how_to_dismiss(&mut out, state_dir)?;
            }
        }
        out.flush()
    }
}

impl PassStatus {
    fn of(command: String, pass: LastPass, patience: Option<Duration>) -> Self {
        let age = pass.ended.age(Utc::now());
        let mut notices = pass.notices;
        let exceeded = patience.filter(|&patience| age > patience);
        if let Some(patience) = exceeded {
            let message = format!(
                "the next pass is overdue, since none has ended for over {}. Check the agent, timer \
                 or cron job that runs it",
                describe_duration(patience)
            );
            notices.insert(0, failure("overdue", message));
        }
        Self {
            command,
            ended: pass.ended.to_string(),
            age_seconds: age.as_secs(),
            result: pass.exit.result(),
            overdue: exceeded.is_some(),
            last_success: pass.last_success.map(|time| time.to_string()),
            datasets: pass.datasets,
            kept: pass.kept,
            destroyed: pass.destroyed,
            waiting: pass.waiting,
            notices,
            more_notices: pass.more_notices,
        }
    }

    fn print(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "\n{HEADING}coppice {}{HEADING:#}",
            printable(&self.command)
        )?;
        let age = describe_duration(Duration::from_secs(self.age_seconds));
        writeln!(
            out,
            "  The last pass ended at {}, {age} ago: {}.",
            self.ended, self.result
        )?;
        write!(
            out,
            "  {}: {} kept, {} destroyed",
            counted(self.datasets, "dataset"),
            self.kept,
            self.destroyed
        )?;
        if self.waiting > 0 {
            write!(out, ", {} waiting", self.waiting)?;
        }
        writeln!(out, ".")?;
        match &self.last_success {
            Some(time) if *time == self.ended => {}
            Some(time) => writeln!(out, "  The last one that succeeded ended at {time}.")?,
            None => writeln!(out, "  None has succeeded yet.")?,
        }
        print_notices(out, &self.notices)?;
        if self.more_notices > 0 {
            writeln!(out, "  Its own output has {} more.", self.more_notices)?;
        }
        Ok(())
    }

    fn print_how_to_dismiss(
        &self,
        out: &mut impl Write,
        state_dir: Option<&Path>,
    ) -> io::Result<()> {
        let state_dir = state_dir.map(Path::to_string_lossy);
        let mut words = vec!["coppice", "status", "--dismiss", &self.command];
        if let Some(state_dir) = &state_dir {
            words.extend(["--state-dir", state_dir]);
        }
        let Ok(line) = shlex::try_join(words) else {
            return Ok(());
        };
        writeln!(
            out,
            "  If this command is no longer run: {}",
            printable(&line)
        )
    }
}

fn failure(code: &str, message: String) -> Notice {
    Notice {
        level: Level::Failed,
        code: code.into(),
        message,
    }
}

fn print_notices(out: &mut impl Write, notices: &[Notice]) -> io::Result<()> {
    for notice in notices {
        let (label, style) = match notice.level {
            Level::Refused => ("refused", DESTROY),
            Level::Failed => ("error", DESTROY),
            Level::Warning => ("warning", NOTICE),
            Level::Note => ("note", Style::new()),
        };
        let message = printable(&notice.message);
        writeln!(
            out,
            "  {style}{label}:{style:#} {message} [{}]",
            printable(&notice.code)
        )?;
    }
    Ok(())
}
