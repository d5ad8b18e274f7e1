//! Asks whether the other side of a replication is there, on which pool, and in mid-receive.

use std::collections::{BTreeMap, BTreeSet};

use super::{error::ZfsError, listing::without_end, names::Dataset, pin::UNSET, runner::Zfs};

/// What `zfs` says of a dataset that may receive. `disk` tells its pool from others of that name, if
/// the pool's root could be listed.
#[derive(Clone)]
pub(crate) enum Receiver {
    /// Its pool is not imported.
    NoSuchPool,
    NoSuchDataset {
        disk: Option<u64>,
    },
    Found {
        disk: Option<u64>,
        /// Set while it has an interrupted receive.
        resume_token: Option<String>,
    },
}

impl Zfs<'_> {
    /// An answer for each dataset, in the same order. They must fit on one command line.
    pub(crate) async fn receivers(&self, datasets: &[&Dataset]) -> Vec<Result<Receiver, ZfsError>> {
        let columns = "name,guid,receive_resume_token";
        let fixed = ["list", "-Hp", "-t", "filesystem,volume", "-o", columns];
        let with_roots = datasets.iter().flat_map(|it| [it.as_str(), it.pool()]);
        let names = Vec::from_iter(BTreeSet::from_iter(with_roots));
        let mut output = match self.run_on_existing(&fixed, &names).await {
            Ok(output) => output,
            Err(error) => return vec![Err(error); datasets.len()],
        };
        let missing: BTreeSet<String> = output.missing.drain(..).collect();
        // A dataset with no line gets an error.
        let (text, shortfall) = output.line_by_line();
        let lines: BTreeMap<&str, (u64, &str)> =
            text.split_inclusive('\n').filter_map(read_line).collect();
        let no_line = shortfall.unwrap_or_else(|| ZfsError::other("zfs list left it out"));

        let roots = lines.iter().filter(|(name, _)| !name.contains('/'));
        let disks: BTreeMap<&str, u64> = roots
            .map(|(&pool, &(root, _))| (pool, self.identify_disk(pool, root)))
            .collect();

        let answer = |dataset: &&Dataset| {
            let disk = disks.get(dataset.pool()).copied();
            match lines.get(dataset.as_str()) {
                Some(&(_, token)) => Ok(Receiver::Found {
                    disk,
                    resume_token: (token != UNSET).then(|| token.to_owned()),
                }),
                None if missing.contains(dataset.pool()) => Ok(Receiver::NoSuchPool),
                None if missing.contains(dataset.as_str()) => Ok(Receiver::NoSuchDataset { disk }),
                None => Err(no_line.clone()),
            }
        };
        datasets.iter().map(answer).collect()
    }

    /// The halves of a split mirror have the same root, and differ only in the pool's own GUID.
    /// `zfs` does not show that, so it counts only on this host.
    fn identify_disk(&self, pool: &str, root_guid: u64) -> u64 {
        if self.command.remote_shell {
            return root_guid;
        }
        root_guid ^ self.runner.guid_of_pool(pool).unwrap_or(0)
    }
}

/// A name, with its GUID and its token. A line without its end may be only a part.
fn read_line(line: &str) -> Option<(&str, (u64, &str))> {
    if !line.ends_with('\n') {
        return None;
    }
    let (name, rest) = without_end(line).split_once('\t')?;
    let (guid, token) = rest.split_once('\t')?;
    Some((name, (guid.parse().ok()?, token)))
}
