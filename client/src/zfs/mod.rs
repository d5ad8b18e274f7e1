//! Everything that knows the `zfs` command.

mod command;
mod destroy;
mod list;
mod names;
mod resume_token;

pub(crate) use self::{
    command::{Zfs, ZfsCommand, ZfsError, batches},
    destroy::{Destroyer, Order, Outcome},
    list::{DatasetState, Row, is_pin, rows},
    names::{Dataset, Target, is_component, short_name},
    resume_token::guids_to_resume,
};
