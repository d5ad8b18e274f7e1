//! The property `coppice:protect`.

use chrono::Utc;

use crate::support::{Pool, Run};

on_both_pools!(
    a_line_break_in_a_pin_adds_no_snapshot_to_another_dataset,
    a_pin_holds_for_a_snapshot_and_for_a_whole_dataset,
);

fn a_pin_holds_for_a_snapshot_and_for_a_whole_dataset(pool: &Pool) {
    pool.create("tank/a", 3);
    pool.create("tank/b", 2);
    pool.shell("zfs set coppice:protect=on tank/a@s1; zfs set coppice:protect=off tank/a@s2; zfs set coppice:protect=on tank/b; zfs bookmark tank/b@s1 tank/b#s1; zfs bookmark tank/b@s2 tank/b#s2").exits(0);
    pool.coppice("prune tank -r --policy latest1 --prefix s --keep-bookmarks 1 -v")
        .run()
        .exits(0)
        .prints("keep  tank/a@s1  protected");
    assert_eq!(
        (pool.versions("tank/a"), pool.versions("tank/b")),
        ("@s1 @s3".into(), "@s1 @s2 #s1 #s2".into())
    );
}

fn a_line_break_in_a_pin_adds_no_snapshot_to_another_dataset(pool: &Pool) {
    pool.create("tank/a", 1);
    pool.create("tank/b", 3);
    let invented = format!(
        "tank/b@s9\t1\t1\t{}\t0\t-\toff",
        Utc::now().timestamp() - 60
    );
    pool.zfs(&format!(
        "set 'coppice:protect=-\t-\n{invented}\t-\t-\n{invented}' tank/a@s1"
    ));
    pool.coppice("prune tank -r --policy latest2 --prefix s")
        .run()
        .exits(1)
        .complains("tank/a: zfs list printed a line that cannot be read");
    assert_eq!(pool.versions("tank/b"), "@s2 @s3");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_received_off_does_not_lift_this_hosts_pin() {
    let pool = Pool::real();
    pool.create("tank/src", 2);
    let set_up = "zfs set coppice:protect=off tank/src; zfs create -o coppice:protect=on tank/vault
        for copy in received lifted; do zfs send -R tank/src@s2 | zfs recv -u tank/vault/$copy; done
        zfs set coppice:protect=off tank/vault/lifted";
    pool.shell(set_up).exits(0);
    pool.coppice("prune tank/vault/received tank/vault/lifted --policy latest1 --prefix s")
        .run()
        .exits(0)
        .complains("dataset-pinned");
    assert_eq!(
        (
            pool.versions("tank/vault/received"),
            pool.versions("tank/vault/lifted")
        ),
        ("@s1 @s2".into(), "@s2".into())
    );
}
