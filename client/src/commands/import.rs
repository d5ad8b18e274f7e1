//! `coppice import`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use coppice_agent::{
    daemon::Config,
    failure::{Exit, Failure},
    input,
};
use coppice_text::ParseError;

use crate::{
    import::{self, Imported, UNKNOWN_REPLICAS, pyznap, zfs_auto_snapshot},
    output,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The tool whose configuration this is
    tool: Tool,
    /// Its configuration file, or - for standard input. For zfs-auto-snapshot, each file that runs it
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Tool {
    /// zrepl.yml, in the current format or that of 0.0.3
    Zrepl,
    /// sanoid.conf
    Sanoid,
    /// The cron files that run it
    ZfsAutoSnapshot,
    /// pyznap.conf
    Pyznap,
}

fn read<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T, ParseError>) -> Result<T, Failure> {
    parse(&input::read_text(path)?).map_err(|error| Failure::Parse(input::origin(path), error))
}

fn import_files(tool: Tool, files: &[PathBuf]) -> Result<Imported, Failure> {
    match (tool, files) {
        (Tool::Zrepl, [file]) => read(file, import::zrepl),
        (Tool::Sanoid, [file]) => read(file, import::sanoid),
        (Tool::Zrepl | Tool::Sanoid, _) => {
            Err(Failure::bad_input("this tool has one configuration file"))
        }
        (Tool::ZfsAutoSnapshot, _) => {
            let mut runs = Vec::new();
            for file in files {
                runs.extend(read(file, zfs_auto_snapshot::runs)?);
            }
            Ok(zfs_auto_snapshot::import(runs))
        }
        (Tool::Pyznap, _) => {
            let mut trees = Vec::new();
            for file in files {
                trees.extend(read(file, |text| pyznap::trees(text, &trees))?);
            }
            Ok(pyznap::import(&trees))
        }
    }
}

pub(super) fn run(args: &Args) -> Result<Exit, Failure> {
    let imported = import_files(args.tool, &args.files)?;
    let yaml = imported.to_string();
    for note in &imported.notes {
        output::warning(format!("not carried over: {note}"));
    }
    if imported.jobs.is_empty() {
        io::stdout().write_all(yaml.as_bytes())?;
        return Err(Failure::bad_input(
            "the file prunes nothing on its own host, so there is no job to run",
        ));
    }
    // A file that the agent would refuse is never printed.
    Config::parse(&yaml, Path::new(""))
        .map_err(|error| Failure::Parse("the imported configuration".into(), error))?;
    io::stdout().write_all(yaml.as_bytes())?;
    output::warning(UNKNOWN_REPLICAS);
    output::note_lines(&format!(
        "Every job is a dry run. When you agree with what it would destroy, set `dry_run: false`. {}",
        imported.hand_over
    ));
    Ok(Exit::Done)
}
