//! Verdicts as a table, group by group and oldest first.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    io::{self, Write},
};

use anstyle::Style;
use chrono::{DateTime, Utc};
use coppice_agent::answer::Ruling;
use coppice_engine::{clock, sentences};
use coppice_policy::{Inventory, Kind, Version, Zone};
use coppice_proto::v1::{AppliedRule, Reason, ReasonKind};
use coppice_text::printable;
use coppice_wire::EncodedVerdict;
use unicode_width::UnicodeWidthStr;

use super::terminal::{DESTROY, HEADING, KEEP, WIDEST_NAME, if_coloured, unfiltered_stdout};

pub(crate) struct Line<'a> {
    /// The version's place in the inventory.
    pub(crate) index: usize,
    pub(crate) ruling: Ruling<'a>,
}

/// Writes to standard output.
pub(crate) fn write_table<'a>(
    inventory: &Inventory,
    lines: impl IntoIterator<Item = Line<'a>>,
    rules: &[AppliedRule],
    zone: &Zone,
) -> io::Result<()> {
    let mut widths = Widths::of_header();
    let mut sections: BTreeMap<Section, Vec<Line>> = BTreeMap::new();
    for line in lines {
        if let Some(version) = inventory.get(line.index) {
            widths.make_room_for(&version, zone);
            sections
                .entry(Section::of(&version))
                .or_default()
                .push(line);
        }
    }
    if sections.is_empty() {
        return Ok(());
    }

    let mut table = Table::new(unfiltered_stdout(), widths, rules, zone);
    table.write_header()?;
    for mut lines in sections.into_values() {
        lines.sort_by_cached_key(|line| inventory.get(line.index).map(SortKey::of));
        for line in lines {
            if let Some(version) = inventory.get(line.index) {
                table.write_line(&version, line.ruling)?;
            }
        }
    }
    table.finish()
}

struct Table<'a, W> {
    out: W,
    widths: Widths,
    rules: &'a [AppliedRule],
    zone: &'a Zone,
    heading: Style,
    /// The first cell of a line, with its colour.
    keep_cell: String,
    destroy_cell: String,
    /// Those of the line before.
    group: Group<'a>,
    why: Why<'a>,
}

impl<'a, W: Write> Table<'a, W> {
    fn new(out: W, widths: Widths, rules: &'a [AppliedRule], zone: &'a Zone) -> Self {
        let keep = if_coloured(KEEP);
        let destroy = if_coloured(DESTROY);
        Self {
            out,
            widths,
            rules,
            zone,
            heading: if_coloured(HEADING),
            keep_cell: format!("{keep}keep   {keep:#}  "),
            destroy_cell: format!("{destroy}destroy{destroy:#}  "),
            group: Group::default(),
            why: Why::default(),
        }
    }

    fn write_header(&mut self) -> io::Result<()> {
        let heading = self.heading;
        write!(self.out, "{heading}VERDICT  ")?;
        self.write_cell("NAME", self.widths.name)?;
        self.write_cell("TIME", self.widths.time)?;
        writeln!(self.out, "WHY{heading:#}")
    }

    fn write_line(&mut self, version: &Version<'a>, ruling: Ruling<'a>) -> io::Result<()> {
        let group = Group::of(version);
        if group != self.group {
            let heading = self.heading;
            writeln!(
                self.out,
                "\n{heading}{}{heading:#}",
                printable(&group.title())
            )?;
            self.group = group;
        }
        if ruling.destroy {
            self.out.write_all(self.destroy_cell.as_bytes())?;
        } else {
            self.out.write_all(self.keep_cell.as_bytes())?;
        }
        self.write_cell(&shown_name(version), self.widths.name)?;
        self.write_cell(&shown_time(version, self.zone), self.widths.time)?;
        self.why.update(ruling.verdict, self.rules);
        self.out.write_all(self.why.text.as_bytes())?;
        self.out.write_all(b"\n")
    }

    /// Left-aligned in `width` columns of the screen, and with the gap to the next cell.
    fn write_cell(&mut self, text: &str, width: usize) -> io::Result<()> {
        self.out.write_all(text.as_bytes())?;
        for _ in screen_width(text)..width {
            self.out.write_all(b" ")?;
        }
        self.out.write_all(b"  ")
    }

