//! Tells the columns of `zfs list -H` and `zfs get -H` apart by what is in them, or asks.

use chrono::Datelike;

use super::body::{Body, Next};
use crate::listing::{
    columns::{Column, Heading},
    dates::{self, Reading, Stamp},
    fault::{Fault, LIST_COMMAND, OR_FROM_NAME},
    numbers,
    row::is_nothing,
};

/// Nearly every GUID is above this, and no size, count or time in seconds is.
const LEAST_GUID: u64 = 1 << 50;
/// The start of the year 2000, in seconds.
const LEAST_TIME: u64 = 946_684_800;
const SECTOR_BYTES: u64 = 512;
const MOST_COLUMNS: usize = 64;

const ZFS_GET_COLUMNS: [Column; 3] = [Column::Name, Column::Property, Column::Value];
/// Those of [`LIST_COMMAND`].
const DOCUMENTED_COLUMNS: [Column; 5] = [
    Column::Name,
    Column::Guid,
    Column::Createtxg,
    Column::Time,
    Column::Holds,
];

/// How many of one column's values are of each sort. Dashes count for nothing.
#[derive(Clone, Default)]
struct Profile {
    values: usize,
    names: usize,
    times: usize,
    numbers: usize,
    guids: usize,
    /// With a unit, as in 24K.
    sizes: usize,
    /// Multiples of a sector, as exact sizes are.
    sectors: usize,
    zeros: usize,
    /// The same as in the row above, within one dataset. No two snapshots of a dataset share a `createtxg`.
    repeats: usize,
    /// In the rows of bookmarks, which have no holds.
    in_bookmarks: usize,
    says_creation: bool,
    last_number: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Guess {
    Is(Column),
    Irrelevant,
    Unclear,
}

impl Profile {
    fn add(&mut self, cell: &str, same_dataset: bool, is_bookmark: bool) {
        if is_nothing(cell) {
            return;
        }
        self.values += 1;
        self.in_bookmarks += usize::from(is_bookmark);
        let mut number = cell.parse().ok();
        if number.is_none() {
            // No number, time or size has these.
            if cell.contains(['@', '#']) {
                self.names += 1;
                self.last_number = None;
                return;
            }
            number = numbers::whole(cell);
        }
        let is_repeat = same_dataset && number.is_some() && number == self.last_number;
        self.times += usize::from(is_time(cell, number));
        self.numbers += usize::from(number.is_some());
        self.guids += usize::from(is_guid(cell, number));
        self.sizes += usize::from(is_size_with_unit(cell));
        self.sectors += usize::from(number.is_some_and(|number| number % SECTOR_BYTES == 0));
        self.zeros += usize::from(number == Some(0));
        self.repeats += usize::from(is_repeat && !is_bookmark);
        self.says_creation |= cell == "creation";
        self.last_number = number;
    }

    /// One bad value must not change a column's meaning; the row that has it is reported later.
    fn mostly(&self, count: usize) -> bool {
        count > 0 && count * 2 >= self.values
    }

    fn all(&self, count: usize) -> bool {
        count == self.values
    }

    fn guess(&self) -> Guess {
        // One or two times can be multiples of a sector by chance.
        let is_exact_size = self.all(self.sectors)
            && !self.all(self.zeros)
            && (self.values > 2 || !self.mostly(self.times));
        if self.values == 0 || self.mostly(self.sizes) || (is_exact_size && !self.all(self.times)) {
            Guess::Irrelevant
        } else if self.mostly(self.names) {
            Guess::Is(Column::Name)
        } else if is_exact_size {
            Guess::Unclear
        } else if self.mostly(self.guids) {
            Guess::Is(Column::Guid)
        } else if self.mostly(self.times) {
            Guess::Is(Column::Time)
        } else if !self.mostly(self.numbers) {
            Guess::Unclear
        } else if self.zeros + self.repeats == 0 {
            Guess::Is(Column::Createtxg)
        } else if self.in_bookmarks == 0 {
            Guess::Is(Column::Holds)
        } else {
            Guess::Unclear
        }
    }

    /// Whether it has only numbers, which are neither times nor sizes.
    fn has_plain_numbers(&self) -> bool {
        self.values > 0 && self.all(self.numbers) && self.times == 0 && !self.all(self.sectors)
    }

    fn could_be_createtxg(&self) -> bool {
        self.has_plain_numbers() && self.guids == 0 && self.zeros == 0
    }

