//! Pools whose layout is drawn at random, on real OpenZFS. The judge is each dataset's `available`.
//!
//! `COPPICE_SEEDS=0..100 tests/zfs-guest/test layouts` picks other seeds.

use std::{
    collections::BTreeMap,
    env, fs,
    io::Write,
    ops::Range,
    process::{Child, Command, Stdio},
};

use fastrand::Rng;

use super::MIB;
use crate::support::{Pool, Run};

const USUAL_SEEDS: Range<u64> = 0..3;
/// Every command leaves a little metadata, so two looks at `available` differ by up to this much.
const NOISE: i64 = MIB / 4;
/// Less than any snapshot with data holds.
const TRIFLE: i64 = 3 * MIB / 4;
const SNAPSHOTS: u32 = 4;
const FIGURES: &str =
    "zfs list -rHp -o name,available,used,referenced,quota,refquota,usedbyrefreservation p";

/// Starts an incremental receive of 8 MiB, and feeds it 3. Gives it with the rest of its stream.
/// Waiting for it interrupts it.
pub(super) fn start_receive(pool: &Pool, dataset: &str) -> (Child, Vec<u8>) {
    pool.shell(&format!(
        "if [ ! -e incremental ]; then
            zfs create -o compression=off tank/sent; zfs snapshot tank/sent@b1
            head -c 8M /dev/zero >/tank/sent/f; zfs snapshot tank/sent@b2
            zfs send tank/sent@b1 >full; zfs send -i @b1 tank/sent@b2 >incremental
        fi
        zfs recv -u {dataset} <full"
    ))
    .exits(0);
    let mut stream = fs::read(pool.path("incremental")).unwrap();
    let rest = stream.split_off(3 << 20);
    let mut command = Command::new("/usr/sbin/zfs");
    command.args(["recv", "-s", "-u", dataset]);
    let mut receiver = command
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    receiver.stdin.as_mut().unwrap().write_all(&stream).unwrap();
    (receiver, rest)
}

/// What ZFS says of one dataset. A limit that is not set is 0.
#[derive(Clone, Copy, Debug)]
struct Figures {
    available: i64,
    used: i64,
    referenced: i64,
    quota: i64,
    refquota: i64,
    by_refreservation: i64,
}

type Table = BTreeMap<String, Figures>;

fn read_table(text: &str) -> Table {
    let read_row = |line: &str| {
        let mut cells = line.split('\t');
        let name = cells.next().unwrap().to_owned();
        let mut number = || cells.next().unwrap().parse().unwrap_or(0);
        let figures = Figures {
            available: number(),
            used: number(),
            referenced: number(),
            quota: number(),
            refquota: number(),
            by_refreservation: number(),
        };
        (name, figures)
    };
    text.lines().map(read_row).collect()
}

fn is_within(name: &str, top: &str) -> bool {
    name == top || name.starts_with(&format!("{top}/"))
}

/// The pool `p` of one seed.
struct Layout<'p> {
    pool: &'p Pool,
    rng: Rng,
    /// The commands that made it.
    script: String,
    /// The snapshots that are held or cloned.
    guarded: Vec<String>,
    receiver: Option<Child>,
}

