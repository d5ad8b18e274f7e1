//! What coppice believes of `zfs`. Each belief is tested on the real one and on the stand-in, so that they cannot drift.

use crate::support::Pool;

on_both_pools!(
    a_listing_has_exact_columns_and_a_datasets_lines_need_not_be_together,
    a_missing_name_fails_the_listing_and_the_others_are_printed,
    a_comma_list_goes_whole_or_not_at_all,
    a_percent_sign_takes_every_snapshot_and_a_bare_name_the_dataset,
    only_snapshots_coming_and_going_move_snapshots_changed,
    only_local_properties_are_listed_as_local,
    space_is_given_in_bytes,
    a_damaged_snapshot_cuts_a_listing_short_and_it_exits_with_0,
    a_received_dash_hides_a_local_value_and_prints_as_no_value,
    a_deferred_destroy_shows_in_the_listing_and_ends_with_the_hold,
    only_zpool_or_its_name_tells_of_a_suspended_pool,
    a_pool_that_is_read_only_says_so_and_one_that_is_away_says_that_nothing_exists,
    a_snapshot_that_is_being_sent_is_busy_and_has_no_hold,
);

fn a_listing_has_exact_columns_and_a_datasets_lines_need_not_be_together(pool: &Pool) {
    pool.shell("zfs create tank/TV; zfs create 'tank/TV Shows'; zfs create tank/TV/child")
        .exits(0);
    pool.snapshot_at("tank/TV@z 'tank/TV Shows@z' tank/TV/child@z", 1_700_000_000);
    pool.snapshot_at("tank/TV@a", 1_600_000_000);
    pool.shell("zfs bookmark tank/TV@z tank/TV#z; zfs hold x tank/TV@z; zfs clone tank/TV@a tank/clone; zfs set coppice:protect=on tank/TV").exits(0);
    let listing = pool.zfs("list -Hp -d 1 -t snapshot,bookmark -o name,userrefs,clones,coppice:protect,guid,createtxg,creation tank/TV 'tank/TV Shows'");
    let rows: Vec<Vec<_>> = listing
        .lines()
        .map(|line| line.split('\t').collect())
        .collect();
    let facts: Vec<_> = rows.iter().map(|row| row[..4].join("|")).collect();
    assert_eq!(
        facts,
        [
            "tank/TV@z|1|-|on",
            "tank/TV@a|0|tank/clone|on",
            "tank/TV Shows@z|0|-|-",
            "tank/TV#z|-|-|-"
        ]
    );
    assert_eq!(
        rows[3][4..],
        rows[0][4..],
        "a bookmark has its snapshot's GUID, createtxg and creation"
    );
    let number = |row: usize, column: usize| rows[row][column].parse::<u64>().unwrap();
    assert!(
        number(1, 5) > number(0, 5) && (1_600_000_000..1_600_000_100).contains(&number(1, 6)),
        "made later, dated earlier"
    );
}

fn a_missing_name_fails_the_listing_and_the_others_are_printed(pool: &Pool) {
    pool.create("tank/a", 1);
    let ran = pool
        .shell("zfs list -Hp -t snapshot,bookmark -o name tank/a@s1 tank/a@no tank/a#no")
        .exits(1);
    assert_eq!(ran.stdout, "tank/a@s1\n");
    assert_eq!(
        ran.stderr,
        "cannot open 'tank/a@no': dataset does not exist\ncannot open 'tank/a#no': no such pool or dataset\n"
    );
    pool.shell("zfs list -Hp -d 1 -t snapshot -o name tank/no tank/a")
        .exits(1)
        .prints("tank/a@s1")
        .complains("cannot open 'tank/no': dataset does not exist");
    assert!(
        pool.shell("zfs list -Hp -o name,nonsense tank")
            .stderr
            .contains("invalid property")
    );
    pool.shell("zfs destroy tank/a#no")
        .exits(1)
        .complains("bookmark 'tank/a#no' does not exist");
}

fn a_comma_list_goes_whole_or_not_at_all(pool: &Pool) {
    pool.create("tank/a", 4);
    pool.shell("zfs hold x tank/a@s2; zfs clone tank/a@s3 tank/clone")
        .exits(0);
    for list in ["s1,s2", "s1,s3"] {
        pool.shell(&format!("zfs destroy -vp tank/a@{list}"))
            .exits(1)
            .prints("destroy\ttank/a@s1\n");
    }
    pool.shell("zfs destroy -vp tank/a@no,none").exits(1);
    pool.shell("zfs destroy tank/a@no").exits(1);
    pool.shell("zfs destroy -nvp tank/a@s1,s4")
        .exits(0)
        .prints("destroy\ttank/a@s4\nreclaim\t");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3 @s4");
    assert!(
        pool.zfs("destroy -vp tank/a@s1,no,s4")
            .starts_with("destroy\ttank/a@s1\ndestroy\ttank/a@s4\nreclaim\t")
    );
    assert_eq!(pool.versions("tank/a"), "@s2 @s3");
}

fn a_percent_sign_takes_every_snapshot_and_a_bare_name_the_dataset(pool: &Pool) {
    pool.create("tank/a", 2);
    pool.zfs("destroy tank/a@%");
    assert_eq!(pool.versions("tank/a"), "");
    pool.zfs("destroy tank/a");
    assert_eq!(pool.zfs("list -rHp -o name tank"), "tank\n");
}

