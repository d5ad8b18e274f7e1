//! A whole policy, and what can be asked of it without a listing.

use std::num::NonZeroU64;

use super::{
    count::Count,
    group_by::GroupBy,
    pattern::Pattern,
    rule::{Rule, Selector},
    scope::{Scope, ScopeError},
};
use crate::{Marker, Warning, inventory::AskedBy, limits, time::Zone};

/// The message for a policy without rules.
pub(crate) const NO_RULES: &str = "the policy is empty; expected at least one keep rule, \
                                   such as `latest3,days7` or `--keep-daily 7`";

/// What to keep: a scope, a grouping, keep rules whose selections are united, a bookmark count and
/// a time zone.
///
/// Get one from [`Policy::parse`]. It prints in the native dialect, and what it prints reads back
/// equal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy {
    pub(crate) scope: Scope,
    pub(crate) group_by: GroupBy,
    /// Empty only with [`EmptyGroup::RefuseUnlessExact`].
    pub(crate) rules: Vec<Rule>,
    pub(crate) keep_bookmarks: Option<Count>,
    pub(crate) timezone: Zone,
    pub(crate) empty_group: EmptyGroup,
    /// How the names of unfinished snapshots end. Empty if names do not tell.
    pub(crate) unfinished_suffix: String,
    pub(crate) spelling: Spelling,
}

/// How a policy was written. That is no part of what it means, so all spellings are equal.
#[derive(Clone, Debug, Default, Eq)]
pub(crate) struct Spelling {
    pub(crate) is_only_flags: bool,
    pub(crate) repositories: Vec<String>,
    /// What may narrow the tool's scope, though neither the text nor a listing shows how.
    pub(crate) unseen: Option<&'static str>,
}

impl PartialEq for Spelling {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// What happens if the rules select nothing in some group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EmptyGroup {
    Allow,
    Refuse,
    RefuseUnlessExact,
}

impl Policy {
    pub(crate) fn of(rules: Vec<Rule>) -> Self {
        Self {
            scope: Scope::default(),
            group_by: GroupBy::default(),
            rules,
            keep_bookmarks: None,
            timezone: Zone::default(),
            empty_group: EmptyGroup::Allow,
            unfinished_suffix: String::new(),
            spelling: Spelling::default(),
        }
    }

    /// Whether it has no rules, which only an exact decision on a restic 0.8 policy accepts.
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// Whether it has no rules, and its dialect never allows that.
    pub(crate) fn lacks_rules(&self) -> bool {
        self.is_empty() && self.empty_group != EmptyGroup::RefuseUnlessExact
    }

    /// Leaves alone whatever is outside `scope`, as well as what is outside the policy's own.
    ///
    /// # Errors
    ///
    /// If no name could have both prefixes.
    pub fn narrow(&mut self, scope: &Scope) -> Result<(), ScopeError> {
        self.scope.narrow(scope)
    }

    /// The zone of calendar periods.
    pub fn timezone(&self) -> &Zone {
        &self.timezone
    }

    /// Replaces the zone of calendar periods.
    pub fn set_timezone(&mut self, zone: Zone) {
        self.timezone = zone;
    }

    /// How many bookmarks of each dataset stay, if the policy says.
    pub fn keep_bookmarks(&self) -> Option<Count> {
        self.keep_bookmarks
    }

    /// Replaces the number of bookmarks that stay.
    pub fn set_keep_bookmarks(&mut self, count: Count) {
        self.keep_bookmarks = Some(count);
    }

    /// Whether it has a `not_replicated` rule.
    pub fn keeps_unreplicated(&self) -> bool {
        self.rules
            .iter()
            .any(|rule| matches!(rule.selector, Selector::NotReplicated(_)))
    }

    /// Whether it was written as flags alone, such as `--keep-daily 7`, and taken for restic's for
    /// lack of a dialect. The native form does not say this.
    pub fn has_assumed_dialect(&self) -> bool {
        self.spelling.is_only_flags
    }

