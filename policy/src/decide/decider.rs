//! The steps of one decision: set aside what takes no slot, run the rules on each group, and then
//! apply the guards. Every step can only keep more.

use std::borrow::Cow;

use super::{
    conditions::Conditions,
    eligibility::Eligibility,
    entry::{Entry, in_order},
    foreign::{self, Markers},
    groups::{Group, Groups},
    ledger::Ledger,
    lone,
    matches::Matches,
    mixed,
    observations::Observations,
    prefixes,
    reason::{Reason, ReasonKind},
    refusal::NothingSelected,
    rules::{self, Replication, RuleRun},
    stop::Stop,
    unfinished,
};
use crate::{
    Count, Inventory, Policy, Status, Warning,
    model::{EmptyGroup, Order, Rule},
    time::Moment,
};

/// Starting a rule on a group costs about as much as looking at this many versions.
const WORK_OF_A_RULE: usize = 16;

pub(super) struct Decider<'a> {
    policy: &'a Policy,
    inventory: &'a Inventory,
    conditions: Conditions<'a>,
    ledger: Ledger,
    matches: Matches<'a>,
    /// The floor uses the policy's, so that it still protects what the policy asks for on purpose.
    markers: Markers,
    replication: Replication<'a>,
    observations: Observations,
    stop: &'a Stop<'a>,
}

impl<'a> Decider<'a> {
    pub(super) fn new(
        policy: &'a Policy,
        inventory: &'a Inventory,
        conditions: Conditions<'a>,
        matches: Matches<'a>,
        stop: &'a Stop<'a>,
    ) -> Self {
        Self {
            policy,
            inventory,
            conditions,
            ledger: Ledger::new(inventory.len()),
            matches,
            markers: Markers::new(policy, inventory, stop),
            replication: Replication::default(),
            observations: Observations::default(),
            stop,
        }
    }

    pub(super) fn apply_policy(&mut self) -> Result<(), NothingSelected> {
        let policy = self.policy;
        let eligibility = Eligibility::new(
            policy,
            self.inventory,
            &self.markers,
            &mut self.matches,
            self.conditions,
            self.stop,
        );
        if self.stop.before(self.inventory.len()) {
            return Ok(());
        }
        let mut groups = Groups::divide(
            self.inventory,
            policy.group_by,
            &eligibility,
            |index, kind| {
                self.ledger.guard(index, kind);
                self.observations
                    .note_exemption(self.inventory, index, kind);
            },
        );
        if eligibility.has_nothing_in_scope() {
            let warning = prefixes::nothing_in_scope(policy, self.inventory, self.stop);
            self.observations.nothing_in_scope = Some(warning);
        }
        let exact = self.conditions.exact;
        unfinished::set_aside(
            &mut groups.snapshots,
            policy,
            self.inventory,
            exact,
            &mut self.ledger,
        );
        self.observations.lone_snapshots =
            lone::warning(policy.group_by, self.inventory, &groups.snapshots);
        for group in &groups.snapshots {
            let selections_before = self.ledger.selections;
            self.run_rules(policy, group, 0, self.conditions.now.into());
            if self.stop.has_stopped() {
                return Ok(());
            }
            if self.ledger.selections == selections_before {
                self.handle_empty_selection(group)?;
            }
            self.explain_unranked(group);
            if !self.conditions.exact {
                self.keep_newest(group);
            }
        }
        for group in &groups.bookmarks {
            self.rank_bookmarks(group, policy.keep_bookmarks.unwrap_or(Count::All));
        }
        for &index in &groups.notable {
            self.note_if_invalid_survivor(index);
            self.keep_if_in_use(index);
        }
        self.observations.mixed_series = mixed::warning(
            policy.group_by,
            self.inventory,
            &groups.snapshots,
            &self.ledger,
            self.stop,
        );
        Ok(())
    }

    /// The floor keeps nothing outside its own scope, and no bookmarks unless it gives a count.
    pub(super) fn apply_floor(&mut self, floor: &'a Policy) {
        if self.stop.has_stopped() {
            return;
        }
        let conditions = self.conditions.of_floor();
        let eligibility = Eligibility::new(
            floor,
            self.inventory,
            &self.markers,
            &mut self.matches,
            conditions,
            self.stop,
        );
        let mut groups = Groups::divide(
            self.inventory,
            floor.group_by,
            &eligibility,
            |index, kind| {
                if kind == ReasonKind::Future && !self.ledger.is_kept(index) {
                    self.ledger.guard(index, kind);
                }
            },
        );
        unfinished::set_aside(
            &mut groups.snapshots,
            floor,
            self.inventory,
            false,
            &mut self.ledger,
        );
        for group in &groups.snapshots {
            self.run_rules(floor, group, self.policy.rules.len(), conditions.now.into());
            self.keep_newest(group);
        }
        if let Some(count) = floor.keep_bookmarks {
            for group in &groups.bookmarks {
                self.rank_bookmarks(group, count);
            }
        }
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        if self.stop.has_stopped() {
            return Vec::new();
        }
        let backlog = &self.replication.backlog;
        let mut warnings = self
            .observations
            .warnings(self.policy, self.inventory, backlog);
        warnings.extend(
            self.markers
                .warnings(self.policy, self.inventory, self.stop),
        );
        warnings.extend(foreign::warnings(
            self.policy,
            self.inventory,
            &self.ledger,
            self.stop,
        ));
        warnings
    }

