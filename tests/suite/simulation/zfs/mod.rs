//! `zfs` and `zpool` over pools in memory. It reads flags and columns as they do, and panics at any
//! that it does not know. No process is ever started.

mod arguments;
mod destroy;
mod read;
mod shell;

use coppice_agent::zfs::{ErrorKind, Invocation, Printed, ZfsError};

use self::{
    arguments::Arguments,
    shell::{Shell, split_name},
};
use super::{
    mishap::Mishap,
    observed::{Circumstances, Journal},
    setup::{Privilege, TANK},
    storage::{DatasetId, PoolState, Storage},
};

/// The `zfs` of one pass.
pub struct Zfs<'a> {
    pub storage: &'a mut Storage,
    pub privilege: Privilege,
    pub circumstances: &'a Circumstances,
    pub journal: Journal,
    /// Whether the pass has come to its first last check in `tank`.
    pub has_rechecked: bool,
}

impl Zfs<'_> {
    pub fn run(&mut self, call: &Invocation) -> Result<Printed, ZfsError> {
        let command = call.command.to_string();
        let arguments = Arguments::read(&call.arguments);
        let mut shell = Shell::new(command.starts_with("ssh "));
        if !self.has_rechecked {
            self.interfere(&arguments);
        }
        let storage = &mut *self.storage;
        let mut destroyed = Vec::new();
        match arguments.subcommand {
            "get" if command.ends_with("zpool") => {
                read::get_of_pool(storage, &arguments, &mut shell);
            }
            _ if command.ends_with("zpool") => panic!("the model lacks zpool {:?}", call.arguments),
            "list" => read::list(storage, &arguments, &mut shell),
            "get" => read::get(storage, &arguments, &mut shell),
            "destroy" | "program" if self.circumstances.denies_destroys && !arguments.has('n') => {
                self.journal.was_denied = true;
                shell.fail("cannot destroy snapshots: permission denied");
            }
            "destroy" => destroyed = destroy::by_name(storage, &arguments, &mut shell),
            "program" if self.privilege == Privilege::Root => {
                destroyed = destroy::by_program(storage, &arguments, &mut shell);
            }
            "program" => shell.fail("Channel program execution failed:\nPermission denied."),
            _ => panic!("the model lacks zfs {:?}", call.arguments),
        }
        let is_first_destroy = self.journal.destroyed.is_empty() && !destroyed.is_empty();
        self.journal.destroyed.extend(destroyed);
        if is_first_destroy && self.circumstances.mishap == Some(Mishap::Timeout) {
            self.journal.has_timed_out = true;
            return Err(ZfsError::new(ErrorKind::TimedOut, "zfs timed out"));
        }
        Ok(shell.printed)
    }

    pub fn imported_pools(&self) -> Vec<String> {
        let mut names = Vec::new();
        for pool in &self.storage.pools {
            if !pool.is_remote && pool.state != PoolState::Exported {
                names.push(pool.name.to_owned());
            }
        }
        names
    }

    pub fn export_tank(&mut self) {
        self.storage.pool_of_mut(TANK).state = PoolState::Exported;
    }

    /// The first command that names snapshots is the last check, so just before it is the latest
    /// moment at which the pass can still notice a change.
    fn interfere(&mut self, arguments: &Arguments) {
        let Some(mishap) = self.circumstances.mishap else {
            return;
        };
        let Some((dataset, named)) = self.snapshots_named(arguments) else {
            return;
        };
        self.has_rechecked = true;
        match mishap {
            Mishap::ExportBeforeDestroy => self.export_tank(),
            Mishap::Race(race) => {
                let has_run = race.run(self.storage, dataset, &named, self.circumstances.now);
                self.journal.race = has_run.then_some((race, dataset));
            }
            _ => {}
        }
    }

    /// The first dataset in `tank` of which a command names snapshots, and their transaction groups.
    fn snapshots_named(&self, arguments: &Arguments) -> Option<(DatasetId, Vec<u64>)> {
        if arguments.has('n') {
            return None;
        }
        let mut operands = arguments.operands.iter();
        let first = operands.find(|name| name.starts_with("tank") && name.contains('@'))?;
        let id = self.storage.find(split_name(first).0)?;
        let dataset = &self.storage.datasets[id];
        let mut named = Vec::new();
        for operand in &arguments.operands {
            let (dataset_name, short) = split_name(operand);
            if *dataset_name == *dataset.name && short.starts_with('@') {
                named.extend(dataset.find(short).map(|version| version.txg));
            }
        }
        (!named.is_empty()).then_some((id, named))
    }
}
