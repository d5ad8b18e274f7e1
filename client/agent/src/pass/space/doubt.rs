//! What keeps a shortage from being relieved for now, and when that turns red.

use std::time::Duration;

use super::gain::Gain;
use crate::{
    failure::Failure,
    free_space::describe_bytes,
    pass::{
        context::Pass,
        problem::{Check, Problem, Refusal},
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

/// Why the work at a limit ends for this pass.
pub(super) enum Halt {
    /// It may clear by itself, so it is a warning until it has lasted.
    Doubt(String),
    Problem(Problem),
}

impl Halt {
    pub(super) fn refusal(message: String) -> Self {
        Self::Problem(Refusal::new(Check::Space, message).into())
    }
}

impl From<ZfsError> for Halt {
    fn from(error: ZfsError) -> Self {
        Self::Problem(failed(error))
    }
}

pub(super) fn failed(error: ZfsError) -> Problem {
    Failure::failed(format!("cannot prune to the free-space target: {error}")).into()
}

/// What the host remembers of one limit. A dry run changes none of it.
pub(super) struct Doubts<'d> {
    pass: &'d Pass<'d>,
    key: String,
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
    pub(super) fn check_stall(&mut self, figures: &str) -> Result<(), Halt> {
        let Some(mut stall) = self.stall else {
            return Ok(());
        };
        let waited = stall.at.lasted(self.pass.clock.now());
        self.stall = Some(stall);
        self.store(self.stall);
        match wait_after(&stall) {
            Some(wait) if waited >= wait => Ok(()),
            _ => Err(Halt::refusal(describe(figures, &stall))),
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

    pub(super) fn fail_step(&mut self, figures: &str, promised: u64, gain: &Gain) -> Halt {
        let stall = self.next_stall(promised, gain.freed);
        self.stall = Some(stall);
        self.store(self.stall);
        if stall.steps == 1 && !gain.was_undisturbed {
            Halt::Doubt(describe(figures, &stall))
        } else {
            Halt::refusal(describe(figures, &stall))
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

    /// Tells how the work at the limit ended. Gives back a failure, which ends that on the pool too.
    pub(super) fn report(&self, result: Result<(), Halt>) -> Result<(), Problem> {
        let reporter = &self.pass.reporter;
        match result {
            Ok(()) => self.forget_doubt(),
            Err(Halt::Problem(Problem::Refused(refusal))) => reporter.problem(None, refusal),
            Err(Halt::Problem(failure)) => return Err(failure),
            Err(Halt::Doubt(message)) => {
                let since = self.note_doubt();
                if since.age(self.pass.clock.now()) < PATIENCE {
                    reporter.warn(None, "free-space-short", message);
                } else {
                    let message = format!("{message}. It has been in doubt since {since}");
                    reporter.problem(None, Refusal::new(Check::Space, message));
                }
            }
        }
        Ok(())
    }

    /// Each command has its own time, since one that has no doubt must not clear another's.
    fn doubt_key(&self) -> String {
        let command = checksum(self.pass.settings.command.as_bytes());
        format!("{} {command}", self.key)
    }

    fn note_doubt(&self) -> Time {
        let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
        let now = Time::from(self.pass.clock.now());
        let since = doubts
            .get(&self.doubt_key())
            .map_or(now, |&since| since.min(now));
        if !self.is_dry_run {
            doubts.insert(self.doubt_key(), since);
        }
        since
    }

    fn forget_doubt(&self) {
        if !self.is_dry_run {
            let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
            doubts.remove(&self.doubt_key());
        }
    }
}

fn wait_after(stall: &Stall) -> Option<Duration> {
    WAITS.get(stall.steps.saturating_sub(1) as usize).copied()
}

fn describe(figures: &str, stall: &Stall) -> String {
    let next = match wait_after(stall) {
        Some(Duration::ZERO) => "The next pass tries again".to_owned(),
        Some(wait) => format!(
            "It tries again from {} on, or if you run once with --retry-free-space",
            stall.at.plus(wait)
        ),
        None => "No more goes until you run once with --retry-free-space".to_owned(),
    };
    format!(
        "{figures}, but history that was given up at {} showed a gain of only {} of the {} that ZFS \
         promised. Look for deduplication, cloned blocks, or `freeing` that does not shrink. {next}",
        stall.at,
        describe_bytes(stall.freed),
        describe_bytes(stall.promised)
    )
}
