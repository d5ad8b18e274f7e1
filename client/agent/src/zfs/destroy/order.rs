//! Orders to destroy, and the record of what has become of a batch of them.

use std::{collections::HashMap, rc::Rc};

use super::outcome::Outcome;
use crate::zfs::{error::ZfsError, names::Target};

/// An order to destroy one version.
#[derive(Clone, Debug)]
pub struct Order {
    /// The version.
    pub target: Target,
    /// The newest snapshot that the decision keeps. If a rollback has since taken it, the decision
    /// no longer holds, and the target stays.
    pub witness: Option<Rc<Target>>,
    /// How many snapshots its dataset had when it was listed.
    pub snapshots_in_dataset: usize,
    /// Whether its `coppice:protect` says no. If that came from a sender, it would hide a pin that
    /// has been set above it since.
    pub may_hide_a_pin: bool,
}

/// What has become of each order of a batch so far. A later outcome replaces an earlier one.
#[derive(Default)]
pub(super) struct Outcomes<'o> {
    by_name: HashMap<&'o str, Outcome>,
}

impl<'o> Outcomes<'o> {
    pub(super) fn set(&mut self, order: &'o Order, outcome: Outcome) {
        self.by_name.insert(order.target.name(), outcome);
    }

    /// A command that failed, as ssh does when its link drops, may still have done its work.
    pub(super) fn set_unknown(&mut self, orders: &[&'o Order], error: &ZfsError) {
        for order in orders {
            self.set(order, Outcome::Unknown(error.to_string()));
        }
    }

    pub(super) fn is_unknown(&self, order: &Order) -> bool {
        matches!(
            self.by_name.get(order.target.name()),
            Some(Outcome::Unknown(_))
        )
    }

    pub(super) fn is_settled(&self, order: &Order) -> bool {
        self.by_name.contains_key(order.target.name()) && !self.is_unknown(order)
    }

    pub(super) fn take(&mut self, order: &Order) -> Option<Outcome> {
        self.by_name.remove(order.target.name())
    }
}
