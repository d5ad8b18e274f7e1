//! Every option in each tool's manual is honoured, known to be harmless, or refused.

use std::process::Command;

use coppice_policy::Policy;
use regex::Regex;

use crate::support::{Run, coppice};

/// A tool's options, each with a value if it takes one, and with `;` between them.
struct Manual {
    /// An option takes the place of its `…`.
    command: &'static str,
    honoured: &'static str,
    harmless: &'static str,
    refused: &'static str,
}

fn each(options: &str) -> impl Iterator<Item = &str> {
    let options = options.split(';').map(str::trim);
    options.filter(|option| !option.is_empty())
}

impl Manual {
    /// `read` gives what a command comes to, or the words that its refusal shows.
    #[track_caller]
    fn walk_with(&self, read: impl Fn(&str) -> Result<String, String>) {
        let with = |option: &str| read(&self.command.replace('…', option));
        let plain = with("").unwrap();
        for option in each(self.honoured) {
            let read = with(option).unwrap_or_else(|error| panic!("{option}: {error}"));
            assert_ne!(read, plain, "{option} changes nothing");
        }
        for option in each(self.harmless) {
            assert_eq!(with(option).as_ref(), Ok(&plain), "{option}");
        }
        for option in each(self.refused) {
            let error = with(option).expect_err(option);
            let is_named = option.split(' ').any(|word| error.contains(word));
            assert!(is_named, "{option}: {error}");
        }
    }

    #[track_caller]
    fn walk(&self) {
        self.walk_with(|text| match Policy::parse(text, None) {
            Ok(policy) => Ok(policy.to_string()),
            Err(error) => Err(format!("{}: {error}", &error.text()[error.span()])),
        });
    }

    /// Asserts that the lists have every long option that the tool's own help starts a line with.
    #[track_caller]
    fn has_all_of(&self, help: &str) {
        let lists = [self.honoured, self.harmless, self.refused].join(" ");
        let known: Vec<&str> = lists.split([' ', ';', '=']).collect();
        let option = Regex::new(r"(?m)^ {2,6}(?:-\w(?: \w+)?, )?(--[a-z0-9-]+)").unwrap();
        let found: Vec<_> = option.captures_iter(help).collect();
        assert!(found.len() > 20, "{help}");
        for name in found {
            assert!(known.contains(&&name[1]), "{} is in no list", &name[1]);
        }
    }
}

/// `restic forget --help` of 0.14 and 0.18.1.
const RESTIC: Manual = Manual {
    command: "restic forget --keep-last 9 …",
    honoured: "--keep-last 2; -l 2; --keep-hourly 2; -H 2; --keep-daily 2; -d 2; --keep-weekly 2; \
        -w 2; --keep-monthly 2; -m 2; --keep-yearly 2; -y 2; --keep-within 2d; \
        --keep-within-hourly 2d; --keep-within-daily 2d; --keep-within-weekly 2d; \
        --keep-within-monthly 2d; --keep-within-yearly 2d; --keep-tag a; --host a; --hostname a; \
        --tag a; --path /a; --group-by tags; -g tags",
    harmless: "--compact; -c; --dry-run; -n; --prune; --max-unused 5%; --max-repack-size 1g; \
        --repack-cacheable-only; --repack-small; --repack-uncompressed; --repack-smaller-than 1m; \
        --cacert a; --cache-dir a; --cleanup-cache; --compression max; --http-user-agent a; \
        --insecure-no-password; --insecure-tls; --json; --key-hint a; --limit-download 1; \
        --limit-upload 1; --no-cache; --no-extra-verify; --no-lock; --option a=b; -o a=b; \
        --pack-size 16; --password-command a; --password-file a; -p a; --quiet; -q; --repo a; -r a; \
        --repository-file a; --retry-lock 5m; --stuck-request-timeout 5m; --tls-client-cert a; \
        --verbose; --verbose=2; -v",
    refused: "--unsafe-allow-remove-all; --help; -h; 4bba301e; latest",
};

