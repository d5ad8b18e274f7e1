//! All that is known of one pass, as plain data: what it met, what it did and what it said.

use super::{
    mishap::{Mishap, Race},
    storage::{DatasetId, Storage, Version},
    terms::Configuration,
};

/// What the world sets for one pass.
#[derive(Clone, Debug)]
pub struct Circumstances {
    /// By the host's clock, which may be wrong.
    pub now: i64,
    pub is_clock_wrong: bool,
    pub configuration: Configuration,
    pub allows_mass_destroy: bool,
    pub accepts_policy: bool,
    pub is_disk_full: bool,
    /// Whether every destroy fails, for want of a permission.
    pub denies_destroys: bool,
    /// Whether a second command, which cannot work, runs just before this pass.
    pub runs_mistyped_command: bool,
    /// Whether the memory is damaged just before this pass.
    pub damages_memory: bool,
    /// Whether anything is amiss that could upset a steady state.
    pub is_troubled: bool,
    pub mishap: Option<Mishap>,
}

/// A version that the pass destroyed, as it was at that moment.
pub struct Destroyed {
    pub dataset: DatasetId,
    pub version: Version,
    pub by_program: bool,
}

/// What the model of `zfs` has seen happen.
#[derive(Default)]
pub struct Journal {
    pub destroyed: Vec<Destroyed>,
    pub race: Option<(Race, DatasetId)>,
    pub has_timed_out: bool,
    pub was_denied: bool,
}

impl Journal {
    pub fn has_failed_to_destroy(&self) -> bool {
        self.has_timed_out || self.was_denied
    }
}

/// What `coppice status` says after a pass. For a command, `None` is that it is not shown.
pub struct Shown {
    pub is_red: bool,
    pub is_main_red: Option<bool>,
    pub is_mistyped_red: Option<bool>,
}

/// A refusal or a failure.
#[derive(Debug)]
pub struct Complaint {
    /// `None` if it is about the whole pass.
    pub dataset: Option<String>,
    /// The check that refused, or `failed`.
    pub check: &'static str,
    pub message: String,
}

/// What the pass said.
#[derive(Default)]
pub struct Report {
    /// Whether it was cut off, by a kill or by a reload.
    pub was_killed: bool,
    /// Whether it ended with any status but 0.
    pub is_red: bool,
    pub complaints: Vec<Complaint>,
    /// Their codes.
    pub warnings: Vec<String>,
    pub listed: Vec<String>,
    /// The datasets whose answer passed all the host's checks.
    pub decided: Vec<String>,
}

impl Report {
    pub fn has_refused(&self, check: &str) -> bool {
        self.complaints.iter().any(|each| each.check == check)
    }

    pub fn has_warned(&self, code: &str) -> bool {
        self.warnings.iter().any(|each| each == code)
    }
}

/// The audit log after a pass.
pub struct AuditText {
    /// The lines that the log has gained.
    pub added: String,
    /// All the lines that wait for room.
    pub waiting: String,
}

pub struct Observed {
    pub circumstances: Circumstances,
    pub before: Storage,
    pub after: Storage,
    pub journal: Journal,
    /// Whether the server altered any answer.
    pub was_lied_to: bool,
    pub report: Report,
    pub audit: AuditText,
    pub status: Shown,
}

impl Observed {
    pub fn is_undisturbed(&self) -> bool {
        self.circumstances.mishap.is_none() && !self.circumstances.denies_destroys
    }

    pub fn describe(&self) -> String {
        let mut text = format!("{:?}", self.circumstances);
        for complaint in &self.report.complaints {
            text += &format!("\nIt said: {}", complaint.message);
        }
        text + &format!("\nIt warned of {:?}", self.report.warnings)
    }
}
