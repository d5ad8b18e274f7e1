//! What keeps a shortage from being relieved for now, and when that turns red.

use std::time::Duration;

use super::{need::Need, relief::Relief};
use crate::{
    failure::Failure,
    pass::problem::{Check, Refusal},
    state::{Time, checksum},
    zfs::ZfsError,
};

/// A pool may be filling, so a doubt is borne for less long than other troubles.
pub(super) const PATIENCE: Duration = Duration::from_secs(3600);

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

impl Relief<'_, '_> {
    /// Tells how the work at the limit ended, or gives back its failure.
    pub(super) fn report(&self, result: Result<(), (Need, Halt)>) -> Result<(), Failure> {
        let reporter = &self.pass.reporter;
        let refuse = |message: String| reporter.problem(None, Refusal::new(Check::Space, message));
        match result {
            Ok(()) => self.forget_doubt(),
            Err((_, Halt::Failure(failure))) => return Err(failure),
            Err((need, Halt::Refusal(why))) => refuse(need.explain(self.capacity, &why)),
            Err((need, Halt::Doubt(why))) => {
                let message = need.explain(self.capacity, &why);
                let since = self.in_doubt_since();
                if since.age(self.pass.clock.now()) < PATIENCE {
                    reporter.warn(None, "free-space-short", message);
                } else {
                    refuse(format!("{message}. It has been in doubt since {since}"));
                }
            }
        }
        Ok(())
    }

    fn in_doubt_since(&self) -> Time {
        let now = Time::from(self.pass.clock.now());
        if self.is_dry_run {
            return now;
        }
        let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
        let since = doubts.entry(self.doubt_key()).or_insert(now);
        *since = now.min(*since);
        *since
    }

    fn forget_doubt(&self) {
        if !self.is_dry_run {
            let doubts = &mut self.pass.memory.borrow_mut().space.space_doubts;
            doubts.remove(&self.doubt_key());
        }
    }

    /// Each command has its own time, since one that has no doubt must not clear another's.
    fn doubt_key(&self) -> String {
        let command = checksum(self.pass.settings.command.as_bytes());
        format!("{} {command}", self.key(self.limit))
    }
}