    /// The repositories that Borg's command or borgmatic's file named, as they were written. They
    /// change no decision, and the native form does not have them.
    pub fn repositories(&self) -> &[String] {
        &self.spelling.repositories
    }

    /// Says so if the pasted command may touch fewer backups than coppice can tell. The native
    /// form does not have this.
    pub fn unseen_scope(&self) -> Option<Warning> {
        let message = self.spelling.unseen?;
        Some(Warning::new("unseen-scope", message))
    }

    /// Which of `host`, `paths` and `tags` divide its groups.
    pub fn group_keys(&self) -> Vec<&'static str> {
        self.group_by.names()
    }

    /// Whether it groups as restic does unless told otherwise, which nobody need have asked for.
    pub fn has_default_grouping(&self) -> bool {
        self.group_by == GroupBy::HOST_AND_PATHS && self.empty_group != EmptyGroup::Allow
    }

    /// Whether its scope goes by labels, so that a listing without them would mislead it.
    pub fn reads_labels(&self) -> bool {
        let filter = self.scope.filter.as_ref();
        filter.is_some_and(|filter| filter.reads_labels())
    }

    /// The ZFS properties of which its scope asks whether a dataset got them from `zfs receive`.
    pub fn received_properties(&self) -> impl Iterator<Item = &str> {
        let filter = self.scope.filter.iter();
        filter.flat_map(|filter| filter.received_properties())
    }

    /// Whether [`excludes_dataset`](Self::excludes_dataset) can be true of any.
    pub fn may_exclude_datasets(&self) -> bool {
        self.scope.filter.is_some()
    }

    /// Whether no version of a dataset can be in scope. `received` are those of
    /// [`received_properties`](Self::received_properties) that the dataset got from `zfs receive`.
    pub fn excludes_dataset(&self, dataset: &str, received: &[&str]) -> bool {
        let filter = self.scope.filter.as_ref();
        filter.is_some_and(|filter| filter.excludes_dataset(dataset, received))
    }

    /// Whether the policy takes a snapshot with this name for one that was never finished.
    pub fn is_unfinished(&self, name: &str) -> bool {
        let suffix = &self.unfinished_suffix;
        if suffix.is_empty() {
            return false;
        }
        let before_number = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let is_numbered = before_number.len() < name.len();
        let stem = before_number.strip_suffix('.').filter(|_| is_numbered);
        name.ends_with(suffix) || stem.is_some_and(|stem| stem.ends_with(suffix))
    }

    /// Caps what each `not_replicated` rule keeps, so that a stalled link cannot fill the pool.
    pub fn set_max_unreplicated(&mut self, most: NonZeroU64) {
        for rule in &mut self.rules {
            if let Selector::NotReplicated(rule) = &mut rule.selector {
                rule.limit = Count::Number(most);
            }
        }
    }

    /// Makes each `not_replicated` rule go by the cursor of this zrepl job alone. An empty name
    /// means every job's, of which the one furthest behind counts.
    pub fn set_replication_job(&mut self, job: &str) {
        for rule in &mut self.rules {
            if let Selector::NotReplicated(rule) = &mut rule.selector {
                rule.job = (!job.is_empty()).then(|| job.to_owned());
            }
        }
    }

    /// Each rule in a few words, such as "daily 7", in the order that
    /// [`Reason::rule`](crate::Reason::rule) counts.
    pub fn rule_summaries(&self) -> impl ExactSizeIterator<Item = String> {
        self.rules.iter().map(Rule::to_string)
    }

    /// An upper estimate of its memory in bytes, by which a cache of policies can be bounded.
    pub fn memory_bytes(&self) -> usize {
        let mut patterns: Vec<&Pattern> = self.scope.patterns.iter().collect();
        for rule in &self.rules {
            patterns.extend(&rule.matching);
            patterns.extend(rule.claim());
        }
        patterns.retain(|pattern| pattern.as_prefix().is_none());
        // A compiled pattern has a program, and a cache for searching in each direction.
        let pattern_bytes = 3 * limits::PATTERN_BYTES;
        // A filter is counted as one more, which covers its tree.
        let filter = self.scope.filter.as_ref();
        let of_filter = filter.map_or(0, |filter| filter.patterns + 1);
        let repositories = self.repositories().iter();
        let of_spelling: usize = repositories
            .map(|text| size_of::<String>() + text.len())
            .sum();
        16 * self.to_string().len() + of_spelling + (patterns.len() + of_filter) * pattern_bytes
    }

    /// Whether a prefix or a pattern limits which names the policy can destroy.
    pub fn is_scoped(&self, exact: bool) -> bool {
        self.scope.limits_names() || (!exact && self.claims().is_some())
    }

    /// Whether the policy could destroy a version with this name, which is the part after the `@`
    /// or `#`.
    pub fn covers(&self, name: &str, exact: bool) -> bool {
        if !self.scope.covers(name) {
            return false;
        }
        match self.claims() {
            Some(mut claims) if !exact => claims.any(|pattern| pattern.matches(name)),
            _ => true,
        }
    }

    /// Whether the policy asks for this name on purpose: its prefix, or the literal start of a
    /// pattern of its scope or of a rule's `matching`, begins the name and spells out `stem`.
    pub(crate) fn asks_for(&self, name: &str, stem: &str) -> bool {
        let mut starts = self.name_patterns().flat_map(Pattern::literal_starts);
        spells_out(self.scope.prefix.as_bytes(), name, stem)
            || starts.any(|start| spells_out(start, name, stem))
    }

    /// Whether the policy asks on purpose for a name that is this marker's.
    pub(crate) fn asks_for_marker(&self, name: &str, marker: &Marker) -> bool {
        if !self.asks_for(name, marker.stem) {
            return false;
        }
        if marker.asked_by == AskedBy::Stem {
            return true;
        }
        // A pattern that would take a longer or a shorter name merely matches this one.
        let longer = format!("{name}0");
        let shorter = &name.as_bytes()[..name.len() - 1];
        self.name_patterns().any(|pattern| {
            pattern.matches(name) && !pattern.matches(&longer) && !pattern.matches(shorter)
        })
    }

    /// Those of its scope, and of its rules' `matching`.
    fn name_patterns(&self) -> impl Iterator<Item = &Pattern> {
        let of_rules = self.rules.iter().flat_map(|rule| &rule.matching);
        self.scope.patterns.iter().chain(of_rules)
    }

    /// A text that two policies share if their scopes and their rules' patterns are the same.
    pub fn describe_names(&self) -> String {
        let mut claims: Vec<&str> = self
            .claims()
            .into_iter()
            .flatten()
            .map(Pattern::source)
            .collect();
        claims.sort_unstable();
        claims.dedup();
        let mut parts = vec![self.scope.prefix.as_str()];
        parts.extend(self.scope.patterns.iter().map(Pattern::source));
        parts.extend(claims);
        parts.join("\n")
    }

    /// The patterns by which the rules say what they are about, or `None` if they are about every
    /// name.
    pub(crate) fn claims(&self) -> Option<impl Iterator<Item = &Pattern>> {
        let mut has_claim = false;
        for rule in &self.rules {
            // `not_replicated` goes beside other rules, and does not say which names they are
            // about.
            let is_silent = matches!(rule.selector, Selector::NotReplicated(_));
            if rule.claim().is_some() {
                has_claim = true;
            } else if !is_silent {
                return None;
            }
        }
        has_claim.then(|| self.rules.iter().filter_map(Rule::claim))
    }
}

fn spells_out(start: &[u8], name: &str, stem: &str) -> bool {
    !start.is_empty() && start.starts_with(stem.as_bytes()) && name.as_bytes().starts_with(start)
}
