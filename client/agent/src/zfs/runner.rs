//! The one door through which every `zfs` command goes.

use std::{collections::HashSet, time::Duration};

use futures_util::future::LocalBoxFuture;

pub use super::output::Printed;
use super::{
    command::{ZfsCommand, ZfsSettings},
    error::ZfsError,
    output::Output,
};

/// Runs `zfs`. In the product that is [`Processes`](super::Processes); a test can bring a pool of
/// its own.
pub trait Runner {
    /// Runs one command to its end.
    fn run<'a>(&'a self, call: &'a Invocation<'a>)
    -> LocalBoxFuture<'a, Result<Printed, ZfsError>>;

    /// The names of the imported pools, if this host's kernel tells them.
    fn pools_of_this_host(&self) -> Option<Vec<String>>;

    /// The GUID of an imported pool, if this host's kernel tells it.
    fn guid_of_pool(&self, _pool: &str) -> Option<u64> {
        None
    }
}

/// One run of `zfs`.
pub struct Invocation<'a> {
    /// The command line up to and including `zfs`.
    pub command: &'a ZfsCommand,
    /// The subcommand, and all that follows it.
    pub arguments: Vec<&'a str>,
    /// What it is given on standard input.
    pub stdin: &'a str,
    /// How long it may take.
    pub timeout: Duration,
}

impl Invocation<'_> {
    /// What to call it in a message, such as "zfs list".
    pub(super) fn label(&self) -> String {
        let program = if self.command.is_zpool() {
            "zpool"
        } else {
            "zfs"
        };
        format!("{program} {}", self.arguments.first().unwrap_or(&""))
    }
}

/// The `zfs` of one host. Its methods are all that coppice asks of ZFS.
#[derive(Clone, Copy)]
pub struct Zfs<'a> {
    pub(super) runner: &'a dyn Runner,
    pub(super) command: &'a ZfsCommand,
    timeout: Duration,
}

impl<'a> Zfs<'a> {
    /// The `zfs` that `settings` names, run by `runner`.
    pub fn new(runner: &'a dyn Runner, settings: &'a ZfsSettings) -> Self {
        Self {
            runner,
            command: &settings.command,
            timeout: settings.timeout,
        }
    }

    /// The `zfs` of another host.
    pub(crate) fn through(self, command: &'a ZfsCommand) -> Self {
        Self { command, ..self }
    }

    /// `fixed` is the subcommand with its options, and `names` are what it acts on.
    pub(super) async fn run(&self, fixed: &[&str], names: &[&str]) -> Result<Output, ZfsError> {
        self.run_with_input(fixed, names, "").await
    }

    pub(super) async fn run_with_input(
        &self,
        fixed: &[&str],
        names: &[&str],
        stdin: &str,
    ) -> Result<Output, ZfsError> {
        let call = Invocation {
            command: self.command,
            arguments: [fixed, names].concat(),
            stdin,
            timeout: self.timeout,
        };
        let printed = self.runner.run(&call).await?;
        Ok(Output::judge(
            &call.label(),
            self.command.is_wrapped(),
            printed,
        ))
    }

    /// Runs a command that changes nothing, and runs it again without any names that turn out not
    /// to exist. Their complaints could otherwise hide that something else went wrong too.
    pub(super) async fn run_on_existing(
        &self,
        fixed: &[&str],
        names: &[&str],
    ) -> Result<Output, ZfsError> {
        let mut existing = names.to_vec();
        let mut missing = Vec::new();
        let mut output = Output::default();
        // With no names, `zfs list` would list every pool.
        while !existing.is_empty() {
            let attempt = self.run(fixed, &existing).await?;
            let said_missing: HashSet<&str> = attempt.missing.iter().map(String::as_str).collect();
            let known_missing = missing.len();
            let newly_missing = existing.extract_if(.., |name| said_missing.contains(name));
            missing.extend(newly_missing.map(str::to_owned));
            if missing.len() == known_missing {
                output = attempt;
                break;
            }
        }
        output.missing = missing;
        Ok(output)
    }
}
