//! What every command of the model needs: to open a name, and to print or complain.

use std::{os::unix::process::ExitStatusExt, process::ExitStatus};

use coppice_agent::zfs::Printed;

use crate::simulation::storage::{DatasetId, PoolState, Storage};

/// One run of a command.
pub struct Shell {
    /// Whether it runs on the far side of `ssh`.
    pub is_remote: bool,
    pub printed: Printed,
}

/// `tank/a@b` as `tank/a` and `@b`. The second part is empty for a dataset.
pub fn split_name(name: &str) -> (&str, &str) {
    name.split_at(name.find(['@', '#']).unwrap_or(name.len()))
}

impl Shell {
    pub fn new(is_remote: bool) -> Self {
        let printed = Printed {
            status: ExitStatus::default(),
            stdout: String::new(),
            stderr: String::new(),
        };
        Self { is_remote, printed }
    }

    pub fn print(&mut self, cells: &[String]) {
        self.printed.stdout += &cells.join("\t");
        self.printed.stdout.push('\n');
    }

    /// Complains, and leaves the status as it is.
    pub fn complain(&mut self, complaint: &str) {
        self.printed.stderr += complaint;
        self.printed.stderr.push('\n');
    }

    pub fn fail(&mut self, complaint: &str) {
        self.complain(complaint);
        self.printed.status = ExitStatus::from_raw(1 << 8);
    }

    pub fn fail_as_missing(&mut self, name: &str) {
        self.fail(&format!("cannot open '{name}': dataset does not exist"));
    }

    /// The dataset of a name. If there is none to be had, the command fails.
    pub fn open(&mut self, storage: &Storage, name: &str) -> Option<DatasetId> {
        let found = storage.find(split_name(name).0);
        let Some(id) = found.filter(|&id| storage.pool_of(id).is_remote == self.is_remote) else {
            self.fail_as_missing(name);
            return None;
        };
        match storage.pool_of(id).state {
            PoolState::Imported => return Some(id),
            PoolState::Suspended => self.fail(&format!(
                "cannot open '{name}': pool I/O is currently suspended"
            )),
            PoolState::Exported if self.is_remote => {
                self.fail("ssh: connect to host vault port 22: No route to host");
            }
            PoolState::Exported => self.fail_as_missing(name),
        }
        None
    }
}
