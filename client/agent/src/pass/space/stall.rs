//! Counts the steps that showed no gain at a limit, and says when to try again.

use std::time::Duration;

use super::{doubt::Halt, gain::Gain, relief::Relief};
use crate::{free_space::describe_bytes, state::space::Stall, zfs::Dataset};

const DAY: Duration = Duration::from_secs(24 * 3600);
/// After the first step with no gain, and after the second. After the third a person must act.
const WAITS: [Duration; 2] = [Duration::ZERO, DAY];
/// Room that comes and goes must not renew the tries each time.
const MATTERS_FOR: Duration = DAY.saturating_mul(7);

impl Relief<'_, '_> {
    /// With `--retry-free-space`, only a stall of this very pass counts.
    pub(super) fn stall(&self, limit: &Dataset) -> Option<Stall> {
        let memory = self.pass.memory.borrow();
        let stall = memory.space.stalls.get(&self.key(limit))?;
        let retries = self.donors.iter().any(|donor| donor.target.retry);
        (!retries || self.is_of_this_pass(stall)).then(|| stall.clone())
    }

    fn is_of_this_pass(&self, stall: &Stall) -> bool {
        (self.pass.started.into()..=self.pass.clock.now().into()).contains(&stall.at)
    }

    pub(super) fn store_stall(&self, limit: &Dataset, stall: Option<Stall>) {
        if self.is_dry_run {
            return;
        }
        let stalls = &mut self.pass.memory.borrow_mut().space.stalls;
        match stall {
            Some(stall) => stalls.insert(self.key(limit), stall),
            None => stalls.remove(&self.key(limit)),
        };
    }

    /// For a limit that has room. What other datasets have freed says nothing of the one that did not.
    pub(super) fn forget_stall_if(&self, has_helped: impl Fn(&str) -> bool) {
        let now = self.pass.clock.now();
        // Another command may have room at a lower target, while that of the stall is still short.
        let is_anothers = |name: &str| {
            let mut own = self.donors.iter().map(|donor| donor.dataset().as_str());
            self.capacity.space.datasets.contains_key(name) && !own.any(|own| own == name)
        };
        let is_over = |stall: Stall| {
            let is_old = stall.at.age(now) >= MATTERS_FOR && !is_anothers(&stall.dataset);
            is_old || has_helped(&stall.dataset)
        };
        if self.stall(self.limit).is_none_or(is_over) {
            self.store_stall(self.limit, None);
        }
    }

    /// Fails unless it is time for another try.
    pub(super) fn check_stall(&self, limit: &Dataset) -> Result<(), Halt> {
        let Some(mut stall) = self.stall(limit) else {
            return Ok(());
        };
        let is_new = self.is_of_this_pass(&stall);
        let waited = stall.at.lasted(self.pass.clock.now());
        self.store_stall(limit, Some(stall.clone()));
        match wait_after(&stall) {
            Some(Duration::ZERO) if is_new => Err(Halt::Doubt(describe(&stall))),
            Some(wait) if waited >= wait => Ok(()),
            _ => Err(Halt::Refusal(describe(&stall))),
        }
    }

    /// A step counts as one with no gain until it has been measured, since the pass may not get so far.
    pub(super) fn begin_step(&self, limit: &Dataset, giver: &Dataset, promised: u64) -> Stall {
        let earlier = self.stall(limit).map_or(0, |stall| stall.steps);
        let stall = Stall {
            at: self.pass.clock.now().into(),
            promised,
            freed: 0,
            steps: earlier.saturating_add(1),
            dataset: giver.to_string(),
        };
        self.store_stall(limit, Some(stall.clone()));
        self.pass.must_save_memory.set(true);
        stall
    }

    pub(super) fn fail_step(&self, limit: &Dataset, mut stall: Stall, gain: &Gain) -> Halt {
        stall.promised = gain.promised;
        stall.freed = gain.freed;
        self.store_stall(limit, Some(stall.clone()));
        if stall.steps == 1 && !gain.was_undisturbed {
            Halt::Doubt(describe(&stall))
        } else {
            Halt::Refusal(describe(&stall))
        }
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
        "history that was given up at {}, most of it by {}, showed a gain of only {} of the {} that ZFS \
         promised. Look for `freeing` that does not shrink. If that dataset is deduplicated or has cloned \
         blocks, move it to a job with no target. {next}",
        stall.at,
        stall.dataset,
        describe_bytes(stall.freed),
        describe_bytes(stall.promised)
    )
}
