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
    state::{Files, Level, Notice, StateDir, dismiss},
    status::{PassStatus, Status},
};
use coppice_policy::{describe_duration, parse_duration};
use coppice_text::{counted, printable};

use crate::output::{self, DESTROY, HEADING, NOTICE};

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

pub(super) async fn run(args: &Args) -> Result<Exit, Failure> {
    if let Some(command) = &args.dismiss {
        let command = command.strip_prefix("coppice ").unwrap_or(command);
        dismiss(args.state_dir.as_deref(), command).await?;
    }
    let directory = StateDir::find(&Files, args.state_dir.as_deref());
    let status = Status::read(&directory, Utc::now(), args.overdue_after);
    let printed = if args.json {
        output::json(&status)
    } else {
        print(&status, args.state_dir.as_deref())
    };
    // The exit status is what a monitor goes by, so a closed pipe must not turn it into 0.
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(status.exit),
    }
}

fn print(status: &Status, state_dir: Option<&Path>) -> io::Result<()> {
    let mut out = output::stdout();
    let headline = if status.exit == Exit::Done {
        "Pruning works."
    } else if status.is_only_trying() {
        "Nothing is pruned yet: every job is a dry run."
    } else {
        "Someone must act."
    };
    writeln!(out, "{headline}")?;
    print_notices(&mut out, &status.notices)?;
    for pass in &status.passes {
        print_pass(&mut out, pass)?;
        if pass.exit != Exit::Done && status.passes.len() > 1 {
            print_how_to_dismiss(&mut out, &pass.command, state_dir)?;
        }
    }
    out.flush()
}

fn print_pass(out: &mut impl Write, pass: &PassStatus) -> io::Result<()> {
    let command = printable(&pass.command);
    writeln!(out, "\n{HEADING}coppice {command}{HEADING:#}")?;
    let age = describe_duration(Duration::from_secs(pass.age_seconds));
    writeln!(
        out,
        "  The last pass ended at {}, {age} ago: {}.",
        pass.ended, pass.result
    )?;
    write!(
        out,
        "  {}: {} kept, {} destroyed",
        counted(pass.datasets, "dataset"),
        pass.kept,
        pass.destroyed
    )?;
    if pass.would_destroy > 0 {
        write!(out, ", {} would be destroyed", pass.would_destroy)?;
    }
    if pass.waiting > 0 {
        write!(out, ", {} waiting", pass.waiting)?;
    }
    writeln!(out, ".")?;
    match &pass.last_success {
        Some(time) if *time == pass.ended => {}
        Some(time) => writeln!(out, "  The last one that succeeded ended at {time}.")?,
        None => writeln!(out, "  None has succeeded yet.")?,
    }
    print_notices(out, &pass.notices)?;
    if pass.more_notices > 0 {
        writeln!(out, "  Its own output has {} more.", pass.more_notices)?;
    }
    Ok(())
}

fn print_how_to_dismiss(
    out: &mut impl Write,
    command: &str,
    state_dir: Option<&Path>,
) -> io::Result<()> {
    let state_dir = state_dir.map(Path::to_string_lossy);
    let mut words = vec!["coppice", "status", "--dismiss", command];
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
