//! The commands that only read: `zfs list`, `zfs get` and `zpool get`, with any of their columns.

use super::{
    arguments::Arguments,
    shell::{Shell, split_name},
};
use crate::simulation::storage::{DatasetId, PoolState, Storage, Version};

/// A dataset, or one of its versions.
#[derive(Clone, Copy)]
struct Object<'a> {
    dataset: DatasetId,
    version: Option<&'a Version>,
}

pub fn list(storage: &Storage, arguments: &Arguments, shell: &mut Shell) {
    arguments.allow_only("Hprdto");
    let columns = arguments.list('o', "name");
    for object in select(storage, arguments, &arguments.operands, shell) {
        let cell = |column: &&str| property(storage, object, column);
        shell.print(&columns.iter().map(cell).collect::<Vec<_>>());
    }
}

pub fn get(storage: &Storage, arguments: &Arguments, shell: &mut Shell) {
    arguments.allow_only("Hprdtos");
    let only_local = arguments.value('s').inspect(|&s| assert_eq!(s, "local"));
    for object in select(storage, arguments, &arguments.operands[1..], shell) {
        let has_local_pin = match object.version {
            Some(version) => version.pin == Some("on"),
            None => storage.datasets[object.dataset].local_pin.is_some(),
        };
        for name in arguments.operands[0].split(',') {
            if only_local.is_none() || name == "coppice:protect" && has_local_pin {
                let owner = property(storage, object, "name");
                let value = property(storage, object, name);
                print_property(arguments, &owner, name, &value, shell);
            }
        }
    }
}

/// A pool that frees slowly gets on with that between two looks.
pub fn get_of_pool(storage: &mut Storage, arguments: &Arguments, shell: &mut Shell) {
    arguments.allow_only("Hpo");
    for &name in &arguments.operands[1..] {
        let Some(root) = shell.open(storage, name) else {
            continue;
        };
        storage.pool_of_mut(root).freeing /= 2;
        let pool = storage.pool_of(root);
        for property in arguments.operands[0].split(',') {
            let value = match property {
                "size" => pool.size.to_string(),
                "freeing" => pool.freeing.to_string(),
                "allocated" => storage.allocated(root).to_string(),
                "feature@zpool_checkpoint" if pool.checkpoint.is_some() => "active".into(),
                "feature@zpool_checkpoint" => "enabled".into(),
                _ => panic!("the model of zpool lacks the property {property}"),
            };
            print_property(arguments, name, property, &value, shell);
        }
    }
}

fn print_property(arguments: &Arguments, owner: &str, name: &str, value: &str, shell: &mut Shell) {
    let mut cells = Vec::new();
    for column in arguments.list('o', "name,property,value,source") {
        cells.push(match column {
            "name" => owner.to_owned(),
            "property" => name.to_owned(),
            "value" => value.to_owned(),
            _ => panic!("the model of zfs lacks the column {column}"),
        });
    }
    shell.print(&cells);
}

/// What some names come to under `-t`, `-r` and `-d`. With no names, that is every pool that works.
fn select<'a>(
    storage: &'a Storage,
    arguments: &Arguments,
    names: &[&str],
    shell: &mut Shell,
) -> Vec<Object<'a>> {
    let types = arguments.list('t', "filesystem");
    let depth = match arguments.value('d') {
        Some(depth) => depth.parse().unwrap(),
        None if arguments.has('r') || names.is_empty() => usize::MAX,
        None => usize::from(types == ["snapshot"] || types == ["bookmark"]),
    };
    let mut objects = Vec::new();
    if names.is_empty() {
        for pool in &storage.pools {
            if pool.state == PoolState::Imported && pool.is_remote == shell.is_remote {
                walk(storage, pool.root, &types, depth, &mut objects, shell);
            }
        }
    }
    for name in names {
        let Some(dataset) = shell.open(storage, name) else {
            continue;
        };
        match split_name(name).1 {
            "" if depth == 0 && !types.contains(&"filesystem") => shell.fail(&format!(
                "cannot open '{name}': operation not applicable to datasets of this type"
            )),
            "" => walk(storage, dataset, &types, depth, &mut objects, shell),
            short => match storage.datasets[dataset].find(short) {
                None => shell.fail_as_missing(name),
                version => objects.push(Object { dataset, version }),
            },
        }
    }
    objects
}

