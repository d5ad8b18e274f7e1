//! Undoes what web pages, word processors and terminals add to pasted text.

use std::{ops::Range, sync::LazyLock};

use regex::Regex;

/// Such as `$`, `root@nas:~#`, `[me@nas ~]$` or `PS C:\>`.
static PROMPT: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let bare = r"[$%❯]";
    let with_host = r"\[?[A-Za-z0-9_.-]+@[A-Za-z0-9_.-]+(?:[: ] ?[~/A-Za-z][^$#%\t]*)?\]? ?[$#%]";
    let powershell = r"PS [^>]*>";
    Regex::new(&format!("^ *(?:{bare}|{with_host}|{powershell})(?: +|$)")).ok()
});

/// The command after a shell prompt, if the line starts with one.
fn strip_prompt(line: &str) -> Option<&str> {
    // Most texts have none of these, and then the pattern is never compiled.
    if !line.contains(['$', '%', '#', '>', '❯']) {
        return None;
    }
    let prompt = PROMPT.as_ref()?.find(line)?;
    Some(&line[prompt.end()..])
}

/// Whether a line is a shell prompt or a Markdown fence, copied along with what stood beside it.
pub fn is_prompt(line: &str) -> bool {
    line.trim_start().starts_with("```") || strip_prompt(line).is_some()
}

/// Plain text with the same lines: prompts blanked, and typographic quotes, dashes and spaces made
/// ASCII.
pub fn tidy(text: &str) -> String {
    let lines: Vec<_> = text.split('\n').map(tidy_line).collect();
    lines.join("\n")
}

fn tidy_line(line: &str) -> String {
    if let Some(command) = strip_prompt(line)
        && is_policy(command)
    {
        return plain_punctuation(command);
    }
    if is_prompt(line) {
        return String::new();
    }
    plain_punctuation(line)
}

/// Whether a command is itself a policy, and not one that showed a policy, as `cat restic.txt`
/// does.
fn is_policy(command: &str) -> bool {
    const SIGNS: [&str; 12] = [
        "restic",
        "RESTIC_HOST",
        "BORG_PRUNE__",
        "export TZ=",
        "zfs_autobackup ",
        "zfs-auto-snapshot -",
        " forget ",
        " enforce ",
        "--keep-",
        "--prune-backups",
        "zfs-autobackup ",
        "proxmox-backup-client prune",
    ];
    let is_borg = command.contains("borg") && command.contains(" prune");
    // Its policy may be on the next line, and this one may say what that is for.
    let goes_on = command.trim_end().ends_with(['\\', '^', '`']);
    (is_borg || goes_on || SIGNS.iter().any(|sign| command.contains(sign)))
        && !command.starts_with("cat ")
}

/// What stands between quotes was typed on purpose, and is left alone.
fn plain_punctuation(line: &str) -> String {
    let mut plain = String::with_capacity(line.len());
    let mut rest = line;
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let starts_word = is_between_words(&plain);
        match c {
            '"' | '\'' => rest = copy_quoted(&mut plain, c, rest, closing_quote(rest, c)),
            '“' | '”' | '„' | '«' if starts_word => {
                rest = copy_quoted(&mut plain, '"', rest, closing_mark(rest, "”“»\""));
            }
            '‘' | '’' | '‚' if starts_word => {
                rest = copy_quoted(&mut plain, '\'', rest, closing_mark(rest, "’‘'"));
            }
            '–' | '—' if starts_word && starts_long_flag(rest) => plain.push_str("--"),
            '–' | '—' | '‐' | '‑' | '−' if starts_word || ends_in_flag(&plain) => {
                plain.push('-')
            }
            '×' if plain.trim_end().ends_with(|c: char| c.is_ascii_digit()) => plain.push('x'),
            // Spaces that do not break, and the thin one.
            '\u{a0}' | '\u{2009}' | '\u{202f}' => plain.push(' '),
            // Characters that do not show.
            '\u{200b}' | '\u{feff}' | '\u{ad}' | '\r' => {}
            _ => plain.push(c),
        }
    }
    plain
}

fn is_between_words(text: &str) -> bool {
    text.is_empty() || text.ends_with(|last: char| last.is_whitespace() || "=:[{,(".contains(last))
}

fn starts_long_flag(text: &str) -> bool {
    text.bytes().take_while(u8::is_ascii_alphabetic).count() > 1
}

fn ends_in_flag(text: &str) -> bool {
    text.trim_end_matches(|c: char| c.is_ascii_alphabetic())
        .ends_with('-')
}

/// Appends `quote`, and if it is closed at the bytes `closing` of `text`, what it encloses and
/// `quote` again. Gives what is left of `text`.
fn copy_quoted<'a>(
    plain: &mut String,
    quote: char,
    text: &'a str,
    closing: Option<Range<usize>>,
) -> &'a str {
    plain.push(quote);
    let Some(closing) = closing else {
        return text;
    };
    plain.push_str(&text[..closing.start]);
    plain.push(quote);
    &text[closing.end..]
}

/// The first plain `quote` that no backslash escapes.
fn closing_quote(text: &str, quote: char) -> Option<Range<usize>> {
    let mut is_escaped = false;
    for (at, c) in text.char_indices() {
        if c == quote && !is_escaped {
            return Some(at..at + 1);
        }
        is_escaped = quote == '"' && c == '\\' && !is_escaped;
    }
    None
}

/// The first of `marks` that ends a word, and so is no apostrophe.
fn closing_mark(text: &str, marks: &str) -> Option<Range<usize>> {
    for (at, c) in text.char_indices() {
        let end = at + c.len_utf8();
        if marks.contains(c) && !text[end..].starts_with(char::is_alphanumeric) {
            return Some(at..end);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typographic_punctuation_becomes_plain() {
        assert_eq!(tidy("–keep‑tag\u{a0}“a b” —d 7"), "--keep-tag \"a b\" -d 7");
        assert_eq!(tidy("– regex: ‘^x’"), "- regex: '^x'");
    }

    #[test]
    fn punctuation_inside_a_value_is_left_alone() {
        for text in [
            "--path '/srv/“x” –y'",
            "--path /home/o’neil",
            r#"{"a": "\" “b”"}"#,
            "--tag 2020–2021",
        ] {
            assert_eq!(tidy(text), text);
        }
    }

    #[test]
    fn prompts_go_and_lines_keep_their_numbers() {
        assert_eq!(
            tidy("root@nas:~# cat restic.txt\ndays7\n[me@nas ~]$"),
            "\ndays7\n"
        );
        assert_eq!(tidy("$ restic forget -d 7"), "restic forget -d 7");
        assert!(!is_prompt("tank@auto\t1792800000") && !is_prompt("tank@a 5%"));
    }
}