    fn could_be_holds(&self) -> bool {
        self.guids + self.times + self.in_bookmarks == 0
            && self.last_number.is_none_or(|holds| holds < 100)
    }
}

fn is_time(cell: &str, number: Option<u64>) -> bool {
    if number.is_some_and(|number| !(LEAST_TIME..LEAST_GUID).contains(&number)) {
        return false;
    }
    match dates::read(cell) {
        Ok(Reading::Certain(Stamp::Epoch(time))) => (2000..2100).contains(&time.year()),
        Ok(_) => true,
        Err(_) => false,
    }
}

fn is_guid(cell: &str, number: Option<u64>) -> bool {
    match number {
        Some(number) => number > LEAST_GUID,
        // A spreadsheet rounds a GUID to something like 5.92E+18.
        None => cell.contains("+1") && numbers::guid(cell).is_some(),
    }
}

fn is_size_with_unit(cell: &str) -> bool {
    cell.strip_suffix(['B', 'K', 'M', 'G', 'T', 'P'])
        .is_some_and(|number| number.parse::<f64>().is_ok())
}

pub(super) fn guess_headings(
    body: Body,
    time_from_name: bool,
) -> Result<Vec<Option<Heading>>, Fault> {
    let profiles = profile_columns(body)?;
    if let Some(columns) = usual_columns(&profiles) {
        let mut headings: Vec<_> = columns
            .iter()
            .map(|&each| Some(Heading::of(each)))
            .collect();
        headings.resize(profiles.len(), None);
        return Ok(headings);
    }
    if !time_from_name && profiles.iter().all(|profile| profile.times == 0) {
        let message = format!(
            "this listing has no times. List with `{LIST_COMMAND}`, or name the columns with --columns. {OR_FROM_NAME}"
        );
        return Err(Fault::new(body.start, message));
    }
    let guesses: Vec<_> = profiles.iter().map(Profile::guess).collect();
    let mut headings = Vec::new();
    let mut unclear = Vec::new();
    for (index, &guess) in guesses.iter().enumerate().take(MOST_COLUMNS) {
        let is_unique = guesses.iter().filter(|&&other| other == guess).count() == 1;
        match guess {
            Guess::Irrelevant => headings.push(None),
            Guess::Is(column) if is_unique => headings.push(Some(Heading::of(column))),
            Guess::Is(_) | Guess::Unclear => unclear.push((index + 1).to_string()),
        }
    }
    if !unclear.is_empty() || guesses.len() > MOST_COLUMNS {
        let message = format!(
            "there is no header, and the meaning of column {} cannot be told. Name the columns in order, as in --columns name,creation,used; or list without -H",
            unclear.join(" and ")
        );
        return Err(Fault::new(body.start, message));
    }
    Ok(headings)
}

/// Goes by the rows that name a version and have as many cells as the first row.
fn profile_columns(body: Body) -> Result<Vec<Profile>, Fault> {
    let mut profiles: Vec<Profile> = Vec::new();
    let mut previous_dataset = String::new();
    body.visit(|_, cells| {
        if profiles.is_empty() {
            profiles.resize(cells.len(), Profile::default());
        }
        let name = cells.iter().find(|cell| cell.contains(['@', '#']));
        if let Some(name) = name
            && cells.len() == profiles.len()
        {
            let dataset = name.split(['@', '#']).next().unwrap_or_default();
            let same_dataset = dataset == previous_dataset;
            let is_bookmark = name.contains('#');
            for (profile, cell) in profiles.iter_mut().zip(cells) {
                profile.add(cell, same_dataset, is_bookmark);
            }
            dataset.clone_into(&mut previous_dataset);
        }
        Ok(Next::GoOn)
    })?;
    Ok(profiles)
}

/// Recognises `zfs get`, and the documented order, which small made-up GUIDs or holds on every snapshot would hide.
fn usual_columns(profiles: &[Profile]) -> Option<&'static [Column]> {
    let last_filled = profiles.iter().rposition(|profile| profile.values > 0)?;
    match &profiles[..=last_filled] {
        [name, property, _] | [name, property, _, _]
            if name.names > 0 && property.says_creation =>
        {
            Some(&ZFS_GET_COLUMNS)
        }
        [name, guid, createtxg, time, holds]
            if name.names > 0
                && guid.has_plain_numbers()
                && createtxg.could_be_createtxg()
                && time.all(time.times)
                && holds.could_be_holds() =>
        {
            Some(&DOCUMENTED_COLUMNS)
        }
        _ => None,
    }
}
