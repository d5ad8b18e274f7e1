//! Gathers what each dataset has to give. All take their turn, or none does: the others would lose
//! newer history in place of one that is missing.

use super::{
    capacity::Capacity,
    donor::{Donor, Terms},
    doubt::Halt,
    expendable,
    need::Need,
    plan::Source,
};
use crate::{
    pass::{
        asker::Asker,
        context::Pass,
        job::{Job, best_jobs},
        lister::Lister,
    },
    zfs::{Dataset, batches},
};

/// The most datasets in one `zfs list`.
const GROUP_SIZE: usize = 256;

/// Lists each of `givers` afresh, if its history could help.
pub(super) async fn gather<'a>(
    pass: &'a Pass<'a>,
    asker: &Asker<'a>,
    capacity: &Capacity,
    need: &Need<'_>,
    givers: &[&'a Donor<'a>],
    terms: Terms,
) -> Result<Vec<Source<'a>>, Halt> {
    let figures = need.describe(capacity);
    let in_doubt = |dataset: &Dataset, why: &str| {
        Halt::Doubt(format!(
            "{figures}, but gives up nothing while {dataset} cannot take its turn: {why}"
        ))
    };
    let mut helpful = givers.to_vec();
    helpful.retain(|donor| need.could_be_helped_by(capacity, donor.dataset()));

    let mut lister = Lister::new(pass);
    let mut sources = Vec::new();
    for group in batches(&helpful, GROUP_SIZE, |donor| donor.dataset().as_str().len()) {
        let mut pending = group
            .iter()
            .map(|donor| donor.assignment)
            .collect::<Vec<_>>();
        while !pending.is_empty() && !pass.stop.is_cancelled() {
            for listed in lister.list_some(&mut pending).await? {
                let dataset = &listed.assignment.dataset;
                let Some(&donor) = group.iter().find(|donor| donor.dataset() == dataset) else {
                    continue;
                };
                if listed.doubt.is_some() {
                    return Err(in_doubt(dataset, "what its replica needs is not known"));
                }
                match expendable::find(pass, asker, donor, listed.listing, terms).await {
                    Ok(Some(offer)) => sources.push(Source::new(donor, offer)),
                    Ok(None) => {
                        return Err(in_doubt(
                            dataset,
                            "its policy has changed, or cannot be asked",
                        ));
                    }
                    Err(problem) => {
                        pass.reporter
                            .problem(Some(donor.assignment.place()), problem);
                        return Err(until_mended(&figures, dataset));
                    }
                }
            }
        }
    }
    let is_dry_run = givers.iter().any(|donor| donor.is_dry_run());
    check_none_dropped_out(pass, capacity, need, is_dry_run)?;
    Ok(sources)
}

/// Fails if a dataset that could help has failed or been refused in this pass.
pub(super) fn check_none_dropped_out(
    pass: &Pass,
    capacity: &Capacity,
    need: &Need,
    is_dry_run: bool,
) -> Result<(), Halt> {
    let would_give = |job: &&Job| job.space.is_some() && job.dry_run == is_dry_run;
    for dataset in capacity.space.datasets.keys() {
        if pass.roll.borrow().has_dropped_out(dataset)
            && need.could_be_helped_by(capacity, dataset)
            && best_jobs(&pass.settings.jobs, dataset)
                .iter()
                .any(would_give)
        {
            return Err(until_mended(&need.describe(capacity), dataset));
        }
    }
    Ok(())
}

fn until_mended(figures: &str, dataset: &Dataset) -> Halt {
    Halt::refusal(format!(
        "{figures}, but {dataset} cannot take its turn, so it gives up nothing until that is mended"
    ))
}
