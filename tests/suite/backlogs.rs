//! The `zfs` commands that a large backlog takes.

use std::collections::BTreeSet;

use chrono::Utc;

use crate::support::{Pool, Run};

#[test]
fn a_backlog_of_32000_goes_in_bounded_batches_each_once() {
    for (flags, command) in [
        ("--zfs 'env zfs'", "program"),
        ("--channel-programs false", "destroy"),
    ] {
        let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
        let mut store = pool.store();
        store.fill("tank/a", now - 32_001..now).unwrap();
        store.save().unwrap();
        pool.coppice(&format!(
            "prune tank/a --policy latest1 --prefix auto_ --batch-size 1000 {flags}"
        ))
        .run()
        .exits(0)
        .prints("1 kept, 32000 destroyed.");
        let calls = pool.calls(command);
        let named: Vec<_> = calls
            .iter()
            .map(|call| {
                call.split("auto_")
                    .skip(1)
                    .map(|rest| &rest[..6])
                    .filter(|&number| number != "032000")
                    .collect::<Vec<_>>()
            })
            .collect();
        assert!(
            named.iter().all(|batch| batch.len() <= 1000)
                && calls.iter().all(|call| call.len() < 64_000)
        );
        assert_eq!(
            (
                named.concat().len(),
                named.concat().iter().collect::<BTreeSet<_>>().len()
            ),
            (32_000, 32_000)
        );
        assert_eq!(pool.versions("tank/a"), "@auto_032000");
    }
}

#[test]
fn five_hundred_datasets_are_listed_once_and_share_their_batches() {
    let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
    let mut store = pool.store();
    (0..500).for_each(|number| {
        store
            .fill(&format!("tank/d{number}"), now - 2..now)
            .unwrap()
    });
    store.save().unwrap();
    pool.coppice("prune tank -r --policy latest1 --prefix auto_ --zfs 'env zfs'")
        .run()
        .exits(0)
        .prints("501 datasets: 500 kept, 500 destroyed.");
    let listed: Vec<_> = pool
        .calls("list -Hp -d 1")
        .iter()
        .flat_map(|call| {
            call.split(' ')
                .filter(|word| word.starts_with("tank/"))
                .map(str::to_owned)
                .collect::<Vec<_>>()
        })
        .collect();
    assert_eq!(
        (listed.len(), listed.iter().collect::<BTreeSet<_>>().len()),
        (500, 500)
    );
    assert_eq!(
        (pool.calls("list").len(), pool.calls("program").len()),
        (4, 3)
    );
}

#[test]
fn a_backlog_that_goes_by_name_is_not_listed_again_for_each_batch() {
    let pool = Pool::stand_in();
    let now = chrono::Utc::now().timestamp();
    let mut store = pool.store();
    store.fill("tank/a", now - 101..now).unwrap();
    store.save().unwrap();
    pool.coppice(
        "prune tank/a --policy latest1 --all-snapshots --channel-programs false --batch-size 10",
    )
    .run()
    .exits(0)
    .prints("100 destroyed");
    assert_eq!(pool.calls("destroy").len(), 10);
    assert_eq!(pool.calls("destroy -v"), [""; 0]);
    assert_eq!(pool.calls("list -Hp -d 1").len(), 1);
}
