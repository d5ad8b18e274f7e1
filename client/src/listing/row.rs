//! One version, still as text.

use std::borrow::Cow;

use coppice_text::quoted;

use super::{
    columns::{COLUMNS, Column, Heading},
    fault::Fault,
    numbers,
};

/// Takes each row that a format has cut.
pub(super) type Sink<'s> = &'s mut dyn FnMut(&Row) -> Result<(), Fault>;

#[derive(Clone, Debug)]
pub(super) enum Cell<'a> {
    Text(Cow<'a, str>),
    List(Vec<String>),
}

#[derive(Debug)]
struct RankedCell<'a> {
    /// That of the heading under which it stood.
    rank: u8,
    cell: Cell<'a>,
}

/// A backup tool, known by the form of its listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tool {
    Borg,
    Proxmox,
    /// Only its table, which can lack columns.
    Restic,
}

#[derive(Debug, Default)]
pub(super) struct Row<'a> {
    /// The byte at which it starts.
    pub(super) at: usize,
    /// Whether a plain name is a filesystem's, as it is in a table of ZFS names.
    pub(super) among_full_names: bool,
    /// Whether its time ends the file with no line end, and so may have been cut.
    pub(super) time_ends_file: bool,
    /// Who listed it, if that matters.
    pub(super) tool: Option<Tool>,
    /// Borg's repository, in a listing of several.
    pub(super) repository: Option<String>,
    /// `None` if the listing does not say.
    pub(super) labels: Option<Vec<(String, String)>>,
    pub(super) attributes: Vec<(String, String)>,
    /// The cells of each [`Column::Divider`], by its name.
    pub(super) dividers: Vec<(&'static str, String)>,
    /// The cells under `uid`, `snapshot_name` and the like, by the names of their columns.
    names: Vec<(&'static str, Cow<'a, str>)>,
    cells: [Option<RankedCell<'a>>; COLUMNS],
}

impl<'a> Row<'a> {
    pub(super) fn at(at: usize) -> Self {
        Self {
            at,
            ..Self::default()
        }
    }

    /// Of two names for one column the better one counts, and the very same name twice is an error.
    pub(super) fn set(&mut self, heading: Heading, cell: Cell<'a>) -> Result<(), String> {
        let rank = heading.rank;
        match (heading.column, &cell) {
            (Column::Name, Cell::Text(text)) if rank > 0 => {
                self.names.push((heading.name(), text.clone()));
            }
            (Column::Divider, Cell::Text(text)) => {
                self.dividers.push((heading.name(), text.to_string()));
                return Ok(());
            }
            (Column::Divider, Cell::List(items)) => {
                self.dividers.push((heading.name(), items.join(",")));
                return Ok(());
            }
            _ => {}
        }
        match &mut self.cells[heading.column as usize] {
            Some(known) if known.rank == rank => {
                return Err(format!("`{}` is given twice", heading.name()));
            }
            Some(known) if known.rank < rank => {}
            slot => *slot = Some(RankedCell { rank, cell }),
        }
        Ok(())
    }

    /// The `uid` of a row of an older Benji, whose `name` is that of the volume.
    pub(super) fn uid_beside_volume(&self) -> Option<&str> {
        let find = |wanted| self.names.iter().find(|(column, _)| *column == wanted);
        let has_name = self.cells[Column::Name as usize].as_ref()?.rank == 0;
        let (_, uid) = find("uid")?;
        let is_benjis = find("snapshotname").is_some() || uid.starts_with("V0");
        (has_name && is_benjis).then_some(uid)
    }

    /// Whether a backup tool listed it. Only Benji and restic have a `uid`.
    pub(super) fn is_backup(&self) -> bool {
        self.tool.is_some() || self.names.iter().any(|(column, _)| *column == "uid")
    }

    fn cell(&self, column: Column) -> Option<&Cell<'a>> {
        let ranked = self.cells[column as usize].as_ref()?;
        Some(&ranked.cell)
    }

    /// `None` for a cell that is absent or empty, or has the dash that `zfs` prints for nothing.
    #[inline]
    pub(super) fn text(&self, column: Column) -> Result<Option<&str>, String> {
        match self.cell(column) {
            None => Ok(None),
            Some(Cell::Text(text)) if is_nothing(text) => Ok(None),
            Some(Cell::Text(text)) => Ok(Some(text)),
            Some(Cell::List(_)) => Err(not_a_single_value(column)),
        }
    }

    #[inline]
    pub(super) fn list(&self, column: Column) -> Cow<'_, [String]> {
        match self.cell(column) {
            None => Cow::Borrowed(&[]),
            Some(Cell::List(items)) => Cow::Borrowed(items),
            Some(Cell::Text(text)) => Cow::Owned(split_list(text)),
        }
    }

    /// 0 if there is none. `what` names the column in a message.
    #[inline]
    pub(super) fn number(&self, column: Column, what: &str) -> Result<u64, String> {
        let Some(text) = self.text(column)? else {
            return Ok(0);
        };
        numbers::whole(text)
            .ok_or_else(|| format!("expected a whole number for {what}, not {}", quoted(text)))
    }

    #[inline]
    pub(super) fn truth(&self, column: Column) -> Result<Option<bool>, String> {
        let Some(text) = self.text(column)? else {
            return Ok(None);
        };
        match numbers::truth(text) {
            Some(truth) => Ok(Some(truth)),
            None => Err(format!("expected true or false, not {}", quoted(text))),
        }
    }

    #[inline]
    pub(super) fn is_true(&self, column: Column) -> Result<bool, String> {
        Ok(self.truth(column)? == Some(true))
    }

    /// One of several words, in any case. `prefix` may stand before it, as protobuf's JSON has it.
    pub(super) fn choice<T: Copy>(
        &self,
        column: Column,
        prefix: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, String> {
        let Some(text) = self.text(column)? else {
            return Ok(None);
        };
        let text = text.trim().trim_start_matches(prefix);
        for &(word, meaning) in choices {
            if word.eq_ignore_ascii_case(text) {
                return Ok(Some(meaning));
            }
        }
        let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
        Err(format!(
            "expected one of {}, not {}",
            words.join(", "),
            quoted(text)
        ))
    }
}

#[cold]
fn not_a_single_value(column: Column) -> String {
    let name = format!("{column:?}").to_lowercase();
    format!("expected a single value for the {name}, not a list")
}

pub(super) fn is_nothing(cell: &str) -> bool {
    matches!(cell, "" | "-")
}

/// Takes a JSON or Python list, or plain items with commas or semicolons between them.
fn split_list(text: &str) -> Vec<String> {
    let bracketed = text
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    bracketed
        .unwrap_or(text)
        .split([',', ';', '\n'])
        .map(|item| item.trim().trim_matches(['"', '\'']))
        .filter(|item| !is_nothing(item))
        .map(str::to_owned)
        .collect()
}
