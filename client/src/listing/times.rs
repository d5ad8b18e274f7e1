//! The times of a listing's rows, which are read in the light of each other.

use std::{borrow::Cow, mem::discriminant};

use chrono::{DateTime, FixedOffset, NaiveDateTime, Utc};
use coppice_text::quoted;

use super::{
    columns::Column,
    dates::{self, DateOrder, ORDERS, Reading, Stamp},
    fault::{Fault, LIST_COMMAND, OR_FROM_NAME},
    in_name,
    options::Options,
    row::{Row, Tool},
    tally::Tally,
};

pub(super) struct Time {
    pub(super) instant: DateTime<Utc>,
    /// The one that it was written with.
    pub(super) offset: Option<FixedOffset>,
    /// Whether it was written for people, who are not shown all of it.
    pub(super) is_rounded: bool,
}

/// The time of the row before, by which a last line that was cut short is known.
#[derive(Clone, Copy)]
struct Previous {
    stamp: Stamp,
    text_length: usize,
}

pub(super) struct TimeReader<'a> {
    options: &'a Options,
    /// The orders of day and month that fit every date so far.
    orders: Vec<DateOrder>,
    /// The first date that those orders read differently.
    ambiguous: Option<Fault>,
    previous: Option<Previous>,
    no_zone: Tally,
    no_time_of_day: Tally,
    not_in_name: Tally,
    repeated: Tally,
    /// That of the row before.
    last_instant: Option<DateTime<Utc>>,
}

impl<'a> TimeReader<'a> {
    pub(super) fn new(options: &'a Options, order: Option<DateOrder>) -> Self {
        Self {
            options,
            orders: match order {
                Some(order) => vec![order],
                None => ORDERS.to_vec(),
            },
            ambiguous: None,
            previous: None,
            no_zone: Tally::default(),
            no_time_of_day: Tally::default(),
            not_in_name: Tally::default(),
            repeated: Tally::default(),
            last_instant: None,
        }
    }

    /// `None` while the order of day and month is open, and for a name that should give one and does not.
    pub(super) fn read(&mut self, row: &Row, name: &str) -> Result<Option<Time>, String> {
        let has_time = row
            .text(Column::Time)?
            .or(row.text(Column::Date)?)
            .is_some();
        if self.options.time_from_name && !has_time {
            return self.read_name(row, name);
        }
        let text = time_text(row, name)?;
        let longer_previous = self
            .previous
            .filter(|previous| row.time_ends_file && text.len() < previous.text_length);
        let stamp = match dates::read(&text) {
            Ok(Reading::Certain(stamp)) => stamp,
            Ok(Reading::ByOrder(stamps)) => match self.settle(stamps, &text, row)? {
                Some(stamp) => stamp,
                None => return Ok(None),
            },
            Err(_) if longer_previous.is_some() => return Err(truncated(&text)),
            Err(error) => return Err(format!("cannot read the time {}: {error}", quoted(&text))),
        };
        if longer_previous.is_some_and(|previous| seems_cut_short(&text, stamp, previous)) {
            return Err(truncated(&text));
        }
        self.previous = Some(Previous {
            stamp,
            text_length: text.len(),
        });
        self.resolve(stamp, row).map(Some)
    }

    fn read_name(&mut self, row: &Row, name: &str) -> Result<Option<Time>, String> {
        if !name.contains(['@', '#']) && (name.contains('/') || name.contains("vzdump-")) {
            return Err(format!(
                "only the name {} says whose backup it is; list as JSON, which has groups and times",
                quoted(name)
            ));
        }
        let Some(stamp) = in_name::stamp(name) else {
            self.not_in_name.add(row);
            return Ok(None);
        };
        let instant = self.resolve(stamp, row)?.instant;
        Ok(Some(Time {
            instant,
            offset: None,
            is_rounded: true,
        }))
    }

    fn resolve(&mut self, stamp: Stamp, row: &Row) -> Result<Time, String> {
        let mut offset = None;
        let instant = match stamp {
            Stamp::Epoch(time) => time,
            Stamp::Zoned(time) => {
                offset = Some(*time.offset());
                time.to_utc()
            }
            Stamp::Wall(wall) => self.in_zone(wall, row)?,
            Stamp::DateOnly(wall) => {
                self.no_time_of_day.add(row);
                self.in_zone(wall, row)?
            }
        };
        self.last_instant = Some(instant);
        let is_wall = matches!(stamp, Stamp::Wall(_) | Stamp::DateOnly(_));
        Ok(Time {
            instant,
            offset,
            is_rounded: is_wall && instant.timestamp_subsec_nanos() == 0,
        })
    }