fn only_snapshots_coming_and_going_move_snapshots_changed(pool: &Pool) {
    let changed = || {
        pool.zfs("list -Hp -o snapshots_changed tank/a")
            .trim()
            .parse::<i64>()
            .ok()
    };
    pool.zfs("create tank/a");
    assert_eq!(changed(), None);
    pool.snapshot_at("tank/a@x", 1_600_000_000);
    pool.snapshot_at("tank/a@y", 1_700_000_000);
    let after_snapshot = changed().unwrap();
    assert!((1_700_000_000..1_700_000_100).contains(&after_snapshot));
    pool.shell("zfs hold h tank/a@x; zfs release h tank/a@x; zfs set coppice:protect=on tank/a@x; zfs bookmark tank/a@x tank/a#x; zfs destroy tank/a#x; zfs clone tank/a@y tank/b").exits(0);
    assert_eq!(changed(), Some(after_snapshot));
    pool.zfs("destroy tank/a@x");
    assert!(changed() > Some(after_snapshot));
}

fn only_local_properties_are_listed_as_local(pool: &Pool) {
    pool.shell("zfs create tank/a; zfs create tank/a/b; zfs set coppice:policy=gold tank/a")
        .exits(0);
    assert_eq!(
        pool.zfs("get -rHp -s local -t filesystem,volume -o name,value coppice:policy tank"),
        "tank/a\tgold\n"
    );
}

fn a_damaged_snapshot_cuts_a_listing_short_and_it_exits_with_0(pool: &Pool) {
    pool.add_pool("old");
    pool.create_with_data("old/a", 3);
    pool.damage("old/a@s2");
    let ran = pool
        .shell("zfs list -Hp -d 1 -t snapshot,bookmark -o name,creation old/a")
        .exits(0);
    assert_eq!(ran.stderr, "cannot iterate filesystems: I/O error\n");
    assert!(ran.stdout.lines().count() < 3, "{}", ran.stdout);
}

fn a_received_dash_hides_a_local_value_and_prints_as_no_value(pool: &Pool) {
    pool.create("tank/a", 1);
    pool.shell(
        "zfs set coppice:protect=- tank/a; zfs create tank/vault; zfs set coppice:protect=on tank/vault
        zfs send -R tank/a@s1 | zfs recv -u tank/vault/a",
    )
    .exits(0);
    assert_eq!(
        pool.zfs("list -Hp -o coppice:protect tank tank/vault tank/vault/a"),
        "-\non\n-\n"
    );
    let ran = pool
        .shell("zfs get -Hp -s local -t filesystem,volume -o name,value coppice:protect tank/vault tank/no tank/vault/a")
        .exits(1);
    assert_eq!(ran.stdout, "tank/vault\ton\n");
    assert_eq!(
        ran.stderr,
        "cannot open 'tank/no': dataset does not exist\n"
    );
}

fn a_deferred_destroy_shows_in_the_listing_and_ends_with_the_hold(pool: &Pool) {
    pool.create("tank/a", 2);
    pool.shell("zfs bookmark tank/a@s1 tank/a#s1; zfs hold x tank/a@s2; zfs destroy -d tank/a@s2")
        .exits(0);
    assert_eq!(
        pool.zfs("list -Hp -d 1 -t snapshot,bookmark -o defer_destroy tank/a"),
        "off\non\n-\n"
    );
    pool.zfs("release x tank/a@s2");
    assert_eq!(pool.versions("tank/a"), "@s1 #s1");
}

fn only_zpool_or_its_name_tells_of_a_suspended_pool(pool: &Pool) {
    pool.add_suspended_pool("stuck");
    let ran = pool.shell("zfs list -Hp -o name").exits(0);
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("tank\n", ""));
    pool.shell("zfs list -Hp -o name stuck")
        .exits(1)
        .complains("cannot open 'stuck': pool I/O is currently suspended");
    assert_eq!(pool.shell("zpool list -H -o name").stdout, "stuck\ntank\n");
}

fn a_pool_that_is_read_only_says_so_and_one_that_is_away_says_that_nothing_exists(pool: &Pool) {
    pool.add_pool("old");
    pool.create("old/a", 1);
    pool.make_read_only("old");
    pool.shell("zfs destroy -vp old/a@s1")
        .exits(1)
        .complains("pool is read-only");
    pool.shell("echo 'return zfs.sync.destroy(\"old/a@s1\")' | zfs program -j old -")
        .exits(1)
        .complains("pool is read-only");
    pool.shell(&pool.export_command("old")).exits(0);
    pool.shell("zfs list -Hp -t snapshot -o name old/a@s1")
        .exits(1)
        .complains("cannot open 'old/a@s1': dataset does not exist");
    pool.shell("zfs destroy old/a#s1")
        .exits(1)
        .complains("bookmark 'old/a#s1' does not exist");
}

fn a_snapshot_that_is_being_sent_is_busy_and_has_no_hold(pool: &Pool) {
    pool.create_with_data("tank/a", 1);
    let _sending = pool.start_sending("tank/a@s1");
    assert_eq!(
        pool.zfs("list -Hp -t snapshot -o userrefs tank/a@s1"),
        "0\n"
    );
    pool.shell("zfs destroy -vp tank/a@s1")
        .exits(1)
        .complains("dataset is busy");
}

fn space_is_given_in_bytes(pool: &Pool) {
    let usage = pool.zfs("list -Hp -o used,available,quota,refquota,usedbydataset,usedbysnapshots,usedbyrefreservation tank");
    let numbers: Vec<u64> = usage
        .split_whitespace()
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert!(numbers[1] > 1 << 30 && numbers[2..4] == [0, 0] && numbers.len() == 7);
    pool.shell("zpool get -Hp -o property,value freeing,allocated,feature@zpool_checkpoint tank")
        .exits(0)
        .prints("freeing\t0\nallocated\t")
        .prints("\nfeature@zpool_checkpoint\tenabled\n");
}
