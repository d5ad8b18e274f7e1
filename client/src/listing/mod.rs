//! Reads a listing in whatever form a tool printed it or a person saved it.
//!
//! Each format only cuts the text into rows. What a column means, and how a date is read, are decided once for all.

mod borg_table;
mod builder;
mod columns;
mod dates;
mod fault;
mod in_name;
mod json;
mod lines;
mod numbers;
mod options;
mod proxmox;
mod repositories;
mod restic_table;
mod row;
mod table;
mod tally;
mod ties;
mod times;

use std::fmt;

use self::{
    builder::Builder,
    fault::Fault,
    lines::{content_lines, first_lines, line_number, without_colours, without_trailing_prompts},
    row::Sink,
};

pub(crate) use self::{builder::Listing, dates::DateOrder, options::Options, row::Tool};

#[derive(Debug)]
pub(crate) struct ListingError {
    line: usize,
    message: String,
}

impl fmt::Display for ListingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

pub(crate) fn read(text: &str, options: &Options) -> Result<Listing, ListingError> {
    let uncoloured = without_colours(text);
    let text = without_trailing_prompts(&uncoloured);
    read_versions(text, options).map_err(|fault| ListingError {
        line: line_number(text, fault.at),
        message: fault.message,
    })
}

/// Whether 03/04 is in March can hang on a date further down. At that date the reading starts again.
fn read_versions(text: &str, options: &Options) -> Result<Listing, Fault> {
    let mut builder = Builder::new(options, options.date_order);
    let mut settled_late = None;
    let mut reading = cut(text, options, &mut |row| {
        builder.add(row)?;
        settled_late = builder.order_for_another_reading();
        match settled_late {
            // Only a fault stops `cut`. This one is never shown.
            Some(_) => Err(Fault::new(row.at, "the reading starts again")),
            None => Ok(()),
        }
    });
    if let Some(order) = settled_late {
        drop(builder);
        return read_again(text, options, order);
    }
    if reading.is_ok() {
        reading = builder.check_dates();
    }
    builder.finish(text, reading)
}

fn read_again(text: &str, options: &Options, order: DateOrder) -> Result<Listing, Fault> {
    let listing = read_through(text, options, Some(order));
    if listing.is_err() {
        // A fault that shows without the rows of ambiguous date is surer, and is reported instead.
        read_through(text, options, None)?;
    }
    listing
}

/// With no `order`, rows of ambiguous date are left out.
fn read_through(text: &str, options: &Options, order: Option<DateOrder>) -> Result<Listing, Fault> {
    let mut builder = Builder::new(options, order);
    let reading = cut(text, options, &mut |row| builder.add(row));
    builder.finish(text, reading)
}

/// Recognises the format, and hands each row to `sink`.
fn cut(text: &str, options: &Options, sink: Sink) -> Result<(), Fault> {
    if content_lines(text, 0).all(|line| line.text.trim() == "no datasets available") {
        Ok(())
    } else if let Some(start) = json::start(text) {
        json::cut(text, start, sink)
    } else if let Some(line) = first_lines(text).find(|line| borg_table::is_of_borg_2(line.text)) {
        Err(Fault::new(line.at, borg_table::OF_BORG_2))
    } else if let Some(start) = borg_table::start(text) {
        borg_table::cut(text, start, sink)
    } else if restic_table::is_one(text) {
        restic_table::cut(text, sink)
    } else {
        table::cut(text, options, sink)
    }
}
