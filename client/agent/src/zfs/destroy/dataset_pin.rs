//! Looks once more at the pin of a dataset, where a version's own property cannot show it.

use super::{
    order::{Order, Outcomes},
    outcome::{Outcome, PINNED},
};
use crate::zfs::{
    datasets::{Datasets, Selection},
    error::ZfsError,
    names::Dataset,
    runner::Zfs,
};

/// Settles the snapshots whose own property hides a pin, and gives the others. It runs no command if
/// none of them can hide one.
pub(super) async fn spare_hidden_pins<'o>(
    zfs: Zfs<'_>,
    snapshots: &[&'o Order],
    outcomes: &mut Outcomes<'o>,
) -> Result<Vec<&'o Order>, ZfsError> {
    let mut doubtful = snapshots.to_vec();
    doubtful.retain(|order| order.may_hide_a_pin);
    if doubtful.is_empty() {
        return Ok(snapshots.to_vec());
    }
    let listed = list_datasets(zfs, &doubtful).await?;
    let mut standing = Vec::new();
    for &order in snapshots {
        // The check of the snapshot itself tells whether it has gone with its dataset.
        let has_vanished = listed
            .missing
            .iter()
            .any(|name| name == order.target.dataset());
        if order.may_hide_a_pin
            && !has_vanished
            && let Some(outcome) = objection_of_dataset(order, &listed)
        {
            // After a program that failed, it may have been destroyed before it was pinned.
            if !outcomes.is_unknown(order) {
                outcomes.set(order, outcome);
            }
        } else {
            standing.push(order);
        }
    }
    Ok(standing)
}

/// The datasets of some orders, as they are now.
pub(super) async fn list_datasets(zfs: Zfs<'_>, orders: &[&Order]) -> Result<Datasets, ZfsError> {
    let mut datasets: Vec<Dataset> = orders
        .iter()
        .filter_map(|order| order.target.dataset().parse().ok())
        .collect();
    datasets.dedup();
    zfs.datasets(Selection::Only(&datasets)).await
}

/// Why an order must not be carried out, if its dataset is pinned or may be.
pub(super) fn objection_of_dataset(order: &Order, listed: &Datasets) -> Option<Outcome> {
    match listed.states.get(order.target.dataset()) {
        Some(state) => state.pinned.then_some(PINNED),
        None => {
            let cause = listed.errors.first().map(|error| format!(": {error}"));
            let why = format!("its dataset cannot be listed{}", cause.unwrap_or_default());
            Some(Outcome::Failed(why))
        }
    }
}