impl Layout<'_> {
    fn run(&mut self, script: &str) {
        self.script += script;
        self.pool.shell(script).exits(0);
    }

    fn look(&self) -> Table {
        read_table(
            &self
                .pool
                .shell(&format!("zpool sync p; {FIGURES}"))
                .exits(0)
                .stdout,
        )
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    fn draw_datasets(&mut self) {
        let mut script =
            "truncate -s 320M /tmp/pools/p; zpool create -O compression=off p /tmp/pools/p\n"
                .to_owned();
        let mut filesystems = vec!["p".to_owned()];
        for letter in ["a", "b", "c", "d"].iter().take(self.rng.usize(2..=4)) {
            let name = format!("{}/{letter}", self.rng.choice(&filesystems).unwrap());
            script += &format!("zfs create {name}\n");
            filesystems.push(name);
        }
        let mut files: Vec<String> = filesystems
            .iter()
            .map(|name| format!("/{name}/f"))
            .collect();
        if self.one_in(3) {
            let name = format!("{}/vol", self.rng.choice(&filesystems).unwrap());
            let sparse = if self.rng.bool() { "-s" } else { "" };
            script += &format!("zfs create {sparse} -V 3M -b 128K {name}\n");
            script += &format!("until [ -e /dev/zvol/{name} ]; do sleep 0.1; done\n");
            files.push(format!("/dev/zvol/{name}"));
        }
        for number in 1..=SNAPSHOTS {
            for file in &files {
                // Without a write, two snapshots share their data.
                if !self.one_in(4) {
                    let size = self.rng.u32(1..=3);
                    script +=
                        &format!("dd if=/dev/zero of={file} bs=1M count={size} status=none\n");
                }
            }
            script += &format!("zfs snapshot -r p@s{number}\n");
            let snapshot = format!("{}@s{number}", self.rng.choice(&filesystems).unwrap());
            if number == 2 && self.one_in(3) {
                let name = format!("{}/clone", self.rng.choice(&filesystems).unwrap());
                script += &format!("zfs clone {snapshot} {name}\n");
                files.push(format!("/{name}/f"));
                self.guarded.push(snapshot);
            } else if self.one_in(6) {
                script += &format!("zfs hold keep {snapshot}\n");
                self.guarded.push(snapshot);
            }
        }
        self.run(&script);
        if self.one_in(4) {
            let name = format!("{}/in", self.rng.choice(&filesystems).unwrap());
            self.script += &format!("# a receive into {name} is in progress\n");
            self.receiver = Some(start_receive(self.pool, &name).0);
        }
    }

    fn draw_reservations(&mut self) {
        let mut script = String::new();
        for (name, figures) in self.look() {
            if self.one_in(4) {
                let bytes = (figures.used + self.rng.i64(-6..8) * MIB).max(MIB);
                script += &format!("zfs set reservation={bytes} {name}\n");
            }
            if self.one_in(6) && !name.ends_with("/vol") {
                script += &format!("zfs set refreservation={}M {name}\n", self.rng.u32(1..10));
            }
        }
        self.run(&script);
    }

    /// Most quotas leave about as much as the pool does, so that either may be the nearer.
    /// ZFS refuses one that is below a reservation, and the dataset then has none.
    fn draw_quotas(&mut self) {
        let table = self.look();
        let room = self.rng.i64(4..16) * MIB;
        let ballast = table["p"].available - table["p"].by_refreservation - room;
        let mut script = format!("zfs create -u -o reservation={ballast} p/ballast\n");
        for (name, figures) in table.iter().filter(|(name, _)| !name.ends_with("/vol")) {
            let used = figures.used + if name == "p" { ballast } else { 0 };
            for (property, taken, odds) in [("quota", used, 3), ("refquota", figures.referenced, 5)]
            {
                if self.one_in(odds) {
                    let bytes = taken + self.rng.i64(1..20) * MIB;
                    script += &format!("zfs set {property}={bytes} {name} || true\n");
                }
            }
        }
        self.run(&script);
    }

    fn snapshots(&self) -> Vec<String> {
        let listed = self.pool.zfs("list -rH -t snapshot -o name p");
        listed.lines().map(str::to_owned).collect()
    }

    /// Whether a job on `top` may give up a snapshot.
    fn is_expendable(&self, snapshot: &str, top: &str) -> bool {
        let (dataset, name) = snapshot.split_once('@').unwrap();
        is_within(dataset, top)
            && name.starts_with('s')
            && name != format!("s{SNAPSHOTS}")
            && !self.guarded.iter().any(|guarded| guarded == snapshot)
    }

    fn destroy(mut self) {
        if let Some(receiver) = &mut self.receiver {
            receiver.wait().unwrap();
        }
        // udev may still have a volume open.
        let script =
            "for try in $(seq 30); do zpool destroy -f p && break; sleep 1; done; rm /tmp/pools/p";
        self.pool.shell(script).exits(0);
    }
}

/// The datasets under `top` that are short, leaving out those that no history could help: a
/// `refquota` holds them down, or a quota is no larger than the target.
fn short<'t>(table: &'t Table, top: &str, target: i64) -> Vec<&'t String> {
    let is_short = |name: &&String| {
        let own = table[*name];
        let is_at_refquota = own.refquota > 0 && own.available >= own.refquota - own.referenced;
        let mut above = table.iter().filter(|(above, _)| is_within(name, above));
        let is_too_small = above.any(|(_, above)| (1..=target).contains(&above.quota));
        is_within(name, top) && own.available < target - NOISE && !is_at_refquota && !is_too_small
    };
    table.keys().filter(is_short).collect()
}

