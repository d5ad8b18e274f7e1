//! What Proxmox's options come to: the counts, and which backups they are for.

use coppice_text::{
    command::{Fault, Value, shell::Word, truth},
    quoted,
};

use super::{counts::Counts, flags::Flag};
use crate::{
    Policy,
    dialect::command::saturating_number,
    model::{Filter, starts_with},
};

const ALL_GUESTS: &str = "with `all`, vzdump prunes only the guests that it backs up, and coppice \
    takes every one in the listing. Name them with vmid if it has backups of anything that was \
    removed, or is elsewhere";
const PLACE: &str = "the policy is for one store or namespace of a Backup Server, and a listing \
    does not show which it is of. List that one, with the same --repository and --ns";

#[derive(Default)]
pub(super) struct Settings<'a> {
    counts: Counts,
    /// A backup must meet one of these, if there are any. They are written as in a filter.
    groups: Vec<String>,
    /// It must also meet all of these.
    conditions: Vec<String>,
    /// An option that leaves it open which guests are meant, unless they are named.
    needs_guests: Option<&'a Word>,
    unseen: Option<&'static str>,
}

impl<'a> Settings<'a> {
    pub(super) fn apply(&mut self, options: &[(Flag, Value<'a>)]) -> Result<(), Fault> {
        for (index, &(flag, value)) in options.iter().enumerate() {
            // Its value is not used, so it may be a variable.
            if flag == Flag::Place {
                self.unseen = Some(PLACE);
                continue;
            }
            let is_rival = |&(earlier, _): &(Flag, Value)| match (earlier, flag) {
                (Flag::Policy, Flag::Keep(_)) | (Flag::Keep(_), Flag::Policy) => true,
                _ => earlier == flag && !matches!(flag, Flag::PrunesIf(_) | Flag::ExcludedGuests),
            };
            if options[..index].iter().any(is_rival) {
                let message = "this is given twice; expected one value, with commas in it";
                return Err(Fault::at(value.word, message));
            }
            value.parse(|_| self.set(flag, value))?;
        }
        Ok(())
    }

    fn set(&mut self, flag: Flag, Value { text, word }: Value<'a>) -> Result<(), String> {
        let is_on = truth(text).unwrap_or(true);
        match flag {
            Flag::Policy => {
                self.counts = Counts::parse(text).map_err(|error| error.message().to_owned())?;
            }
            Flag::Keep("keep-all") if text.is_empty() => self.counts.set("keep-all", "1")?,
            Flag::Keep(key) => self.counts.set(key, text)?,
            Flag::Guests => self.add_guests(text)?,
            Flag::ExcludedGuests => {
                // To vzdump, this implies `all`.
                self.unseen = Some(ALL_GUESTS);
                let excluded = guests(text)?.into_iter();
                let conditions = excluded.map(|guest| format!("not {guest}"));
                self.conditions.extend(conditions);
            }
            Flag::GuestType => self.conditions.push(of_type(text)?),
            Flag::Storage => self.limit_to_storage(text)?,
            Flag::Place => {}
            Flag::AllGuests if is_on => self.unseen = Some(ALL_GUESTS),
            Flag::AllGuests | Flag::Node => self.require_guests(word),
            Flag::PrunesIf(wanted) if is_on == wanted => {}
            Flag::PrunesIf(_) => {
                return Err(
                    "with this, the job or storage is disabled or told not to remove, \
                            so Proxmox prunes nothing"
                        .into(),
                );
            }
        }
        Ok(())
    }

    pub(super) fn add_guests(&mut self, list: &str) -> Result<(), String> {
        self.groups.extend(guests(list)?);
        Ok(())
    }

    /// `group` is such as `vm/100`.
    pub(super) fn add_group(&mut self, group: &str) {
        self.groups.push(format!("volume == \"{group}\""));
    }

    pub(super) fn require_guests(&mut self, word: &'a Word) {
        self.needs_guests = Some(word);
    }

    /// Leaves out the backups of other storages. A listing that names no storage is taken whole.
    pub(super) fn limit_to_storage(&mut self, storage: &str) -> Result<(), String> {
        if storage.is_empty() || !is_plain(storage) {
            return Err(format!("{} is not a storage's name", quoted(storage)));
        }
        let is_its_own = starts_with("uid", storage, b':');
        let condition = format!("({is_its_own} or not uid like \"%:backup/%\")");
        self.conditions.push(condition);
        // A Backup Server also has backups of hosts, which Proxmox VE does not see.
        self.conditions
            .push("not volume like \"host/%\"".to_owned());
        Ok(())
    }

    pub(super) fn into_policy(mut self) -> Result<Policy, Fault> {
        if let Some(word) = self.needs_guests.filter(|_| self.groups.is_empty()) {
            let message = "cannot tell which guests this means; name them with vmid";
            return Err(Fault::at(word, message));
        }
        let mut policy = self.counts.into_policy().map_err(Fault::of_all)?;
        policy.spelling.unseen = self.unseen;
        let groups = self.groups.join(" or ");
        if self.groups.len() > 1 && !self.conditions.is_empty() {
            self.conditions.push(format!("({groups})"));
        } else if !groups.is_empty() {
            self.conditions.push(groups);
        }
        policy.scope.filter = Filter::of_all(&self.conditions).map_err(Fault::of_all)?;
        Ok(policy)
    }
}

pub(super) fn is_plain(name: &str) -> bool {
    name.chars()
        .all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
}

/// A condition for each guest in a list.
fn guests(list: &str) -> Result<Vec<String>, String> {
    let mut conditions = Vec::new();
    for guest in list.split([',', ';', ' ']).filter(|item| !item.is_empty()) {
        if saturating_number(guest).is_none() {
            return Err(format!("expected a guest's number, not {}", quoted(guest)));
        }
        conditions.push(format!("volume like \"%/{guest}\""));
    }
    if conditions.is_empty() {
        return Err("expected a guest's number".into());
    }
    Ok(conditions)
}

/// A Backup Server has its own words for the two types.
fn of_type(guest_type: &str) -> Result<String, String> {
    let on_server = match guest_type {
        "qemu" => "vm",
        "lxc" => "ct",
        _ => return Err(format!("expected qemu or lxc, not {}", quoted(guest_type))),
    };
    Ok(format!(
        "(volume like \"%{guest_type}/%\" or volume like \"%{on_server}/%\")"
    ))
}
