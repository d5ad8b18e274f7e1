//! What the user says about a listing, where its text does not.

use coppice_policy::Zone;

use super::dates::DateOrder;

#[derive(Default)]
pub(crate) struct Options {
    /// The zone of dates that name none.
    pub(crate) zone: Zone,
    /// If it was not, such dates get a warning.
    pub(crate) zone_was_given: bool,
    /// The columns of a listing that has no header.
    pub(crate) columns: Vec<String>,
    pub(crate) date_order: Option<DateOrder>,
    /// Whether a row with no time takes it from its name.
    pub(crate) time_from_name: bool,
    /// If not, Borg's checkpoints are marked as incomplete, so that they stay and take no slot.
    pub(crate) policy_knows_checkpoints: bool,
}
