//! Leaves out the datasets, and the names, that a job's `by_property` does not choose.
//!
//! It runs once each dataset has its job, so that one left out never falls to a broader job.

use std::{
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
};

use super::{assignment::Assignment, choice::PropertyChoice, context::Pass, job::Job};
use crate::{
    failure::Failure,
    retention::{Base, Retention},
    zfs::Dataset,
};

pub(super) async fn narrow(pass: &Pass<'_>, job: &Job, assignments: &mut Vec<Assignment<'_>>) {
    if job.by_property.is_empty() {
        return;
    }
    if let Err(cause) = try_to_narrow(pass, job, assignments).await {
        let message = format!(
            "the job {} cannot choose its datasets by their properties, so it prunes nothing: {cause}",
            job.name
        );
        pass.reporter.problem(None, Failure::failed(message));
        assignments.retain(|each| !each.is_of(job));
    }
}

async fn try_to_narrow(
    pass: &Pass<'_>,
    job: &Job,
    assignments: &mut Vec<Assignment<'_>>,
) -> Result<(), String> {
    let choices = job.by_property.iter();
    let properties: BTreeSet<&str> = choices.flat_map(PropertyChoice::properties).collect();
    let properties: Vec<&str> = properties.into_iter().collect();
    let own = assignments.iter().filter(|each| each.is_of(job));
    let datasets: Vec<Dataset> = own.map(|each| each.dataset.clone()).collect();
    let values = pass.zfs.values(&properties, &datasets).await;
    let values = values.map_err(|error| error.to_string())?;

    let mut left_out = BTreeSet::new();
    let mut narrowed: BTreeMap<String, Rc<Retention>> = BTreeMap::new();
    for each in assignments.iter_mut().filter(|each| each.is_of(job)) {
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
