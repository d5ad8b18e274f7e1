//! Whole numbers and truth values, as tools print them and spreadsheets rewrite them.

use std::borrow::Cow;

const THOUSANDS_SEPARATORS: &str = ",.'’ _\u{a0}\u{202f}";
const ZERO_FRACTIONS: [&str; 4] = [".0", ".00", ",0", ",00"];
const TRUE_WORDS: [&str; 9] = [
    "true",
    "yes",
    "y",
    "on",
    "1",
    "x",
    "wahr",
    "vrai",
    "verdadero",
];
const FALSE_WORDS: [&str; 8] = ["false", "no", "n", "off", "0", "falsch", "faux", "falso"];

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits of a whole number that may have a spreadsheet's text marks, thousands separators or a zero fraction.
pub(super) fn digits(text: &str) -> Option<Cow<'_, str>> {
    if is_digits(text) {
        return Some(text.into());
    }
    let text = without_text_marks(text);
    if let Some((mantissa, exponent)) = text.split_once(['E', 'e']) {
        return from_scientific(mantissa, exponent).map(Cow::Owned);
    }
    let without_fraction = ZERO_FRACTIONS
        .iter()
        .find_map(|zero| text.strip_suffix(zero));
    let whole = without_fraction.unwrap_or(text);
    if is_digits(whole) {
        return Some(whole.into());
    }
    without_separators(whole).map(Cow::Owned)
}

/// A spreadsheet keeps a number as text if it is written `="123"` or `'123`.
fn without_text_marks(text: &str) -> &str {
    let formula = text
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'));
    formula.unwrap_or(text).trim_start_matches(['\'', '+'])
}

/// Scientific notation is exact only if it still has every digit.
fn from_scientific(mantissa: &str, exponent: &str) -> Option<String> {
    let (first, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let (shifted, rest) = fraction.split_at_checked(exponent.parse().ok()?)?;
    let all = format!("{first}{shifted}");
    let is_whole = is_digits(first) && is_digits(&all) && rest.bytes().all(|byte| byte == b'0');
    is_whole.then_some(all)
}

fn without_separators(text: &str) -> Option<String> {
    let separator = text.chars().find(|c| !c.is_ascii_digit())?;
    let mut groups = text.split(separator);
    let first = groups.next()?;
    let is_grouped = THOUSANDS_SEPARATORS.contains(separator)
        && is_digits(first)
        && first.len() <= 3
        && groups.all(|group| is_digits(group) && group.len() == 3);
    is_grouped.then(|| text.replace(separator, ""))
}

pub(super) fn whole(text: &str) -> Option<u64> {
    match text.parse() {
        Ok(number) => Some(number),
        Err(_) => digits(text)?.parse().ok(),
    }
}

/// Whether it is any number at all, with a decimal point or a decimal comma.
pub(super) fn is_decimal(text: &str) -> bool {
    text.replace(',', ".").parse::<f64>().is_ok()
}

pub(super) enum Guid {
    Exact(u64),
    /// It ends in zeros, as it does after a spreadsheet has kept 15 digits of it, and as one true GUID in 1,000 does.
    Doubtful,
    /// In scientific notation; or 2^63-1, at which `zfs list --json-int` stops.
    Rounded,
}

pub(super) fn guid(text: &str) -> Option<Guid> {
    let Some(digits) = digits(text) else {
        return is_decimal(text).then_some(Guid::Rounded);
    };
    Some(match digits.parse() {
        Ok(_) if digits.len() >= 18 && digits.ends_with("000") => Guid::Doubtful,
        Ok(guid) if guid != i64::MAX as u64 => Guid::Exact(guid),
        _ => Guid::Rounded,
    })
}

pub(super) fn truth(text: &str) -> Option<bool> {
    if is_among(text, &TRUE_WORDS) {
        Some(true)
    } else if is_among(text, &FALSE_WORDS) {
        Some(false)
    } else {
        None
    }
}

/// In any case.
pub(super) fn is_among(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}
