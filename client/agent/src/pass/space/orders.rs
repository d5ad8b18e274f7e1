//! Turns a piece of a plan into orders, each with its reason.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use coppice_proto::v1::{Reason, ReasonKind, Verdict, VersionKind};
use coppice_text::counted;

use super::{expendable::Expendable, plan::Piece};
use crate::{
    free_space::describe_bytes,
    pass::{
        context::Pass,
        report::{Condemned, Shortage},
    },
    zfs::Dataset,
};

pub(super) fn condemn<'s>(
    piece: &Piece<'_, 's>,
    limit: &Dataset,
    shortfall: u64,
) -> Vec<Condemned<'s>> {
    let source = piece.source;
    let going = piece.snapshots();
    let expected = piece.helpful;
    let company = match going.len() {
        0 | 1 => String::new(),
        count => format!(
            "with {} of its dataset, ",
            counted(count as u64 - 1, "other")
        ),
    };
    let sentence = format!(
        "given up for space: {limit} is {} short of its target; {company}it should free {}",
        describe_bytes(shortfall),
        describe_bytes(expected)
    );
    let assignment = source.donor.assignment;
    let condemn_one = |each: &Expendable| Condemned {
        job: assignment.job,
        assignment,
        order: each.order.clone(),
        verdict: verdict(each.order.target.name()),
        sentence: sentence.clone(),
        policy_digest: source.offer.digest.clone(),
        shortage: Some(Shortage {
            limit: limit.to_string(),
            shortfall_bytes: shortfall,
            expected_bytes: expected,
        }),
    };
    going.iter().map(condemn_one).collect()
}

fn verdict(name: &str) -> Verdict {
    Verdict {
        name: name.to_owned(),
        kind: VersionKind::Snapshot.into(),
        reasons: vec![Reason {
            kind: ReasonKind::FreeSpace.into(),
            ..Reason::default()
        }],
        ..Verdict::default()
    }
}

/// Notes what is about to go. Writing a minimum was the consent, so the brake must not miss these
/// days in the next pass.
pub(super) fn note_given_up(pass: &Pass, piece: &Piece) {
    let source = piece.source;
    let going = piece.snapshots();
    for each in going {
        source.donor.note_going(&each.order.target);
    }

    let staying = days(&source.offer.expendable[piece.range.end..]);
    let is_lost =
        |day: &&NaiveDate| !staying.contains(day) && !source.offer.safe_days.contains(day);
    let lost = days(going).iter().filter(is_lost).count() as u32;
    let mut record = pass.recall(source.donor.assignment);
    if let Some(history) = &mut record.history {
        history.days = history.days.saturating_sub(lost);
    }
    pass.remember(source.donor.assignment, record);
    pass.must_save_memory.set(true);
}

fn days(snapshots: &[Expendable]) -> BTreeSet<NaiveDate> {
    snapshots
        .iter()
        .map(|each| each.creation.date_naive())
        .collect()
}
