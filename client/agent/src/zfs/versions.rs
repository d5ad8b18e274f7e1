//! Lists snapshots and bookmarks. It asks only for exact, tab-separated output.

use std::mem;

use foldhash::HashMap;

use super::{
    error::ZfsError,
    listing::{COLUMNS, Listing, unreadable, whole_lines, without_end},
    names::Dataset,
    pin::PIN_COLUMNS,
    runner::Zfs,
};

impl Zfs<'_> {
    /// The whole text, and the names that do not exist.
    ///
    /// `depth` is `["-d", "1"]` for the versions of datasets, and empty for versions by their own
    /// names.
    pub(super) async fn list_versions(
        &self,
        depth: &[&str],
        names: &[&str],
    ) -> Result<(String, Vec<String>), ZfsError> {
        let columns = format!("{COLUMNS},{PIN_COLUMNS}");
        let fixed = [
            &["list", "-Hp"],
            depth,
            &["-t", "snapshot,bookmark", "-o", &columns],
        ];
        let mut output = self.run_on_existing(&fixed.concat(), names).await?;
        let missing = mem::take(&mut output.missing);
        Ok((output.whole()?, missing))
    }

    /// The listing of each dataset, or `None` for one that does not exist.
    ///
    /// Nothing of a listing that broke off is used, since the versions that it lacks would change
    /// the fate of the others.
    pub async fn versions(&self, datasets: &[&Dataset]) -> Result<Vec<Option<Listing>>, ZfsError> {
        let mut present: Vec<&str> = datasets.iter().map(|name| name.as_str()).collect();
        let (text, missing) = self.list_versions(&["-d", "1"], &present).await?;
        present.retain(|&name| !missing.iter().any(|gone| gone == name));
        let mut texts = divide_by_dataset(&text, &present)?;
        drop(text);
        let mut listings = Vec::with_capacity(datasets.len());
        for dataset in datasets {
            // One bad line fails them all: the pin that broke it may have forged lines for any other.
            let listing = texts
                .remove(dataset.as_str())
                .map(Listing::parse)
                .transpose()?;
            listings.push(listing);
        }
        Ok(listings)
    }
}

/// A dataset's lines need not be together: the bookmarks of `tank/TV` follow the snapshots of
/// `tank/TV Shows`.
fn divide_by_dataset(text: &str, datasets: &[&str]) -> Result<HashMap<String, String>, ZfsError> {
    let mut texts: HashMap<String, String> = datasets
        .iter()
        .map(|&name| (name.to_owned(), String::new()))
        .collect();
    for line in whole_lines(text)? {
        let separator = memchr::memchr2(b'@', b'#', line.as_bytes());
        let Some(own) = separator.and_then(|at| texts.get_mut(&line[..at])) else {
            return Err(unreadable(without_end(line)));
        };
        own.push_str(line);
    }
    Ok(texts)
}
