//! No word, variable or line of a pasted command is dropped if it could narrow what goes.

use std::fs;

use coppice_policy::Policy;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Pool, Run, Server, coppice};

#[track_caller]
fn destroyed(policy: &str, listing: &Value) -> String {
    let mut plan = coppice("plan - --now 2026-06-01 --output names --policy");
    let ran = plan.arg(policy).feed(listing.to_string()).exits(0);
    ran.sorted_lines().join(" ")
}

#[track_caller]
fn same(clean: &str, pasted: &str) {
    let expected = Policy::parse(clean, None).unwrap();
    assert_eq!(Policy::parse(pasted, None), Ok(expected), "{pasted}");
}

/// Three snapshots of `tank/a`, which `tank/my_spare/a` has received with the property, and of a
/// child that inherits it there, and of a dataset whose name only starts like the target's.
fn fill_with_a_copy(pool: &Pool) {
    pool.shell("zfs create tank/a; zfs create tank/my_spare; zfs create tank/my_spare2")
        .exits(0);
    pool.shell("for each in a my_spare2; do zfs set autobackup:twin=true tank/$each; done")
        .exits(0);
    let take = |dataset: &str| {
        for day in 1..=3 {
            let name = format!("{dataset}@twin-2020010{day}000000");
            pool.snapshot(&name, (4 - day) * 60);
        }
    };
    take("tank/a");
    take("tank/my_spare2");
    pool.shell("zfs send -R tank/a@twin-20200103000000 | zfs recv -u tank/my_spare/a")
        .exits(0);
    pool.zfs("create tank/my_spare/a/kid");
    take("tank/my_spare/a/kid");
}

fn counts(pool: &Pool) -> [usize; 4] {
    let datasets = [
        "tank/a",
        "tank/my_spare2",
        "tank/my_spare/a",
        "tank/my_spare/a/kid",
    ];
    datasets.map(|dataset| pool.versions(dataset).matches('@').count())
}

fn zfs_autobackups_target_and_what_it_received_are_left_alone(pool: &Pool) {
    fill_with_a_copy(pool);
    let prune = |flags: &str, arguments: &str| {
        let mut command = pool.coppice(&format!("prune tank -r {flags} --policy"));
        command.arg(format!("zfs-autobackup twin {arguments}"));
        command.run().exits(0);
        counts(pool)
    };
    let chosen = "--by-property autobackup:twin";
    let to_target = "tank/my_spare --keep-source 2 --keep-target 60";
    assert_eq!(prune(chosen, to_target), [2, 2, 3, 3]);
    for arguments in [
        "--keep-source 1",
        "--keep-source 1 --exclude-received",
        "--keep-source 1 --ssh-target nas backup --exclude-received",
        "--keep-source 1 --ssh-source nas tank/my_spare",
    ] {
        assert_eq!(prune(chosen, arguments), [1, 1, 3, 3], "{arguments}");
        assert_eq!(prune("", arguments), [1, 1, 3, 3], "{arguments}");
    }
    pool.zfs("set autobackup:twin=true tank/my_spare/a/kid");
    assert_eq!(prune(chosen, "--keep-source 2"), [1, 1, 3, 2]);
    let included = "--keep-source 2 --include-received";
    assert_eq!(prune(chosen, included), [1, 1, 2, 2]);
    // This target is on another host, whatever its name is.
    let pushed = "--keep-source 1 --ssh-target nas tank";
    assert_eq!(prune(chosen, pushed), [1, 1, 1, 1]);
}

on_both_pools!(zfs_autobackups_target_and_what_it_received_are_left_alone);

#[test]
fn a_named_command_of_zfs_autobackup_spares_the_same() {
    let policies = TempDir::new().unwrap();
    for (file, arguments) in [("target.txt", "tank/my_spare"), ("received.txt", "")] {
        let command = format!("zfs-autobackup twin {arguments} --keep-source 1");
        fs::write(policies.path().join(file), command).unwrap();
    }
    let server = Server::start(&format!("--policies {}", policies.path().display()));
    for flags in [
        "target",
        "received",
        "received --by-property autobackup:twin",
    ] {
        let pool = Pool::stand_in();
        fill_with_a_copy(&pool);
        let address = &server.address;
        let prune =
            format!("prune tank -r --prefix twin- --server {address} --policy-name {flags}");
        pool.coppice(&prune).run().exits(0);
        assert_eq!(counts(&pool), [1, 1, 3, 3], "{flags}");
    }
}