fn walk<'a>(
    storage: &'a Storage,
    dataset: DatasetId,
    types: &[&str],
    depth: usize,
    objects: &mut Vec<Object<'a>>,
    shell: &mut Shell,
) {
    if types.contains(&"filesystem") {
        let version = None;
        objects.push(Object { dataset, version });
    }
    if depth == 0 {
        return;
    }
    let mut versions: Vec<&Version> = Vec::new();
    if types.contains(&"snapshot") {
        versions.extend(storage.datasets[dataset].snapshots());
        if storage.datasets[dataset].is_damaged {
            versions.truncate(versions.len().div_ceil(2));
            shell.complain("cannot iterate filesystems: I/O error");
        }
    }
    if types.contains(&"bookmark") {
        let all = storage.datasets[dataset].versions.iter();
        versions.extend(all.filter(|each| !each.is_snapshot));
    }
    for version in versions {
        let version = Some(version);
        objects.push(Object { dataset, version });
    }
    for (child, each) in storage.datasets.iter().enumerate() {
        if each.parent == Some(dataset) {
            walk(storage, child, types, depth - 1, objects, shell);
        }
    }
}

fn property(storage: &Storage, object: Object, name: &str) -> String {
    match object.version {
        Some(version) => property_of_version(storage, object.dataset, version, name),
        None => property_of_dataset(storage, object.dataset, name),
    }
}

fn property_of_version(storage: &Storage, id: DatasetId, version: &Version, name: &str) -> String {
    match name {
        "name" => [&*storage.datasets[id].name, &*version.name].concat(),
        "guid" => version.guid.to_string(),
        "createtxg" => version.txg.to_string(),
        "creation" => version.creation.to_string(),
        _ if !version.is_snapshot => "-".into(),
        "userrefs" => u8::from(version.is_held).to_string(),
        "clones" if version.is_cloned => "tank/clone".into(),
        "clones" => String::new(),
        "defer_destroy" if version.is_deferred => "on".into(),
        "defer_destroy" => "off".into(),
        "coppice:protect" => {
            let pin = version.pin.or_else(|| storage.shown_pin(id));
            pin.unwrap_or("-").into()
        }
        _ => panic!("the model of zfs lacks the property {name} of a snapshot"),
    }
}

fn property_of_dataset(storage: &Storage, id: DatasetId, name: &str) -> String {
    let dataset = &storage.datasets[id];
    match name {
        "name" => dataset.name.to_string(),
        "type" => "filesystem".into(),
        "guid" => (id + 1 + 100 * dataset.generation).to_string(),
        "coppice:protect" => storage.shown_pin(id).unwrap_or("-").into(),
        "receive_resume_token" => match &dataset.interrupted {
            Some(receive) => receive.token.to_string(),
            None => "-".into(),
        },
        "used" => storage.used(id).to_string(),
        "available" => storage.available(id).to_string(),
        "quota" => dataset.quota.unwrap_or(0).to_string(),
        "usedbychildren" => (storage.used(id) - dataset.bytes()).to_string(),
        "referenced" | "usedbydataset" => dataset.live_bytes().to_string(),
        "usedbysnapshots" => (dataset.bytes() - dataset.live_bytes()).to_string(),
        "refquota" | "reservation" | "usedbyrefreservation" => "0".into(),
        "snapshots_changed" | "coppice:policy" => "-".into(),
        _ => panic!("the model of zfs lacks the property {name} of a dataset"),
    }
}
