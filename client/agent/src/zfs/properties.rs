//! Reads single properties of datasets that are named.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    command::batches,
    error::ZfsError,
    listing::{unreadable, whole_lines, without_end},
    names::Dataset,
    runner::Zfs,
};

/// The values that a property has from one source. Inherited ones are left out.
#[derive(Default)]
pub(crate) struct LocalValues {
    values: BTreeMap<String, String>,
    missing: BTreeSet<String>,
}

impl LocalValues {
    /// The values on a dataset and on those above it, the nearest first.
    pub(crate) fn upwards_from(&self, dataset: &Dataset) -> impl Iterator<Item = &str> {
        dataset
            .lineage()
            .filter_map(|name| self.values.get(name))
            .map(String::as_str)
    }

    /// Whether it or a parent was destroyed or renamed, so that its values are not known.
    pub(crate) fn has_vanished(&self, dataset: &Dataset) -> bool {
        dataset.lineage().any(|name| self.missing.contains(name))
    }
}

/// The values that some properties have, wherever they were set. One that is not set is `-`.
#[derive(Default)]
pub(crate) struct Values {
    properties: Vec<String>,
    /// In the order of `properties`. A dataset that has vanished has none.
    of_dataset: BTreeMap<String, Vec<String>>,
}

impl Values {
    pub(crate) fn get(&self, dataset: &Dataset, property: &str) -> Option<&str> {
        let index = self.properties.iter().position(|name| name == property)?;
        let values = self.of_dataset.get(dataset.as_str())?;
        values.get(index).map(String::as_str)
    }
}

impl Zfs<'_> {
    /// The local values of `property` on some datasets and on all above them.
    pub(crate) async fn local_values(
        &self,
        property: &str,
        datasets: &[Dataset],
    ) -> Result<LocalValues, ZfsError> {
        self.values_from("local", property, datasets).await
    }

    /// Those of the datasets whose value of `property` came with `zfs receive`, to them or to the
    /// dataset that they inherit it from. One that has vanished is among them.
    pub(crate) async fn with_received_value(
        &self,
        property: &str,
        datasets: &[Dataset],
    ) -> Result<BTreeSet<Dataset>, ZfsError> {
        let received = self.values_from("received", property, datasets).await?;
        let local = self.local_values(property, datasets).await?;
        let is_received = |dataset: &&Dataset| {
            let lineage = dataset.lineage();
            let mut below_local = lineage.take_while(|&name| !local.values.contains_key(name));
            below_local.any(|name| received.values.contains_key(name))
                || received.has_vanished(dataset)
        };
        Ok(datasets.iter().filter(is_received).cloned().collect())
    }

    /// A dataset with no value has no line, so only a whole output can be used.
    async fn values_from(
        &self,
        source: &str,
        property: &str,
        datasets: &[Dataset],
    ) -> Result<LocalValues, ZfsError> {
        let names: BTreeSet<&str> = datasets.iter().flat_map(Dataset::lineage).collect();
        let names: Vec<&str> = names.into_iter().collect();
        let fixed = [
            "get",
            "-Hp",
            "-s",
            source,
            "-t",
            "filesystem,volume",
            "-o",
            "name,value",
            property,
        ];
        let mut local = LocalValues::default();
        for batch in batches(&names, usize::MAX, |name| name.len()) {
            let mut output = self.run_on_existing(&fixed, batch).await?;
            self.confirm_pools_of(&output.missing).await?;
            local.missing.extend(output.missing.drain(..));
            for line in whole_lines(&output.whole()?)?.map(without_end) {
                let (name, value) = line.split_once('\t').ok_or_else(|| unreadable(line))?;
                local.values.insert(name.to_owned(), value.to_owned());
            }
        }
        Ok(local)
    }

    /// The values of user properties on some datasets.
    ///
    /// A value can hold lines that pass for another dataset's. So each dataset that exists must have
    /// exactly one line, with exactly one column for each property.
    pub(crate) async fn values(
        &self,
        properties: &[&str],
        datasets: &[Dataset],
    ) -> Result<Values, ZfsError> {
        let columns = format!("name,{}", properties.join(","));
        let fixed = ["list", "-Hp", "-t", "filesystem,volume", "-o", &columns];
        let names: Vec<&str> = datasets.iter().map(Dataset::as_str).collect();
        let mut values = Values {
            properties: properties.iter().map(|&name| name.to_owned()).collect(),
            ..Values::default()
        };
        for batch in batches(&names, usize::MAX, |name| name.len()) {
            let mut output = self.run_on_existing(&fixed, batch).await?;
            self.confirm_pools_of(&output.missing).await?;
            let mut awaited: BTreeSet<&str> = batch.iter().copied().collect();
            for name in output.missing.drain(..) {
                awaited.remove(name.as_str());
            }
            for line in whole_lines(&output.whole()?)?.map(without_end) {
                let (name, rest) = line.split_once('\t').ok_or_else(|| unreadable(line))?;
                let cells: Vec<String> = rest.split('\t').map(str::to_owned).collect();
                if cells.len() != properties.len() || !awaited.remove(name) {
                    return Err(unreadable(line));
                }
                values.of_dataset.insert(name.to_owned(), cells);
            }
            if let Some(name) = awaited.first() {
                return Err(ZfsError::other(format!("zfs list left out {name}")));
            }
        }
        Ok(values)
    }
}
