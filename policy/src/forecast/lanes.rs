//! What the snapshots that a forecast takes look like. Each group of the listing is a lane, which
//! goes on getting snapshots like its newest.

use std::collections::BTreeMap;

use coppice_text::quoted;

use super::error::ForecastError;
use crate::{
    Inventory, Kind, Policy, Version, Warning,
    decide::Stop,
    inventory::{Bases, Series, Template},
    model::{Pattern, Rule, Selector, TagSet, Truth},
    time::Moment,
};

/// Finding its lane can cost as much as a rule takes to look at this many versions.
const WORK_OF_A_LISTED_VERSION: usize = 256;

pub(super) struct Lanes {
    lanes: Vec<Lane>,
    /// For each version of the listing; `None` if the policy does not manage it.
    lane_of_listed: Vec<Option<usize>>,
}

/// The name and attributes of one group's new snapshots.
struct Lane {
    name: String,
    series: Series,
    labels: Vec<(String, String)>,
    attributes: Vec<(String, String)>,
}

/// The listed snapshot that a lane's new ones will be like.
struct Example<Rank> {
    index: usize,
    rank: Rank,
}

impl Lanes {
    /// `name` is that of all new snapshots, unless it is empty.
    pub(super) fn new(
        policy: &Policy,
        listing: &Inventory,
        start: Moment,
        name: &str,
        stop: &Stop,
    ) -> Result<Self, ForecastError> {
        if !name.is_empty() && !covers(policy, name, stop) {
            let message = format!("the policy does not apply to the name {}", quoted(name));
            return Err(ForecastError::in_schedule("name", message));
        }
        let mut lane_of_key = BTreeMap::new();
        let mut lane_of_listed = vec![None; listing.len()];
        // One for each lane.
        let mut examples = Vec::new();
        for (index, lane_of_this) in lane_of_listed.iter_mut().enumerate() {
            if stop.before(WORK_OF_A_LISTED_VERSION) {
                break;
            }
            if !is_managed(policy, listing, index, stop) {
                continue;
            }
            let key = policy.group_by.key(listing.series_of(index));
            let lane = *lane_of_key.entry(key).or_insert(examples.len());
            *lane_of_this = Some(lane);
            let rank = rank_as_example(policy, listing, index, start, stop);
            match examples.get_mut(lane) {
                None => examples.push(Example { index, rank }),
                Some(example) if rank >= example.rank => *example = Example { index, rank },
                Some(_) => {}
            }
        }
        let examples = examples.into_iter();
        let mut lanes: Vec<_> = examples
            .map(|example| Lane::like(listing, example.index, name))
            .collect();
        if lanes.is_empty() {
            lanes.push(Lane::made_up(policy, name, stop)?);
        }
        Ok(Self {
            lanes,
            lane_of_listed,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.lanes.len()
    }

    pub(super) fn of_listed(&self, index: usize) -> Option<usize> {
        self.lane_of_listed[index]
    }

    /// Says so if a rule by age sees none of the new snapshots, and so plays no part.
    pub(super) fn warning(&self, policy: &Policy, stop: &Stop) -> Option<Warning> {
        let is_idle = |pattern: &&Pattern| {
            !self
                .lanes
                .iter()
                .any(|lane| stop.matches(pattern, &lane.name))
        };
        let idle = thinning_patterns(policy).find(is_idle)?;
        let name = quoted(&self.lanes.first()?.name);
        let message = format!(
            "the forecast takes only snapshots named like {name}, so the rules for {idle} get \
             none; forecast those with --snapshot-name and their own --every"
        );
        Some(Warning::new("one-snapshot-name", message))
    }

    /// Stores each lane's name and attributes in `inventory`.
    pub(super) fn templates(
        &self,
        inventory: &mut Inventory,
    ) -> Result<Vec<Template>, ForecastError> {
        self.lanes
            .iter()
            .map(|lane| lane.template(inventory))
            .collect()
    }
}

impl Lane {
    fn like(listing: &Inventory, index: usize, name: &str) -> Self {
        let name = match name {
            "" => listing.short_name(index),
            given => given,
        };
        let example = listing.get(index);
        Self {
            name: name.to_owned(),
            series: listing.series_of(index).clone(),
            labels: example.map_or(Vec::new(), |example| example.labels.to_vec()),
            attributes: example.map_or(Vec::new(), |example| example.attributes.to_vec()),
        }
    }

    /// One that is in the policy's scope, for when the listing has none.
    fn made_up(policy: &Policy, name: &str, stop: &Stop) -> Result<Self, ForecastError> {
        let name = match name {
            "" => fitting_name(policy, stop)?,
            given => given.to_owned(),
        };
        let scope = &policy.scope;
        let series = Series {
            dataset: String::new(),
            host: scope.hosts.first().cloned().unwrap_or_default(),
            paths: scope.paths.clone(),
            tags: scope.tags.first().map_or(Vec::new(), |set| set.0.clone()),
        };
        Ok(Self {
            name,
            series,
            labels: Vec::new(),
            attributes: Vec::new(),
        })
    }

    fn template(&self, inventory: &mut Inventory) -> Result<Template, ForecastError> {
        let name = format!("@{}", self.name);
        let version = Version {
            dataset: &self.series.dataset,
            host: &self.series.host,
            paths: &self.series.paths,
            tags: &self.series.tags,
            labels: &self.labels,
            attributes: &self.attributes,
            replicated: Some(true),
            ..Version::new(&name, Default::default())
        };
        let template = inventory.template(&version);
        template.map_err(|error| ForecastError::in_schedule("name", error.to_string()))
    }
}

/// As [`Policy::covers`] with the guards on, but it can stop between two patterns.
fn covers(policy: &Policy, name: &str, stop: &Stop) -> bool {
    let matches = |pattern| stop.matches(pattern, name);
    name.starts_with(&policy.scope.prefix)
        && policy.scope.patterns.iter().all(matches)
        && policy.claims().is_none_or(|mut claims| claims.any(matches))
}

fn is_managed(policy: &Policy, listing: &Inventory, index: usize, stop: &Stop) -> bool {
    listing.kind(index) == Kind::Snapshot
        && policy.scope.covers_series(listing.series_of(index))
        && covers(policy, listing.short_name(index), stop)
        && !is_left_to_its_owner(policy, listing, index)
        && !policy.is_unfinished(listing.short_name(index))
        && !is_filtered_out(policy, listing, index)
}

/// Whether the filter leaves it out at any time. What only its date leaves out may come in later.
fn is_filtered_out(policy: &Policy, listing: &Inventory, index: usize) -> bool {
    match (&policy.scope.filter, listing.for_filter(index)) {
        (Some(filter), Some(version)) => filter.test(&version, &[]) == Truth::No,
        _ => false,
    }
}

/// Whether the policy would never thin snapshots named like this one, as they are other software's.
fn is_left_to_its_owner(policy: &Policy, listing: &Inventory, index: usize) -> bool {
    let Some(marker) = listing.marker(index) else {
        return false;
    };
    matches!(marker.bases, Bases::All) || !policy.asks_for_marker(listing.short_name(index), marker)
}

/// The best example of what a schedule takes is the newest ordinary snapshot that is not dated in
/// the future.
fn rank_as_example<'a>(
    policy: &Policy,
    listing: &'a Inventory,
    index: usize,
    start: Moment,
    stop: &Stop,
) -> impl Ord + use<'a> {
    let is_ordinary = !is_singled_out(policy, listing, index, stop);
    let is_past = listing.records[index].time() <= start;
    (is_ordinary, is_past, listing.time_rank(index))
}

