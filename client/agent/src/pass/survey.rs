//! Finds the datasets of a pass, and gives each its job, its policy and its peers.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Bound,
    rc::Rc,
};

use super::{
    assignment::Assignment,
    by_property,
    context::Pass,
    forget::forget_gone,
    job::{Job, best_jobs},
    pattern::DatasetPattern,
    peers::{peers, root_of},
    problem::{Check, Refusal},
};
use crate::{
    failure::{Exit, Failure},
    zfs::{Dataset, DatasetState, Datasets, Selection, ZfsError},
};

/// The user property by which a dataset picks one of the server's policies.
const POLICY_PROPERTY: &str = "coppice:policy";

/// The datasets to prune, sorted by name. What keeps any out is reported.
pub(super) async fn survey<'a>(pass: &Pass<'a>) -> Result<Vec<Assignment<'a>>, Failure> {
    let found = find_datasets(pass).await.map_err(Failure::failed)?;
    let mut by_job = assign(pass, &found);
    let mut known: BTreeSet<Dataset> = found.keys().cloned().collect();
    // Excluding a source that is gone is what lets its backup be pruned.
    let peers = by_job.values().flatten().flat_map(|each| &each.peers);
    known.extend(peers.map(|peer| peer.location.dataset.clone()));

    let mut assignments = Vec::new();
    for job in &pass.settings.jobs {
        let mut own = by_job.remove(job.name.as_str()).unwrap_or_default();
        by_property::narrow(pass, job, &mut own).await;
        warn_of_slips(pass, job, &known, &own);
        if !own.is_empty()
            && let Err(refusal) = check_replicas_pair(job, &found)
        {
            pass.reporter.problem(None, refusal);
            continue;
        }
        assignments.append(&mut own);
    }
    assignments.sort_by(|a, b| a.dataset.cmp(&b.dataset));
    pick_policies(pass, &mut assignments)
        .await
        .map_err(Failure::failed)?;
    Ok(assignments)
}

type Found = BTreeMap<Dataset, DatasetState>;

/// A root that is missing, or a pool that is suspended, does not keep the others from being pruned.
async fn find_datasets(pass: &Pass<'_>) -> Result<Found, ZfsError> {
    let mut singles = BTreeSet::new();
    let mut trees = BTreeSet::new();
    let mut selections = Vec::new();
    for pattern in pass.settings.jobs.iter().flat_map(|job| &job.datasets) {
        match pattern.root() {
            Some(root) if pattern.is_one_dataset() => drop(singles.insert(root)),
            Some(root) => drop(trees.insert(root)),
            None => selections = vec![Selection::Everything],
        }
    }
    let singles: Vec<Dataset> = singles.into_iter().collect();
    let trees: Vec<Dataset> = trees.into_iter().collect();
    selections.extend([Selection::Trees(&trees), Selection::Only(&singles)]);

    let mut all = Datasets::default();
    let mut is_whole = true;
    for selection in selections {
        let listed = pass.zfs.datasets(selection).await?;
        report_gaps(pass, selection, &listed).await;
        is_whole &= listed.errors.is_empty();
        for (dataset, state) in listed.states {
            all.add(dataset, state);
        }
    }
    pass.follow_renames(&all.states);
    if is_whole {
        forget_gone(pass, &all.states).await;
    }
    pass.roll.borrow_mut().is_partial = !is_whole;
    Ok(all.states)
}

async fn report_gaps(pass: &Pass<'_>, selection: Selection<'_>, listed: &Datasets) {
    let fail = |message: String| pass.reporter.problem(None, Failure::failed(message));
    for error in &listed.errors {
        fail(error.to_string());
    }
    for name in &listed.missing {
        let pool = name.split('/').next().unwrap_or_default();
        if may_be_away(pass, pool) && pass.zfs.confirm_pool(pool).await.is_err() {
            continue;
        }
        fail(format!(
            "cannot open '{name}': the dataset does not exist. Check its name, and that its pool \
             is imported"
        ));
    }
    if let Some(error) = &listed.pools_unchecked {
        let message = format!(
            "cannot tell which pools there are, so a suspended one would go unnoticed: {error}. \
             Name each pool in the job"
        );
        pass.reporter.warn(None, "pools-unchecked", message);
    }
    let is_everything = matches!(selection, Selection::Everything);
    if is_everything && listed.states.is_empty() && listed.errors.is_empty() {
        fail("no pool is imported, so nothing is pruned".into());
    }
}

