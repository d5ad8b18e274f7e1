//! Splits the rows of a table into cells.

use super::aligned::Shape;
use crate::listing::{
    fault::Fault,
    lines::{Line, content_lines, is_filler, offset_of},
};

/// In the order in which they are tried.
pub(super) const DELIMITERS: [u8; 4] = [b'\t', b',', b';', b'|'];

#[derive(Clone, Copy)]
pub(super) enum Layout {
    Delimited(u8),
    Aligned(Shape),
}

/// The rows of a table, which can be gone through more than once.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    pub(super) text: &'a str,
    /// The byte of `text` at which the rows start.
    pub(super) start: usize,
    pub(super) layout: Layout,
}

/// A visitor's answer to each row.
#[derive(PartialEq, Eq)]
pub(super) enum Next {
    GoOn,
    Stop,
}

impl Body<'_> {
    /// Gives the visitor each row's offset and trimmed cells.
    pub(super) fn visit(
        self,
        mut visitor: impl FnMut(usize, &[&str]) -> Result<Next, Fault>,
    ) -> Result<(), Fault> {
        let shape = match self.layout {
            Layout::Delimited(delimiter) => return self.visit_delimited(delimiter, visitor),
            Layout::Aligned(shape) => shape,
        };
        for line in content_lines(self.text, self.start) {
            if is_rule(line.text) {
                continue;
            }
            if visitor(line.at, &shape.split(line.text))? == Next::Stop {
                break;
            }
        }
        Ok(())
    }

    /// Splits the lines itself, which is faster than the CSV reader, until one has a quote.
    fn visit_delimited(
        self,
        delimiter: u8,
        mut visitor: impl FnMut(usize, &[&str]) -> Result<Next, Fault>,
    ) -> Result<(), Fault> {
        let mut cells = Vec::new();
        for line in self.text[self.start..].lines() {
            let at = offset_of(line, self.text);
            if !split_unquoted(line, delimiter, &mut cells) {
                let rest = Self { start: at, ..self };
                return rest.visit_quoted(delimiter, visitor);
            }
            if is_row(line) && visitor(at, &cells)? == Next::Stop {
                break;
            }
        }
        Ok(())
    }

    fn visit_quoted(
        self,
        delimiter: u8,
        mut visitor: impl FnMut(usize, &[&str]) -> Result<Next, Fault>,
    ) -> Result<(), Fault> {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(&self.text.as_bytes()[self.start..]);
        let mut record = csv::StringRecord::new();
        loop {
            let from = self.start + reader.position().byte() as usize;
            match reader.read_record(&mut record) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(error) => return Err(Fault::new(from, error.to_string())),
            }
            let to = self.start + reader.position().byte() as usize;
            let line = self.line_between(from, to);
            if has_open_quote(line.text, delimiter) {
                let message = "a quote is never closed; the listing may be truncated";
                return Err(Fault::new(line.at, message));
            }
            if !is_row(line.text) {
                continue;
            }
            let cells: Vec<_> = record.iter().map(unquote).collect();
            if visitor(line.at, &cells)? == Next::Stop {
                return Ok(());
            }
        }
    }

    /// A record as it was written, without the empty lines that the CSV reader passed on its way there.
    fn line_between(&self, from: usize, to: usize) -> Line<'_> {
        let written = self.text.get(from..to).unwrap_or_default();
        let text = written.trim_start_matches('\n');
        Line {
            at: from + written.len() - text.len(),
            text,
        }
    }
}

/// Replaces `cells` with the trimmed cells of the line. Gives false if it has a quote.
fn split_unquoted<'a>(line: &'a str, delimiter: u8, cells: &mut Vec<&'a str>) -> bool {
    cells.clear();
    let mut start = 0;
    for (at, byte) in line.bytes().enumerate() {
        if byte == delimiter {
            cells.push(line[start..at].trim());
            start = at + 1;
        } else if byte == b'"' {
            return false;
        }
    }
    cells.push(line[start..].trim());
    true
}

fn is_row(delimited_line: &str) -> bool {
    !is_filler(delimited_line.trim_end()) && !is_rule(delimited_line)
}

/// The CSV reader takes all the rest of the file for such a cell, and reports nothing.
fn has_open_quote(line: &str, delimiter: u8) -> bool {
    if line.matches('"').count().is_multiple_of(2) {
        return false;
    }
    line.starts_with('"') || line.contains(&format!("{}\"", char::from(delimiter)))
}

/// A blank before an opening quote hides it from the CSV reader.
pub(super) fn unquote(cell: &str) -> &str {
    let cell = cell.trim();
    match cell
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(inner) => inner.trim(),
        None => cell,
    }
}

/// The line of dashes under a header.
fn is_rule(line: &str) -> bool {
    line.trim_end().bytes().all(|byte| b"-+|: ".contains(&byte)) && line.contains("---")
}
