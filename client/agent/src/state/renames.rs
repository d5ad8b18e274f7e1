//! Records are filed under a dataset's name, and belong to its GUID.

use std::collections::BTreeMap;

use super::{memory::Memory, record::Record};

/// A record whose dataset has been found under another name.
struct Stray<'a> {
    from: String,
    to: &'a str,
    record: Record,
    /// In another pool or on another host it may be a copy, as after `zpool split`, and the
    /// original may live on.
    is_renamed: bool,
}

impl Memory {
    /// Files each record under the name that its dataset has now. `found` has the name and the GUID
    /// of each dataset that the `zfs` with this checksum has listed.
    pub(crate) fn follow_renames(&mut self, zfs: u32, found: &[(&str, u64)]) {
        let mut strays = self.find_strays(zfs, found);
        strays.retain(|stray| stray.is_renamed || !self.knows(stray.to, stray.record.owner.guid));

        // Two datasets can swap their names, so all leave before any arrives.
        let mut waits = Vec::new();
        for stray in strays.iter().filter(|stray| stray.is_renamed) {
            if let Some(records) = self.datasets.get_mut(&stray.from) {
                records.retain(|record| record.owner.guid != stray.record.owner.guid);
            }
            if let Some(counts) = self.waits.remove(&stray.from) {
                waits.push((stray.to.to_owned(), counts));
            }
        }
        self.waits.extend(waits);
        for stray in strays {
            let records = self.datasets.entry(stray.to.to_owned()).or_default();
            records.push(stray.record);
        }
    }

    fn find_strays<'a>(&self, zfs: u32, found: &[(&'a str, u64)]) -> Vec<Stray<'a>> {
        let mut names_by_guid: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
        for &(name, guid) in found {
            names_by_guid.entry(guid).or_default().push(name);
        }
        let mut strays = Vec::new();
        for (from, records) in &self.datasets {
            for record in records {
                let names = names_by_guid.get(&record.owner.guid).into_iter().flatten();
                for &to in names.filter(|&to| to != from) {
                    strays.push(Stray {
                        from: from.clone(),
                        to,
                        record: record.clone(),
                        is_renamed: record.owner.zfs == zfs && pool_of(from) == pool_of(to),
                    });
                }
            }
        }
        strays
    }

    fn knows(&self, name: &str, guid: u64) -> bool {
        self.records_of(name, guid).next().is_some()
    }
}

fn pool_of(name: &str) -> &str {
    name.split('/').next().unwrap_or_default()
}
