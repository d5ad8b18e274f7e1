//! Says that space is short while a new minimum or target waits, and what will go after that.

use super::{
    donor::{Donor, Terms},
    doubt::Halt,
    plan::{self, Piece},
    relief::Relief,
};
use crate::{
    pass::{
        long_wait::{self, Subject},
        policy_change::Standing,
    },
    state::Time,
};

fn end_of_wait(donor: &Donor) -> Option<Time> {
    match donor.standing {
        Standing::Waiting { until, .. } => Some(until),
        _ => None,
    }
}

impl Relief<'_, '_> {
    pub(super) async fn announce(&self) -> Result<(), Halt> {
        let pass = self.pass;
        let mut waiting = self.donors.to_vec();
        waiting.retain(|donor| end_of_wait(donor).is_some());
        let needs = self.needs(&waiting, Terms::Proposed).into_iter();
        let unmet = needs.filter_map(|need| Some((self.still_to_free(&need)?, need)));
        let worst = unmet.max_by_key(|&(shortfall, _)| shortfall);
        let until = waiting.iter().filter_map(|donor| end_of_wait(donor)).min();
        let (Some((shortfall, need)), Some(until)) = (worst, until) else {
            return Ok(());
        };
        let why = format!(
            "its free-space target or minimum is new or changed, and waits until {until}. If space will \
             not last so long, run once with --accept-policy"
        );
        let message = need.explain(self.capacity, &why);
        pass.reporter.warn(None, "free-space-short", message);

        let mut sources = self.gather(&need, &waiting, Terms::Proposed).await?;
        let steps = plan::plan(pass.zfs, self.capacity, &need, shortfall, &mut sources).await?;
        let mut pieces: Vec<Piece> = steps.into_iter().flatten().collect();
        pieces.sort_by_key(Piece::dataset);
        for of_dataset in pieces.chunk_by(|a, b| a.dataset() == b.dataset()) {
            let donor = of_dataset[0].source.donor;
            let going = of_dataset.iter().flat_map(Piece::snapshots);
            let names: Vec<&str> = going.map(|each| each.order.target.name()).collect();
            let until = end_of_wait(donor).unwrap_or(until);
            long_wait::note_waiting(pass, donor.assignment, Subject::Target, &names, until);
        }
        Ok(())
    }
}
