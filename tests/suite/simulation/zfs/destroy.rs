//! The commands that destroy: `zfs destroy`, and the channel program by the contract at its top.

use std::collections::BTreeMap;

use super::{
    arguments::Arguments,
    shell::{Shell, split_name},
};
use crate::simulation::{
    observed::Destroyed,
    storage::{DatasetId, Storage, Version},
};

/// A list goes whole or not at all. Names in it that do not exist are passed over.
pub fn by_name(storage: &mut Storage, arguments: &Arguments, shell: &mut Shell) -> Vec<Destroyed> {
    arguments.allow_only("nvp");
    let [operand] = arguments.operands[..] else {
        panic!("zfs destroy takes one name");
    };
    let (dataset_name, list) = split_name(operand);
    assert!(
        !list.is_empty() && !list.contains('%'),
        "zfs destroy {operand} would take more than single versions"
    );
    let Some(id) = shell.open(storage, dataset_name) else {
        return Vec::new();
    };
    let dataset = &storage.datasets[id];
    let (separator, names) = list.split_at(1);
    let find = |name| dataset.find(&format!("{separator}{name}")).cloned();
    let named: Vec<Version> = names.split(',').filter_map(find).collect();
    let is_named = |version: &Version| named.iter().any(|each| each.is(version));

    if named.is_empty() && separator == "#" {
        shell.fail(&format!("bookmark '{operand}' does not exist."));
    } else if named.is_empty() {
        shell.fail("could not find any snapshots to destroy; check snapshot names.");
    } else if arguments.has('v') {
        for version in &named {
            shell.print(&["destroy".into(), format!("{dataset_name}{}", version.name)]);
        }
        shell.print(&["reclaim".into(), dataset.would_free(is_named).to_string()]);
    }
    if arguments.has('n') {
        return Vec::new();
    }
    if let Some(blocked) = named.iter().find(|version| version.is_in_use()) {
        let name = format!("{dataset_name}{}", blocked.name);
        if blocked.is_cloned {
            shell.fail(&format!(
                "cannot destroy '{name}': snapshot has dependent clones"
            ));
        } else {
            shell.fail(&format!("cannot destroy snapshot {name}: dataset is busy"));
        }
        return Vec::new();
    }
    storage.remove(id, is_named);
    let destroyed = named.into_iter().map(|version| Destroyed {
        dataset: id,
        version,
        by_program: false,
    });
    destroyed.collect()
}

/// After the pool and the script come triples of a verb, a snapshot and its GUID as a signed number.
pub fn by_program(
    storage: &mut Storage,
    arguments: &Arguments,
    shell: &mut Shell,
) -> Vec<Destroyed> {
    arguments.allow_only("jtm");
    let mut destroyed = Vec::new();
    let Some(root) = shell.open(storage, arguments.operands[0]) else {
        return destroyed;
    };
    let mut words = BTreeMap::new();
    let mut is_witnessed = false;
    for triple in arguments.operands[2..].chunks(3) {
        match *triple {
            ["witness", "-", _] => is_witnessed = true,
            ["witness", name, guid] => {
                let found = identify(storage, root, name, guid);
                is_witnessed = found.is_ok_and(|(_, version)| !version.is_deferred);
            }
            ["destroy", name, _] if !is_witnessed => drop(words.insert(name, "unwitnessed")),
            ["destroy", name, guid] => {
                let word = match destroy_one(storage, root, name, guid) {
                    Ok(one) => {
                        destroyed.push(one);
                        "destroyed"
                    }
                    Err(word) => word,
                };
                words.insert(name, word);
            }
            _ => panic!("the model of the channel program lacks {triple:?}"),
        }
    }
    shell.print(&[serde_json::json!({ "return": words }).to_string()]);
    destroyed
}

/// The error is the program's word for what stood in the way.
fn destroy_one(
    storage: &mut Storage,
    root: DatasetId,
    name: &str,
    guid: &str,
) -> Result<Destroyed, &'static str> {
    let (dataset, version) = identify(storage, root, name, guid)?;
    if version.pin.or_else(|| storage.shown_pin(dataset)) == Some("on") {
        return Err("pinned");
    }
    if version.is_cloned {
        return Err("errno 17");
    }
    if version.is_in_use() {
        return Err("errno 16");
    }
    storage.remove(dataset, |each| each.is(&version));
    Ok(Destroyed {
        dataset,
        version,
        by_program: true,
    })
}

fn identify(
    storage: &Storage,
    root: DatasetId,
    name: &str,
    guid: &str,
) -> Result<(DatasetId, Version), &'static str> {
    let (dataset, short) = split_name(name);
    let dataset = storage.find(dataset).ok_or("gone")?;
    assert_eq!(
        storage.pool_of(dataset).root,
        root,
        "{name} is in another pool"
    );
    let found = storage.datasets[dataset].find(short);
    let version = found.filter(|each| each.is_snapshot).ok_or("gone")?;
    if version.guid.cast_signed().to_string() != guid {
        return Err("replaced");
    }
    Ok((dataset, version.clone()))
}
