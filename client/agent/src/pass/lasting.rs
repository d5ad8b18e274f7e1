//! Troubles that clear by themselves. Each is at most a warning, until it has lasted.

use std::time::Duration;

use coppice_policy::describe_duration;

use super::{
    context::Pass,
    judged::Judged,
    lister::Listed,
    problem::{Check, Refusal},
    replication::Doubt,
    report::Condemned,
};
use crate::{
    failure::Failure,
    state::{AuditFile, Busy, Record},
};

const HOUR: Duration = Duration::from_secs(3600);
/// A snapshot that has been in use for so long draws a warning.
const BUSY_PATIENCE: Duration = HOUR;
/// After so long, a warning that someone should have acted on turns red.
pub(super) const PATIENCE: Duration = HOUR.saturating_mul(24);
/// ZFS frees space in the background, so room may come some seconds after the last destroy.
const SECONDS_TO_WAIT_FOR_ROOM: u32 = 15;

/// While it is not known what a peer needs, nothing may go. If nothing would, that is no harm yet.
pub(super) fn check_doubt(
    pass: &Pass,
    listed: &Listed,
    versions: &[Judged],
    record: &mut Record,
) -> Result<(), Refusal> {
    let Some(Doubt(message)) = &listed.doubt else {
        record.doubt_since = None;
        return Ok(());
    };
    if versions.iter().any(Judged::goes) {
        return Err(Refusal::new(Check::Replica, message));
    }
    // A `not_replicated` rule would otherwise keep everything for ever, and no pass would object.
    let now = pass.clock.now();
    if versions.iter().any(|version| version.awaits_replication) {
        let lasted = record.doubt_since.get_or_insert(now.into()).lasted(now);
        if lasted > PATIENCE {
            let lasted = describe_duration(lasted);
            let message = format!("for {lasted}, versions have piled up, since {message}");
            return Err(Refusal::new(Check::Replica, message));
        }
    } else {
        record.doubt_since = None;
    }
    let dataset = Some(&listed.assignment.dataset);
    pass.reporter
        .warn(dataset, "replica-in-doubt", message.clone());
    Ok(())
}

/// Forgets a busy snapshot that has gone, or is no longer to go.
pub(super) fn forget_busy(versions: &[Judged], record: &mut Record) {
    let is_condemned = |guid| {
        versions
            .iter()
            .any(|each| each.row.guid == guid && each.row.is_snapshot() && each.goes())
    };
    record.busy = record.busy.filter(|busy| is_condemned(busy.guid));
}

/// Takes the snapshots of one dataset that were in use, and warns if one has been for long.
pub(super) fn note_busy(pass: &Pass, in_use: &[&Condemned]) {
    let Some(first) = in_use.first() else {
        return;
    };
    let now = pass.clock.now();
    let mut record = pass.recall(first.assignment);
    let is_remembered = |guid| record.busy.is_some_and(|busy| busy.guid == guid);
    let still_busy = in_use
        .iter()
        .find(|each| is_remembered(each.order.target.guid()));
    if still_busy.is_none() {
        record.busy = None;
    }
    let condemned = still_busy.unwrap_or(first);
    let target = &condemned.order.target;
    let busy = record.busy.get_or_insert(Busy {
        guid: target.guid(),
        since: now.into(),
    });
    let lasted = busy.since.lasted(now);
    pass.remember(condemned.assignment, record);

    if lasted > BUSY_PATIENCE {
        let message = format!(
            "{} has been in use for {}, and cannot go. Look for a zfs send that hangs, or a \
             process with a file open under .zfs/snapshot",
            target.name(),
            describe_duration(lasted)
        );
        pass.reporter.warn(
            Some(&condemned.assignment.dataset),
            "snapshot-busy",
            message,
        );
    }
}

/// Moves the records that waited for room into the audit log, or says that they still wait.
pub(super) async fn catch_up_audit_log(
    pass: &Pass<'_>,
    file: &AuditFile<'_>,
) -> Result<(), Failure> {
    let path = file.path.display();
    let catch_up = || {
        file.catch_up()
            .map_err(|error| Failure::failed(format!("cannot write the audit log {path}: {error}")))
    };
    catch_up()?;
    let made_room = pass.reporter.totals().destroyed > 0;
    for _ in 0..SECONDS_TO_WAIT_FOR_ROOM {
        if !made_room || file.waiting_in().is_none() {
            break;
        }
        pass.clock.sleep(Duration::from_secs(1)).await;
        catch_up()?;
    }

    let since = &mut pass.memory.borrow_mut().audit_waiting_since;
    let Some(overflow) = file.waiting_in() else {
        *since = None;
        return Ok(());
    };
    let now = pass.clock.now();
    let message = format!(
        "the disk of the audit log {path} is full, so its records wait in {}, where a reboot would \
         lose them. Free some space; the next pass then moves them",
        overflow.display()
    );
    if since.get_or_insert(now.into()).lasted(now) > PATIENCE {
        return Err(Failure::failed(message));
    }
    pass.reporter.warn(None, "audit-log-waiting", message);
    Ok(())
}
