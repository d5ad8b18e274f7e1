//! What can go wrong in the middle of one pass.

use coppice_proto::v1::ReasonKind;

use super::storage::{DatasetId, Maker, Storage};

/// A step is a command or a write to the state directory. A mishap comes just before its step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    KillAtStep(u32),
    KillAfterDestroy,
    /// The agent is told to reload while its first destroy runs.
    ReloadAfterDestroy,
    ExportAtStep(u32),
    /// Between the decision and the last check.
    ExportBeforeDestroy,
    /// The first destroy does its work, and its answer never comes.
    Timeout,
    Race(Race),
    Lie(Lie),
}

/// What someone else does between the decision and the last check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Race {
    Hold,
    Pin,
    Clone,
    Destroy,
    /// Destroys a condemned snapshot, and takes a new one of the same name.
    Reuse,
    /// Rolls back past the newest snapshot that is kept.
    Rollback,
}

/// How the server alters its answers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lie {
    CondemnsAll,
    CondemnsTheLast,
    /// Condemns what it should keep for this reason.
    Ignores(ReasonKind),
    /// Condemns the oldest third of what only rules keep, which is too little for the brake.
    Nibbles,
    LeavesOneOut,
    InventsOne,
    Fails,
}

impl Race {
    /// `named` has the transaction groups of the snapshots that the last check is about: the
    /// condemned ones, and the newest that is kept. Says whether it could be done.
    pub fn run(self, storage: &mut Storage, dataset: DatasetId, named: &[u64], now: i64) -> bool {
        let oldest = *named.iter().min().unwrap();
        let newest = *named.iter().max().unwrap();
        let mut versions = storage.datasets[dataset].versions.iter_mut();
        let victim = versions
            .find(|each| each.is_snapshot && each.txg == oldest)
            .unwrap();
        if oldest == newest || victim.maker != Maker::Timer || victim.is_in_use() {
            return false;
        }
        match self {
            Self::Hold => victim.is_held = true,
            Self::Pin => victim.pin = Some("on"),
            Self::Clone => victim.is_cloned = true,
            Self::Destroy | Self::Reuse => {
                let victim = victim.clone();
                storage.remove(dataset, |each| each.is(&victim));
                if self == Self::Reuse {
                    storage.snapshot(dataset, &victim.name, Maker::Timer, now);
                }
            }
            Self::Rollback => return storage.roll_back(dataset, newest),
        }
        true
    }
}
