//! The three stages of a pass: list, judge and destroy.
//!
//! They run side by side, each on a different group of datasets, so memory follows the size of a
//! group and not that of the host. When a stage ends, the one before it stops, and the one after it
//! finishes what it was handed.

use std::mem;

use tokio::sync::mpsc::{self, Receiver, Sender};

use super::{
    asker::Asker,
    assignment::Assignment,
    context::Pass,
    judge::Judge,
    lister::{Listed, Lister},
    pace::MOST_ROWS,
    problem::Problem,
    reaper::Reaper,
    report::Condemned,
    space::Donor,
};
use crate::{failure::Failure, zfs::batches};

/// The most datasets in one `zfs list`.
const GROUP_SIZE: usize = 256;
/// About how often the memory is written while each dataset loses a version.
const MOST_WRITES: usize = 8;

/// Gives the datasets that may go on to give up history for space: none, if a stage has failed.
pub(super) async fn run<'a>(
    pass: &'a Pass<'a>,
    assignments: &'a [Assignment<'a>],
    asker: &'a Asker<'a>,
    reaper: &mut Reaper<'_>,
) -> Vec<Donor<'a>> {
    let judge = &Judge::new(pass, asker);
    let (to_judge, listed) = mpsc::channel(1);
    let (to_reaper, condemned) = mpsc::channel(1);
    // Each block owns its ends of the channels, which therefore close when its stage ends.
    let results = tokio::join!(
        async move {
            let work = list_stage(pass, assignments, judge, &to_judge);
            while_wanted(pass, &to_judge, work).await
        },
        async move {
            let work = judge_stage(judge, listed, &to_reaper);
            while_wanted(pass, &to_reaper, work).await
        },
        destroy_stage(pass, assignments.len(), reaper, condemned),
    );
    let mut donors = judge.donors.take();
    for result in [results.0, results.1, results.2] {
        if let Err(problem) = result {
            pass.reporter.problem(None, problem);
            donors.clear();
        }
    }
    donors
}

/// Lists each dataset's versions, and marks those that a pin or a replica needs.
async fn list_stage<'a>(
    pass: &'a Pass<'a>,
    assignments: &'a [Assignment<'a>],
    judge: &Judge<'a>,
    to_judge: &Sender<Vec<Listed<'a>>>,
) -> Result<(), Problem> {
    for of_pool in assignments.chunk_by(|a, b| a.dataset.pool() == b.dataset.pool()) {
        list_pool(pass, of_pool, judge, to_judge).await?;
    }
    Ok(())
}

/// A pool that hangs is given up, and does not keep the others from being pruned.
async fn list_pool<'a>(
    pass: &'a Pass<'a>,
    assignments: &'a [Assignment<'a>],
    judge: &Judge<'a>,
    to_judge: &Sender<Vec<Listed<'a>>>,
) -> Result<(), Problem> {
    let mut lister = Lister::new(pass);
    for group in batches(assignments, GROUP_SIZE, |each| each.dataset.as_str().len()) {
        let mut pending = without_idle(group, &lister, judge).await?;
        while let Some(&next) = pending.first() {
            let Ok(room) = to_judge.reserve().await else {
                return Ok(());
            };
            match lister.list_some(&mut pending).await {
                Ok(mut listed) => {
                    room.send(take_some(&mut listed));
                    while !listed.is_empty() {
                        if to_judge.send(take_some(&mut listed)).await.is_err() {
                            break;
                        }
                    }
                }
                Err(error) => {
                    let message = format!("giving up on the pool at {}: {error}", next.dataset);
                    pass.reporter.problem(None, Failure::failed(message));
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}

/// Takes the first listings off, up to about `MOST_ROWS` versions. Large datasets can follow small ones.
fn take_some<'a>(listed: &mut Vec<Listed<'a>>) -> Vec<Listed<'a>> {
    let mut rows = 0;
    let mut count = 0;
    while count < listed.len() && rows < MOST_ROWS {
        rows += listed[count].listing.rows.len();
        count += 1;
    }
    listed.drain(..count).collect()
}

/// Leaves out the datasets that have not changed since an earlier pass, unless some version of
/// theirs has aged out.
async fn without_idle<'a>(
    group: &'a [Assignment<'a>],
    lister: &Lister<'a>,
    judge: &Judge<'a>,
) -> Result<Vec<&'a Assignment<'a>>, Problem> {
    let mut due = Vec::new();
    let mut cached = Vec::new();
    let mut rows = 0;
    for assignment in group {
        let Some(listed) = lister.recall(assignment) else {
            due.push(assignment);
            continue;
        };
        rows += listed.listing.rows.len();
        cached.push(listed);
        if rows >= MOST_ROWS {
            due.extend(judge.triage(&mem::take(&mut cached)).await?);
            rows = 0;
        }
    }
    if !cached.is_empty() {
        due.extend(judge.triage(&cached).await?);
    }
    due.sort_by_key(|assignment| &assignment.dataset);
    Ok(due)
}

/// Asks the service about each listing, and lets through what the host's own checks allow.
async fn judge_stage<'a>(
    judge: &Judge<'a>,
    mut listed: Receiver<Vec<Listed<'a>>>,
    to_reaper: &Sender<Vec<Condemned<'a>>>,
) -> Result<(), Problem> {
    while let Some(group) = listed.recv().await {
        let Ok(room) = to_reaper.reserve().await else {
            break;
        };
        let mut condemned = Vec::new();
        let result = judge.condemn(&group, &mut condemned).await;
        // If the server fails, its earlier answers still hold. If its clock is wrong, none does.
        if !matches!(result, Err(Problem::Refused(_))) {
            room.send(condemned);
        }
        result?;
    }
    Ok(())
}

/// Records and destroys what was condemned. It is never cut off in the middle of a batch.
///
/// The memory is written whole. On a large host, groups that need that wait for each other, so that
/// it is not written for each.
async fn destroy_stage(
    pass: &Pass<'_>,
    datasets: usize,
    reaper: &mut Reaper<'_>,
    mut condemned: Receiver<Vec<Condemned<'_>>>,
) -> Result<(), Problem> {
    let worth_a_write = (datasets / MOST_WRITES).saturating_sub(GROUP_SIZE);
    let mut groups = Vec::new();
    let mut versions = 0;
    while let Some(group) = condemned.recv().await {
        versions += group.len();
        groups.push(group);
        if !pass.must_save_memory.get() || versions >= worth_a_write {
            reaper.reap_groups(mem::take(&mut groups)).await?;
            versions = 0;
        }
    }
    Ok(reaper.reap_groups(groups).await?)
}

/// Runs `work` until it ends, the pass is told to stop, or the next stage has ended.
async fn while_wanted<T>(
    pass: &Pass<'_>,
    next_stage: &Sender<T>,
    work: impl Future<Output = Result<(), Problem>>,
) -> Result<(), Problem> {
    tokio::select! {
        biased;
        () = pass.stop.cancelled() => Ok(()),
        () = next_stage.closed() => Ok(()),
        result = work => result,
    }
}
