//! No false alarm: each refusal and failure has a cause, and a host with no fault is always green.

use super::{view::View, wait::Restraint};
use crate::simulation::{
    observed::{Complaint, Observed},
    setup::Setup,
    storage::DatasetId,
    tally::Tally,
};

/// What can make a whole pass red, beside its pools and its server.
pub struct Causes {
    pub is_short_of_space: bool,
    pub have_records_waited: bool,
}

pub fn check_pass(setup: &Setup, pass: &Observed, causes: &Causes) -> Result<(), String> {
    let report = &pass.report;
    // Data can outgrow even the minimum, and that must be red on any host.
    let is_out_of_reach = causes.is_short_of_space && report.has_refused("space");
    ensure!(
        !setup.is_calm || !report.is_red || is_out_of_reach,
        "a pass is red on a host with no fault"
    );
    if report.was_killed {
        return Ok(());
    }
    let has_lost_zfs = has_lost_zfs(setup, pass);
    if report.complaints.is_empty() {
        ensure!(
            !report.is_red || has_lost_zfs,
            "a destroy failed, and nothing is wrong"
        );
    } else {
        ensure!(report.is_red, "it complained, and its status is 0");
    }
    for complaint in report.complaints.iter().filter(|it| it.dataset.is_none()) {
        let has_a_cause = match complaint.check {
            "space" => causes.is_short_of_space,
            "failed" => causes.have_records_waited,
            _ => false,
        };
        ensure!(
            has_a_cause || has_lost_zfs,
            "a false alarm: {}",
            complaint.message
        );
    }
    Ok(())
}

/// `is_unsettled` says that something has lately upset the dataset's steady state.
pub fn check_dataset(view: &View, is_unsettled: bool, tally: &mut Tally) -> Result<(), String> {
    for complaint in view.complaints() {
        let Some(cause) = cause_of(view, complaint, is_unsettled) else {
            return Err(format!(
                "a false alarm about {}: {}",
                view.name(),
                complaint.message
            ));
        };
        tally.count(&format!("red: {cause}"));
    }
    Ok(())
}

fn cause_of(view: &View, complaint: &Complaint, is_unsettled: bool) -> Option<&'static str> {
    let has_young = || {
        let unwanted = view.unwanted(&view.terms, view.hopeful_moment());
        unwanted.iter().any(|version| view.is_too_young(version))
    };
    let mut restraints = view.restraints.iter().chain(&view.space_restraints);
    let may_wait = restraints.any(|it| *it != Restraint::None);
    match complaint.check {
        "failed" if view.before().is_damaged => Some("a partial listing"),
        "failed" if complaint.message.contains("the wait does not end") && may_wait => {
            Some("a wait that does not end")
        }
        "replica" if view.peers.iter().any(|it| it.is_overdue) => Some("a disk away for too long"),
        "replica" if view.may_be_in_doubt() => Some("a replica in doubt"),
        "replica" if has_lost_zfs(view.setup, view.pass) => Some("a pool that left"),
        "min_age" if has_young() => Some("min_age"),
        "brake" if is_unsettled => Some("the brake"),
        _ if view.pass.was_lied_to => Some("a lie"),
        _ => None,
    }
}

fn has_lost_zfs(setup: &Setup, pass: &Observed) -> bool {
    let is_away = |&dataset: &DatasetId| !pass.after.is_reachable(dataset);
    pass.journal.has_failed_to_destroy() || setup.pruned().iter().any(is_away)
}
