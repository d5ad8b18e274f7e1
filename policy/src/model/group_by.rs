//! Which snapshots compete with each other.

use crate::inventory::Series;

/// What divides snapshots into groups, besides their dataset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct GroupBy {
    pub(crate) host: bool,
    pub(crate) paths: bool,
    pub(crate) tags: bool,
}

/// What the snapshots of one group share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct GroupKey<'a> {
    dataset: &'a str,
    host: &'a str,
    paths: &'a [String],
    tags: &'a [String],
}

impl GroupBy {
    pub(crate) const HOST_AND_PATHS: Self = Self {
        host: true,
        paths: true,
        tags: false,
    };

    pub(crate) fn key(self, series: &Series) -> GroupKey<'_> {
        GroupKey {
            dataset: &series.dataset,
            host: if self.host { &series.host } else { "" },
            paths: if self.paths { &series.paths } else { &[] },
            tags: if self.tags { &series.tags } else { &[] },
        }
    }

    pub(crate) fn names(self) -> Vec<&'static str> {
        let mut names = Vec::new();
        if self.host {
            names.push("host");
        }
        if self.paths {
            names.push("paths");
        }
        if self.tags {
            names.push("tags");
        }
        names
    }
}
