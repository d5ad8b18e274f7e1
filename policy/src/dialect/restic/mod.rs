//! The arguments of `restic forget`, alone or in a whole pasted command.

mod flags;
mod program;
mod values;

use coppice_text::command::{Fault, shell::Word, starts_with_flag};

use self::{flags::Flag, values::Release};
use super::{
    command::{self, has_word},
    indirect, script,
    syntax::{Likeness, Parsed, Syntax, TextForm, YamlForm, is_list_of_words},
};
use crate::{
    Count, Policy,
    model::{EmptyGroup, GroupBy, Order, Origin, Periods, Rule, Scope, Selector, TagSet},
    time::{Lookback, Unit},
};

pub(super) const SYNTAX: Syntax = Syntax {
    text: Some(TextForm { likeness, parse }),
    yaml: Some(YamlForm {
        likeness: |node| Likeness::Likely.when(is_list_of_words(node)),
        read: |list| command::read(list, &|words| build(words, Release::Current)),
    }),
};

pub(super) const SYNTAX_0_8: Syntax = Syntax {
    text: Some(TextForm {
        likeness: |_| Likeness::Unlike,
        parse: |text| script::parse(text, is_verb, &|words| build(words, Release::V0_8)),
    }),
    yaml: Some(YamlForm {
        likeness: |_| Likeness::Unlike,
        read: |list| command::read(list, &|words| build(words, Release::V0_8)),
    }),
};

fn likeness(text: &str) -> Likeness {
    let is_bare = starts_with_flag(text) && is_only_flags(text);
    Likeness::Likely.when(is_bare || has_word(text, "forget"))
}

/// Whether it has neither restic's verb, nor a flag by which another tool is known.
pub(super) fn is_only_flags(text: &str) -> bool {
    let foreign = ["--keep-source", "--keep-target", "-prune-backups"];
    !has_word(text, "forget") && !foreign.iter().any(|flag| text.contains(flag))
}

fn is_verb(word: &str) -> bool {
    word == "forget"
}

fn parse(text: &str) -> Parsed {
    let mut policy = script::parse(text, is_verb, &|words| build(words, Release::Current))?;
    // The flag overrides the variable.
    if policy.scope.hosts.is_empty() && indirect::reads_variables(text) {
        policy.spelling.unseen = Some(
            "the command takes variables from a file that coppice cannot see. If that sets \
             RESTIC_HOST, restic forgets only that host's snapshots: add --host. If not, leave \
             the file out",
        );
    }
    Ok(policy)
}

/// What the flags have said so far. The arrays have one item for each of `Unit::ALL`.
#[derive(Default)]
struct Settings {
    last: Option<Count>,
    counts: [Option<Count>; 5],
    within: Lookback,
    withins: [Lookback; 5],
    keep_tags: Vec<TagSet>,
    scope: Scope,
    group_by: Option<GroupBy>,
}

fn build(words: &[Word], release: Release) -> Result<Policy, Fault> {
    let mut settings = Settings::default();
    for (flag, value) in flags::arguments(program::after(words)?)? {
        value.parse(|text| settings.set(flag, text, release))?;
    }
    let policy = settings.into_policy(release);
    if policy.lacks_rules() {
        let message = "the policy is empty; expected a --keep-… flag with a value above 0";
        return Err(Fault::of_all(message));
    }
    Ok(policy)
}

impl Settings {
    fn set(&mut self, flag: Flag, value: &str, release: Release) -> Result<(), String> {
        match flag {
            Flag::Last => self.last = values::count(value, release)?,
            Flag::Periods(unit) => self.counts[unit as usize] = values::count(value, release)?,
            Flag::Within => self.within = values::duration(value)?,
            Flag::PeriodsWithin(unit) => self.withins[unit as usize] = values::duration(value)?,
            Flag::KeepTag => self.keep_tags.push(values::tags(value, release)),
            Flag::Tag => self.scope.tags.push(values::tags(value, release)),
            Flag::Host if release == Release::V0_8 => self.scope.hosts = vec![value.to_owned()],
            Flag::Host => self.scope.hosts.push(value.to_owned()),
            Flag::Path => self.scope.paths.push(value.to_owned()),
            Flag::GroupBy => self.group_by = Some(values::group_by(value)?),
        }
        Ok(())
    }

    fn into_policy(self, release: Release) -> Policy {
        let rules = self.selectors(release).into_iter().map(Rule::from);
        let mut policy = Policy::of(rules.collect());
        policy.scope = self.scope;
        // To restic, an empty host is no filter.
        if policy.scope.hosts == [""] {
            policy.scope.hosts.clear();
        }
        policy.group_by = self.group_by.unwrap_or(GroupBy::HOST_AND_PATHS);
        policy.empty_group = match release {
            Release::V0_8 => EmptyGroup::RefuseUnlessExact,
            _ => EmptyGroup::Refuse,
        };
        policy
    }

    fn selectors(&self, release: Release) -> Vec<Selector> {
        let mut selectors = Vec::new();
        if let Some(count) = self.last {
            let order = Order::Time;
            selectors.push(Selector::Last { count, order });
        }
        if !self.within.is_zero() {
            selectors.push(Selector::Within {
                duration: self.within,
                origin: Origin::Newest,
            });
        }
        // Finest first, since a destroyed snapshot names the first period that it lost.
        for unit in Unit::ALL {
            let unlimited = Periods {
                unit,
                count: Count::All,
                within: None,
                keep_oldest: release != Release::V0_8,
            };
            if let Some(count) = self.counts[unit as usize] {
                selectors.push(Selector::Periods(Periods { count, ..unlimited }));
            }
            let duration = self.withins[unit as usize];
            if !duration.is_zero() {
                let within = Some(duration);
                selectors.push(Selector::Periods(Periods {
                    within,
                    ..unlimited
                }));
            }
        }
        if !self.keep_tags.is_empty() {
            selectors.push(Selector::Tag(self.keep_tags.clone()));
        }
        selectors
    }
}
