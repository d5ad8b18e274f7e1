//! Proxmox's `keep-…` counts.

use coppice_text::{
    ParseError,
    command::{split_at_equals, truth},
    expected_one_of, quoted,
};

use crate::{
    Count, Policy,
    dialect::command::saturating_number,
    model::{Cascade, Order, Selector, Skip, Step},
    time::Unit,
};

/// After the first two, there is one for each of `Unit::ALL`.
const KEYS: [&str; 7] = [
    "keep-all",
    "keep-last",
    "keep-hourly",
    "keep-daily",
    "keep-weekly",
    "keep-monthly",
    "keep-yearly",
];

/// The value of each of `KEYS` that was given.
#[derive(Default)]
pub(super) struct Counts([Option<u64>; KEYS.len()]);

impl Counts {
    /// Reads the value of `prune-backups`.
    pub(super) fn parse(text: &str) -> Result<Self, ParseError> {
        let mut counts = Self::default();
        for item in text.split(',').map(str::trim) {
            if item.is_empty() {
                continue;
            }
            let (key, value) = split_at_equals(item);
            counts
                .set(key.trim(), value.unwrap_or("").trim())
                .map_err(|message| ParseError::at(text, item, message))?;
        }
        Ok(counts)
    }

    pub(super) fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let Some(index) = KEYS
            .iter()
            .position(|known| known.eq_ignore_ascii_case(key))
        else {
            let hint = expected_one_of(key, &KEYS);
            return Err(format!("unknown key {}; {hint}", quoted(key)));
        };
        let key = KEYS[index];
        if self.0[index].is_some() {
            return Err(format!("`{key}` is given twice"));
        }
        let number = if key == "keep-all" {
            truth(value).map(u64::from)
        } else {
            saturating_number(value.strip_prefix('+').unwrap_or(value))
        };
        if number.is_none() {
            let expected = if key == "keep-all" {
                "1 or 0"
            } else {
                "a count"
            };
            return Err(format!(
                "expected {expected} for `{key}`, not {}",
                quoted(value)
            ));
        }
        self.0[index] = number;
        Ok(())
    }

    pub(super) fn into_policy(self) -> Result<Policy, &'static str> {
        let [all, last, periods @ ..] = self.0.map(|number| Count::of(number.unwrap_or(0)));
        let mut cascade = Cascade {
            last,
            skip: Skip::AnyKept,
            ..Cascade::default()
        };
        for (unit, count) in Unit::ALL.into_iter().zip(periods) {
            if let Some(count) = count {
                cascade.steps.push(Step { unit, count });
            }
        }
        let selector = match (all.is_some(), cascade.is_empty()) {
            (true, true) => Selector::Last {
                count: Count::All,
                order: Order::Time,
            },
            (false, false) => Selector::Cascade(cascade),
            (true, false) => return Err("keep-all cannot stand beside a count"),
            (false, true) => {
                return Err("the policy is empty; expected a count above 0, or keep-all=1");
            }
        };
        Ok(Policy::of(vec![selector.into()]))
    }
}
