//! The part of coppice that runs `zfs`, and the only one that can destroy.
//!
//! Start at [`pass`], which `coppice prune` runs once and the [`daemon`] runs on a schedule.

pub mod answer;
pub mod clock;
pub mod daemon;
pub mod failure;
pub mod free_space;
pub mod input;
pub mod pass;
pub mod retention;
pub mod service;
pub mod signals;
pub mod state;
pub mod status;
pub mod zfs;