#[test]
fn nothing_goes_if_it_cannot_be_told_what_was_received() {
    let pool = Pool::stand_in();
    fill_with_a_copy(&pool);
    pool.before_each_call("case \"$*\" in *'-s received'*) echo broken >&2; exit 1;; esac");
    pool.coppice("prune tank -r --policy 'zfs-autobackup twin --keep-source 1'")
        .run()
        .exits(1)
        .complains("prunes nothing");
    assert_eq!(counts(&pool), [3, 3, 3, 3]);
}

fn volid(storage: &str, guest: &str, day: u32) -> String {
    format!("{storage}:backup/vzdump-{guest}-2026_04_0{day}-03_00_00.tar.zst")
}

/// Two backups of each of two guests, on each of two storages with similar names.
fn storages() -> Value {
    let mut backups = Vec::new();
    for storage in ["my_attic", "my-attic"] {
        for guest in ["qemu-310", "lxc-320"] {
            for day in [6, 7] {
                let ctime = 1_774_926_000 + day * 86_400;
                backups.push(json!({"volid": volid(storage, guest, day), "ctime": ctime}));
            }
        }
    }
    json!(backups)
}

#[test]
fn proxmox_prunes_only_the_guests_and_the_storage_that_are_named() {
    for policy in [
        "pvesh create /cluster/backup --schedule 03:00 --storage my_attic --vmid 320 --prune-backups keep-last=1",
        "pvesh set /cluster/backup/nightly -storage my_attic -vmid 320,330 -prune-backups keep-last=1",
        "pvesh create /nodes/$(hostname)/vzdump --storage my_attic --exclude 310 --prune-backups keep-last=1",
        "pvesh delete /nodes/a/storage/my_attic/prunebackups --type lxc --prune-backups keep-last=1",
        "pvesm prune-backups my_attic --keep-last 1 --vmid 320 --dry-run 1",
        "vzdump 320 --storage my_attic --prune keep-last=1",
        "root@pve:~# vzdump 320 \\\n> --storage=my_attic \\\n> --prune-backups keep-last=1",
        "15 1 * * 6 root vzdump 310 --quiet 1 --storage my_attic\n\
         15 3 * * * root vzdump 320 --quiet 1 --storage my_attic --prune-backups keep-last=1",
        "vzdump: weekly\n\tvmid 310\n\n\
         vzdump: nightly\n\tschedule 03:00\n\tprune-backups keep-last=1\n\tstorage my_attic\n\tvmid 320\n",
        "vmid: 320\nstorage: my_attic\nprune-backups: keep-last=1\n",
    ] {
        let expected = volid("my_attic", "lxc-320", 6);
        assert_eq!(destroyed(policy, &storages()), expected, "{policy}");
    }
    for policy in [
        "dir: my-attic\n\tprune-backups keep-last=1\n\nnfs: my_attic\n\texport /dump\n",
        "pvesm prune-backups my-attic --keep-last 1",
        "pvesm set my-attic --prune-backups keep-last=1",
        "pvesm add dir my-attic --path /a --prune-backups keep-last=1",
        "pvesh set /storage/my-attic --prune-backups keep-last=1",
    ] {
        let expected = ["lxc-320", "qemu-310"].map(|guest| volid("my-attic", guest, 6));
        assert_eq!(
            destroyed(policy, &storages()),
            expected.join(" "),
            "{policy}"
        );
    }
    let elsewhere = "dir: local\n\tprune-backups keep-last=1\n";
    assert_eq!(destroyed(elsewhere, &storages()), "");
}

#[test]
fn a_listing_that_names_no_storage_is_taken_whole() {
    let backup = |time: u32| json!({"backup-type": "ct", "backup-id": "320", "backup-time": time, "files": ["index.json.blob"]});
    let listing = json!([backup(1_775_444_400), backup(1_775_530_800)]);
    for policy in [
        "pbs: attic\n\tdatastore a\n\tprune-backups keep-last=1\n",
        "proxmox-backup-manager prune-job create thin --store attic --schedule daily --keep-daily 1",
    ] {
        assert_eq!(destroyed(policy, &listing), "ct/320/2026-04-06T03:00:00Z");
    }
}

