//! Which pools are imported.

use std::collections::BTreeSet;

use super::{error::ZfsError, names::Dataset, runner::Zfs};

impl Zfs<'_> {
    /// The root of every imported pool, even of one that is suspended.
    ///
    /// On this host the kernel tells, so that sudoers need not allow `zpool` as well.
    pub(super) async fn pools(&self) -> Result<Vec<Dataset>, ZfsError> {
        let mut names = None;
        if !self.command.remote_shell {
            names = self.runner.pools_of_this_host();
        }
        let names = match names {
            Some(names) => names,
            None => {
                let text = self.zpool(&["list", "-H", "-o", "name"]).await?;
                text.lines().map(str::to_owned).collect()
            }
        };
        Ok(names.iter().filter_map(|name| name.parse().ok()).collect())
    }

    /// The whole output of the `zpool` that lies beside `zfs`. It is only ever asked to read.
    pub(super) async fn zpool(&self, arguments: &[&str]) -> Result<String, ZfsError> {
        let Some(zpool) = self.command.for_zpool() else {
            return Err(ZfsError::other(
                "the command does not end in `zfs`, so there is no `zpool` beside it",
            ));
        };
        self.through(&zpool).run(arguments, &[]).await?.whole()
    }

    /// Takes datasets that were there a moment ago, and fails if they have gone with their pool.
    pub(super) async fn confirm_pools_of(&self, vanished: &[String]) -> Result<(), ZfsError> {
        let pools: BTreeSet<&str> = vanished
            .iter()
            .filter_map(|name| name.split('/').next())
            .collect();
        for pool in pools {
            self.confirm_pool(pool).await?;
        }
        Ok(())
    }

    /// Fails if a pool is not there. ZFS then says of all that is in it that it does not exist.
    pub(crate) async fn confirm_pool(&self, pool: &str) -> Result<(), ZfsError> {
        let output = self.run(&["list", "-Hp", "-o", "name"], &[pool]).await?;
        if !output.missing.is_empty() {
            return Err(ZfsError::other(format!(
                "the pool {pool} is no longer imported"
            )));
        }
        output.whole().map(drop)
    }
}
