//! Space, in the simplest way: only snapshots take any, and they share none.
//!
//! `standin:size` on a pool gives its bytes, and `standin:bytes` on a dataset those of each snapshot.
//! `standin:quota` is a dataset's quota. `standin:available` fixes what a pool has left, as if all
//! its blocks were shared, and `standin:freeing` is what it never ends freeing.

use std::{
    cell::RefCell,
    collections::HashMap,
    io::{self, Write},
};

use coppice_tests::Store;

use crate::Outcome;

fn number(store: &Store, dataset: &str, property: &str) -> Option<u64> {
    store
        .datasets
        .get(dataset)?
        .properties
        .get(property)?
        .parse()
        .ok()
}

pub fn bytes_each(store: &Store, dataset: &str) -> u64 {
    number(store, dataset, "standin:bytes").unwrap_or(1024)
}

pub fn by_snapshots(store: &Store, dataset: &str) -> io::Result<u64> {
    thread_local! {
        /// A listing asks for each dataset once in every row.
        static COUNTS: RefCell<HashMap<String, u64>> = RefCell::default();
    }
    let count = match COUNTS.with_borrow(|counts| counts.get(dataset).copied()) {
        Some(count) => count,
        None => {
            let versions = store.versions(dataset)?;
            let snapshots = versions.iter().filter(|each| each.name.starts_with('@'));
            snapshots.count() as u64
        }
    };
    COUNTS.with_borrow_mut(|counts| counts.insert(dataset.to_owned(), count));
    Ok(count * bytes_each(store, dataset))
}

pub fn by_children(store: &Store, dataset: &str) -> io::Result<u64> {
    Ok(used(store, dataset)? - by_snapshots(store, dataset)?)
}

pub fn quota(store: &Store, dataset: &str) -> Option<u64> {
    number(store, dataset, "standin:quota")
}

pub fn used(store: &Store, dataset: &str) -> io::Result<u64> {
    let below = format!("{dataset}/");
    let tree = store
        .datasets
        .keys()
        .filter(|name| *name == dataset || name.starts_with(&below));
    tree.map(|name| by_snapshots(store, name)).sum()
}

pub fn available(store: &Store, dataset: &str) -> io::Result<u64> {
    let mut left = match dataset.rsplit_once('/') {
        Some((parent, _)) => available(store, parent)?,
        None => {
            let size = number(store, dataset, "standin:size").unwrap_or(1 << 40);
            let left = size.saturating_sub(used(store, dataset)?);
            number(store, dataset, "standin:available").unwrap_or(left)
        }
    };
    if let Some(quota) = quota(store, dataset) {
        left = left.min(quota.saturating_sub(used(store, dataset)?));
    }
    Ok(left)
}

/// `zpool get`, always as coppice asks it.
pub fn get_pool(store: &Store, pool: &str, out: &mut impl Write) -> Outcome {
    let allocated = used(store, pool)?;
    let freeing = number(store, pool, "standin:freeing").unwrap_or(0);
    Ok(writeln!(
        out,
        "freeing\t{freeing}\nallocated\t{allocated}\nfeature@zpool_checkpoint\tenabled"
    )?)
}
