//! The datasets that a command of zfs-autobackup takes for copies, and so does not thin as a source.

use coppice_text::{
    command::{Arguments, Fault, Value, shell::Word},
    quoted,
};

use super::{
    flags::{Flag, GOES_BY_WRITES},
    last,
};
use crate::model::{Filter, RECEIVED, starts_with};

pub(super) fn filter(
    arguments: &Arguments<Flag>,
    name: &Word,
    target: Option<&Word>,
) -> Result<Option<Box<Filter>>, Fault> {
    let given = |flag| last(arguments, flag);
    if let Some(bytes) = given(Flag::ExcludeUnchanged).filter(|bytes| bytes.text != "0") {
        let message = format!("coppice cannot honour --exclude-unchanged: {GOES_BY_WRITES}");
        return Err(Fault::at(bytes.word, message));
    }
    let host = |flag| given(flag).map(|value| value.text);
    let is_one_host = host(Flag::SourceHost) == host(Flag::TargetHost);

    let mut conditions = Vec::new();
    if let Some(target) = target {
        // A command that pulls also has its target on the host where it runs.
        let may_be_here = is_one_host || host(Flag::TargetHost).is_none();
        // A bare variable may as well hold more options.
        let may_be_options = target.is_placeholder() && !target.text.contains('/');
        if may_be_here || may_be_options {
            conditions.push(Value::of(target).parse(outside)?);
        }
    }
    let excludes_by_default =
        is_one_host && target.is_none() && given(Flag::IncludeReceived).is_none();
    if excludes_by_default || given(Flag::ExcludeReceived).is_some() {
        let property = match given(Flag::PropertyFormat) {
            Some(format) => format.parse(|format| property(format, &name.text))?,
            None => Value::of(name).parse(|name| property("autobackup:{}", name))?,
        };
        conditions.push(format!("not labels[\"{RECEIVED}{property}\"]"));
    }
    Filter::of_all(&conditions).map_err(Fault::of_all)
}

/// The condition that a dataset is neither the target nor below it.
fn outside(target: &str) -> Result<String, String> {
    let target = target.trim_end_matches('/');
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.:/ ".contains(c);
    if !target.starts_with(char::is_alphabetic) || !target.chars().all(is_allowed) {
        return Err(format!("the target {} is not a dataset", quoted(target)));
    }
    let below = starts_with("volume", target, b'/');
    Ok(format!("volume != \"{target}\" and not {below}"))
}

/// ZFS has no capitals in the name of a property.
fn property(format: &str, name: &str) -> Result<String, String> {
    let property = format.replace("{}", name).to_ascii_lowercase();
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.:".contains(c);
    if property.starts_with('-') || !property.contains(':') || !property.chars().all(is_allowed) {
        return Err(format!("{} is not a user property", quoted(&property)));
    }
    Ok(property)
}
