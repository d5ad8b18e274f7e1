//! How often each kind of event mattered, so that no check can pass for want of a case.

use std::{collections::BTreeMap, fmt};

const FEWEST_HOST_DAYS: u64 = 10_000;
const FEWEST_OF_AN_EVENT: u64 = 3;

/// What the usual seeds must have between them.
const REQUIRED: &[&str] = &[
    // What went.
    "destroyed by a channel program",
    "destroyed by name",
    "destroyed under an inline policy",
    "destroyed under a named policy",
    "destroyed under a calendar rule",
    "destroyed on a host with no fault",
    "destroyed on a backup",
    "destroyed while a disk was away",
    "destroyed while the log's disk was full",
    "bookmark destroyed",
    // What stayed, though the rules had no use for it.
    "kept: out of scope",
    "kept: pinned",
    "kept: pinned by its sender",
    "kept: pinned with its dataset",
    "kept: pinned above a received value",
    "kept: a marker",
    "kept: one of syncoid's bases",
    "kept: held",
    "kept: cloned",
    "kept: the newest",
    "kept: a replica's base",
    "kept: the base of a disk that is away",
    "kept: the base of a twin that is away",
    "kept: all of a new child",
    "kept: a bookmark that is the only base",
    "kept: needed to resume a receive",
    "kept: not replicated",
    "kept: by the floor",
    "no slot: deferred",
    "no slot: dated in the future",
    "spared: being sent",
    "warned: being sent for long",
    // Sends.
    "send: incremental",
    "send: from a bookmark",
    "send: resumed",
    "send: to a disk that was away",
    "send: rolled the replica back",
    // The wait and the brake.
    "slip: held back",
    "slip: held back after a move",
    "warned: policies take turns",
    "slip: reverted in time",
    "slip: acted after its wait",
    "damaged memory: held back",
    "brake: held",
    "brake: held for the day's earlier losses",
    "brake: held after a clock jump",
    "brake: released by consent",
    "brake: let a steady state lose most days",
    // Faults.
    "red: a lie",
    "red: a partial listing",
    "red: a replica in doubt",
    "red: a disk away for too long",
    "red: a backlog for a replica in doubt",
    "red: min_age",
    "red: an exported pool",
    "red: a suspended pool",
    "red: records that wait for room",
    "renamed",
    "destroys denied",
    "reloaded in a full batch",
    "status: a command keeps failing",
    "status: a pass was killed",
    "killed between a destroy and its record",
    "outcome: unknown",
    "outcome: gone",
    "race: Hold",
    "race: Pin",
    "race: Clone",
    "race: Reuse",
    "race: Rollback",
    // Space.
    "space: given up for the pool",
    "space: given up for a quota",
    "space: target reached",
    "space: room, and history to give",
    "space: down to the minimum",
    "space: under a checkpoint",
    "space: completely full",
    "space: a change waits",
];

#[derive(Debug, Default, PartialEq)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    pub fn count(&mut self, event: &str) {
        match self.0.get_mut(event) {
            Some(count) => *count += 1,
            None => drop(self.0.insert(event.to_owned(), 1)),
        }
    }

    pub fn count_if(&mut self, has_happened: bool, event: &str) {
        if has_happened {
            self.count(event);
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (event, count) in &other.0 {
            *self.0.entry(event.clone()).or_default() += count;
        }
    }

    pub fn too_rare(&self) -> Vec<&'static str> {
        let count_of = |event: &str| self.0.get(event).copied().unwrap_or(0);
        let mut rare = REQUIRED.to_vec();
        rare.retain(|event| count_of(event) < FEWEST_OF_AN_EVENT);
        if count_of("host-day") < FEWEST_HOST_DAYS {
            rare.push("host-day");
        }
        rare
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (event, count) in &self.0 {
            writeln!(f, "{count:>7} {event}")?;
        }
        Ok(())
    }
}
