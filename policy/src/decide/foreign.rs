//! What a policy does about the snapshots of other software.

use std::collections::BTreeMap;

use super::{
    ledger::Ledger,
    stop::{Stop, WORK_OF_A_COMPARISON},
    tally::Tally,
};
use crate::{
    Inventory, Policy, Warning,
    inventory::{Flags, Hint},
};

/// The versions that stay because other software needs them. Both lists are ascending.
pub(super) struct Markers {
    bases: Vec<usize>,
    not_asked_for: Vec<usize>,
}

impl Markers {
    pub(super) fn new(policy: &Policy, inventory: &Inventory, stop: &Stop) -> Self {
        let mut not_asked_for = Vec::new();
        for (index, marker) in inventory.named_like_markers() {
            if stop.before(WORK_OF_A_COMPARISON) {
                break;
            }
            if !policy.asks_for_marker(inventory.short_name(index), marker) {
                not_asked_for.push(index);
            }
        }
        Self {
            bases: inventory.markers(),
            not_asked_for,
        }
    }

    /// Whether it stays under every policy.
    pub(super) fn is_base(&self, index: usize) -> bool {
        self.bases.binary_search(&index).is_ok()
    }

    /// Whether it is other software's, and this policy does not ask for it on purpose.
    pub(super) fn is_not_asked_for(&self, index: usize) -> bool {
        self.not_asked_for.binary_search(&index).is_ok()
    }

    /// One warning for each owner whose snapshots stay though the policy spells out how they start.
    /// They may be the user's own, which would then pile up.
    pub(super) fn warnings(
        &self,
        policy: &Policy,
        inventory: &Inventory,
        stop: &Stop,
    ) -> Vec<Warning> {
        let mut by_owner: BTreeMap<&str, Tally> = BTreeMap::new();
        for &index in &self.not_asked_for {
            let name = inventory.short_name(index);
            if !stop.before(WORK_OF_A_COMPARISON)
                && let Some(marker) = inventory.marker(index)
                && policy.asks_for(name, marker.stem)
                && policy.scope.covers(name)
            {
                by_owner
                    .entry(marker.owner)
                    .or_default()
                    .add(inventory, index);
            }
        }
        let mut warnings = Vec::new();
        for (owner, tally) in by_owner {
            let examples = tally.describe(inventory).unwrap_or_default();
            let message = format!(
                "in scope, yet named like the snapshots of {owner}, and so kept: {examples}. Give a \
                 pattern that has only your own names, from ^ to $"
            );
            warnings.push(Warning::new("marker-in-scope", message));
        }
        warnings
    }
}

impl Policy {
    /// The indexes, ascending, of the versions that stay and take no slot because other software
    /// needs them: [those that always do](Inventory::markers), and all others named like a
    /// [`Marker`](crate::Marker) that this policy does not ask for by its prefix or a pattern.
    pub fn markers(&self, inventory: &Inventory) -> Vec<usize> {
        let markers = Markers::new(self, inventory, &Stop::never());
        let mut all = [markers.bases, markers.not_asked_for].concat();
        all.sort_unstable();
        all.dedup();
        all
    }
}

/// One warning for each owner whose snapshots may be among those that go.
pub(super) fn warnings(
    policy: &Policy,
    inventory: &Inventory,
    ledger: &Ledger,
    stop: &Stop,
) -> Vec<Warning> {
    let hint_of = |series: usize| Hint::by_dataset(&inventory.series[series].dataset);
    if !inventory.has_hinted && (0..inventory.series.len()).all(|series| hint_of(series).is_none())
    {
        return Vec::new();
    }
    let series_hints: Vec<_> = (0..inventory.series.len()).map(hint_of).collect();
    let mut by_owner: BTreeMap<&str, Tally> = BTreeMap::new();
    for (index, record) in inventory.records.iter().enumerate() {
        if ledger.is_kept(index) || record.has(Flags::BOOKMARK) {
            continue;
        }
        let hint = if record.has(Flags::HINTED) {
            Hint::by_name(inventory.dataset(index), inventory.short_name(index))
        } else {
            series_hints[record.series()]
        };
        if let Some(hint) = hint
            && !stop.before(WORK_OF_A_COMPARISON)
            && !inventory
                .get(index)
                .is_some_and(|version| version.is_backup())
            && !is_picked_out(policy, inventory.short_name(index), hint)
        {
            by_owner
                .entry(hint.owner)
                .or_default()
                .add(inventory, index);
        }
    }
    let mut warnings = Vec::new();
    for (owner, tally) in by_owner {
        let examples = tally.describe(inventory).unwrap_or_default();
        let message = format!(
            "condemned, yet possibly made by {owner}, which may still need them: {examples}. \
             Give a prefix or a pattern that names only your own snapshots, or pin these"
        );
        warnings.push(Warning::new("foreign-snapshot", message));
    }
    warnings
}

/// Whether the policy chose a condemned snapshot by its name.
fn is_picked_out(policy: &Policy, name: &str, hint: &Hint) -> bool {
    if policy.asks_for(name, hint.stem) {
        return true;
    }
    // With no stem to spell out, a literal anywhere in the name will do, as in `_hourly$`.
    hint.stem.is_empty()
        && policy.scope.patterns.iter().any(|pattern| {
            let starts = pattern.literal_starts();
            !starts.is_empty() && starts.iter().all(|start| !start.is_empty())
        })
}
