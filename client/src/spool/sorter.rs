//! Sorts more than fits in memory: it spools sorted runs, and merges them.

use std::{cmp::Reverse, collections::BinaryHeap, io, ops::Range};

use serde::{Serialize, de::DeserializeOwned};

use super::{Items, Spool};

/// So many items are sorted in memory at a time.
const RUN_LENGTH: usize = 10_000;

pub(crate) struct Sorter<T> {
    unsorted: Vec<T>,
    spool: Spool<T>,
    /// Where in the spool each sorted run is.
    runs: Vec<Range<u64>>,
}

impl<T> Default for Sorter<T> {
    fn default() -> Self {
        Self {
            unsorted: Vec::new(),
            spool: Spool::default(),
            runs: Vec::new(),
        }
    }
}

impl<T: Ord + Serialize + DeserializeOwned> Sorter<T> {
    pub(crate) fn push(&mut self, item: T) -> io::Result<()> {
        self.unsorted.push(item);
        if self.unsorted.len() == RUN_LENGTH {
            self.end_run()?;
        }
        Ok(())
    }

    /// All the items, the least first.
    pub(crate) fn sorted(&mut self) -> io::Result<Sorted<'_, T>> {
        self.end_run()?;
        let mut sorted = Sorted {
            runs: Vec::new(),
            heads: BinaryHeap::new(),
        };
        for (run, range) in self.runs.iter().enumerate() {
            sorted.runs.push(self.spool.items_in(range.clone()));
            sorted.advance(run)?;
        }
        Ok(sorted)
    }

    fn end_run(&mut self) -> io::Result<()> {
        self.unsorted.sort();
        let start = self.spool.bytes.len();
        for item in self.unsorted.drain(..) {
            self.spool.push(&item)?;
        }
        self.runs.push(start..self.spool.bytes.len());
        Ok(())
    }
}

/// Reads a [`Sorter`] back.
pub(crate) struct Sorted<'a, T> {
    runs: Vec<Items<'a, T>>,
    /// The next item of each run that has one, with the number of the run.
    heads: BinaryHeap<Reverse<(T, usize)>>,
}

impl<T: Ord + DeserializeOwned> Sorted<'_, T> {
    fn advance(&mut self, run: usize) -> io::Result<()> {
        if let Some(item) = self.runs[run].next() {
            self.heads.push(Reverse((item?, run)));
        }
        Ok(())
    }
}

impl<T: Ord + DeserializeOwned> Iterator for Sorted<'_, T> {
    type Item = io::Result<T>;

    fn next(&mut self) -> Option<io::Result<T>> {
        let Reverse((least, run)) = self.heads.pop()?;
        Some(self.advance(run).map(|()| least))
    }
}
