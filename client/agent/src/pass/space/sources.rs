//! Gathers what each dataset has to give. All take their turn, or none does: the others would lose
//! newer history in place of one that is missing.

use super::{
    donor::{Donor, Terms},
    doubt::Halt,
    expendable,
    need::Need,
    plan::Source,
    relief::Relief,
};
use crate::{
    pass::{
        job::{Job, best_jobs},
        lister::{Listed, Lister},
    },
    zfs::{Dataset, batches},
};

/// The most datasets in one `zfs list`.
const GROUP_SIZE: usize = 256;

impl<'a> Relief<'_, 'a> {
    /// Lists each of `givers` afresh, if its history could help.
    pub(super) async fn gather(
        &self,
        need: &Need<'_>,
        givers: &[&'a Donor<'a>],
        terms: Terms,
    ) -> Result<Vec<Source<'a>>, Halt> {
        let mut helpful = givers.to_vec();
        helpful.retain(|donor| need.could_be_helped_by(self.capacity, donor.dataset()));
        let mut lister = Lister::new(self.pass);
        let mut sources = Vec::new();
        for group in batches(&helpful, GROUP_SIZE, |donor| donor.dataset().as_str().len()) {
            let mut pending: Vec<_> = group.iter().map(|donor| donor.assignment).collect();
            while !pending.is_empty() && !self.pass.stop.is_cancelled() {
                for listed in lister.list_some(&mut pending).await? {
                    let is_its = |donor: &&&Donor| *donor.dataset() == listed.assignment.dataset;
                    if let Some(donor) = group.iter().find(is_its) {
                        sources.push(self.source(donor, listed, terms).await?);
                    }
                }
            }
        }
        self.check_none_dropped_out(need)?;
        Ok(sources)
    }

    async fn source(
        &self,
        donor: &'a Donor<'a>,
        listed: Listed<'_>,
        terms: Terms,
    ) -> Result<Source<'a>, Halt> {
        let dataset = donor.dataset();
        let in_doubt = |why| {
            Halt::Doubt(format!(
                "it gives up nothing while {dataset} cannot take its turn: {why}"
            ))
        };
        if listed.doubt.is_some() {
            return Err(in_doubt("what its replica needs is not known"));
        }
        if donor.has_left_behind(&listed.listing) {
            return Err(in_doubt("a snapshot that its policy condemns could not go"));
        }
        match expendable::find(self.pass, self.asker, donor, listed.listing, terms).await {
            Ok(Some(offer)) => Ok(Source::new(donor, offer)),
            Ok(None) => Err(in_doubt("its policy has changed, or cannot be asked")),
            Err(problem) => {
                let place = donor.assignment.place();
                self.pass.reporter.problem(Some(place), problem);
                Err(until_mended(dataset))
            }
        }
    }

    /// Fails if a dataset that could help has failed or been refused in this pass.
    pub(super) fn check_none_dropped_out(&self, need: &Need) -> Result<(), Halt> {
        let jobs = &self.pass.settings.jobs;
        let would_give = |job: &&Job| {
            let wanted = job
                .space
                .as_ref()
                .map(|target| target.free.bytes_of(self.size));
            job.dry_run == self.is_dry_run && wanted >= Some(need.wanted)
        };
        for dataset in self.capacity.space.datasets.keys() {
            if self.pass.roll.borrow().has_dropped_out(dataset)
                && need.could_be_helped_by(self.capacity, dataset)
                && best_jobs(jobs, dataset).iter().any(would_give)
            {
                return Err(until_mended(dataset));
            }
        }
        Ok(())
    }
}

fn until_mended(dataset: &Dataset) -> Halt {
    Halt::Refusal(format!(
        "{dataset} cannot take its turn, so it gives up nothing until that is mended"
    ))
}