/// Whether a pool is that of a replica on this host whose time offline has not run out.
fn may_be_away(pass: &Pass, pool: &str) -> bool {
    let memory = pass.memory.borrow();
    let now = pass.clock.now();
    let mut replicas = pass.settings.jobs.iter().flat_map(|job| &job.replicas);
    replicas.any(|replica| {
        let is_its_disk =
            replica.zfs.is_none() && replica.dataset.pool() == pool && replica.of.pool() != pool;
        let seen = memory.replicas_seen.get(&root_of(replica).checksum());
        is_its_disk && seen.is_some_and(|seen| seen.age(now) < replica.offline)
    })
}

/// By the name of their job.
fn assign<'a>(pass: &Pass<'a>, found: &Found) -> BTreeMap<&'a str, Vec<Assignment<'a>>> {
    let mut by_job: BTreeMap<&str, Vec<Assignment>> = BTreeMap::new();
    for (dataset, state) in found {
        let jobs = pass.jobs.near(dataset);
        let best = best_jobs(jobs.iter().copied(), dataset);
        if best.iter().any(|job| job.space.is_some()) {
            pass.roll.borrow_mut().enter(dataset);
        }
        match best[..] {
            [] => {}
            [job] => by_job.entry(&job.name).or_default().push(Assignment {
                job,
                dataset: dataset.clone(),
                state: state.clone(),
                picked: None,
                peers: peers(&jobs, dataset),
            }),
            [first, second, ..] => {
                let message = format!(
                    "the jobs {} and {} fit {dataset} equally well, so it is not pruned; exclude \
                     it from one",
                    first.name, second.name
                );
                pass.reporter.problem(None, Failure::bad_input(message));
            }
        }
    }
    by_job
}

fn warn_of_slips(pass: &Pass, job: &Job, known: &BTreeSet<Dataset>, own: &[Assignment]) {
    let reporter = &pass.reporter;
    // After a failure, that is the likelier cause, and has been told.
    if own.is_empty() && reporter.totals().exit == Exit::Done {
        let message = format!("the job {} has no dataset, so it prunes nothing", job.name);
        reporter.warn(None, "no-datasets", message);
    }
    for pattern in &job.exclude {
        if excludes_nothing(pattern, known) {
            let message = format!(
                "the job {} excludes {pattern}, which matches no dataset",
                job.name
            );
            reporter.warn(None, "exclude-matches-none", message);
        }
    }
    for each in own.iter().filter(|each| each.state.pinned) {
        let message = "coppice:protect is set on it or above it, so nothing of it is pruned";
        reporter.warn(Some(&each.dataset), "dataset-pinned", message.into());
    }
}

fn excludes_nothing(pattern: &DatasetPattern, known: &BTreeSet<Dataset>) -> bool {
    // What lies below a dataset is often nothing yet.
    if pattern.to_string().ends_with("/*<") {
        return false;
    }
    let start = pattern.literal_start();
    let later = known.range::<str, _>(from(&start)).map(Dataset::as_str);
    let mut alike = later.take_while(|name| name.starts_with(&start));
    !alike.any(|name| pattern.matches(name))
}

/// The range of the names that do not sort before `start`.
fn from(start: &str) -> (Bound<&str>, Bound<&str>) {
    (Bound::Included(start), Bound::Unbounded)
}

/// A replica that pairs with nothing protects nothing, and the dataset that was meant would lose
/// its base.
fn check_replicas_pair(job: &Job, found: &Found) -> Result<(), Refusal> {
    for replica in &job.replicas {
        let pairs =
            |dataset: &Dataset| job.fit(dataset).is_some() && dataset.is_within(&replica.of);
        let later = found.range::<str, _>(from(replica.of.as_str()));
        if !later.map(|(dataset, _)| dataset).any(pairs) {
            let message = format!(
                "the job {} has a replica of {}, and no such dataset; it prunes nothing until that \
                 is mended",
                job.name, replica.of
            );
            return Err(Refusal::new(Check::Replica, message));
        }
    }
    Ok(())
}

/// Only values set on this host count: a sender must not set the retention of its own backup.
async fn pick_policies(
    pass: &Pass<'_>,
    assignments: &mut Vec<Assignment<'_>>,
) -> Result<(), ZfsError> {
    let may_pick = assignments.iter().filter(|each| each.job.policy_property);
    let datasets: Vec<Dataset> = may_pick.map(|each| each.dataset.clone()).collect();
    let local = pass.zfs.local_values(POLICY_PROPERTY, &datasets).await?;
    assignments.retain(|each| !local.has_vanished(&each.dataset));
    for each in assignments
        .iter_mut()
        .filter(|each| each.job.policy_property)
    {
        if let Some(name) = local.upwards_from(&each.dataset).next() {
            each.picked = Some(Rc::new(each.job.retention.with_name(name)));
        }
    }
    Ok(())
}
