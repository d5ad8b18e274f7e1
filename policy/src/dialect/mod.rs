//! The dialects. Each is only a parser that yields the one model.

mod benji;
mod borg;
mod command;
mod grid;
mod indirect;
mod list;
mod lookalike;
mod native;
mod one_liner;
mod proxmox;
mod recognise;
mod restic;
mod script;
mod syntax;
mod table;
mod zfs_autobackup;
mod zrepl;
mod zrepl_legacy;

use coppice_text::{Document, Node, ParseError, command::starts_with_flag, tidy};

use self::syntax::TextForm;
pub use self::table::{Dialect, UnknownDialect};
use crate::{Policy, limits, model::NO_RULES};

impl Dialect {
    /// Whether a policy is only flags such as `--keep-daily 7`. With no dialect they are read as
    /// restic's, though Borg and Proxmox mean other things by them.
    pub fn is_assumed_for(text: &str) -> bool {
        let body = recognise::body(&tidy(text));
        let mut words = body.split(|c: char| c.is_whitespace() || "[],\"'".contains(c));
        let first = words.find(|word| !["", "-", "---"].contains(word));
        first.is_some_and(starts_with_flag) && restic::is_only_flags(&body)
    }
}

/// The form in which to read a text, or `None` for YAML.
fn text_form(body: &str, dialect: Option<Dialect>) -> Option<&'static TextForm> {
    let recognised = recognise::text_form(body);
    let Some(dialect) = dialect else {
        return recognised;
    };
    let syntax = dialect.syntax();
    let has_flags = body.contains("--keep") && !recognise::starts_like_yaml(body);
    if recognised.is_none() && !has_flags && syntax.yaml.is_some() {
        return None;
    }
    syntax.text.as_ref()
}

impl Policy {
    /// Reads a policy as it was typed or pasted. With no `dialect`, that is recognised from the
    /// text.
    ///
    /// # Errors
    ///
    /// If the text is not a policy, keeps nothing, or is past one of the [limits](crate::limits).
    pub fn parse(text: &str, dialect: Option<Dialect>) -> Result<Self, ParseError> {
        let limit = limits::POLICY_BYTES;
        if text.len() > limit {
            let message = format!("the policy text is over the limit of {limit} bytes");
            return Err(ParseError::new("", 0..0, message).over_limit(true));
        }
        let text = tidy(text);
        if one_liner::without_comments(&text).trim().is_empty() {
            return Err(ParseError::new(&text, 0..0, NO_RULES));
        }
        let body = recognise::body(&text);
        let parsed = match text_form(&body, dialect) {
            Some(form) => (form.parse)(&text),
            None => Document::parse_tidy(text.clone())
                .and_then(|document| Self::from_yaml(&document.root(), dialect)),
        };
        if parsed.is_err()
            && dialect.is_none()
            && let Some(message) = lookalike::explain(&body)
        {
            let first_line = text.trim_start().lines().next().unwrap_or_default();
            return Err(ParseError::at(&text, first_line, message));
        }
        let mut policy = parsed?;
        policy.spelling.is_only_flags = dialect.is_none() && Dialect::is_assumed_for(&text);
        Ok(policy)
    }

    /// Reads a policy that stands in a larger YAML document, such as a configuration: as a string,
    /// or written out in place. Its errors point into that document.
    ///
    /// # Errors
    ///
    /// As [`Policy::parse`].
    pub fn from_node(node: &Node<'_>, dialect: Option<Dialect>) -> Result<Self, ParseError> {
        if node.is_list() || node.is_map() {
            let mut policy = Self::from_yaml(node, dialect)?;
            let items = node.items();
            let words: Vec<&str> = items.iter().filter_map(|item| item.text().ok()).collect();
            policy.spelling.is_only_flags =
                dialect.is_none() && Dialect::is_assumed_for(&words.join(" "));
            Ok(policy)
        } else {
            node.embedded(|text| Self::parse(text, dialect))
        }
    }

    fn from_yaml(node: &Node, dialect: Option<Dialect>) -> Result<Self, ParseError> {
        let form = match dialect {
            Some(dialect) => dialect.syntax().yaml.as_ref(),
            None => recognise::yaml_form(node),
        };
        let Some(form) = form else {
            return Err(node.error("in this dialect a policy is one line, and not a list or a map"));
        };
        let policy = (form.read)(node)?;
        if policy.lacks_rules() {
            return Err(node.error(NO_RULES));
        }
        Ok(policy)
    }
}