/// Whether a rule keeps it for good, by its name or its tags.
fn is_singled_out(policy: &Policy, listing: &Inventory, index: usize, stop: &Stop) -> bool {
    policy.rules.iter().any(|rule| match &rule.selector {
        Selector::Name { pattern, negate } => {
            stop.matches(pattern, listing.short_name(index)) != *negate
        }
        Selector::Tag(sets) => TagSet::any_is_satisfied_by(sets, &listing.series_of(index).tags),
        _ => false,
    })
}

/// The patterns of the rules that go by age.
fn thinning_patterns(policy: &Policy) -> impl Iterator<Item = &Pattern> {
    let by_age = policy.rules.iter().filter(|rule| rule.goes_by_age());
    by_age.filter_map(Rule::claim)
}

/// A name that the policy thins, made up from its prefix and patterns.
fn fitting_name(policy: &Policy, stop: &Stop) -> Result<String, ForecastError> {
    // The patterns that are most likely to describe ordinary snapshots come first.
    let mut patterns: Vec<&Pattern> = thinning_patterns(policy).collect();
    for rule in &policy.rules {
        if let Selector::Name {
            pattern,
            negate: true,
        } = &rule.selector
        {
            patterns.push(pattern);
        }
    }
    patterns.extend(&policy.scope.patterns);
    patterns.extend(policy.rules.iter().filter_map(Rule::claim));

    let examples = patterns.into_iter().filter_map(Pattern::example);
    for example in examples.chain(["new".to_owned()]) {
        let prefixed = format!("{}{example}", policy.scope.prefix);
        for name in [example, prefixed] {
            if !name.is_empty() && covers(policy, &name, stop) {
                return Ok(name);
            }
        }
    }
    let message = "cannot think of a name that the policy applies to; give one";
    Err(ForecastError::in_schedule("name", message))
}
