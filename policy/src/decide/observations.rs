//! What a decision notices on its way, and the warnings that come of it.

use super::{backlog::Backlog, reason::ReasonKind, tags, tally::Tally};
use crate::{Inventory, Policy, Warning, model::Selector};

#[derive(Default)]
pub(super) struct Observations {
    future: Tally,
    unmatched: Tally,
    pub(super) nothing_in_scope: Option<Warning>,
    pub(super) mixed_series: Option<Warning>,
    pub(super) invalid_survivors: Tally,
    /// Those in groups of which the rules select nothing.
    pub(super) emptied: Tally,
    pub(super) lone_snapshots: Option<Warning>,
}

impl Observations {
    pub(super) fn note_exemption(&mut self, inventory: &Inventory, index: usize, kind: ReasonKind) {
        match kind {
            ReasonKind::Future => self.future.add(inventory, index),
            ReasonKind::Unmatched => self.unmatched.add(inventory, index),
            _ => {}
        }
    }

    pub(super) fn warnings(
        &self,
        policy: &Policy,
        inventory: &Inventory,
        backlog: &Backlog,
    ) -> Vec<Warning> {
        let mut warnings = self.about_versions(inventory);
        warnings.extend(backlog.warnings(inventory));
        warnings.extend(self.lone_snapshots.clone());
        if policy.is_empty() {
            let message = "the policy has no rule, so nothing is pruned";
            warnings.push(Warning::new("empty-policy", message));
        }
        warnings.extend(self.nothing_in_scope.clone());
        warnings.extend(self.mixed_series.clone());
        let mut selectors = policy.rules.iter().map(|rule| &rule.selector);
        if selectors.any(|selector| matches!(selector, Selector::Grid(grid) if grid.starves())) {
            warnings.push(Warning::newest_survivor());
        }
        warnings.extend(tags::warnings(policy, inventory));
        warnings
    }

    fn about_versions(&self, inventory: &Inventory) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if let Some(versions) = self.emptied.describe(inventory) {
            let message = format!(
                "in a group of which the policy selects nothing: {versions}. \
                 Without exact, this is refused"
            );
            warnings.push(Warning::new("group-emptied", message));
        }
        if let Some(versions) = self.future.describe(inventory) {
            let message = format!(
                "dated in the future, and so kept: {versions}. Check the clock that made them"
            );
            warnings.push(Warning::new("future-version", message));
        }
        if let Some(versions) = self.unmatched.describe(inventory) {
            let message = format!(
                "matched by no rule's pattern, and so kept: {versions}. \
                 To prune them, add a rule for them"
            );
            warnings.push(Warning::new("unmatched-name", message));
        }
        if let Some(versions) = self.invalid_survivors.describe(inventory) {
            let message = format!(
                "invalid, yet the survivor of a period: {versions}. \
                 Protect a valid version of that period"
            );
            warnings.push(Warning::new("invalid-survivor", message));
        }
        warnings
    }
}