/// The parser of `borg prune` in 1.2.4 and 1.4.5. What only 2.0.0b25 has is refused.
const BORG: Manual = Manual {
    command: "borg prune --keep-daily 9 … /srv/repo",
    honoured: "--keep-within 2d; --keep-last 2; --keep-secondly 2; --keep-minutely 2; \
        --keep-hourly 2; -H 2; --keep-daily 2; -d 2; --keep-weekly 2; -w 2; --keep-monthly 2; -m 2; \
        --keep-13weekly 2; --keep-3monthly 2; --keep-yearly 2; -y 2; --prefix a; -P a; \
        --glob-archives 'a*'; -a 'a*'",
    harmless: "--dry-run; -n; --force; --stats; -s; --quick-stats; --list; --save-space; \
        --checkpoint-interval 9; -c 9; --critical; --error; --warning; --info; -v; --verbose; \
        --debug; --debug-topic a; --progress; -p; --iec; --log-json; --lock-wait 9; --bypass-lock; \
        --show-version; --show-rc; --umask 0077; --remote-path a; --remote-ratelimit 9; \
        --upload-ratelimit 9; --remote-buffer 9; --upload-buffer 9; --consider-part-files; \
        --debug-profile a; --rsh a",
    refused: "--help; -h; --short; --list-pruned; --list-kept; --format a; --json; --from 2026; \
        --group-by name; --keep 2; --match-archives a; --repo a; -r a",
};

/// The parser of 3.3, with the options that its help leaves out.
const ZFS_AUTOBACKUP: Manual = Manual {
    command: "zfs-autobackup … --keep-target 9 twin",
    honoured: "--keep-source 2; --snapshot-format {}_%Y%m%d; --property-format my:{}; \
        --no-thinning; --include-received; --ssh-source nas; --ssh-target nas; \
        --ssh-target nas --exclude-received --property-format my:{}",
    harmless: "--test; --dry-run; -n; --verbose; -v; --debug; -d; --debug-output; --progress; \
        --no-progress; --utc; --ssh-config a; --hold-format a; --strip-path 1; --exclude-received; \
        --exclude-unchanged 0; --exclude-snapshot-pattern a; --no-snapshot; --pre-snapshot-cmd a; \
        --post-snapshot-cmd a; --min-change 9; --allow-empty; --other-snapshots; \
        --set-snapshot-properties a=b; --no-guid-check; --no-send; --no-holds; \
        --clear-refreservation; --clear-mountpoint; --filter-properties a; --set-properties a=b; \
        --rollback; --force; -F; --destroy-incompatible; --ignore-transfer-errors; --decrypt; \
        --encrypt; --zfs-compressed; --compress; --compress xz; --rate 9M; --buffer 9M; \
        --buffer-chunk-size 9k; --send-pipe a; --recv-pipe a; --keep-target 2; \
        --destroy-missing 9d; --resume; --raw; -vdF; --clear-mount; \
        --ssh-target nas --exclude-received",
    refused: "--exclude-unchanged 9; --ignore-replicated; --help; -h; --version; --clear",
};

/// The parser of 0.17.0.
const BENJI: Manual = Manual {
    command: "benji -c a --config-file a -m --machine-output --log-level INFO --no-color enforce days9 …",
    honoured: "'volume == \"a\"'",
    harmless: "--dry-run; --keep-metadata-backup; -k",
    refused: "--group_label a; -g a; --help; -h",
};

/// What vzdump(1) lists, and what earlier releases had.
const VZDUMP: Manual = Manual {
    command: "vzdump --prune-backups keep-last=9 …",
    honoured: "100; 100 101; --vmid 100,101; --exclude 100; --storage a; -storage a; --stor a; \
        100 --node a",
    harmless: "--all; --all 1; --bwlimit 500; --compress zstd; --exclude-path /a; --fleecing 1; \
        --ionice 7; --job-id a; --lockwait 180; --mailnotification always; --mailto a; \
        --mode stop; --notes-template '{{guestname}}'; --notification-mode auto; \
        --notification-policy never; --notification-target a; --pbs-change-detection-mode data; \
        --performance max-workers=1; --pigz 128; --protected 1; --quiet 1; --remove 1; \
        --script a; --stdexcludes 0; --stop 1; --stopwait 100; --tmpdir /a; --zstd 128; \
        --maxfiles 2",
    refused: "--all 0; --node a; --pool a; --remove 0; --dumpdir /a; --stdout; $IDS",
};

/// What a job has besides the options of vzdump.
const PVESH: Manual = Manual {
    command: "pvesh create /cluster/backup --prune-backups keep-last=9 …",
    honoured: "--vmid 100; --exclude 100; --storage a",
    harmless: "--id a; --schedule 03:00; --starttime 03:00; --dow mon; --enabled 1; \
        --repeat-missed 1; --comment 100; --output-format json; --human-readable 1; --noborder 1; \
        --noheader 1; --quiet; --noproxy",
    refused: "--enabled 0; --pool a; --node a; 100",
};