#[test]
fn a_line_end_parts_two_commands() {
    let borg = "borg prune -a 'wiki-*' --keep-daily 2";
    for script in [
        "#!/bin/sh\nborg prune -a 'wiki-*' --keep-daily 2 /srv/both\nborg compact /srv/both\n",
        "set -e\nborg create --prefix x ::a /etc\nborg prune --keep-daily 2 \\\n -a 'wiki-*'\nstatus=$?\nexit $status",
        "if true; then\n  borg prune\n    --keep-daily 2\n\n    # ours\n    -a 'wiki-*'\nfi",
        "cd /srv\nssh nas \"borg prune -a 'wiki-*' --keep-daily 2 both\"\necho done",
        "$ borg prune \\\n> --prefix wiki- \\\n> --keep-daily 2 \\\n  > log",
    ] {
        same(borg, script);
    }
    let restic = "restic forget --keep-last 2";
    same(
        restic,
        "restic backup --host a /etc\nrestic forget -l 2\nrestic check",
    );
    same(restic, "--keep-last\n2\n");
    same("zfs-autobackup a", "if true; then\nzfs-autobackup a\nfi");
    same("latest3", "benji enforce latest3\nbenji cleanup");
}

#[test]
fn tz_gives_the_zone_of_a_tool_that_goes_by_the_local_time() {
    for (text, zone) in [
        ("TZ=Europe/Berlin borg prune -d 7", "Europe/Berlin"),
        ("export TZ=Asia/Tokyo\nbenji enforce days7", "Asia/Tokyo"),
        (
            "TZ=Asia/Tokyo\n0 3 * * * root vzdump --prune-backups keep-daily=7",
            "Asia/Tokyo",
        ),
        ("TZ=Asia/Tokyo sh -c 'borg prune -d 7'", "Asia/Tokyo"),
        ("TZ=Asia/Tokyo borg list; borg prune -d 7", "UTC"),
        (
            "TZ=Asia/Tokyo proxmox-backup-client prune vm/1 --keep-daily 7",
            "UTC",
        ),
    ] {
        let policy = Policy::parse(text, None).unwrap();
        assert_eq!(policy.timezone().to_string(), zone, "{text}");
    }
}

