//! The brake: a pass that would erase most of a dataset's history needs a person's consent.
//!
//! It counts days and not snapshots, since thinning a day of 144 to one loses no history. Days are
//! UTC's. With a memory of the last pass, it counts by how many the history has shrunk since then:
//! in a steady state new days take the place of the old, however seldom a pass runs.

use std::{collections::BTreeSet, time::Duration};

use chrono::{DateTime, NaiveDate, Utc};
use coppice_text::counted;

use super::{
    judged::{Judged, Keeping},
    problem::{Check, Refusal},
};
use crate::state::{Going, History, Loss, Record, Time};

/// Days that are lost within so long count together.
const WINDOW: Duration = Duration::from_secs(24 * 3600);
/// The losses of one such slot of the clock are stored as one, which keeps the memory small.
const SLOT_SECONDS: i64 = 3 * 3600;
/// No shorter time without a snapshot counts as an outage.
const SHORTEST_OUTAGE: Duration = Duration::from_secs(7 * 24 * 3600);

/// When the brake holds. Both limits must be passed.
#[derive(Clone, Copy, Debug)]
pub struct Brake {
    /// More than this share of the days that have a snapshot would lose them all.
    pub percent: u8,
    /// At least this many days would lose all their snapshots.
    pub days: u32,
}

impl Brake {
    /// More than half, and at least a week.
    pub const DEFAULT: Self = Self {
        percent: 50,
        days: 7,
    };

    fn is_set_off_by(self, lost: u32, left: u32) -> bool {
        let all = u64::from(lost) + u64::from(left);
        lost >= self.days && u64::from(lost) * 100 > all * u64::from(self.percent)
    }
}

/// How much history is usual for a dataset.
pub(super) enum Usual<'a> {
    /// As much as the last pass left.
    AsLastPass,
    /// The policy has changed, so it is also as much as the old one would keep now.
    AsOldPolicy(&'a [Keeping]),
    /// The policy has changed, and the old one is not known.
    Unknown,
}

/// The days on which a dataset has a snapshot in scope.
#[derive(Default)]
struct Days {
    /// Those that would lose them all.
    lost: BTreeSet<NaiveDate>,
    left: BTreeSet<NaiveDate>,
    /// Those of `left` that have more than a snapshot which awaits replication.
    firm: BTreeSet<NaiveDate>,
}

impl Days {
    fn of(versions: &[Judged]) -> Self {
        let mut days = Self::default();
        for version in versions.iter().filter(|version| counts(version)) {
            days.add(
                version.row.creation,
                version.goes(),
                version.awaits_replication,
            );
        }
        days
    }

    fn add(&mut self, time: DateTime<Utc>, goes: bool, awaits_replication: bool) {
        let day = time.date_naive();
        if goes {
            if !self.left.contains(&day) {
                self.lost.insert(day);
            }
            return;
        }
        self.lost.remove(&day);
        self.left.insert(day);
        if !awaits_replication {
            self.firm.insert(day);
        }
    }

    /// `lost` is how many of the days that go count as lost.
    fn going(&self, lost: u32) -> Option<Going> {
        let last = self.lost.last()?;
        Some(Going {
            days: self.lost.len() as u32,
            lost,
            last: last.to_epoch_days(),
            staying: self.left.range(..last).count() as u32,
        })
    }
}

fn counts(version: &Judged) -> bool {
    version.in_scope && version.row.is_snapshot()
}

/// Refuses a dataset that would lose too many days. Otherwise it notes in `record` what is left,
/// and gives the days that count as lost.
///
/// `brake` is `None` under `--allow-mass-destroy`: nothing is refused, and earlier losses are forgiven.
pub(super) fn apply(
    brake: Option<Brake>,
    versions: &[Judged],
    usual: Usual,
    record: &mut Record,
    now: DateTime<Utc>,
) -> Result<u32, Refusal> {
    let days = Days::of(versions);
    take_back_what_stayed(&days, record);
    let left = days.left.len() as u32;
    let firm = days.firm.len() as u32;
    let mut lost = days.lost.len() as u32;
    let last_pass = record
        .history
        .filter(|last| !has_backlog(&days, *last, now));
    // A weekly pass that keeps 3 days destroys 7. It left 3 before and leaves 3 now, so none is lost.
    if let Some(usual_days) = usual_days(versions, usual, last_pass, now) {
        lost = lost.min(usual_days.saturating_sub(firm));
    }

    if let Some(brake) = brake {
        let lost_before = recent_losses(&mut record.losses, now);
        if lost > 0 && brake.is_set_off_by(lost.saturating_add(lost_before), left) {
            let loss = describe_loss(&days, lost_before);
            return Err(Refusal::new(Check::Brake, ask_for_consent(&loss, versions)));
        }
        note_loss(&mut record.losses, lost, now);
    } else {
        record.losses.clear();
    }
    let mut usual_from_now = firm;
    // While every version stays as a possible base, a shorter policy has not been put to the test.
    let may_be_a_base = |it: &Judged| it.awaits_replication && it.row.replication_base;
    if brake.is_some() && versions.iter().any(may_be_a_base) {
        usual_from_now = last_pass.map_or(left, |last| last.days.clamp(firm, left));
    }
    record.history = Some(History {
        at: now.into(),
        days: usual_from_now,
        awaiting: (left > usual_from_now).then(|| left - usual_from_now),
        going: days.going(lost),
    });
    Ok(lost)
}

