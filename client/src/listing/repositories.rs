//! Tells Borg's repositories apart, of which borgmatic lists several at once.

use std::{cell::OnceCell, collections::BTreeMap};

use coppice_text::quoted;
use serde_json::Value;

#[derive(Default)]
pub(super) struct Repositories {
    are_several: OnceCell<bool>,
    ids_by_location: BTreeMap<String, Value>,
}

impl Repositories {
    /// The dataset of the archives that stand beside this `repository` in `text`. The archives of
    /// a listing's only repository need none.
    pub(super) fn name(
        &mut self,
        text: &str,
        repository: &Value,
    ) -> Result<Option<String>, String> {
        let count_lists = || text.to_ascii_lowercase().matches("\"archives\"").count();
        if !self.are_several.get_or_init(|| count_lists() > 1) {
            return Ok(None);
        }
        let id = &repository["id"];
        let mut names = [&repository["location"], id, repository].into_iter();
        let Some(location) = names.find_map(|name| name.as_str().filter(|name| !name.is_empty()))
        else {
            return Err(
                "these archives do not say which repository they are in; list one at a time".into(),
            );
        };
        let known = self.ids_by_location.entry(location.to_owned());
        if known.or_insert_with(|| id.clone()) != id {
            return Err(format!(
                "two repositories are at {}; list one at a time",
                quoted(location)
            ));
        }
        Ok(Some(location.to_owned()))
    }
}
