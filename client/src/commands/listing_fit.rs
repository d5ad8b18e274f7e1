//! Refuses a listing that would mislead a policy, whether that is typed, a job's or the server's.

use coppice_agent::{failure::Failure, retention::Resolved};
use coppice_policy::{Policy, Version};
use coppice_text::quoted;

use super::policy_args::Given;
use crate::{
    listing::{Listing, Tool},
    output,
};

pub(super) async fn check(listing: &Listing, given: &Given) -> Result<(), Failure> {
    let mut versions = listing.inventory.iter();
    let is_of_zfs = listing.tool.is_none() && versions.all(|version| is_of_zfs(&version));
    // Every policy fits ZFS but for its labels, which is not worth a call to the server.
    if listing.inventory.is_empty() || is_of_zfs && given.inline().is_none() {
        return Ok(());
    }
    let Resolved {
        policy,
        has_assumed_dialect,
    } = given.retention.resolve(&mut given.service()?).await?;
    if has_assumed_dialect && let Some(tool @ (Tool::Borg | Tool::Proxmox)) = listing.tool {
        return Err(Failure::bad_input(format!(
            "this listing is {tool:?}'s, and --keep-… flags mean different things to restic, Borg \
             and Proxmox. Say which is meant: {}",
            given.how_to_name_dialect()
        )));
    }
    if policy.reads_labels() && listing.lacks_labels {
        return Err(Failure::bad_input(
            "the policy's filter goes by labels, and a version does not say which it has; \
             list with `benji -m ls`, or give it `\"labels\": {}`",
        ));
    }
    if listing.has_repositories {
        check_repositories(listing, &policy)?;
    }
    if is_of_zfs {
        warn_of_received(listing, &policy);
        return Ok(());
    }
    match missing_group_key(listing, &policy) {
        Some(key) => Err(Failure::bad_input(format!(
            "the policy groups by {key}, and the listing lacks that field, so all its backups would \
             compete. List them with it, or take it out of the policy"
        ))),
        None => Ok(()),
    }
}

pub(super) fn is_of_zfs(version: &Version) -> bool {
    version.createtxg > 0 || version.guid > 0 || version.name.contains(['@', '#'])
}

/// borgmatic lists the repositories of all its files at once, and each file has a policy of its own.
fn check_repositories(listing: &Listing, policy: &Policy) -> Result<(), Failure> {
    // Borg lists `me@nas:away` as `ssh://me@nas/./away`.
    fn parts(location: &str) -> Vec<&str> {
        let parts = location.trim_start_matches("ssh:").split(['/', ':']);
        parts.filter(|part| !["", "."].contains(part)).collect()
    }
    let named: Vec<_> = policy
        .repositories()
        .iter()
        .map(|path| parts(path))
        .collect();
    let mut listed = listing.inventory.iter().map(|version| version.dataset);
    match listed.find(|location| !location.is_empty() && !named.contains(&parts(location))) {
        Some(other) if !named.is_empty() => Err(Failure::bad_input(format!(
            "the policy does not name the repository {}; list only its own, one at a time",
            quoted(other)
        ))),
        _ => Ok(()),
    }
}

fn missing_group_key(listing: &Listing, policy: &Policy) -> Option<&'static str> {
    // restic's flags also serve for listings that are not restic's.
    if policy.has_default_grouping() && listing.tool != Some(Tool::Restic) {
        return None;
    }
    let has = |field: fn(&Version) -> bool| listing.inventory.iter().any(|version| field(&version));
    let is_listed = |key: &&str| match *key {
        "host" => has(|version| !version.host.is_empty()),
        "paths" => has(|version| !version.paths.is_empty()),
        // restic leaves the field out where there are no tags.
        _ => has(|version| !version.tags.is_empty() || !version.host.is_empty()),
    };
    policy.group_keys().into_iter().find(|key| !is_listed(key))
}

/// One dataset is what the user chose to list. Among several there may be copies.
fn warn_of_received(listing: &Listing, policy: &Policy) {
    let versions = listing.inventory.iter();
    let mut datasets = versions.map(|version| dataset_of(&version));
    let first = datasets.next();
    if let Some(property) = policy.received_properties().next()
        && datasets.any(|dataset| Some(dataset) != first)
    {
        output::warning(format!(
            "the policy spares the datasets that received {property}, which a listing does not \
             show. `prune --dry-run` does"
        ));
    }
}

/// The dataset of a ZFS version, which its name may give.
pub(super) fn dataset_of<'v>(version: &Version<'v>) -> &'v str {
    match version.name.split_once(['@', '#']) {
        Some((dataset, _)) if !dataset.is_empty() => dataset,
        _ => version.dataset,
    }
}
