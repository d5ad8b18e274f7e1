//! How full a pool and its datasets are.

use std::collections::BTreeMap;

use super::{
    error::ZfsError,
    listing::{unreadable, whole_lines, without_end},
    names::Dataset,
    runner::Zfs,
};

const COLUMNS: &str = "name,used,available,referenced,quota,refquota,reservation,usedbydataset,\
                       usedbysnapshots,usedbyrefreservation,usedbychildren,receive_resume_token";
/// The property `checkpoint` cannot tell: it is blank until something has been freed under one.
const CHECKPOINT: &str = "feature@zpool_checkpoint";

/// One dataset's space, in bytes. A limit that is not set is 0.
#[derive(Clone, Copy)]
pub(crate) struct Usage {
    /// By itself and all below it.
    pub(crate) used: u64,
    pub(crate) available: u64,
    pub(crate) referenced: u64,
    pub(crate) quota: u64,
    pub(crate) refquota: u64,
    pub(crate) reservation: u64,
    pub(crate) by_live_data: u64,
    pub(crate) by_snapshots: u64,
    pub(crate) by_refreservation: u64,
    /// It includes children that no listing shows, such as that of an unfinished receive.
    pub(crate) by_children: u64,
    pub(crate) has_resume_token: bool,
}

/// A pool's space at one moment.
#[derive(Clone)]
pub(crate) struct PoolSpace {
    pub(crate) datasets: BTreeMap<Dataset, Usage>,
    /// What destroys have let go of, and ZFS has yet to free.
    pub(crate) freeing: u64,
    /// What is in use on the disks. It follows a destroy some seconds late.
    pub(crate) allocated: u64,
    /// Under a checkpoint, destroying gives the pool nothing back.
    pub(crate) has_checkpoint: bool,
}

impl Zfs<'_> {
    pub(crate) async fn space(&self, pool: &str) -> Result<PoolSpace, ZfsError> {
        // What is being freed is read first. Bytes that are freed in between then count twice, which
        // keeps history, and not never, which would cost some.
        let wanted = format!("freeing,allocated,{CHECKPOINT}");
        let text = self
            .zpool(&["get", "-Hp", "-o", "property,value", &wanted, pool])
            .await?;
        let properties: BTreeMap<&str, &str> = whole_lines(&text)?
            .filter_map(|line| without_end(line).split_once('\t'))
            .collect();
        let missing =
            |name: &str| ZfsError::other(format!("zpool get did not give {name} of {pool}"));
        let number = |name: &str| {
            let value = properties.get(name).and_then(|value| value.parse().ok());
            value.ok_or_else(|| missing(name))
        };
        let checkpoint = properties
            .get(CHECKPOINT)
            .ok_or_else(|| missing(CHECKPOINT))?;
        Ok(PoolSpace {
            freeing: number("freeing")?,
            allocated: number("allocated")?,
            has_checkpoint: *checkpoint == "active",
            datasets: self.usage(pool).await?,
        })
    }

    /// The GUID of a pool's root, which tells it from other pools of its name.
    pub(crate) async fn root_guid(&self, pool: &str) -> Result<u64, ZfsError> {
        let fixed = ["list", "-Hp", "-o", "name,guid"];
        let text = self.run(&fixed, &[pool]).await?.whole()?;
        let guid = text.trim_end().split_once('\t');
        let guid = guid.and_then(|(_, guid)| guid.parse().ok());
        guid.ok_or_else(|| unreadable(&text))
    }

    async fn usage(&self, pool: &str) -> Result<BTreeMap<Dataset, Usage>, ZfsError> {
        let fixed = ["list", "-rHp", "-t", "filesystem,volume", "-o", COLUMNS];
        let text = self.run(&fixed, &[pool]).await?.whole()?;
        let mut datasets = BTreeMap::new();
        for line in whole_lines(&text)?.map(without_end) {
            let (dataset, usage) = read_line(line).ok_or_else(|| unreadable(line))?;
            datasets.insert(dataset, usage);
        }
        Ok(datasets)
    }
}

fn read_line(line: &str) -> Option<(Dataset, Usage)> {
    let mut cells = line.split('\t');
    let dataset = cells.next()?.parse().ok()?;
    let mut number = || cells.next()?.parse().ok();
    let usage = Usage {
        used: number()?,
        available: number()?,
        referenced: number()?,
        // A volume has no quotas.
        quota: number().unwrap_or(0),
        refquota: number().unwrap_or(0),
        reservation: number()?,
        by_live_data: number()?,
        by_snapshots: number()?,
        by_refreservation: number()?,
        by_children: number()?,
        has_resume_token: cells.next()? != "-",
    };
    Some((dataset, usage))
}
