//! The datasets, hosts, paths and tags of an inventory, each combination stored once.

use std::{hash::BuildHasher, ops::Deref};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::version::Version;

/// The attributes that many versions share, stored once. Paths and tags are sorted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Series {
    pub(crate) dataset: String,
    pub(crate) host: String,
    pub(crate) paths: Vec<String>,
    pub(crate) tags: Vec<String>,
}

impl Series {
    fn new(dataset: &str, version: &Version) -> Self {
        let mut series = Self {
            dataset: dataset.into(),
            host: version.host.into(),
            paths: version.paths.to_vec(),
            tags: version.tags.to_vec(),
        };
        series.paths.sort_unstable();
        series.tags.sort_unstable();
        series
    }

    fn is_written_as(&self, dataset: &str, version: &Version) -> bool {
        is_same_text(&self.dataset, dataset)
            && is_same_text(&self.host, version.host)
            && self.paths == version.paths
            && self.tags == version.tags
    }

    /// What it costs here, and in a decision in which it is a group of its own.
    fn bytes(&self) -> usize {
        const FIXED_COST: usize = 400;
        let texts = [&self.dataset, &self.host]
            .into_iter()
            .chain(&self.paths)
            .chain(&self.tags);
        let text_costs = texts.map(|text| 2 * size_of::<String>() + text.len());
        FIXED_COST + text_costs.sum::<usize>()
    }
}

/// As `==`, which hands even empty texts to `memcmp`. They point at no memory, and with AVX-512 that
/// can take longer than all the rest of adding a version.
fn is_same_text(first: &str, second: &str) -> bool {
    if first.is_empty() {
        return second.is_empty();
    }
    first == second
}

/// Distinct series, known by their index.
#[derive(Clone, Debug, Default)]
pub(crate) struct SeriesTable {
    series: Vec<Series>,
    indexes: HashTable<u32>,
    hasher: RandomState,
    bytes: usize,
}

impl SeriesTable {
    /// The index of a version's series, which is added if it is new. `likely` is tried first.
    #[inline]
    pub(super) fn intern(
        &mut self,
        dataset: &str,
        version: &Version,
        likely: Option<usize>,
    ) -> u32 {
        match likely {
            Some(index) if self.series[index].is_written_as(dataset, version) => index as u32,
            _ => self.find_or_add(Series::new(dataset, version)),
        }
    }

    fn find_or_add(&mut self, new: Series) -> u32 {
        let hash = self.hasher.hash_one(&new);
        let is_same = |&index: &u32| self.series[index as usize] == new;
        if let Some(&index) = self.indexes.find(hash, is_same) {
            return index;
        }
        let index = self.series.len() as u32;
        self.bytes += new.bytes();
        self.series.push(new);
        let rehash = |&index: &u32| self.hasher.hash_one(&self.series[index as usize]);
        self.indexes.insert_unique(hash, index, rehash);
        index
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Deref for SeriesTable {
    type Target = [Series];

    fn deref(&self) -> &[Series] {
        &self.series
    }
}
