//! Bytes to text, whatever editor or shell wrote them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A file's text, with line feeds as its only line ends.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded<'a> {
    /// The text.
    pub text: Cow<'a, str>,
    /// If the file is in a legacy code page, the first line with a byte outside ASCII. Which code
    /// page cannot be known, so such bytes were read as Windows-1252 and may be wrong.
    pub guessed_line: Option<usize>,
}

/// Bytes that are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DecodeError(String);

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and otherwise Windows-1252.
///
/// # Errors
///
/// If the bytes break off in the middle of a character, or are not text at all.
pub fn decode(bytes: &[u8]) -> Result<Decoded<'_>, DecodeError> {
    let mut guessed_line = None;
    let text = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes)?,
        // UTF-16 without a mark shows by the zero byte beside each ASCII character.
        [0xff, 0xfe, rest @ ..] | rest @ [1..=0x7f, 0, _, 0, ..] => strictly(UTF_16LE, rest)?,
        [0xfe, 0xff, rest @ ..] | rest @ [0, 1..=0x7f, 0, ..] => strictly(UTF_16BE, rest)?,
        [0xef, 0xbb, 0xbf, rest @ ..] => strictly(UTF_8, rest)?,
        [b'P', b'K', 3, 4, ..] => {
            let message = "this is a workbook or zip file; save it as CSV";
            return Err(DecodeError(message.into()));
        }
        [0x1f, 0x8b, ..] => return Err(DecodeError("this is a gzip file; unpack it first".into())),
        _ => match strictly(UTF_8, bytes) {
            Ok(text) => text,
            Err(_) => {
                guessed_line = Some(line_of(bytes, Encoding::ascii_valid_up_to(bytes)));
                let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
                text
            }
        },
    };
    if let Some(at) = text.find('\0') {
        let line = line_of(text.as_bytes(), at);
        let message = format!("line {line} has a NUL byte; this is not a text file");
        return Err(DecodeError(message));
    }
    let text = with_plain_line_ends(text);
    Ok(Decoded { text, guessed_line })
}

/// Judges a long file by its first bytes, so that one that is not text need not be read.
///
/// # Errors
///
/// If no text that [`decode`] takes can begin so.
pub fn check_start(start: &[u8]) -> Result<(), DecodeError> {
    let Err(error) = decode(start) else {
        return Ok(());
    };
    // The bytes may end in the middle of a character, which has at most four.
    for cut in 1..4 {
        if decode(&start[..start.len().saturating_sub(cut)]).is_ok() {
            return Ok(());
        }
    }
    Err(error)
}

/// Also drops the byte-order marks of joined files, and the Ctrl-Z with which DOS ends a file.
fn with_plain_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    const BYTE_ORDER_MARK: char = '\u{feff}';
    const CTRL_Z: char = '\u{1a}';
    if !text.contains('\r') && !text.contains(BYTE_ORDER_MARK) && !text.ends_with(CTRL_Z) {
        return text;
    }
    // One step a statement, so that each copy of a large file is freed when the next is made.
    let mut plain = text.trim_end_matches(CTRL_Z).replace("\r\r\n", "\n");
    drop(text);
    plain = plain.replace("\r\n", "\n");
    plain = plain.replace('\r', "\n");
    plain.replace(BYTE_ORDER_MARK, "").into()
}

fn strictly<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>, DecodeError> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.ok_or_else(|| damaged(encoding.name()))
}

fn damaged(encoding: &str) -> DecodeError {
    DecodeError(format!(
        "the text is not valid {encoding}; the file is damaged or cut short"
    ))
}

fn line_of(bytes: &[u8], at: usize) -> usize {
    bytes[..at].iter().filter(|&&byte| byte == b'\n').count() + 1
}

fn utf32(bytes: &[u8], read: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>, DecodeError> {
    let (units, left_over) = bytes.as_chunks::<4>();
    let characters = units.iter().map(|&unit| char::from_u32(read(unit)));
    match characters.collect::<Option<String>>() {
        Some(text) if left_over.is_empty() => Ok(text.into()),
        _ => Err(damaged("UTF-32")),
    }
}

impl<'a> Decoded<'a> {
    /// The text of a policy or a configuration, where a misread tag or path would keep less than
    /// was meant.
    ///
    /// # Errors
    ///
    /// If the code page was guessed, and the guess matters for more than a comment or pasted
    /// punctuation.
    pub fn certain(self) -> Result<Cow<'a, str>, DecodeError> {
        if self.guessed_line.is_some()
            && let Some(index) = self.text.lines().position(depends_on_code_page)
        {
            return Err(DecodeError(format!(
                "line {} has letters in a legacy code page, which cannot be told for sure; \
                 save the file as UTF-8",
                index + 1
            )));
        }
        Ok(self.text)
    }
}

/// Whether a line has more than ASCII and typographic punctuation, outside a comment.
fn depends_on_code_page(line: &str) -> bool {
    if line.trim_start().starts_with('#') {
        return false;
    }
    let before_comment = line.split(" #").next().unwrap_or(line);
    before_comment.contains(|c: char| !c.is_ascii() && !"“”‘’–—×\u{a0}".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unicode_encodings_and_line_ends_all_give_the_same_text() {
        let units = || "a\r\né\r\n".encode_utf16();
        let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
        let wide: Vec<u8> = "\u{feff}a\né\n"
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect();
        let marked = |mark: &[u8], rest: &[u8]| [mark, rest].concat();
        for bytes in [
            marked(b"\xff\xfe", &little),
            marked(b"\xfe\xff", &big),
            marked(b"\xef\xbb\xbf", "a\ré\r".as_bytes()),
            little,
            big,
            wide,
        ] {
            assert_eq!(
                decode(&bytes).unwrap(),
                Decoded {
                    text: "a\né\n".into(),
                    guessed_line: None
                }
            );
        }
    }

    #[test]
    fn a_code_page_is_trusted_only_where_it_cannot_matter() {
        let certain = |bytes| decode(bytes).unwrap().certain();
        assert_eq!(
            certain(b"# caf\xe9\n\x96keep-last 3").unwrap(),
            "# café\n–keep-last 3"
        );
        assert!(
            certain(b"\n--keep-tag caf\xe9")
                .unwrap_err()
                .to_string()
                .starts_with("line 2 has letters")
        );
    }

    #[test]
    fn half_a_character_and_binary_data_are_refused() {
        assert!(
            decode(b"\xff\xfea\0b")
                .unwrap_err()
                .to_string()
                .contains("cut short")
        );
        assert!(
            decode(b"abc\n\0\0")
                .unwrap_err()
                .to_string()
                .contains("line 2 has a NUL")
        );
    }
}