const PVESM_PRUNE: Manual = Manual {
    command: "pvesm prune-backups a --keep-last 9 …",
    honoured: "--keep-hourly 2; --keep-daily 2; --keep-weekly 2; --keep-monthly 2; \
        --keep-yearly 2; --type lxc; --vmid 100",
    harmless: "--dry-run; --dry-run 1; --keep-all 0",
    refused: "--keep-all; --keep-last 2; --type dir",
};

/// What pvesm(1) lists for `add` and `set`, which are also the keys of storage.cfg.
const PVESM_SET: Manual = Manual {
    command: "pvesm set a --prune-backups keep-last=9 …",
    honoured: "",
    harmless: "--authsupported a; --base a; --blocksize 4k; --bwlimit move=1; --comstar_hg a; \
        --comstar_tg a; --content backup; --content-dirs a; --create-base-path 1; \
        --create-subdirs 1; --data-pool a; --datastore a; --delete a; --digest a; --disable 0; \
        --domain a; --encryption-key a; --export /a; --fingerprint a; --format raw; --fs-name a; \
        --fuse 1; --is_mountpoint yes; --iscsiprovider a; --keyring a; --krbd 1; --lio_tpg a; \
        --master-pubkey a; --max-protected-backups -1; --mkdir 0; --monhost a; --mountpoint /a; \
        --namespace a; --nocow 1; --nodes a; --nowritecache 1; --on-volume-remove discard=1; \
        --options a; --password a; --path /a; --port 1; --portal a; --preallocation off; \
        --saferemove 1; --saferemove-stepsize 1; --saferemove_throughput 1; --server a; --share a; \
        --shared 1; --skip-cert-verification 1; --smbversion 3; --snapshot-as-volume-chain 1; \
        --sparse 1; --subdir /a; --tagged_only 1; --target a; --thinpool a; --username a; \
        --vgname a; --zfs-base-path /a",
    refused: "--disable 1; --disable; --pool a",
};

const BACKUP_CLIENT: Manual = Manual {
    command: "proxmox-backup-client prune --keep-last 9 …",
    honoured: "vm/100; --keep-hourly 2; --keep-daily 2; --keep-weekly 2; --keep-monthly 2; \
        --keep-yearly 2",
    harmless: "--dry-run; --dry-run true; --max-depth 0; --ns a; --output-format json; --quiet; \
        --repository a",
    refused: "--vmid 100; vm/$ID",
};

const PRUNE_JOB: Manual = Manual {
    command: "proxmox-backup-manager prune-job create a --keep-last 9 …",
    honoured: "--keep-hourly 2; --keep-daily 2; --keep-weekly 2; --keep-monthly 2; --keep-yearly 2",
    harmless: "--store a; --schedule daily; --comment a; --ns a; --max-depth 0; --disable false",
    refused: "--disable; --disable true",
};

#[test]
fn restic() {
    RESTIC.walk();
}

#[test]
fn borg() {
    BORG.walk();
}

#[test]
fn zfs_autobackup() {
    ZFS_AUTOBACKUP.walk();
}

#[test]
fn benji() {
    BENJI.walk();
}

#[test]
fn proxmox() {
    for manual in [
        VZDUMP,
        PVESH,
        PVESM_PRUNE,
        PVESM_SET,
        BACKUP_CLIENT,
        PRUNE_JOB,
    ] {
        manual.walk();
    }
}

#[test]
fn proxmoxs_files_have_the_same_options() {
    let job = Manual {
        command: "vzdump: a\n\tprune-backups keep-last=9\n\t…\n",
        honoured: "vmid 100; exclude 100; storage a",
        harmless: "all 1; enabled 1; schedule 03:00; notes-template {{guestname}}; remove 1",
        refused: "enabled 0; remove 0; pool a; node a; all 0; dumpdir /a; vmdi 100; keep-daily 2",
    };
    job.walk();
    let prune_job = Manual {
        command: "prune: a\n\tkeep-last 9\n\t…\n",
        honoured: "keep-daily 2",
        harmless: "store a; schedule daily; comment a b; ns a; max-depth 0; disable false",
        refused: "disable true",
    };
    prune_job.walk();
}

