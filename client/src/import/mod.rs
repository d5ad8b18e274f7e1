//! Other tools' configurations as the agent's.
//!
//! Where an import cannot know what the old tool would do, it keeps more and says so. It never widens a job.

mod config;
pub(crate) mod pyznap;
mod sanoid;
pub(crate) mod zfs_auto_snapshot;
mod zrepl;

pub(crate) use self::{
    config::{Imported, UNKNOWN_REPLICAS},
    sanoid::sanoid,
    zrepl::zrepl,
};
