//! Space as ZFS counts it. A block is in every snapshot that was made between its birth and its
//! death, and takes room while it lives or any of those exists.

use super::{Dataset, DatasetId, Storage, Version};

pub const MIB: u64 = 1 << 20;

#[derive(Clone)]
pub struct Block {
    pub bytes: u64,
    pub birth: u64,
    /// When it was overwritten or deleted.
    pub death: Option<u64>,
}

impl Block {
    /// `snapshots` are transaction groups, in rising order.
    fn is_used_by(&self, snapshots: &[u64]) -> bool {
        let Some(death) = self.death else {
            return true;
        };
        let first_since_birth = snapshots.partition_point(|&txg| txg < self.birth);
        snapshots
            .get(first_since_birth)
            .is_some_and(|&txg| txg < death)
    }
}

impl Dataset {
    pub fn bytes(&self) -> u64 {
        self.blocks.iter().map(|block| block.bytes).sum()
    }

    pub fn live_bytes(&self) -> u64 {
        let live = self.blocks.iter().filter(|block| block.death.is_none());
        live.map(|block| block.bytes).sum()
    }

    /// What destroying some snapshots together would free.
    pub fn would_free(&self, goes: impl Fn(&Version) -> bool) -> u64 {
        let staying = self.snapshots().filter(|each| !goes(each));
        let staying: Vec<u64> = staying.map(|each| each.txg).collect();
        let unused = self.blocks.iter().filter(|each| !each.is_used_by(&staying));
        unused.map(|block| block.bytes).sum()
    }
}

impl Storage {
    /// By a dataset and all below it. A pool's root also counts what is still being freed.
    pub fn used(&self, top: DatasetId) -> u64 {
        let mut used = self.datasets[top].bytes();
        if self.pool_of(top).root == top {
            used += self.pool_of(top).freeing;
        }
        for (id, dataset) in self.datasets.iter().enumerate() {
            if dataset.parent == Some(top) {
                used += self.used(id);
            }
        }
        used
    }

    /// What is taken on the disks of a dataset's pool.
    pub fn allocated(&self, dataset: DatasetId) -> u64 {
        let pool = self.pool_of(dataset);
        self.used(pool.root) + pool.checkpoint.unwrap_or(0)
    }

    pub fn available(&self, dataset: DatasetId) -> u64 {
        let mut available = self.pool_of(dataset).size - self.allocated(dataset);
        for above in self.lineage(dataset) {
            if let Some(quota) = self.datasets[above].quota {
                available = available.min(quota - self.used(above));
            }
        }
        available
    }

    /// Adds as many of the bytes as there is room for.
    pub fn write(&mut self, dataset: DatasetId, bytes: u64) {
        let bytes = bytes.min(self.available(dataset));
        let birth = self.next_txg();
        if bytes > 0 {
            self.datasets[dataset].blocks.push(Block {
                bytes,
                birth,
                death: None,
            });
        }
    }

    /// Deletes the oldest so many live blocks.
    pub fn delete(&mut self, dataset: DatasetId, count: usize) {
        let death = self.next_txg();
        let blocks = self.datasets[dataset].blocks.iter_mut();
        for block in blocks.filter(|each| each.death.is_none()).take(count) {
            block.death = Some(death);
        }
        self.free_unused_blocks(dataset);
    }

    pub(super) fn free_unused_blocks(&mut self, id: DatasetId) {
        let dataset = &mut self.datasets[id];
        if dataset.blocks.is_empty() {
            return;
        }
        let bytes_before = dataset.bytes();
        let snapshots: Vec<u64> = dataset.snapshots().map(|each| each.txg).collect();
        dataset.blocks.retain(|block| block.is_used_by(&snapshots));
        let freed = bytes_before - dataset.bytes();
        let pool = self.pool_of_mut(id);
        if let Some(kept) = &mut pool.checkpoint {
            *kept += freed;
        } else if pool.frees_slowly {
            pool.freeing += freed;
        }
    }
}