    /// Drops the orders that a date rules out. `None` if those that remain read it differently.
    fn settle(
        &mut self,
        stamps: [Option<Stamp>; 3],
        text: &str,
        row: &Row,
    ) -> Result<Option<Stamp>, String> {
        self.orders
            .retain(|&order| stamps[order as usize].is_some());
        let mut fitting = self
            .orders
            .iter()
            .filter_map(|&order| stamps[order as usize]);
        let Some(first) = fitting.next() else {
            return Err(format!(
                "the date {} has day and month in another order than the dates before it, or than --date-order",
                quoted(text)
            ));
        };
        if fitting.all(|other| other == first) {
            return Ok(Some(first));
        }
        if self.ambiguous.is_none() {
            let message = format!(
                "the date {} is ambiguous, and no other date settles which part is the day; give --date-order dmy, mdy or ymd",
                quoted(text)
            );
            self.ambiguous = Some(Fault::new(row.at, message));
        }
        Ok(None)
    }

    fn in_zone(&mut self, wall: NaiveDateTime, row: &Row) -> Result<DateTime<Utc>, String> {
        self.no_zone.add(row);
        let zone = &self.options.zone;
        let mut instants = zone.instants(wall);
        let Some(instant) = instants.next() else {
            return Err(format!(
                "{wall} never came in {zone}, where the clocks skipped it; is --timezone right?"
            ));
        };
        let Some(second_pass) = instants.next() else {
            return Ok(instant);
        };
        if row.tool != Some(Tool::Borg) {
            return Err(format!(
                "{wall} is ambiguous: it came twice in {zone}, when the clocks went back. List again with exact times (zfs list -p, restic --json)"
            ));
        }
        // Borg has no exact times to offer, but it lists the oldest first.
        self.repeated.add(row);
        if self.last_instant > Some(instant) {
            return Ok(second_pass);
        }
        Ok(instant)
    }

    /// If a date was ambiguous when it came: the order that later dates have shown.
    pub(super) fn order_settled_late(&self) -> Option<DateOrder> {
        match self.orders[..] {
            [only] if self.ambiguous.is_some() => Some(only),
            _ => None,
        }
    }

    /// The first date that was ambiguous when it came.
    pub(super) fn take_ambiguity(&mut self) -> Option<Fault> {
        self.ambiguous.take()
    }

    pub(super) fn warnings(&self, text: &str) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.options.zone_was_given {
            let flaw = format!(
                "with no time zone, read in {}; give --timezone if that is wrong",
                self.options.zone
            );
            warnings.extend(self.no_zone.warning(text, "date", &flaw));
        }
        let flaw = "with no time of day, read as midnight";
        warnings.extend(self.no_time_of_day.warning(text, "date", flaw));
        let flaw = "in an hour that came twice, placed by the order of the listing. To be exact, list \
                    with TZ=UTC and give --listing-timezone UTC";
        warnings.extend(self.repeated.warning(text, "date", flaw));
        let flaw = "with no one date in the name, left out and so not destroyed";
        warnings.extend(self.not_in_name.warning(text, "row", flaw));
        warnings
    }
}

/// The row's time, joined to its date if the two have a column each.
fn time_text<'r>(row: &'r Row, name: &str) -> Result<Cow<'r, str>, String> {
    match (row.text(Column::Date)?, row.text(Column::Time)?) {
        (Some(date), Some(time)) if dates::read(time).is_err() => {
            Ok(format!("{date} {time}").into())
        }
        (_, Some(text)) | (Some(text), None) => Ok(text.into()),
        (None, None) if name.contains(['@', '#']) => Err(format!(
            "{} has no time; list with `{LIST_COMMAND}`. {OR_FROM_NAME}",
            quoted(name)
        )),
        (None, None) => Err(format!(
            "{} has no time; expected it under `time`",
            quoted(name)
        )),
    }
}

/// For a time that ends the file, can be read, and is shorter than the one before.
fn seems_cut_short(text: &str, stamp: Stamp, previous: Previous) -> bool {
    if matches!(stamp, Stamp::Epoch(_)) || discriminant(&stamp) != discriminant(&previous.stamp) {
        return true;
    }
    // An hour and a day without their leading zeros make it shorter by two, and a Z is shorter than an offset.
    text.starts_with("20") && text.len() + 2 < previous.text_length && !text.ends_with('Z')
}

fn truncated(text: &str) -> String {
    format!(
        "the time {} ends the file and is shorter than the one before; the listing seems truncated",
        quoted(text)
    )
}
