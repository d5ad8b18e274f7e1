//! A pool named `tank`, real or stand-in, behind a `zfs` that logs each call and can run a hook around it.

use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::PathBuf,
    process::Command,
    time::Instant,
};

use chrono::Utc;
use coppice_tests::{NOW_VARIABLE, POOL_VARIABLE, Store};
use serde_json::Value;
use tempfile::TempDir;

use super::{DAY, HOUR, Ran, Run, binary, coppice};

const SYSTEM_PATH: &str = "/usr/sbin:/usr/bin:/sbin:/bin";

/// Undoes whatever the last test did to the guest's pools, and makes `tank` anew.
const RESET: &str = "
    if mountpoint -q /tmp/small; then mount -o remount,size=1G /tmp/small; fi
    for pool in $(zpool list -H -o name); do
        if grep -q SUSPENDED /proc/spl/kstat/zfs/$pool/state; then zpool clear $pool; fi
        # A writer that the suspended pool held up may need a moment to end.
        for try in $(seq 60); do zpool export -f $pool && break; sleep 1; done
    done
    if mountpoint -q /tmp/small; then umount /tmp/small; fi
    rm -rf /tmp/pools /run/coppice; mkdir /tmp/pools
    zpool create -f tank /tmp/tank.img";

pub struct Pool {
    directory: TempDir,
    pub is_real: bool,
}

impl Pool {
    pub fn stand_in() -> Self {
        Self::new(false)
    }

    /// The stand-in, where `tank/a` has a snapshot on each of the last so many days.
    pub fn with_days(days: i64) -> Self {
        let pool = Self::stand_in();
        let now = Utc::now().timestamp();
        let mut store = pool.store();
        let times = (0..days).rev().map(|day| now - day * DAY - 60);
        store.fill("tank/a", times).unwrap();
        store.save().unwrap();
        pool
    }

    /// Destroys the pool `tank` and makes it anew, so it refuses to run anywhere but in the throwaway guest.
    pub fn real() -> Self {
        assert!(
            fs::read_to_string("/proc/cmdline")
                .unwrap()
                .contains("zfs_vm_script="),
            "run this with tests/zfs-guest/test"
        );
        let pool = Self::new(true);
        pool.shell(RESET).exits(0);
        pool
    }

    fn new(is_real: bool) -> Self {
        let pool = Self {
            directory: TempDir::new().unwrap(),
            is_real,
        };
        for folder in ["bin", "raw", "store"] {
            fs::create_dir(pool.path(folder)).unwrap();
        }
        fs::set_permissions(pool.path(""), fs::Permissions::from_mode(0o777)).unwrap();
        symlink(
            if is_real {
                "/usr/sbin/zfs".into()
            } else {
                binary("stand-in-zfs")
            },
            pool.path("raw/zfs"),
        )
        .unwrap();
        if !is_real {
            symlink(binary("stand-in-zfs"), pool.path("raw/zpool")).unwrap();
            symlink(binary("stand-in-zfs"), pool.path("bin/zpool")).unwrap();
        }
        // A link and not a copy: a script that was just written cannot be run while another test forks.
        let script = if is_real {
            binary("logged-zfs")
        } else {
            super::repository("tests/suite/support/logged-zfs")
        };
        symlink(script, pool.path("bin/zfs")).unwrap();
        pool
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    pub fn equip<'c>(&self, command: &'c mut Command, zfs_in: &str) -> &'c mut Command {
        command.current_dir(self.path("")).env(
            "PATH",
            format!("{}:{SYSTEM_PATH}", self.path(zfs_in).display()),
        );
        command
            .env("POOL", self.path(""))
            .env(POOL_VARIABLE, self.path("store"))
            .env("COPPICE_STATE_DIR", self.path("state"))
    }

    /// Its `zfs` is neither logged nor hooked.
    pub fn shell(&self, script: &str) -> Ran {
        self.equip(Command::new("/bin/sh").args(["-ec", script]), "raw")
            .run()
    }

    #[track_caller]
    pub fn zfs(&self, arguments: &str) -> String {
        self.shell(&format!("zfs {arguments}")).exits(0).stdout
    }

    pub fn coppice(&self, arguments: &str) -> Command {
        let mut command = coppice(arguments);
        self.equip(&mut command, "bin");
        command
    }

    /// The agent with `config`, which need not say where its state goes.
    pub fn agent(&self, flags: &str, config: &str) -> Command {
        self.write("agent.yaml", &format!("state_dir: state\n{config}"));
        self.coppice(&format!(
            "agent --config agent.yaml --log-format json {flags}"
        ))
    }

    /// Takes the snapshots named, quoted as for a shell, as of a time in seconds.
    pub fn snapshot_at(&self, names: &str, time: i64) {
        let (now, started) = (Utc::now(), Instant::now());
        let set_clock = if self.is_real {
            format!("date -s @{time} >/dev/null;")
        } else {
            format!("{NOW_VARIABLE}={time}")
        };
        let taken = self.shell(&format!("{set_clock} zfs snapshot {names}"));
        if self.is_real {
            self.shell(&format!(
                "date -s @{}",
                (now + started.elapsed()).format("%s%.3f")
            ))
            .exits(0);
        }
        taken.exits(0);
    }

    pub fn snapshot(&self, names: &str, age: i64) {
        self.snapshot_at(names, Utc::now().timestamp() - age);
    }

    /// Makes a filesystem with the snapshots `s1` to `sN`, oldest first, all of today or yesterday.
    pub fn create(&self, dataset: &str, snapshots: i64) {
        self.zfs(&format!("create '{dataset}'"));
        (1..=snapshots).for_each(|number| {
            self.snapshot(
                &format!("'{dataset}@s{number}'"),
                (snapshots - number + 1) * HOUR % DAY,
            )
        });
    }

    pub fn store(&self) -> Store {
        Store::open(&self.path("store")).unwrap()
    }

    /// What exists in a dataset, as "@a @b #a".
    pub fn versions(&self, dataset: &str) -> String {
        let listed = self.zfs(&format!(
            "list -Hp -d 1 -t snapshot,bookmark -o name '{dataset}'"
        ));
        listed
            .lines()
            .map(|name| &name[dataset.len()..])
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn everything(&self) -> String {
        self.zfs("list -rHp -t filesystem,volume,snapshot,bookmark -o name,guid tank")
    }

    /// Runs `script` in the shell that is about to run `zfs "$@"` for coppice.
    pub fn before_each_call(&self, script: &str) {
        self.write("hook", script);
    }

    /// Runs `script` once, just after the first listing of versions has been printed.
    pub fn after_the_listing(&self, script: &str) {
        self.before_each_call(&format!(
            "case \"$*\" in *'-d 1'*) rm \"$POOL/hook\"; zfs \"$@\"; (set -e; {script}) >&2; exit;; esac"
        ));
    }

    /// coppice's calls of `zfs` that start with `start`.
    pub fn calls(&self, start: &str) -> Vec<String> {
        fs::read_to_string(self.path("calls"))
            .unwrap_or_default()
            .lines()
            .filter(|call| call.starts_with(start))
            .map(str::to_owned)
            .collect()
    }

    pub fn forget_calls(&self) {
        self.write("calls", "");
    }

    pub fn audit(&self, event: &str) -> Vec<Value> {
        let log = fs::read_to_string(self.path("state/audit.jsonl")).unwrap_or_default();
        log.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|record| record["event"] == event)
            .collect()
    }
}
