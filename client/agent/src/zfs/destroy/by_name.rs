//! Destroys with `zfs destroy`, which takes a name and no GUID. A recheck comes just before it.

use std::collections::HashSet;

use coppice_policy::Kind;
use futures_util::future::join_all;

use super::{
    dataset_pin::{list_datasets, objection_of_dataset},
    order::{Order, Outcomes},
    outcome::{BUSY, Outcome},
    recheck::{recheck, settle_absent},
};
use crate::zfs::{
    command::batches,
    error::{ErrorKind, ZfsError},
    names::Target,
    output::Output,
    runner::Zfs,
};

/// `-v` may list at most so many snapshots for each that it destroys.
const MOST_LISTED_FOR_A_DESTROY: usize = 4;

/// Takes snapshots of one dataset.
///
/// A comma list goes whole or not at all, so one that fails is halved until what blocks it stands
/// alone.
pub(super) async fn destroy_snapshots<'o>(
    zfs: Zfs<'_>,
    orders: &[&'o Order],
    outcomes: &mut Outcomes<'o>,
) -> Result<(), ZfsError> {
    let mut pending = vec![orders.to_vec()];
    while let Some(orders) = pending.pop() {
        let orders = recheck(zfs, &orders, outcomes).await?;
        let targets: Vec<&Target> = orders.iter().map(|order| &order.target).collect();
        let Some(list) = comma_list(&targets) else {
            continue;
        };
        let Err(error) = destroy_list(zfs, &list, &orders, outcomes).await else {
            continue;
        };
        outcomes.set_unknown(&orders, &error);
        if error.is_unresponsive() {
            return Err(error);
        }
        if orders.len() > 1 && error.kind != ErrorKind::Forbidden {
            let (first, second) = orders.split_at(orders.len() / 2);
            pending.push(second.to_vec());
            pending.push(first.to_vec());
        } else {
            explain_failure(zfs, &orders, &error, outcomes).await?;
        }
    }
    Ok(())
}

/// Runs one `zfs destroy`, and settles its orders if that succeeds.
async fn destroy_list<'o>(
    zfs: Zfs<'_>,
    list: &str,
    orders: &[&'o Order],
    outcomes: &mut Outcomes<'o>,
) -> Result<(), ZfsError> {
    if !is_worth_printing(orders) {
        zfs.run(&["destroy"], &[list]).await?.whole()?;
        for order in orders {
            outcomes.set(order, Outcome::Destroyed);
        }
        return Ok(());
    }
    let printed = zfs.run(&["destroy", "-vp"], &[list]).await?.whole()?;
    let destroyed: HashSet<&str> = printed
        .lines()
        .filter_map(|line| line.strip_prefix("destroy\t"))
        .collect();
    for order in orders {
        if destroyed.contains(order.target.name()) {
            outcomes.set(order, Outcome::Destroyed);
        } else {
            outcomes.set(order, Outcome::Gone);
        }
    }
    Ok(())
}

/// Whether to have `zfs destroy` print what it destroyed.
///
/// In a list, it passes over a name that has gone since the recheck, and only `-v` shows that. But
/// `-v` lists the whole dataset each time, which would make a long backlog take quadratic time.
/// A single name needs no `-v`, since the command fails if that has gone.
fn is_worth_printing(orders: &[&Order]) -> bool {
    match orders {
        [] | [_] => false,
        [first, ..] => first.snapshots_in_dataset <= orders.len() * MOST_LISTED_FOR_A_DESTROY,
    }
}

/// ZFS has one error for several causes, so the pool is asked what stood in the way.
async fn explain_failure<'o>(
    zfs: Zfs<'_>,
    orders: &[&'o Order],
    error: &ZfsError,
    outcomes: &mut Outcomes<'o>,
) -> Result<(), ZfsError> {
    for order in recheck(zfs, orders, outcomes).await? {
        match error.kind {
            // It has no hold and no clone, so whatever uses it will let go by itself.
            ErrorKind::Busy => outcomes.set(order, BUSY),
            _ => outcomes.set(order, Outcome::Failed(error.to_string())),
        }
    }
    Ok(())
}

/// Runs one command for each bookmark, all at the same time.
pub(super) async fn destroy_bookmarks<'o>(
    zfs: Zfs<'_>,
    orders: &[&'o Order],
    outcomes: &mut Outcomes<'o>,
) -> Result<(), ZfsError> {
    let orders = recheck_bookmarks(zfs, orders, outcomes).await?;
    let commands = orders
        .iter()
        .map(async |order| zfs.run(&["destroy"], &[order.target.name()]).await);
    let outputs = join_all(commands).await;

    let mut absent = Vec::new();
    let mut unanswered = Ok(());
    for (order, output) in orders.into_iter().zip(outputs) {
        if output
            .as_ref()
            .is_ok_and(|output| !output.missing.is_empty())
        {
            absent.push(order);
            continue;
        }
        match output.and_then(Output::whole) {
            Ok(_) => outcomes.set(order, Outcome::Destroyed),
            Err(error) if error.kind == ErrorKind::Forbidden => {
                outcomes.set(order, Outcome::Failed(error.to_string()));
            }
            Err(error) => {
                outcomes.set_unknown(&[order], &error);
                if error.is_unresponsive() {
                    unanswered = Err(error);
                } else if unanswered.is_ok() {
                    unanswered = explain_failure(zfs, &[order], &error, outcomes).await;
                }
            }
        }
    }
    settle_absent(zfs, &absent, outcomes).await?;
    unanswered
}

/// A bookmark has no properties, so it is its dataset that shows whether it is pinned.
async fn recheck_bookmarks<'o>(
    zfs: Zfs<'_>,
    orders: &[&'o Order],
    outcomes: &mut Outcomes<'o>,
) -> Result<Vec<&'o Order>, ZfsError> {
    let listed = list_datasets(zfs, orders).await?;
    let mut standing = Vec::new();
    for order in recheck(zfs, orders, outcomes).await? {
        match objection_of_dataset(order, &listed) {
            Some(outcome) => outcomes.set(order, outcome),
            None => standing.push(order),
        }
    }
    Ok(standing)
}

impl Zfs<'_> {
    /// The bytes that destroying some snapshots of one dataset would free. It destroys nothing.
    ///
    /// Past the length of one command it is a lower bound, since blocks that two lists share count
    /// in neither.
    pub(crate) async fn estimate(&self, targets: &[&Target]) -> Result<u64, ZfsError> {
        let mut snapshots = targets.to_vec();
        snapshots.retain(|target| target.kind() == Kind::Snapshot);
        let mut total = 0_u64;
        for batch in batches(&snapshots, usize::MAX, |target| target.short_name().len()) {
            let Some(list) = comma_list(batch) else {
                continue;
            };
            let text = self.run(&["destroy", "-nvp"], &[&list]).await?.whole()?;
            let reclaim = text.lines().find_map(|line| line.strip_prefix("reclaim\t"));
            let Some(Ok(bytes)) = reclaim.map(str::parse) else {
                return Err(ZfsError::other("zfs destroy -n gave no estimate"));
            };
            total = total.saturating_add(bytes);
        }
        Ok(total)
    }
}

/// `tank/a@x,y,z`. There is none for no snapshots, or for those of more than one dataset.
fn comma_list(snapshots: &[&Target]) -> Option<String> {
    let (first, others) = snapshots.split_first()?;
    let mut list = first.name().to_owned();
    for other in others {
        if other.dataset() != first.dataset() {
            return None;
        }
        list.push(',');
        list.push_str(other.short_name());
    }
    Some(list)
}
