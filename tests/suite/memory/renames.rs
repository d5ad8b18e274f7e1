//! What the host remembers of a dataset follows its GUID.

use crate::support::{Pool, Ran, Run};

on_both_pools!(
    a_wait_follows_a_dataset_through_renames,
    a_wait_follows_a_pool_that_is_imported_under_another_name,
);

fn prune_tree(pool: &Pool, root: &str, policy: &str) -> Ran {
    let flags = format!("-r --prefix s --policy-change-delay 24h --policy {policy}");
    pool.coppice(&format!("prune {root} {flags}"))
        .run()
        .exits(0)
}

fn a_wait_follows_a_dataset_through_renames(pool: &Pool) {
    pool.shell("zfs create tank/old; zfs create tank/new")
        .exits(0);
    pool.create("tank/old/a", 3);
    prune_tree(pool, "tank/old", "latest3");
    prune_tree(pool, "tank/old", "latest1").prints("2 waiting");

    pool.zfs("rename tank/old/a tank/old/b");
    pool.zfs("create tank/old/a");
    prune_tree(pool, "tank/old", "latest1").prints("0 destroyed, 2 waiting");

    // The command that had it runs first, and must not take it for gone.
    pool.zfs("rename tank/old/b tank/new/c");
    prune_tree(pool, "tank/old", "latest1");
    prune_tree(pool, "tank/new", "latest1").prints("0 destroyed, 2 waiting");
}

fn a_wait_follows_a_pool_that_is_imported_under_another_name(pool: &Pool) {
    pool.add_pool("usb");
    pool.create("usb/a", 3);
    prune_tree(pool, "usb", "latest3");
    pool.rename_pool("usb", "disk");
    prune_tree(pool, "disk", "latest1").prints("0 destroyed, 2 waiting");
}

#[test]
fn two_datasets_that_swap_their_names_keep_their_own_accepted_policies() {
    let pool = Pool::stand_in();
    pool.create("tank/long", 4);
    pool.create("tank/short", 2);
    prune_tree(&pool, "tank/long", "latest4");
    prune_tree(&pool, "tank/short", "latest2");
    pool.shell(
        "zfs rename tank/long tank/x; zfs rename tank/short tank/long; zfs rename tank/x tank/short",
    )
    .exits(0);
    prune_tree(&pool, "tank", "latest2").prints("0 destroyed, 2 waiting");
}

#[test]
fn a_rename_does_not_clear_the_count_of_the_brake() {
    let pool = Pool::with_days(16);
    let prune = |policy: &str| {
        pool.coppice(&format!("prune tank -r --all-snapshots --policy {policy}"))
            .run()
    };
    prune("latest9").exits(0);
    pool.zfs("rename tank/a tank/b");
    prune("latest5").exits(3).complains("has lost 7 already");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_wait_holds_for_a_clone_that_takes_its_origins_place() {
    let pool = Pool::real();
    pool.create("tank/a", 3);
    prune_tree(&pool, "tank/a", "latest3");
    prune_tree(&pool, "tank/a", "latest1").prints("2 waiting");
    pool.shell(
        "zfs clone tank/a@s3 tank/b; zfs promote tank/b; zfs destroy tank/a; zfs rename tank/b tank/a",
    )
    .exits(0);
    prune_tree(&pool, "tank/a", "latest1").prints("0 destroyed, 2 waiting");
}

#[test]
fn a_wait_holds_for_a_dataset_that_only_one_of_two_disks_has() {
    let pool = Pool::stand_in();
    pool.add_pool("bk");
    pool.create("bk/x", 3);
    prune_tree(&pool, "bk", "latest3");
    prune_tree(&pool, "bk", "latest1").prints("2 waiting");
    pool.rename_pool("bk", "first");
    pool.add_pool("bk");
    prune_tree(&pool, "bk", "latest1");
    pool.rename_pool("bk", "second");
    pool.rename_pool("first", "bk");
    prune_tree(&pool, "bk", "latest1").prints("0 destroyed, 2 waiting");
}
