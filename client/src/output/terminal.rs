//! Colours and columns.

use std::io::{self, BufWriter, Write};

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

pub(crate) const KEEP: Style = AnsiColor::Green.on_default();
pub(crate) const DESTROY: Style = AnsiColor::Red.on_default();
pub(crate) const NOTICE: Style = AnsiColor::Yellow.on_default();
pub(crate) const HEADING: Style = Style::new().bold();

/// One very long name must not push every reason off the screen.
pub(super) const WIDEST_NAME: usize = 64;
pub(super) const BUFFER_BYTES: usize = 64 * 1024;

/// Colour follows the terminal and `NO_COLOR`. Flush it, or a failed write goes unseen.
pub(crate) fn stdout() -> impl Write {
    BufWriter::with_capacity(BUFFER_BYTES, anstream::stdout().lock())
}

/// For long output, which is slow to search for colours to remove. Use only styles that have been
/// through [`if_coloured`], and flush it.
pub(super) fn unfiltered_stdout() -> impl Write {
    BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock())
}

/// The style, or none if [`stdout`] would remove it.
pub(super) fn if_coloured(style: Style) -> Style {
    match AutoStream::choice(&io::stdout()) {
        ColorChoice::Never => Style::new(),
        _ => style,
    }
}

/// Left-aligned in `width` columns of the screen.
pub(super) fn padded(text: &str, width: usize) -> String {
    let blanks = width.saturating_sub(text.width());
    format!("{text}{:blanks$}", "")
}
