//! What keeps a shortage from being relieved for now, and when that turns red.

use std::time::Duration;

use super::gain::Gain;
use crate::{
    failure::Failure,
    free_space::describe_bytes,
    pass::{
        context::Pass,
        problem::{Check, Refusal},
    },
    state::{Time, checksum, space::Stall},
    zfs::{Dataset, ZfsError},
};

const HOUR: Duration = Duration::from_secs(3600);
/// A pool may be filling, so a doubt is borne for less long than other troubles.
const PATIENCE: Duration = HOUR;
/// After the first step with no gain, and after the second. After the third a person must act.
const WAITS: [Duration; 2] = [Duration::ZERO, HOUR.saturating_mul(24)];
/// Room that comes and goes must not renew the tries each time.
const STALL_MATTERS_FOR: Duration = HOUR.saturating_mul(7 * 24);

/// Why the work at a limit ends for this pass. A text completes "tank is short, but".
pub(super) enum Halt {
    /// It may clear by itself, so it is a warning until it has lasted.
    Doubt(String),
    Refusal(String),
    /// It ends the work on the pool too.
    Failure(Failure),
}

impl From<ZfsError> for Halt {
    fn from(error: ZfsError) -> Self {
        Self::Failure(failed(error))
    }
}

pub(super) fn failed(error: ZfsError) -> Failure {
    Failure::failed(format!("cannot prune to the free-space target: {error}"))
}

/// What the host remembers of one limit. A dry run changes none of it.
pub(super) struct Doubts<'d> {
    pass: &'d Pass<'d>,
    /// What the memory knows the limit by.
    pub(super) key: String,
    is_dry_run: bool,
    stall: Option<Stall>,
}

impl<'d> Doubts<'d> {
    pub(super) fn new(
        pass: &'d Pass<'d>,
        root_guid: u64,
        limit: &Dataset,
        is_dry_run: bool,
    ) -> Self {
        let key = limit
            .as_str()
            .replacen(limit.pool(), &root_guid.to_string(), 1);
        let stall = pass.memory.borrow().space.stalls.get(&key).copied();
        Self {
            pass,
            key,
            is_dry_run,
            stall,
        }
    }

    fn store(&self, stall: Option<Stall>) {
        if self.is_dry_run {
            return;
        }
        let stalls = &mut self.pass.memory.borrow_mut().space.stalls;
        match stall {
            Some(stall) => stalls.insert(self.key.clone(), stall),
            None => stalls.remove(&self.key),
        };
    }

    pub(super) fn forget_stall(&mut self) {
        self.stall = None;
        self.store(None);
    }

    /// For a limit that has room.
    pub(super) fn forget_old_stall(&mut self) {
        let now = self.pass.clock.now();
        if self
            .stall
            .is_some_and(|stall| stall.at.age(now) >= STALL_MATTERS_FOR)
        {
            self.forget_stall();
        }
    }

    /// Fails unless it is time for another try.
    pub(super) fn check_stall(&mut self) -> Result<(), Halt> {
        let Some(mut stall) = self.stall else {
            return Ok(());
        };
        let waited = stall.at.lasted(self.pass.clock.now());
        self.stall = Some(stall);
        self.store(self.stall);
        match wait_after(&stall) {
            Some(wait) if waited >= wait => Ok(()),
            _ => Err(Halt::Refusal(describe(&stall))),
        }
    }

    /// A step counts as one with no gain until it has been measured, since the pass may not get so far.
    pub(super) fn begin_step(&self, promised: u64) {
        self.store(Some(self.next_stall(promised, 0)));
        self.pass.must_save_memory.set(true);
    }

    pub(super) fn clear_step(&self) {
        self.store(self.stall);
    }

    pub(super) fn fail_step(&mut self, gain: &Gain) -> Halt {
        let stall = self.next_stall(gain.promised, gain.freed);
        self.stall = Some(stall);
        self.store(self.stall);
        if stall.steps == 1 && !gain.was_undisturbed {
            Halt::Doubt(describe(&stall))
        } else {
            Halt::Refusal(describe(&stall))
        }
    }

    fn next_stall(&self, promised: u64, freed: u64) -> Stall {
        Stall {
            at: self.pass.clock.now().into(),
            promised,
            freed,
            steps: self.stall.map_or(0, |stall| stall.steps).saturating_add(1),
        }
    }

    /// Warns of a doubt, or refuses if it has lasted.
    pub(super) fn report_doubt(&self, message: String) {
        let now = self.pass.clock.now();
        let mut since = Time::from(now);
        if !self.is_dry_run {
            let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
            let stored = doubts.entry(self.doubt_key()).or_insert(since);
            *stored = since.min(*stored);
            since = *stored;
        }
        if since.age(now) < PATIENCE {
            self.pass.reporter.warn(None, "free-space-short", message);
        } else {
            self.refuse(format!("{message}. It has been in doubt since {since}"));
        }
    }

    pub(super) fn refuse(&self, message: String) {
        let refusal = Refusal::new(Check::Space, message);
        self.pass.reporter.problem(None, refusal);
    }

    pub(super) fn forget_doubt(&self) {
        if !self.is_dry_run {
            let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
            doubts.remove(&self.doubt_key());
        }
    }

    /// Each command has its own time, since one that has no doubt must not clear another's.
    fn doubt_key(&self) -> String {
        let command = checksum(self.pass.settings.command.as_bytes());
        format!("{} {command}", self.key)
    }
}

fn wait_after(stall: &Stall) -> Option<Duration> {
    WAITS.get(stall.steps.saturating_sub(1) as usize).copied()
}

fn describe(stall: &Stall) -> String {
    let next = match wait_after(stall) {
        Some(Duration::ZERO) => "The next pass tries again".to_owned(),
        Some(wait) => format!(
            "It tries again from {} on, or if you run once with --retry-free-space",
            stall.at.plus(wait)
        ),
        None => "No more goes until you run once with --retry-free-space".to_owned(),
    };
    format!(
        "history that was given up at {} showed a gain of only {} of the {} that ZFS \
         promised. Look for deduplication, cloned blocks, or `freeing` that does not shrink. {next}",
        stall.at,
        describe_bytes(stall.freed),
        describe_bytes(stall.promised)
    )
}
