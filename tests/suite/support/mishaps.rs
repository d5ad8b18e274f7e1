//! What can befall a pool. Each is done for real in the guest, and by a property on the stand-in.

use std::process::Command;

use super::{Pool, Process, eventually};

/// From OpenZFS 2.3.2, of a send that no pool of these tests took part in.
const FOREIGN_TOKEN: &str = "1-cc0d564d9-e0-789c636064000310a501c49c50360710a715e5e7a69766a63040417fc1b55d0bae6e32\
    5600b2d991d4e52765a5269730303041d561c8a7a515a7968064d8e0f26c48f2499525a9c5407a05370756fd25f91057b8275b3ffb7a39\
    79a106923c27583e2f3137154827e665eb173b18312001000fa51dcc";

/// A send that goes on until this is dropped.
pub struct Sending<'p> {
    pool: &'p Pool,
    snapshot: String,
    sender: Option<Process>,
}

impl Pool {
    #[track_caller]
    fn either(&self, real: &str, stand_in: &str) {
        self.shell(if self.is_real { real } else { stand_in })
            .exits(0);
    }

    /// Runs `action` with the guest's clock put forward. The stand-in has no clock of its own.
    pub fn days_later<T>(&self, days: i64, action: impl FnOnce() -> T) -> T {
        assert!(self.is_real, "this would set the clock of the machine");
        self.shell(&format!("date -s '{days} days'")).exits(0);
        let result = action();
        self.shell(&format!("date -s '{days} days ago'")).exits(0);
        result
    }

    pub fn add_pool(&self, name: &str) {
        self.either(
            &format!("truncate -s 128M /tmp/pools/{name}; zpool create -O compression=off {name} /tmp/pools/{name}"),
            &format!("zfs create {name}"),
        );
    }

    /// Makes a pool whose disk has no room for what it promised.
    pub fn add_suspended_pool(&self, name: &str) {
        self.either(
            &format!(
                "mkdir -p /tmp/small; mount -t tmpfs -o size=20M tmpfs /tmp/small; truncate -s 300M /tmp/small/disk
                zpool create -O compression=off {name} /tmp/small/disk
                head -c 30M /dev/zero >/{name}/f 2>/dev/null </dev/null &
                for i in $(seq 100); do grep -q SUSPENDED /proc/spl/kstat/zfs/{name}/state && exit; sleep 1; done; exit 1"
            ),
            &format!("zfs create {name}; zfs set standin:pool=suspended {name}"),
        );
    }

    pub fn make_read_only(&self, pool: &str) {
        self.either(
            &format!("zpool export {pool}; zpool import -N -o readonly=on -d /tmp/pools {pool}"),
            &format!("zfs set standin:pool=read-only {pool}"),
        );
    }

    /// The command that takes a pool of [`add_pool`](Self::add_pool) away.
    pub fn export_command(&self, pool: &str) -> String {
        if self.is_real {
            format!("zpool export {pool}")
        } else {
            format!("zfs set standin:pool=exported {pool}")
        }
    }

    /// Brings back a pool that [`export_command`](Self::export_command) took away.
    pub fn import(&self, pool: &str) {
        self.either(
            &format!("zpool import -N -d /tmp/pools {pool}"),
            &format!("zfs set standin:pool=online {pool}"),
        );
    }

    /// Exports a pool of [`add_pool`](Self::add_pool), and imports it under another name.
    pub fn rename_pool(&self, from: &str, to: &str) {
        self.either(
            &format!(
                "zpool export {from}; mv /tmp/pools/{from} /tmp/pools/{to}
                zpool import -N -d /tmp/pools/{to} {from} {to}"
            ),
            &format!("zfs rename {from} {to}"),
        );
    }

    /// Overwrites every copy of the root block of a snapshot, in a pool of [`add_pool`](Self::add_pool).
    /// The snapshot must not share that block, so the dataset must have changed before and after it.
    pub fn damage(&self, snapshot: &str) {
        let pool = snapshot.split('/').next().unwrap();
        // A device starts with 4 MiB of labels.
        let real = format!(
            "zpool export {pool}
            zdb -e -p /tmp/pools -dddd {snapshot} 1 | grep -m1 rootbp | grep -o 'DVA\\[.\\]=<[^>]*>' >places
            while IFS=':>' read -r _ offset size; do
                dd if=/dev/urandom of=/tmp/pools/{pool} bs=512 seek=$(((0x$offset + 0x400000) / 512)) \
                    count=$((0x$size / 512)) conv=notrunc status=none
            done <places
            zpool import -N -d /tmp/pools {pool}"
        );
        self.either(&real, &format!("zfs set standin:damaged=on {snapshot}"));
    }

    /// Makes a filesystem with the snapshots `s1` to `sN`, and in the guest with new data before each.
    pub fn create_with_data(&self, dataset: &str, snapshots: i64) {
        self.zfs(&format!("create {dataset}"));
        for number in 1..=snapshots {
            self.either(
                &format!("head -c 400K /dev/urandom >/{dataset}/f{number}"),
                "",
            );
            self.snapshot(
                &format!("{dataset}@s{number}"),
                60 * (snapshots - number + 1),
            );
        }
    }

    /// Makes a dataset that has nothing but an interrupted receive of some other dataset.
    pub fn interrupt_foreign_receive(&self, dataset: &str) {
        self.create_with_data("tank/foreign", 1);
        self.either(
            &format!("! zfs send tank/foreign@s1 | head -c 200K | zfs recv -s {dataset}"),
            &format!("zfs create {dataset}; zfs set standin:token={FOREIGN_TOKEN} {dataset}"),
        );
    }

    /// Sends a snapshot of [`create_with_data`](Self::create_with_data) into a pipe that nobody drains.
    pub fn start_sending(&self, snapshot: &str) -> Sending<'_> {
        let mut sender = None;
        if self.is_real {
            let script = format!(
                "rm -f sent; zfs send {snapshot} | (head -c 1000 >/dev/null; echo sending; until [ -e sent ]; do sleep 1; done)"
            );
            let process = sender.insert(Process::start(
                self.equip(Command::new("/bin/sh").args(["-c", &script]), "raw"),
            ));
            process.logs("sending", 1);
        } else {
            self.zfs(&format!("set standin:busy=on {snapshot}"));
        }
        Sending {
            pool: self,
            snapshot: snapshot.into(),
            sender,
        }
    }
}

impl Drop for Sending<'_> {
    fn drop(&mut self) {
        match &mut self.sender {
            Some(sender) => {
                self.pool.write("sent", "");
                eventually("the send ends", || !sender.is_running());
            }
            None => drop(
                self.pool
                    .zfs(&format!("set standin:busy=off {}", self.snapshot)),
            ),
        }
    }
}
