//! What a filter says of a whole dataset, whatever its versions are.

use super::{
    Filter, Truth, evaluate,
    expression::{Expression, TextField},
};

/// The label `received:PROPERTY` stands for a dataset that got its value of that ZFS property from
/// `zfs receive`.
pub(crate) const RECEIVED: &str = "received:";

impl Filter {
    /// The properties of the labels that start with [`RECEIVED`].
    pub(crate) fn received_properties(&self) -> impl Iterator<Item = &str> {
        let labels = self.labels.iter();
        labels.filter_map(|label| label.strip_prefix(RECEIVED))
    }

    /// Whether it is false of every version of a dataset that has `received` these properties.
    pub(crate) fn excludes_dataset(&self, dataset: &str, received: &[&str]) -> bool {
        let compare = |comparison: &Expression| match comparison {
            Expression::Text(TextField::Dataset, operator, constant) => {
                Some(operator.holds(dataset.cmp(constant)))
            }
            Expression::Like(TextField::Dataset, pattern) => Some(pattern.matches(dataset)),
            Expression::HasLabel(label) => Some(received.contains(&label.strip_prefix(RECEIVED)?)),
            _ => None,
        };
        evaluate(&self.expression, &compare) == Truth::No
    }
}
