//! The data of a host that has a free-space target: files that change, and a scratch area that grows
//! until someone clears it.

use fastrand::Rng;

use crate::simulation::{
    setup::{Setup, SpaceLimit},
    storage::{DatasetId, MIB, Storage},
};

/// A dataset has so many live blocks.
const FILES: usize = 8;
const ROOM_AFTER_CLEARING: u64 = 1200 * MIB;

#[derive(Default)]
pub struct Data {
    daily_growth: u64,
    /// How many more days of shortage it takes until someone clears the scratch area.
    patience: u32,
}

impl Data {
    pub fn note_shortage(&mut self) {
        self.patience = self.patience.saturating_sub(1);
    }

    pub fn change(
        &mut self,
        setup: &Setup,
        limit: SpaceLimit,
        storage: &mut Storage,
        has_ransomware: bool,
        rng: &mut Rng,
    ) {
        storage.pool_of_mut(limit.dataset).freeing = 0;
        for &dataset in &setup.sources {
            let count = if has_ransomware {
                FILES
            } else {
                rng.usize(..3)
            };
            rewrite(storage, dataset, count, rng);
        }
        if self.patience > 0 {
            storage.write(limit.scratch, self.daily_growth);
            return;
        }
        // Only so much is cleared that the history can grow back before the next shortage.
        while storage.available(limit.scratch) < ROOM_AFTER_CLEARING
            && storage.datasets[limit.scratch].bytes() > 0
        {
            storage.delete(limit.scratch, 1);
            storage.pool_of_mut(limit.dataset).freeing = 0;
        }
        if setup.is_calm {
            self.daily_growth = 20 * MIB;
            self.patience = 3;
        } else {
            self.daily_growth = rng.choice([15, 25, 40, 90]).unwrap() * MIB;
            self.patience = rng.u32(3..16);
        }
    }
}

fn rewrite(storage: &mut Storage, dataset: DatasetId, count: usize, rng: &mut Rng) {
    storage.delete(dataset, count);
    let blocks = storage.datasets[dataset].blocks.iter();
    let live = blocks.filter(|block| block.death.is_none()).count();
    for _ in live..FILES {
        storage.write(dataset, rng.u64(6 * MIB..18 * MIB));
    }
}
