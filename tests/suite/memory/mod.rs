//! What the host remembers from one pass to the next.

mod brake;
mod file;
mod offline;
mod policy_change;
mod renames;

use crate::support::{DAY, Pool, Ran, Run};

/// Takes a snapshot `dN` N days ago, for each N given, oldest first.
fn days_ago(pool: &Pool, dataset: &str, days: impl DoubleEndedIterator<Item = i64>) {
    for day in days.rev() {
        pool.snapshot(&format!("{dataset}@d{day}"), day * DAY + 60);
    }
}

fn count(pool: &Pool) -> usize {
    pool.versions("tank/a").matches('@').count()
}

fn prune(pool: &Pool, flags: &str) -> Ran {
    pool.coppice(&format!("prune tank/a --all-snapshots {flags}"))
        .run()
}

fn with_delay(pool: &Pool, policy: &str) -> Ran {
    prune(
        pool,
        &format!("--policy-change-delay 24h --policy {policy}"),
    )
}
