//! The table that `restic snapshots` prints, in which one snapshot can take several lines.

use std::iter::Peekable;

use coppice_text::quoted;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{
    columns::{Column, Heading},
    fault::Fault,
    lines::{Line, content_lines, first_lines, offset_of},
    numbers::is_among,
    row::{Cell, Row, Sink, Tool},
};

pub(super) fn is_one(text: &str) -> bool {
    let lines: Vec<_> = first_lines(text).collect();
    lines
        .windows(2)
        .any(|pair| is_header(pair[0].text) && is_rule(pair[1].text))
}

fn is_header(line: &str) -> bool {
    let mut words = line.split_whitespace();
    let titles: [&[&str]; 3] = [&["id"], &["time", "date"], &["host"]];
    titles
        .iter()
        .all(|known| words.next().is_some_and(|word| is_among(word, known)))
}

/// The line of dashes that opens or closes a table.
fn is_rule(line: &str) -> bool {
    line.trim().len() > 3 && line.trim().bytes().all(|byte| byte == b'-')
}

/// With `--group-by` there is a table for each group.
pub(super) fn cut(text: &str, sink: Sink) -> Result<(), Fault> {
    let mut lines = content_lines(text, 0).peekable();
    while let Some(line) = lines.find(|line| is_header(line.text)) {
        let header = Header::read(line)?;
        lines.next_if(|line| is_rule(line.text));
        let mut snapshots = Vec::new();
        loop {
            match lines.next() {
                Some(line) if is_rule(line.text) => break,
                Some(line) => add_line(&mut snapshots, &header, line)?,
                None if header.is_old() && text.ends_with('\n') => break,
                None => return Err(truncated(text, "the table has no closing line")),
            }
        }
        if let Some(stated) = stated_count(&mut lines)
            && stated != snapshots.len()
        {
            let sign = format!(
                "the table says {stated} snapshots and has {}",
                snapshots.len()
            );
            return Err(truncated(text, &sign));
        }
        for snapshot in snapshots {
            let mut row = snapshot.into_row()?;
            row.tool = Some(Tool::Restic);
            sink(&row)?;
        }
    }
    Ok(())
}

fn truncated(text: &str, sign: &str) -> Fault {
    Fault::new(
        text.trim_end().len(),
        format!("{sign}; the listing is truncated"),
    )
}

/// The "3 snapshots" below a table, if it is there.
fn stated_count<'a>(lines: &mut Peekable<impl Iterator<Item = Line<'a>>>) -> Option<usize> {
    while lines
        .peek()?
        .text
        .trim_start()
        .starts_with("Timestamps shown in")
    {
        lines.next();
    }
    let line = lines.peek()?.text.trim();
    let number = line
        .strip_suffix(" snapshots")
        .or(line.strip_suffix(" snapshot"))?;
    number.parse().ok()
}

/// A line with an ID starts a snapshot, and one without has more of its tags and paths.
fn add_line<'a>(
    snapshots: &mut Vec<Snapshot<'a>>,
    header: &Header,
    line: Line<'a>,
) -> Result<(), Fault> {
    if !header.lines_up_with(line.text) {
        let message = "this line does not line up with the header; run `restic snapshots --json`";
        return Err(Fault::new(line.at, message));
    }
    let id = header.cell(line.text, "id");
    if !id.is_empty() {
        snapshots.push(Snapshot {
            at: line.at,
            id,
            time: header.cell(line.text, if header.is_old() { "date" } else { "time" }),
            host: header.cell(line.text, "host"),
            tags: Vec::new(),
            paths: Vec::new(),
        });
    }
    let Some(snapshot) = snapshots.last_mut() else {
        return Err(Fault::new(
            line.at,
            "expected a snapshot's ID at the start of this line",
        ));
    };
    // An old table draws a bracket beside the lines of one snapshot.
    let tags = header.cell(line.text, "tags");
    for tag in tags.trim_end_matches(['┌', '│', '└', '─', ' ']).split(',') {
        if !tag.is_empty() {
            snapshot.tags.push(tag.to_owned());
        }
    }
    for title in PATH_TITLES {
        let path = header.cell(line.text, title);
        if !path.is_empty() {
            snapshot.paths.push(path.to_owned());
        }
    }
    Ok(())
}

const PATH_TITLES: [&str; 2] = ["paths", "directory"];
const OTHER_TITLES: [&str; 7] = ["id", "time", "date", "host", "tags", "size", "reasons"];

struct Header {
    titles: Vec<Title>,
}

struct Title {
    /// In lower case.
    name: String,
    /// The column of the screen at which it starts.
    start: usize,
}

impl Header {
    fn read(line: Line) -> Result<Self, Fault> {
        let mut titles = Vec::new();
        for word in line.text.split_whitespace() {
            if !is_among(word, &PATH_TITLES) && !is_among(word, &OTHER_TITLES) {
                let message = format!(
                    "the column {} is unknown, and could divide the groups; run `restic snapshots --json`",
                    quoted(word)
                );
                return Err(Fault::new(line.at, message));
            }
            titles.push(Title {
                name: word.to_ascii_lowercase(),
                start: line.text[..offset_of(word, line.text)].width(),
            });
        }
        if !titles
            .iter()
            .any(|title| PATH_TITLES.contains(&title.name.as_str()))
        {
            let message =
                "this table has no paths, by which restic groups; run `restic snapshots --json`";
            return Err(Fault::new(line.at, message));
        }
        Ok(Self { titles })
    }

    /// Whether it is that of restic up to 0.9.2, whose table may have no closing line.
    fn is_old(&self) -> bool {
        self.titles.iter().any(|title| title.name == "date")
    }

    /// Whether the line has a blank just before each title.
    fn lines_up_with(&self, line: &str) -> bool {
        self.titles.iter().all(|title| {
            title.start == 0 || between(line, title.start - 1, Some(title.start)).is_empty()
        })
    }

    /// What a line has under a title. Empty if the table lacks that column.
    fn cell<'a>(&self, line: &'a str, name: &str) -> &'a str {
        let Some(index) = self.titles.iter().position(|title| title.name == name) else {
            return "";
        };
        let end = self.titles.get(index + 1).map(|next| next.start);
        between(line, self.titles[index].start, end)
    }
}

struct Snapshot<'a> {
    at: usize,
    id: &'a str,
    time: &'a str,
    host: &'a str,
    tags: Vec<String>,
    paths: Vec<String>,
}

impl<'a> Snapshot<'a> {
    fn into_row(self) -> Result<Row<'a>, Fault> {
        let mut row = Row::at(self.at);
        for (column, cell) in [
            (Column::Name, Cell::Text(self.id.into())),
            (Column::Time, Cell::Text(self.time.into())),
            (Column::Host, Cell::Text(self.host.into())),
            (Column::Tags, Cell::List(self.tags)),
            (Column::Paths, Cell::List(self.paths)),
        ] {
            row.set(Heading::of(column), cell)
                .map_err(|message| Fault::new(self.at, message))?;
        }
        Ok(row)
    }
}

/// The text between two columns of the screen, trimmed.
fn between(line: &str, from: usize, to: Option<usize>) -> &str {
    let end = match to {
        Some(column) => byte_at(line, column),
        None => line.len(),
    };
    line[byte_at(line, from)..end].trim()
}

/// Where the first character starts that stands in a column of the screen, or to the right of it.
fn byte_at(line: &str, column: usize) -> usize {
    let mut width = 0;
    for (at, c) in line.char_indices() {
        if width >= column {
            return at;
        }
        width += c.width().unwrap_or(0);
    }
    line.len()
}