    pub(super) fn into_ledger(self) -> Ledger {
        self.ledger
    }

    /// Reasons number the rules from `first_number`.
    fn run_rules(&mut self, policy: &'a Policy, group: &Group, first_number: usize, now: Moment) {
        if policy.keeps_unreplicated() {
            self.replication.read_cursors(self.inventory);
        }
        for (number, rule) in (first_number as u16..).zip(&policy.rules) {
            if self.stop.before(group.entries.len() + WORK_OF_A_RULE) {
                return;
            }
            let entries = self.seen_by(rule, group);
            let mut run = RuleRun {
                inventory: self.inventory,
                group,
                entries: &entries,
                zone: &policy.timezone,
                now,
                rule: number,
                ledger: &mut self.ledger,
                stop: self.stop,
            };
            rules::select(
                &mut run,
                &rule.selector,
                &mut self.matches,
                &mut self.replication,
            );
        }
    }

    /// The snapshots of the group that the rule's `matching` lets it see.
    fn seen_by<'g>(&mut self, rule: &'a Rule, group: &'g Group) -> Cow<'g, [Entry]> {
        let Some(pattern) = &rule.matching else {
            return Cow::Borrowed(&group.entries);
        };
        let matched = self.matches.of(pattern);
        if matched.is_full() {
            return Cow::Borrowed(&group.entries);
        }
        let entries = group.entries.iter().copied();
        entries.filter(|entry| matched.has(entry.index())).collect()
    }

    /// The rules selected nothing in this group.
    fn handle_empty_selection(&mut self, group: &Group) -> Result<(), NothingSelected> {
        let is_allowed = match self.policy.empty_group {
            EmptyGroup::Allow => return Ok(()),
            EmptyGroup::Refuse => false,
            EmptyGroup::RefuseUnlessExact => self.conditions.exact,
        };
        if !is_allowed {
            return Err(NothingSelected::in_group(
                self.policy,
                self.inventory,
                group,
            ));
        }
        // As restic 0.8 did: no rules keep everything, and rules that select nothing keep nothing.
        for entry in &group.entries {
            if self.policy.is_empty() {
                self.ledger.guard(entry.index(), ReasonKind::OutOfScope);
            } else {
                self.observations.emptied.add(self.inventory, entry.index());
            }
        }
        Ok(())
    }

    /// A snapshot that no rule ranks by age goes as "not selected", and not as "too old".
    fn explain_unranked(&mut self, group: &Group) {
        let by_age = self.policy.rules.iter().filter(|rule| rule.goes_by_age());
        for rule in by_age.clone() {
            match &rule.matching {
                Some(pattern) if !self.matches.of(pattern).is_full() => {}
                _ => return,
            }
        }
        let mut unranked = group.entries.clone();
        for pattern in by_age.flat_map(|rule| &rule.matching) {
            let ranked = self.matches.of(pattern);
            unranked.retain(|entry| !ranked.has(entry.index()));
        }
        self.ledger
            .pass_over(&unranked, ReasonKind::NotSelected.into());
    }

    /// Keeps the newest by time and by `createtxg`, which differ after the clock went back.
    fn keep_newest(&mut self, group: &Group) {
        for entry in group.entries.last().into_iter().chain(&group.last_made) {
            if !self.ledger.is_kept(entry.index()) {
                self.ledger.guard(entry.index(), ReasonKind::Newest);
            }
        }
    }

    fn rank_bookmarks(&mut self, group: &Group, count: Count) {
        let order = group.usable_order(Order::Createtxg);
        let ranked = in_order(&group.entries, order, self.inventory);
        let (surplus, kept) = ranked.split_at(ranked.len().saturating_sub(count.most()));
        let newest_first = kept.iter().rev().copied();
        if count == Count::All {
            self.ledger
                .select(newest_first, ReasonKind::Bookmark.into());
        } else {
            self.ledger
                .select_ranked(newest_first, ReasonKind::Bookmark.into());
        }
        for (&entry, rank) in surplus.iter().rev().zip(kept.len() as u32 + 1..) {
            let reason = Reason::from(ReasonKind::SurplusBookmark).with_rank(rank);
            self.ledger.pass_over(&[entry], reason);
        }
    }

    fn note_if_invalid_survivor(&mut self, index: usize) {
        if self.inventory.status(index) != Status::Invalid {
            return;
        }
        let mut reasons = self.ledger.reasons(index);
        if reasons.any(|reason| reason.kind == ReasonKind::Period) {
            self.observations
                .invalid_survivors
                .add(self.inventory, index);
        }
    }

    fn keep_if_in_use(&mut self, index: usize) {
        let Some(version) = self.inventory.get(index) else {
            return;
        };
        if version.held {
            self.ledger.guard(index, ReasonKind::Held);
        }
        if version.cloned {
            self.ledger.guard(index, ReasonKind::Cloned);
        }
        if version.replication_base {
            self.ledger.guard(index, ReasonKind::ReplicationBase);
        }
    }
}