    fn finish(mut self) -> io::Result<()> {
        writeln!(self.out)?;
        self.out.flush()
    }
}

/// The last cell of a line. Neighbours mostly have the same reasons, which are put in words once.
#[derive(Default)]
struct Why<'a> {
    text: String,
    /// The verdict that `text` was made for, if any with the same reasons can use it.
    made_for: Option<EncodedVerdict<'a>>,
}

impl<'a> Why<'a> {
    fn update(&mut self, encoded: EncodedVerdict<'a>, rules: &[AppliedRule]) {
        if self
            .made_for
            .is_some_and(|earlier| encoded.repeats_reasons_of(earlier))
        {
            return;
        }
        let verdict = encoded.decode();
        self.text = printable(&sentences(&verdict, rules)).into_owned();
        // The sentence for a marker also depends on its name.
        let is_marker = |reason: &Reason| reason.kind() == ReasonKind::Marker;
        if verdict.reasons.iter().any(is_marker) {
            self.made_for = None;
        } else {
            self.made_for = Some(encoded);
        }
    }
}

/// In columns of the screen.
struct Widths {
    name: usize,
    time: usize,
}

impl Widths {
    fn of_header() -> Self {
        Self {
            name: "NAME".len(),
            time: "TIME".len(),
        }
    }

    fn make_room_for(&mut self, version: &Version, zone: &Zone) {
        let name = screen_width(&shown_name(version)).min(WIDEST_NAME);
        self.name = self.name.max(name);
        self.time = self.time.max(shown_time(version, zone).len());
    }
}

/// For text that is printable.
fn screen_width(text: &str) -> usize {
    if text.is_ascii() {
        text.len()
    } else {
        text.width()
    }
}

/// What the versions that are listed together have in common. Compared field by field, from the top.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Section<'a> {
    dataset: &'a str,
    host: &'a str,
    paths: &'a [String],
    is_bookmark: bool,
}

impl<'a> Section<'a> {
    fn of(version: &Version<'a>) -> Self {
        let (dataset_in_name, _) = version.name.split_once(['@', '#']).unwrap_or_default();
        Self {
            dataset: version.dataset.max(dataset_in_name),
            host: version.host,
            paths: version.paths,
            is_bookmark: version.kind == Some(Kind::Bookmark),
        }
    }
}

/// The order within a section. Compared field by field, from the top.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortKey<'a> {
    time: DateTime<Utc>,
    createtxg: u64,
    name: &'a str,
}

impl<'a> SortKey<'a> {
    fn of(version: Version<'a>) -> Self {
        Self {
            time: version.time,
            createtxg: version.createtxg,
            name: version.name,
        }
    }
}

/// What the versions under one title have in common, and their names do not show.
#[derive(Default, PartialEq, Eq)]
struct Group<'a> {
    dataset: &'a str,
    host: &'a str,
    paths: &'a [String],
}

impl<'a> Group<'a> {
    fn of(version: &Version<'a>) -> Self {
        let name_has_dataset = version.name.contains(['@', '#']);
        Self {
            dataset: if name_has_dataset {
                ""
            } else {
                version.dataset
            },
            host: version.host,
            paths: version.paths,
        }
    }

    fn title(&self) -> String {
        let paths = self.paths.join(", ");
        let mut parts = vec![self.dataset, self.host, &paths];
        parts.retain(|part| !part.is_empty());
        parts.join(": ")
    }
}

fn shown_name<'a>(version: &Version<'a>) -> Cow<'a, str> {
    let name = printable(version.name);
    if version.kind == Some(Kind::Bookmark) && !version.name.contains('#') {
        return format!("{name} (bookmark)").into();
    }
    name
}

/// At the offset that the listing gave, or else in `zone`.
fn shown_time(version: &Version, zone: &Zone) -> String {
    let time = match version.offset {
        Some(offset) => version.time.with_timezone(&offset),
        None => zone.localize(version.time),
    };
    clock(time, true)
}
