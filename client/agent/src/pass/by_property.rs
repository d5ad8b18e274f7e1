//! Leaves out the datasets, and the names, that a job's `by_property` does not choose, and the
//! datasets that its policy spares whole.
//!
//! It runs once each dataset has its job, so that one left out never falls to a broader job.

use std::{
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
};

use coppice_policy::Policy;

use super::{assignment::Assignment, choice::PropertyChoice, context::Pass, job::Job};
use crate::{
    failure::Failure,
    retention::{Base, Retention},
    zfs::{Dataset, ZfsError},
};

/// Takes the datasets of `job`, and no others.
pub(super) async fn narrow(pass: &Pass<'_>, job: &Job, assignments: &mut Vec<Assignment<'_>>) {
    let mut outcome = try_to_narrow(pass, job, assignments).await;
    if outcome.is_ok() {
        outcome = leave_out_spared(pass, job, assignments).await;
    }
    if let Err(cause) = outcome {
        let message = format!(
            "the job {} cannot choose its datasets by their properties, so it prunes nothing: {cause}",
            job.name
        );
        pass.reporter.problem(None, Failure::failed(message));
        assignments.clear();
    }
}

async fn try_to_narrow(
    pass: &Pass<'_>,
    job: &Job,
    assignments: &mut Vec<Assignment<'_>>,
) -> Result<(), String> {
    if job.by_property.is_empty() {
        return Ok(());
    }
    let choices = job.by_property.iter();
    let properties: BTreeSet<&str> = choices.flat_map(PropertyChoice::properties).collect();
    let properties: Vec<&str> = properties.into_iter().collect();
    let datasets = datasets_of(assignments);
    let values = pass.zfs.values(&properties, &datasets).await;
    let values = values.map_err(|error| error.to_string())?;

    let mut left_out = BTreeSet::new();
    let mut narrowed: BTreeMap<String, Rc<Retention>> = BTreeMap::new();
    for each in assignments.iter_mut() {
        let mut met: Vec<&PropertyChoice> = job.by_property.iter().collect();
        met.retain(|choice| choice.is_met(|property| values.get(&each.dataset, property)));
        if met.is_empty() {
            left_out.insert(each.dataset.clone());
            pass.roll.borrow_mut().tick_off(&each.dataset);
        } else if let Some(pattern) = united_pattern(&met) {
            if !narrowed.contains_key(&pattern) {
                narrowed.insert(
                    pattern.clone(),
                    Rc::new(narrowed_to(&job.retention, &pattern)?),
                );
            }
            each.picked = narrowed.get(&pattern).cloned();
        }
    }
    assignments.retain(|each| !left_out.contains(&each.dataset));
    Ok(())
}

fn datasets_of(assignments: &[Assignment]) -> Vec<Dataset> {
    assignments
        .iter()
        .map(|each| each.dataset.clone())
        .collect()
}

/// For a named policy, this is done once the server has said what that is.
async fn leave_out_spared(
    pass: &Pass<'_>,
    job: &Job,
    assignments: &mut Vec<Assignment<'_>>,
) -> Result<(), String> {
    let Base::Inline(policy) = &job.retention.base else {
        return Ok(());
    };
    let spared = spared_by(pass, policy, &datasets_of(assignments)).await;
    let spared = spared.map_err(|error| error.to_string())?;
    assignments.retain(|each| !spared.contains(&each.dataset));
    Ok(())
}

/// Those of `datasets` that a policy leaves alone.
///
/// A command of zfs-autobackup spares its target, and the datasets that it received. The engine is
/// not told which those are, and a free-space target goes by another policy, so the host sees to it.
pub(super) async fn spared_by(
    pass: &Pass<'_>,
    policy: &Policy,
    datasets: &[Dataset],
) -> Result<BTreeSet<Dataset>, ZfsError> {
    let mut spared = BTreeSet::new();
    if !policy.may_exclude_datasets() {
        return Ok(spared);
    }
    let mut received: BTreeMap<Dataset, Vec<&str>> = BTreeMap::new();
    for property in policy.received_properties() {
        for dataset in pass.zfs.with_received_value(property, datasets).await? {
            received.entry(dataset).or_default().push(property);
        }
    }
    for dataset in datasets {
        let received = received.get(dataset).map_or(&[][..], Vec::as_slice);
        if policy.excludes_dataset(dataset.as_str(), received) {
            pass.roll.borrow_mut().tick_off(dataset);
            spared.insert(dataset.clone());
        }
    }
    Ok(spared)
}

/// The names that these choices open between them, or `None` if that is all.
fn united_pattern(choices: &[&PropertyChoice]) -> Option<String> {
    let mut options = Vec::new();
    for choice in choices {
        options.push(format!("(?:{})", choice.pattern.as_ref()?));
    }
    options.dedup();
    Some(options.join("|"))
}

fn narrowed_to(retention: &Retention, pattern: &str) -> Result<Retention, String> {
    let Base::Inline(policy) = &retention.base else {
        return Err("a pattern cannot narrow a named policy".into());
    };
    let mut policy = policy.clone();
    let scope = coppice_policy::Scope::new("", pattern).map_err(|error| error.to_string())?;
    policy.narrow(&scope).map_err(|error| error.to_string())?;
    Retention::new(Base::Inline(policy), retention.adjustments.clone())
}