/// A loss is noted before the destroys, which can fail or be cut off. Only this listing shows what
/// really went.
fn take_back_what_stayed(days: &Days, record: &mut Record) {
    let Some(history) = &mut record.history else {
        return;
    };
    let Some(going) = history.going.take() else {
        return;
    };
    let present = days.lost.iter().chain(&days.left);
    let as_old = present.filter(|day| day.to_epoch_days() <= going.last);
    let stayed = (as_old.count() as u32)
        .saturating_sub(going.staying)
        .min(going.days);
    let not_lost = stayed.min(going.lost);
    history.days = history.days.saturating_add(not_lost);
    // New days had made up for the others, so they are no loss when they go after all.
    let awaiting = history.awaiting.get_or_insert(0);
    *awaiting = awaiting.saturating_add(stayed - not_lost);
    if let Some(loss) = record.losses.last_mut() {
        loss.days = loss.days.saturating_sub(not_lost);
    }
}

/// Whether more days have arrived since the last pass than have passed, as by `zfs send -I`.
fn has_backlog(days: &Days, last_pass: History, now: DateTime<Utc>) -> bool {
    // The first and the last day are begun ones, and a replica may lag by one.
    const SLACK: u64 = 3;
    let present = (days.lost.len() + days.left.len()) as u64;
    let passed = last_pass.at.age(now).as_secs() / 86_400;
    let awaiting = last_pass.awaiting.unwrap_or(0);
    present > u64::from(last_pass.days) + u64::from(awaiting) + passed + SLACK
}

/// How many days the dataset would have in a steady state; `None` if it may not be in one.
fn usual_days(
    versions: &[Judged],
    usual: Usual,
    last_pass: Option<History>,
    now: DateTime<Utc>,
) -> Option<u32> {
    let last_pass = last_pass?;
    if had_outage(versions, last_pass.at, now) {
        return None;
    }
    let by_old = match usual {
        Usual::AsLastPass => return Some(last_pass.days),
        Usual::AsOldPolicy(by_old) => by_old,
        Usual::Unknown => return None,
    };
    let mut days = BTreeSet::new();
    for (version, &keeping) in versions.iter().zip(by_old) {
        // What the old policy kept for a replica is history, if the new one would not wait for that.
        let awaited_by_both = keeping == Keeping::UntilReplicated && version.awaits_replication;
        if counts(version) && keeping != Keeping::Destroys && !awaited_by_both {
            days.insert(version.row.creation.date_naive());
        }
    }
    Some(last_pass.days.max(days.len() as u32))
}

/// Whether for most of the time since the last pass no snapshot was made, or the clock jumped.
fn had_outage(versions: &[Judged], last_pass: Time, now: DateTime<Utc>) -> bool {
    let snapshots = versions.iter().filter(|version| counts(version));
    let mut times: Vec<Time> = snapshots
        .map(|version| version.row.creation.into())
        .collect();
    times.push(now.into());
    times.sort_unstable();
    let too_long = SHORTEST_OUTAGE.max(last_pass.age(now) / 2);
    times
        .windows(2)
        .any(|pair| pair[1] > last_pass && pair[0].age(pair[1].to_utc()) > too_long)
}

/// Forgets the losses that are too old to count, and adds up the others.
fn recent_losses(losses: &mut Vec<Loss>, now: DateTime<Utc>) -> u32 {
    let mut sum = 0_u32;
    losses.retain(|loss| loss.days > 0 && loss.at.age(now) < WINDOW);
    for loss in losses {
        sum = sum.saturating_add(loss.days);
    }
    sum
}

fn note_loss(losses: &mut Vec<Loss>, days: u32, now: DateTime<Utc>) {
    if days == 0 {
        return;
    }
    let at = Time::from(now);
    match losses.last_mut() {
        Some(last)
            if last.at.to_utc().timestamp() / SLOT_SECONDS == now.timestamp() / SLOT_SECONDS =>
        {
            last.at = at;
            last.days = last.days.saturating_add(days);
        }
        _ => losses.push(Loss { at, days }),
    }
}

