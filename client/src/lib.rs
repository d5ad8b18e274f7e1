//! The `coppice` command. Its interface is its flags, files, output and exit status.

mod audit_log;
mod commands;
mod import;
mod listing;
mod output;
mod spool;

pub use commands::main;

/// Reads any bytes as `coppice plan --time-from-name` reads a listing, and counts its versions. `None` if it would be refused.
///
/// This is the fuzzer's way in to the listing readers, which are otherwise private.
pub fn count_listed(bytes: &[u8]) -> Option<usize> {
    let text = coppice_text::decode(bytes).ok()?.text;
    let options = listing::Options {
        time_from_name: true,
        ..listing::Options::default()
    };
    let listing = listing::read(&text, &options).ok()?;
    Some(listing.inventory.len())
}

/// The fuzzer's way in to the imports of zfs-auto-snapshot and pyznap: the configurations that they make of a text.
pub fn imported_from(text: &str) -> Vec<String> {
    let runs = import::zfs_auto_snapshot::runs(text).map(import::zfs_auto_snapshot::import);
    let trees = import::pyznap::trees(text, &[]).map(|trees| import::pyznap::import(&trees));
    runs.iter().chain(&trees).map(ToString::to_string).collect()
}
