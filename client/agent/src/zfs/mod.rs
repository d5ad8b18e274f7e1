//! Everything that knows the `zfs` command.

mod command;
mod datasets;
mod destroy;
mod error;
mod listing;
mod names;
mod output;
mod pin;
mod pools;
mod process;
mod properties;
mod receivers;
mod resume_token;
mod runner;
mod space;
mod versions;

pub use self::{
    command::{ZfsCommand, ZfsSettings, batches},
    datasets::{DatasetState, Datasets, Selection},
    destroy::{Order, Outcome},
    error::{ErrorKind, ZfsError},
    listing::{Listing, Row},
    names::{Dataset, Target},
    pin::is_pin,
    process::Processes,
    runner::{Invocation, Printed, Runner, Zfs},
};
pub(crate) use self::{
    destroy::{BUSY, Destroyer},
    names::is_component,
    receivers::Receiver,
    resume_token::guids_to_resume,
    space::{PoolSpace, Usage},
};
