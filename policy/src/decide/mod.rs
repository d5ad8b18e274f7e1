//! The decision: versions, a policy and a time go in; verdicts with reasons come out.

mod backlog;
mod conditions;
mod cursors;
mod decider;
mod eligibility;
mod entry;
mod foreign;
mod groups;
mod ledger;
mod lone;
mod matches;
mod mixed;
mod observations;
mod prefixes;
mod reason;
mod refusal;
mod rules;
mod stop;
mod tags;
mod tally;
mod unfinished;

pub use self::{
    conditions::Conditions,
    reason::{Reason, ReasonKind},
    refusal::NothingSelected,
};
use self::{decider::Decider, ledger::Ledger, matches::Matches};
pub(crate) use self::{matches::KnownNames, stop::Stop};
use crate::{Inventory, Policy, Warning};

/// A verdict with reasons for each version of an [`Inventory`], by its index.
#[derive(Clone, Debug)]
pub struct Decision {
    ledger: Ledger,
    warnings: Vec<Warning>,
}

impl Decision {
    /// As [`decide`], but asks `should_stop` every few milliseconds of work, and gives `None` once
    /// that has said yes.
    pub fn make_until(
        policy: &Policy,
        inventory: &Inventory,
        conditions: Conditions<'_>,
        should_stop: &dyn Fn() -> bool,
    ) -> Option<Result<Self, NothingSelected>> {
        Stop::unless_stopped(should_stop, |stop| {
            decide_with(policy, inventory, conditions, None, stop)
        })
    }

    /// Whether the version goes. An index that the inventory does not have never does.
    #[inline]
    pub fn destroys(&self, index: usize) -> bool {
        index < self.ledger.len() && !self.ledger.is_kept(index)
    }

    /// Why it stays or goes: at least one reason, and exactly one if it goes.
    pub fn reasons(&self, index: usize) -> impl Iterator<Item = Reason> {
        self.ledger.reasons(index)
    }

    /// What a person should look at.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// Decides which versions stay. It takes O(n log n) time at worst, and linear time on ordered
/// input.
///
/// # Errors
///
/// If the rules select nothing in some group and the policy does not allow that, as restic's do
/// not.
pub fn decide(
    policy: &Policy,
    inventory: &Inventory,
    conditions: Conditions<'_>,
) -> Result<Decision, NothingSelected> {
    decide_with(policy, inventory, conditions, None, &Stop::never())
}

/// After a stop the result means nothing.
pub(crate) fn decide_with<'a>(
    policy: &'a Policy,
    inventory: &'a Inventory,
    conditions: Conditions<'a>,
    known_names: Option<&'a KnownNames>,
    stop: &'a Stop<'a>,
) -> Result<Decision, NothingSelected> {
    if policy.is_empty() && !conditions.exact {
        return Err(NothingSelected::no_rules());
    }
    let matches = Matches::new(inventory, known_names, stop);
    let mut decider = Decider::new(policy, inventory, conditions, matches, stop);
    decider.apply_policy()?;
    if let Some(floor) = conditions.floor {
        decider.apply_floor(floor);
    }
    Ok(Decision {
        warnings: decider.warnings(),
        ledger: decider.into_ledger(),
    })
}
