//! Keeps a name or a message from steering a terminal or breaking a line of a log.

use std::borrow::Cow;

/// Controls, line separators, and what turns the direction of text.
#[inline]
pub fn is_unprintable(c: char) -> bool {
    let is_separator_or_override = matches!(c, '\u{2028}'..='\u{202e}');
    let is_isolate = matches!(c, '\u{2066}'..='\u{2069}');
    let is_direction_mark = matches!(c, '\u{200e}' | '\u{200f}' | '\u{61c}');
    c.is_control() || is_separator_or_override || is_isolate || is_direction_mark
}

/// The text with each [unprintable](is_unprintable) character escaped.
pub fn printable(text: &str) -> Cow<'_, str> {
    if is_printable_ascii(text) || !text.contains(is_unprintable) {
        return text.into();
    }
    let mut escaped = String::new();
    for c in text.chars() {
        if is_unprintable(c) {
            // As `\u{a}` and not `\n`, which xargs would read as `n`, and so as another name.
            escaped.extend(c.escape_unicode());
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

/// Lines of JSON, with the same values, in which no [unprintable](is_unprintable) character
/// stands raw. JSON itself escapes only those below the blank.
pub fn printable_json(lines: &str) -> Cow<'_, str> {
    let must_escape = |c: char| c > '~' && is_unprintable(c);
    if !lines.contains(must_escape) {
        return lines.into();
    }
    let mut escaped = String::new();
    for c in lines.chars() {
        if must_escape(c) {
            escaped += &format!("\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

/// It does not stop at the first other byte, so that the processor can test many at once.
fn is_printable_ascii(text: &str) -> bool {
    let mut all_are = true;
    for byte in text.bytes() {
        all_are &= (b' '..=b'~').contains(&byte);
    }
    all_are
}