/// The schema of 2.1.10.
#[test]
fn borgmatic() {
    let harmless = "constants source_directories source_directories_must_exist repositories \
        working_directory one_file_system numeric_ids atime ctime birthtime read_special \
        unsafe_skip_path_validation_before_create flags files_changed files_cache local_path \
        remote_path patterns patterns_from exclude_patterns exclude_from exclude_caches \
        exclude_if_present keep_exclude_tags exclude_nodump borgmatic_source_directory \
        user_runtime_directory user_state_directory encryption_passcommand encryption_passphrase \
        checkpoint_interval checkpoint_volume chunker_params compression recompress \
        upload_rate_limit upload_buffer_size retries retry_wait temporary_directory ssh_command \
        borg_base_directory borg_config_directory borg_cache_directory use_chunks_archive \
        borg_files_cache_ttl borg_security_directory borg_keys_directory borg_key_file \
        borg_exit_codes umask lock_wait archive_hostname archive_username file_list_format \
        archive_list_format relocated_repo_access_is_ok unknown_unencrypted_repo_access_is_ok \
        debug_passphrase display_passphrase check_i_know_what_i_am_doing msgpack_version_check \
        compact_threshold checks check_repositories check_last color verbosity syslog_verbosity \
        log_file_verbosity log_file log_file_format monitoring_verbosity log_json progress \
        statistics quick_statistics list_details default_actions before_actions before_backup \
        before_prune before_compact before_check before_extract after_backup after_compact \
        after_prune after_check after_extract after_actions on_error before_everything \
        after_everything commands bootstrap influxdb_databases postgresql_databases \
        mariadb_databases mysql_databases sqlite_databases mongodb_databases openldap_databases \
        ntfy pushover zabbix apprise healthchecks uptime_kuma cronitor pagerduty loki sentry \
        watchgoose zfs btrfs lvm systemd container keepassxc onepassword ";
    let keys = Manual {
        command: "keep_daily: 9\narchive_name_format: a-{now}\n…\n",
        honoured: "",
        harmless: harmless.replace(' ', ": a;").leak(),
        refused: "",
    };
    keys.walk();
    let deciding = Manual {
        honoured: "keep_within: 2d; keep_secondly: 2; keep_minutely: 2; keep_hourly: 2; \
            keep_weekly: 2; keep_monthly: 2; keep_yearly: 2; keep_13weekly: 2; keep_3monthly: 2; \
            prefix: b; match_archives: sh:b*; match_archives: re:.*; \
            location: {match_archives: b*}; <<: {prefix: b}",
        harmless: "prefix: ''; prefix:; match_archives: ''; skip_actions: [check]; \
            extra_borg_options: {create: -v}; extra_borg_options: {prune: ''}; hooks:",
        refused: "skip_actions: [prune]; hooks:\n  skip_actions: [prune]; \
            extra_borg_options: {prune: -v}; match_archives: re:b; match_archives: tags:b; \
            match_archive: b*; keep_last: 2; retention:\n  keep_daily: 2; local_path: borg2; \
            constants: {now: b}; <<: !include b; prefix: ${NAME}; match_archives: !include b; \
            consistency: {prefix: b}",
        ..keys
    };
    deciding.walk();
    let unfilled = "keep_daily: 9\narchive_name_format: 'a-{now:%Y %m}'";
    assert!(Policy::parse(unfilled, None).is_err());
}

/// The usage and the getopt line of the script. What cannot be carried over shows as a warning.
#[test]
fn zfs_auto_snapshot() {
    let manual = Manual {
        command: "zfs-auto-snapshot --label daily --keep 9 tank …",
        honoured: "--keep 2; -k2; --label a; -l a; --prefix a; -p a; --sep -; --recursive; -r; \
            --default-exclude; --default-ex; >/dev/null --default-exclude; --destroy-only; \
            --min-size 9; -m 9; --fast; --skip-scrub; -s; --pre-snapshot a; \
            --prefix zfs-auto-snapshot",
        harmless: "--debug; -d; --event 'a|b'; -e a; --quiet; -q; --syslog; -g; --verbose; -v; \
            --post-snapshot a; 2>&1",
        refused: "--help; -h; --send-full a; --send-incr a; $MORE; x\n --default-exclude",
    };
    let import = |text: &str| coppice("import zfs-auto-snapshot -").feed(text);
    manual.walk_with(|text| match import(text) {
        ran if ran.status == Some(0) => Ok(ran.stdout + &ran.stderr),
        ran => Err(ran.stderr),
    });
    for dry_run in ["--dry-run", "-n"] {
        import(&manual.command.replace('…', dry_run))
            .exits(2)
            .complains("it destroys nothing");
    }
}

#[test]
#[ignore = "needs restic and borg"]
fn the_lists_have_all_that_the_installed_tools_have() {
    let help = |program: &str, verb: &str| {
        let ran = Command::new(program).args([verb, "--help"]).run();
        ran.exits(0).stdout
    };
    RESTIC.has_all_of(&help("restic", "forget"));
    BORG.has_all_of(&help("borg", "prune"));
}
