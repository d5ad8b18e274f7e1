//! borgmatic's configuration, whose keys become Borg's flags of the same names.

use coppice_text::{Node, ParseError, quoted, suggest};

use super::{
    borgmatic_keys::HARMLESS,
    flags::OF_BORG_2,
    glob,
    settings::{self, COUNTS, Settings},
};
use crate::{Scope, dialect::syntax::Parsed};

/// Older files have their keys in these.
const SECTIONS: [&str; 6] = [
    "location",
    "storage",
    "retention",
    "consistency",
    "output",
    "hooks",
];
/// The first that is set gives the scope.
const SCOPE_KEYS: [&str; 3] = ["prefix", "match_archives", "archive_name_format"];
/// The placeholders that differ from one archive to the next.
const VARYING: [&str; 3] = ["now", "utcnow", "pid"];

pub(super) fn is_meant_by(root: &Node) -> bool {
    let has = |key: &str| {
        sections(root)
            .iter()
            .any(|section| section.get(key).is_some())
    };
    has("keep_within") || COUNTS.iter().any(|(name, _)| has(&format!("keep_{name}")))
}

fn sections<'a>(root: &Node<'a>) -> Vec<Node<'a>> {
    let mut sections = vec![root.clone()];
    sections.extend(SECTIONS.iter().filter_map(|name| root.get(name)));
    sections.retain(|section| !section.is_null());
    sections
}

/// Releases of borgmatic differ in which of two places counts, so they must agree.
fn find<'a>(root: &Node<'a>, key: &str) -> Result<Option<Node<'a>>, ParseError> {
    let mut found: Option<Node> = None;
    for value in sections(root).iter().filter_map(|section| section.get(key)) {
        if is_unset(&value) {
            continue;
        }
        if found.is_some_and(|first| first.text().ok() != value.text().ok()) {
            return Err(value.error(format!("`{key}` is given twice, with different values")));
        }
        found = Some(value);
    }
    Ok(found)
}

fn is_unset(value: &Node) -> bool {
    value.is_null() || value.text() == Ok("")
}

pub(super) fn read(root: &Node) -> Parsed {
    let mut settings = Settings::default();
    for section in sections(root) {
        for (key, value) in section.entries()? {
            let name = key.text()?.to_ascii_lowercase().replace(['-', ' '], "_");
            let rule = name.strip_prefix("keep_").unwrap_or_default();
            if rule == "within" {
                settings.within = Some(value.parse(settings::interval)?);
            } else if let Some(&(_, unit)) = COUNTS.iter().find(|(known, _)| *known == rule) {
                settings.set_count(unit, value.parse(settings::count)?);
            } else {
                check_harmless(&name, &key, &value)?;
                continue;
            }
            find(root, &name)?;
        }
    }
    settings.scope = Some(scope(root)?);
    let policy = settings.into_policy();
    let mut policy = policy.map_err(|message| root.error(message))?;
    for item in find(root, "repositories")?.iter().flat_map(Node::items) {
        // Older files have the path alone.
        let path = item.get("path").unwrap_or(item);
        let written = path.text().ok().map(str::to_owned);
        policy.spelling.repositories.extend(written);
    }
    Ok(policy)
}

/// Refuses a key that is not a rule, unless it is known to leave the rules as they are.
fn check_harmless(name: &str, key: &Node, value: &Node) -> Result<(), ParseError> {
    let fault = match name {
        "<<" => Some("what this includes may change the policy; write it out"),
        "extra_borg_options" => {
            let has_flags = value.get("prune").is_some_and(|flags| !is_unset(&flags));
            has_flags.then_some("these flags may change the policy; give the whole command instead")
        }
        "skip_actions" => {
            let skips = value.items().iter().any(|item| item.text() == Ok("prune"));
            skips.then_some("with this, borgmatic prunes nothing")
        }
        "constants" => {
            let replaces = VARYING.iter().any(|name| value.get(name).is_some());
            replaces.then_some("a constant here has the name of a placeholder; write its value")
        }
        "local_path" => {
            let is_borg_2 = value.text().is_ok_and(|path| path.ends_with("borg2"));
            is_borg_2.then_some(OF_BORG_2)
        }
        _ => return check_known(name, key),
    };
    fault.map_or(Ok(()), |message| Err(key.error(message)))
}

fn check_known(name: &str, key: &Node) -> Result<(), ParseError> {
    let known = HARMLESS.split(' ').chain(SECTIONS).chain(SCOPE_KEYS);
    if known.clone().any(|known| known == name) {
        return Ok(());
    }
    let hint = match suggest(name, known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "if it does not bear on pruning, leave it out".to_owned(),
    };
    Err(key.error(format!(
        "borgmatic has no key {} that coppice knows; {hint}",
        quoted(name)
    )))
}

fn scope(root: &Node) -> Result<Scope, ParseError> {
    let Some(prefix) = find(root, "prefix")? else {
        return scope_without_prefix(root);
    };
    let scope = prefix.parse(|prefix| glob::scope(&format!("{prefix}*")))?;
    if !has_prefix_for_pruning(root) && scope_without_prefix(root).as_ref() != Ok(&scope) {
        return Err(prefix.error(
            "borgmatic prunes by a prefix under `consistency:` only since 1.8; put the one that \
             is meant under `retention`",
        ));
    }
    Ok(scope)
}

/// Under `consistency`, it was once only for the checks.
fn has_prefix_for_pruning(root: &Node) -> bool {
    let places = [Some(root.clone()), root.get("retention")];
    let mut prefixes = places
        .iter()
        .flatten()
        .filter_map(|place| place.get("prefix"));
    prefixes.any(|prefix| !is_unset(&prefix))
}

fn scope_without_prefix(root: &Node) -> Result<Scope, ParseError> {
    if let Some(pattern) = find(root, "match_archives")? {
        return pattern.parse(scope_of_pattern);
    }
    match find(root, "archive_name_format")? {
        Some(format) => format.parse(|format| glob::scope(&with_wildcards(format))),
        None => Err(root.error(
            "borgmatic prunes only `{hostname}-*` here, and fills that placeholder in on its own \
             machine. Add the value, as in `match_archives: web1-*`",
        )),
    }
}

fn scope_of_pattern(pattern: &str) -> Result<Scope, String> {
    match pattern.split_once(':') {
        Some(("re", ".*")) => Ok(Scope::default()),
        Some(("sh", glob)) => glob::scope(glob),
        Some(("re" | "id" | "aid" | "name" | "tags" | "user" | "host", _)) => Err(OF_BORG_2.into()),
        _ => glob::scope(pattern),
    }
}

/// Puts a `*` for each placeholder that varies.
fn with_wildcards(format: &str) -> String {
    let mut glob = String::new();
    for part in format.split_inclusive('}') {
        match part.split_once('{') {
            Some((before, name)) if varies(name) => glob += &format!("{before}*"),
            _ => glob += part,
        }
    }
    glob
}

/// borgmatic leaves a format with other characters for Borg to fill in, which narrows the scope.
fn varies(placeholder: &str) -> bool {
    let Some(placeholder) = placeholder.strip_suffix('}') else {
        return false;
    };
    let (name, format) = placeholder.split_once(':').unwrap_or((placeholder, ""));
    let is_plain = |c: char| c.is_alphanumeric() || ":%_.-".contains(c);
    VARYING.contains(&name) && format.chars().all(is_plain)
}