fn describe_loss(days: &Days, lost_before: u32) -> String {
    let lost = days.lost.len();
    let all = lost + days.left.len();
    let mut text = format!("it would lose {lost} of the {all} days on which it has a snapshot");
    if let (Some(first), Some(last)) = (days.lost.first(), days.lost.last()) {
        text += &format!(", from {first} to {last}");
    }
    if lost_before > 0 {
        text += &format!(", and has lost {lost_before} already in the last 24 hours");
    }
    text
}

fn ask_for_consent(loss: &str, versions: &[Judged]) -> String {
    let going = versions.iter().filter(|version| version.goes());
    let names: Vec<&str> = going.map(|version| version.name).collect();
    let shown = match names[..] {
        [first, second, .., last] if names.len() > 10 => format!("{first}, {second}, … {last}"),
        _ => names.join(", "),
    };
    // Only a named replica sets this. A link that is down is a likely cause of an old backlog.
    let names_a_replica = versions.iter().any(|it| it.row.replicated.is_some());
    let caution = if names_a_replica {
        ""
    } else {
        " No replica is named: if this dataset is sent or received, name the other side first, or the \
         last snapshot in common may be among these."
    };
    format!(
        "the brake holds: {loss}. {} would have gone: {shown}.{caution} If the loss is meant, run once with \
         --allow-mass-destroy; add --dry-run to see them all first",
        counted(names.len() as u64, "version")
    )
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;
    use coppice_policy::{Conditions, Inventory, Policy, Version, decide};

    use super::*;

    impl Brake {
        /// As for a dataset of which nothing is remembered.
        fn check_days(
            self,
            fates: impl Iterator<Item = (DateTime<Utc>, bool)>,
        ) -> Result<(), String> {
            let mut days = Days::default();
            for (time, goes) in fates {
                days.add(time, goes, false);
            }
            if self.is_set_off_by(days.lost.len() as u32, days.left.len() as u32) {
                return Err(describe_loss(&days, 0));
            }
            Ok(())
        }
    }

    fn day(number: i64) -> DateTime<Utc> {
        DateTime::from_timestamp(1_767_225_600 + number * 86_400, 0).unwrap()
    }

    #[test]
    fn it_holds_only_past_both_limits() {
        let holds = |lost: i64, kept: i64| {
            Brake::DEFAULT
                .check_days((0..lost + kept).map(|n| (day(n), n < lost)))
                .is_err()
        };
        assert!(holds(7, 6));
        assert!(!holds(7, 7), "half is not more than half");
        assert!(!holds(6, 1), "fewer than seven days");
    }

    #[test]
    fn a_day_that_keeps_one_snapshot_is_not_lost() {
        assert_eq!(
            Brake::DEFAULT.check_days((0..20).flat_map(|n| [(day(n), true), (day(n), false)])),
            Ok(())
        );
    }

    #[test]
    fn it_never_holds_in_a_year_of_steady_pruning() {
        let policies = [
            "rules: [{last: 3}, {periods: {unit: day, count: 14}}, {grid: {buckets: 24x1h | 6x30d, align: epoch}}]",
            "1x1h(keep=all) | 24x1h | 35x1d | 6x30d",
            "keep: [{type: last_n, count: 10}, {type: grid, grid: 1x1h(keep=all) | 24x1h | 35x1d | 6x30d, regex: ^s}]",
            "--keep-daily 7 --keep-weekly 5 --keep-tag prod --group-by host,paths",
            "latest3,hours48,days7,weeks4,months12,years3",
        ];
        let dialects = policies
            .map(|text| (text, None))
            .into_iter()
            .chain([(policies[3], "restic-0.8".parse().ok())]);
        for (text, dialect) in dialects {
            let policy = Policy::parse(text, dialect).unwrap();
            for prune_every in [1, 144] {
                let mut live: Vec<(String, DateTime<Utc>)> = Vec::new();
                let mut destroyed = 0;
                for step in 1..=365 * 144 {
                    let now = day(0) + TimeDelta::minutes(10 * step);
                    live.push((format!("s{step}"), now));
                    if step % prune_every != 0 {
                        continue;
                    }
                    let mut inventory = Inventory::with_capacity(live.len());
                    live.iter().for_each(|(name, time)| {
                        inventory.push(&Version::new(name, *time)).unwrap()
                    });
                    let decision = decide(&policy, &inventory, Conditions::at(now)).unwrap();
                    let fates = live
                        .iter()
                        .enumerate()
                        .map(|(index, &(_, time))| (time, decision.destroys(index)));
                    assert_eq!(Brake::DEFAULT.check_days(fates), Ok(()), "{text} at {now}");
                    let mut indexes = 0..;
                    live.retain(|_| !decision.destroys(indexes.next().unwrap()));
                    destroyed += inventory.len() - live.len();
                }
                assert!(destroyed > 52_000, "{text}");
            }
        }
    }
}
