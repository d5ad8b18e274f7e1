//! The markers that stay under every policy, since their owners go on from them.

use std::collections::BTreeMap;

use super::{Bases, Inventory, Kind, Marker};

/// The snapshots that one job of one owner took of one dataset.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Job<'a> {
    dataset: &'a str,
    stem: &'static str,
    name: Option<&'a str>,
    oldest_is_base: bool,
}

impl Inventory {
    /// Whether a version with this name, which is the part after the `@` or `#`, can be a marker.
    /// An inventory of only such versions has the same markers as the whole one.
    pub fn is_marker_like(kind: Kind, name: &str) -> bool {
        Marker::find_in_any_dataset(kind, name).is_some()
    }

    /// The indexes, ascending, of the markers that no policy destroys: zrepl's and bzfs's
    /// bookmarks, Proxmox's `__base__`, the newest snapshot of each job of pve-zsync and of Proxmox
    /// replication, and the newest and the oldest of each syncoid peer.
    ///
    /// [`Policy::markers`](crate::Policy::markers) adds those that depend on the policy.
    pub fn markers(&self) -> Vec<usize> {
        let mut bases = Vec::new();
        let mut jobs: BTreeMap<Job, Vec<usize>> = BTreeMap::new();
        for (index, marker) in self.named_like_markers() {
            let job_of = match marker.bases {
                Bases::None => continue,
                Bases::All => {
                    bases.push(index);
                    continue;
                }
                Bases::Newest(job_of) | Bases::BothEnds(job_of) => job_of,
            };
            let job = Job {
                dataset: self.dataset(index),
                stem: marker.stem,
                name: job_of(&self.short_name(index)[marker.stem.len()..]),
                oldest_is_base: matches!(marker.bases, Bases::BothEnds(_)),
            };
            jobs.entry(job).or_default().push(index);
        }
        for (job, snapshots) in jobs {
            // After the clock went back the two orders differ, and the owner may go by either.
            let all = || snapshots.iter().copied();
            bases.extend(all().max_by_key(|&index| self.time_rank(index)));
            bases.extend(all().max_by_key(|&index| self.createtxg_rank(index)));
            if job.oldest_is_base {
                bases.extend(all().min_by_key(|&index| self.time_rank(index)));
                bases.extend(all().min_by_key(|&index| self.createtxg_rank(index)));
            }
        }
        bases.sort_unstable();
        bases.dedup();
        bases
    }

    /// Each version whose name is in the table of markers, in order, with its row.
    pub(crate) fn named_like_markers(&self) -> impl Iterator<Item = (usize, &'static Marker)> {
        let indexes = self.marker_like.iter();
        indexes.filter_map(|&index| Some((index, self.marker(index)?)))
    }

    pub(crate) fn marker(&self, index: usize) -> Option<&'static Marker> {
        self.marker_like.binary_search(&index).ok()?;
        Marker::find(
            self.kind(index),
            self.dataset(index),
            self.short_name(index),
        )
    }
}