#[test]
fn what_could_narrow_and_cannot_be_honoured_is_refused() {
    for (text, cause) in [
        (
            "vzdump --prune-backups keep-last=1\n100",
            "this line may be",
        ),
        (
            "benji enforce latest3\n'volume == \"a\"'",
            "this line may be",
        ),
        ("zfs-autobackup twin\npond/spare", "this line may be"),
        ("restic --host a\nforget -l 1", "this line may be"),
        ("# restic forget --host a \\\n  --keep-last 1", "prompt"),
        ("latest3 # ours\ndays7", "expected a count"),
        ("$ export RESTIC_HOST=a\n$ restic forget -l 1", "as a flag"),
        ("export BORG_PRUNE__NAME=a\nborg prune -d 1", "as a flag"),
        ("RESTIC='restic --host a'\n$RESTIC forget -l 1", "as a flag"),
        (
            "alias restic='restic --tag a'; restic forget -l 1",
            "as a flag",
        ),
        ("restic $RESTIC_FLAGS forget -l 1", "expanded"),
        ("$BIN $MORE forget -l 1", "expanded"),
        (
            "cat ids | xargs vzdump --prune-backups keep-last=1",
            "xargs",
        ),
        ("borg prune -d 1 \"$@\"", "expanded"),
        ("borg prune -d 1 ${EXTRA:-}", "expanded"),
        ("borg prune -d 1 $REPO_OPTS", "expanded"),
        ("borg prune -d 1 {{extra}}", "expanded"),
        ("borg prune -d 1 /srv/repo::wiki", "expected a flag"),
        ("borg -a 'wiki-*' prune -d 1", "as a flag"),
        ("TZ=$ZONE borg prune -d 1", "expanded"),
        ("borgmatic prune --keep-daily 1", "give that file"),
        ("borg2 prune -d 1 wiki", "Borg 2"),
        ("borg -r /srv/two prune -d 1 wiki", "Borg 2"),
        ("borg prune -d 1 --match-archives wiki", "Borg 2"),
        ("zfs-autobackup twin $TARGET", "expanded"),
        ("zfs-autobackup --ssh-target nas twin \"$@\"", "expanded"),
        ("zfs-autobackup twin 'a\" or \"b'", "not a dataset"),
        ("--keep-source 2 --exclude-received", "the backup's name"),
        ("$DUMP 100 --prune-backups keep-last=1", "which guests"),
        (
            "pvesh set /cluster/backup/a --prune-backups keep-last=1",
            "which guests",
        ),
        (
            "proxmox-backup-manager prune-job update a --keep-last 1",
            "prune.cfg",
        ),
        (
            "dir: a\n\tprune-backups keep-last=1\ndir: b\n\tprune-backups keep-last=2",
            "one at a time",
        ),
    ] {
        let error = Policy::parse(text, None).expect_err(text);
        assert!(error.message().contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_variable_that_names_a_place_is_no_fault() {
    for repository in [
        "$BORG_REPO",
        "\"${DISK}/borg\"",
        "~/borg",
        "::",
        "ssh://[::1]/a",
    ] {
        same("borg prune -d 1", &format!("borg prune -d 1 {repository}"));
    }
    same("borg prune -d 1", "BORG_REPO=/srv/borg2 borg prune -d 1");
    same(
        "-l 1",
        "RESTIC='restic -r /srv/a'\nsudo -u restic $RESTIC forget -l 1",
    );
}

#[track_caller]
fn refused(pasted: &str, cause: &str) {
    let error = Policy::parse(pasted, None).expect_err(pasted);
    assert!(error.message().contains(cause), "{pasted}: {error}");
}

#[test]
fn the_shells_own_marks_are_no_part_of_a_value() {
    let restic = "restic forget -l 1 --keep-tag gold";
    same(restic, &format!("(cd /srv && {restic})"));
    same(restic, &format!("OUT=$({restic})\necho $OUT"));
    same(restic, &format!("{restic} </dev/null"));
    same(&format!("{restic}\\)"), "-l 1 --keep-tag 'gold)'");
    let vzdump = "vzdump 100 --prune-backups keep-last=1";
    same(vzdump, &format!("{vzdump} < /dev/null"));
    refused("restic forget -l 1 --keep-tag={gold,legal}", "expanded");
    refused("restic forget -l 1 --keep-tag $'gold'", "expanded");
}

#[test]
fn a_filter_that_comes_by_a_variable_a_function_or_ssh_is_refused() {
    for script in [
        "WHO='--host a'\nRESTIC=\"restic $WHO\"\n$RESTIC forget -l 1",
        "RESTIC='restic --host a'\nsh -c \"$RESTIC forget -l 1\"",
        "r() { restic --host a \"$@\"; }\nr forget -l 1",
        "restic() {\n  command restic \"$@\" --tag db\n}\nrestic forget -l 1",
        "function r { sudo -u backup restic --host a \"$@\"; }\nr forget -l 1",
        "r ()\n{\n  restic --path /a \"$@\"\n}\nr forget -l 1",
        "b() { borg \"$@\" -a 'web-*'; }\nb prune -d 1",
        "REPO='/srv/a -a web-*'\nborg prune -d 1 $REPO",
        "ssh nas restic --host a 'forget -l 1'",
        "ssh nas 'restic --host a' forget -l 1",
        "rustic --filter-host a forget -l 1",
    ] {
        refused(script, "as a flag");
    }
    let both = "ssh a 'borg prune -d 1 /srv/a'\nssh b 'borg prune -d 90 /srv/b'";
    refused(both, "one command");
}

#[test]
fn a_filter_that_is_another_commands_is_no_fault() {
    for script in [
        "WHAT='--tag db'\nrestic backup $WHAT /srv\nrestic forget -l 1",
        "save() { restic backup --tag db \"$@\"; }\nsave /srv\nrestic forget -l 1",
        "log() { echo \"$@\" | tee -a log; }\nrestic forget -l 1 || log 'restic forget failed'",
        "log() { logger --tag nightly \"$*\"; }\nrestic forget -l 1",
        "r() { restic \"$@\"; }\nsave() { r backup --tag db \"$@\"; }\nr forget -l 1",
        "RESTIC=/bin/restic\n$NICE $RESTIC forget -l 1",
        "docker run --hostname a restic/restic forget -l 1",
    ] {
        same("-l 1", script);
    }
    let with_ssh = "SSH='ssh -a'\nborg prune -d 1 --rsh \"$SSH\"";
    same("borg prune -d 1", with_ssh);
}

#[test]
fn variables_count_wherever_systemd_or_docker_has_them() {
    for text in [
        "ExecStart=/usr/bin/borg prune -d 7 /srv/a\nEnvironment=TZ=Asia/Tokyo",
        "docker run --env=TZ=Asia/Tokyo borg prune -d 7",
    ] {
        same("TZ=Asia/Tokyo borg prune -d 7", text);
    }
    for text in [
        "export BORG_REPO=/srv/a\nborg prune -d 7",
        "BORG_REPO=/srv/b borg prune -d 7 /srv/a",
    ] {
        let policy = Policy::parse(text, None).unwrap();
        assert_eq!(policy.repositories(), ["/srv/a"], "{text}");
    }
    let unit = "[Service]\nExecStart=/usr/bin/restic forget --keep-daily 7\n";
    refused(unit, "systemd unit");
}

#[test]
fn the_prefix_of_borgmatics_checks_does_not_widen_the_scope() {
    let file = |prefix: &str| {
        format!(
            "storage:\n  archive_name_format: web-db-{{now}}\nretention:\n  keep_daily: 7\n\
             consistency:\n  prefix: {prefix}\n"
        )
    };
    refused(&file("web-"), "under `retention`");
    same("borg prune -d 7 -a 'web-db-*'", &file("web-db-"));
}

#[test]
fn proxmox_ve_leaves_a_backup_servers_hosts_alone() {
    let backup = |kind: &str, time: u32| json!({"backup-type": kind, "backup-id": "320", "backup-time": time, "files": ["index.json.blob"]});
    let both = |kind| [backup(kind, 1_775_444_400), backup(kind, 1_775_530_800)];
    let listing = json!([both("ct"), both("host")].concat());
    for policy in [
        "pbs: attic\n\tprune-backups keep-last=1\n",
        "pvesm prune-backups attic --keep-last 1",
        "vzdump --all --storage attic --prune-backups keep-last=1",
    ] {
        assert_eq!(destroyed(policy, &listing), "ct/320/2026-04-06T03:00:00Z");
    }
}

#[test]
fn a_plugins_storage_and_keys_that_proxmox_ignores_are_no_fault() {
    let attic = "dir: attic\n\tprune-backups keep-last=1\n";
    let plugin = "linstor: fast\n\tcontroller a\n";
    same(attic, &format!("{attic}\n{plugin}"));
    same(attic, &format!("{plugin}\n{attic}"));
    same(attic, &format!("{attic}\tmaxfiles 9\n"));
    same(attic, "s3: attic\n\tprune-backups keep-last=1\n");
    same(
        "vzdump 100 --prune-backups keep-last=1",
        "vmid: 100\n  prune-backups keep-last=1",
    );
    refused("pool: a\n  prune-backups keep-last=1", "--pool");
}

#[test]
fn what_may_narrow_unseen_is_warned_of() {
    let unseen = |text: &str| Policy::parse(text, None).unwrap().unseen_scope();
    for (text, cause) in [
        ("source /etc/env\nrestic forget -l 1", "RESTIC_HOST"),
        ("0 3 * * * . ~/.env; restic forget -l 1", "RESTIC_HOST"),
        ("sh -c '. ./env && restic forget -l 1'", "RESTIC_HOST"),
        (
            "EnvironmentFile=/a\nExecStart=restic forget -l 1",
            "RESTIC_HOST",
        ),
        ("docker run --env-file a restic forget -l 1", "RESTIC_HOST"),
        ("vzdump --all --prune-backups keep-last=1", "vmid"),
        (
            "vzdump: a\n\texclude 100\n\tprune-backups keep-last=1",
            "vmid",
        ),
        (
            "proxmox-backup-client prune vm/1 --keep-last 1 --ns $NS",
            "--ns",
        ),
        ("prune: a\n\tkeep-last 1\n\tstore b\n\tns c", "--ns"),
    ] {
        assert!(unseen(text).expect(text).message.contains(cause), "{text}");
    }
    for text in [
        "source /etc/env\nrestic forget -l 1 --host a",
        "# source /etc/env\nrestic backup .\nrestic forget -l 1",
        "vzdump 100 --prune-backups keep-last=1",
    ] {
        assert_eq!(unseen(text), None, "{text}");
    }
}

#[test]
fn an_unseen_scope_is_reported_of_a_typed_and_of_a_named_policy() {
    let policy = "vzdump --all --prune-backups keep-last=1";
    let mut plan = coppice("plan - --policy");
    let planned = plan.arg(policy).feed(storages().to_string());
    planned.exits(0).complains("[unseen-scope]");

    let policies = TempDir::new().unwrap();
    fs::write(policies.path().join("all.txt"), policy).unwrap();
    let server = Server::start(&format!("--policies {}", policies.path().display()));
    let check = format!("check --policy-name all --server {}", server.address);
    coppice(&check).run().exits(0).prints("[unseen-scope]");
}