/// Says how the seed ended, or what is wrong.
fn judge(layout: &mut Layout) -> Result<&'static str, String> {
    let pool = layout.pool;
    let at_first = layout.look();
    let snapshots = layout.snapshots();
    let top = if layout.one_in(4) { "p/a" } else { "p" };
    let mut in_job: Vec<&String> = at_first.keys().collect();
    in_job.retain(|name| is_within(name, top) && *name != "p/ballast");
    let aimed_at = at_first[*layout.rng.choice(&in_job).unwrap()];
    let target = (aimed_at.available + layout.rng.i64(-3..7) * MIB).max(0) + MIB / 2;
    let prune = format!(
        "prune {top} -r --prefix s --policy latest9 --minimum-policy latest1 --free-space {target}B"
    );
    layout.script += &format!("coppice {prune}\n");

    pool.write("steps", "");
    pool.before_each_call(&format!(
        "case $1 in program) zfs \"$@\"; {{ echo; {FIGURES}; }} >>steps; exit;; esac"
    ));
    let mut status = None;
    for _ in 0..3 {
        let ran = pool.coppice(&prune).run();
        layout.script += &format!("{}{}", ran.stdout, ran.stderr);
        status = ran.status;
        if ran.stdout.contains(" 0 destroyed") {
            break;
        }
    }

    let steps = fs::read_to_string(pool.path("steps")).unwrap();
    let mut before = at_first.clone();
    for step in steps.split("\n\n").filter(|step| !step.is_empty()) {
        let after = read_table(step.trim());
        let is_helped = |(name, was): (&String, &Figures)| {
            was.available < target + NOISE && after[name].available > was.available
        };
        if !before.iter().any(is_helped) {
            return Err(format!(
                "a step helped no dataset that was short:\n{before:?}\n{after:?}"
            ));
        }
        before = after;
    }

    let left = layout.snapshots();
    let mut gone = snapshots.iter().filter(|each| !left.contains(each));
    let has_given_up = gone.clone().count() > 0;
    if let Some(lost) = gone.find(|each| !layout.is_expendable(each, top)) {
        return Err(format!("{lost} had to stay"));
    }
    if has_given_up == steps.is_empty() {
        return Err("the steps that were seen do not account for what went".into());
    }

    let at_last = layout.look();
    let still_short = short(&at_last, top, target);
    match status {
        Some(0) if still_short.is_empty() && has_given_up => return Ok("reached"),
        Some(0) if still_short.is_empty() => return Ok("room"),
        Some(3) if at_last.values().any(|each| each.available < target + NOISE) => {}
        _ => {
            return Err(format!(
                "the status is {status:?}, and {still_short:?} are short:\n{at_last:?}"
            ));
        }
    }

    // It says that nothing more would help. Destroying all the rest shows whether that is so.
    let mut rest = left;
    rest.retain(|each| layout.is_expendable(each, top));
    for snapshot in rest {
        pool.zfs(&format!("destroy {snapshot}"));
    }
    let emptied = layout.look();
    for name in still_short {
        if emptied[name].available > at_last[name].available + TRIFLE {
            return Err(format!(
                "more history would have helped {name}:\n{at_last:?}\n{emptied:?}"
            ));
        }
    }
    Ok("out of reach")
}

fn seeds() -> Range<u64> {
    let Ok(text) = env::var("COPPICE_SEEDS") else {
        return USUAL_SEEDS;
    };
    match text.split_once("..") {
        Some((start, end)) => start.parse().unwrap()..end.parse().unwrap(),
        None => text.parse().map(|seed| seed..seed + 1).unwrap(),
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_history_goes_only_where_it_helps_and_as_far_as_it_helps() {
    let pool = Pool::real();
    let mut failed = Vec::new();
    for seed in seeds() {
        let mut layout = Layout {
            pool: &pool,
            rng: Rng::with_seed(seed),
            script: String::new(),
            guarded: Vec::new(),
            receiver: None,
        };
        layout.draw_datasets();
        layout.draw_reservations();
        layout.draw_quotas();
        match judge(&mut layout) {
            Ok(end) => println!("seed {seed}: {end}"),
            Err(fault) => {
                println!("seed {seed}: {fault}\n{}", layout.script);
                failed.push(seed);
            }
        }
        layout.destroy();
        pool.shell("rm -rf state").exits(0);
    }
    assert_eq!(failed, [0; 0]);
}
