//! The subcommands that change the pool.

use std::{
    collections::{BTreeMap, HashSet},
    env,
    io::{self, Write},
    time::{SystemTime, UNIX_EPOCH},
};

use coppice_tests::{Dataset, NOW_VARIABLE, Store, Version};

use crate::{Arguments, Outcome, read::user_property, split};

fn now() -> i64 {
    let clock = || {
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs() as i64
    };
    env::var(NOW_VARIABLE)
        .ok()
        .and_then(|text| text.parse().ok())
        .unwrap_or_else(clock)
}

fn missing(name: &str) -> String {
    format!("cannot open '{name}': dataset does not exist")
}

/// A snapshot with this property acts as one that is being sent: it has no hold, yet it cannot go.
fn errno(version: &Version) -> Option<u8> {
    let is_busy = !version.holds.is_empty()
        || version
            .properties
            .get("standin:busy")
            .is_some_and(|value| value == "on");
    (!version.clones.is_empty())
        .then_some(17)
        .or(is_busy.then_some(16))
}

fn commit(
    store: &mut Store,
    dataset: &str,
    versions: &[Version],
    snapshots_changed: bool,
) -> Outcome {
    let found = store
        .datasets
        .get_mut(dataset)
        .ok_or_else(|| missing(dataset))?;
    found.snapshots_changed = snapshots_changed.then(now).or(found.snapshots_changed);
    Ok(store.set_versions(dataset, versions)?)
}

fn edit(store: &mut Store, name: &str, change: impl FnOnce(&mut Version)) -> Outcome {
    let (dataset, own) = split(name);
    let mut versions = store.versions(dataset)?;
    change(
        versions
            .iter_mut()
            .find(|version| version.name == own)
            .ok_or_else(|| missing(name))?,
    );
    commit(store, dataset, &versions, false)
}

fn add(store: &mut Store, name: &str, like: Version) -> Outcome {
    let (dataset, own) = split(name);
    let mut versions = store.versions(dataset)?;
    if versions.iter().any(|version| version.name == own) {
        return Err(format!("cannot create '{name}': dataset already exists").into());
    }
    versions.push(Version {
        name: own.into(),
        guid: like.guid,
        createtxg: like.createtxg,
        creation: like.creation,
        ..Version::default()
    });
    commit(store, dataset, &versions, own.starts_with('@'))
}

pub fn set_up(store: &mut Store, subcommand: &str, arguments: &Arguments) -> Outcome {
    store.txg += 1;
    let new_dataset = || Dataset {
        guid: fastrand::u64(1..),
        is_volume: arguments.option('V').is_some(),
        ..Dataset::default()
    };
    match (subcommand, &arguments.operands[..]) {
        ("create", [name]) => drop(store.datasets.insert(name.clone(), new_dataset())),
        ("snapshot", names) => {
            for name in names {
                add(
                    store,
                    name,
                    Version {
                        guid: fastrand::u64(1..),
                        createtxg: store.txg,
                        creation: now(),
                        ..Version::default()
                    },
                )?;
            }
        }
        ("bookmark", [snapshot, name]) => {
            let mut found = Version::default();
            edit(store, snapshot, |version| found = version.clone())?;
            add(store, name, found)?;
        }
        ("hold", [tag, name]) => edit(store, name, |version| version.holds.push(tag.clone()))?,
        ("release", [tag, name]) => {
            edit(store, name, |version| {
                version.holds.retain(|hold| hold != tag)
            })?;
            finish_deferred(store, split(name).0)?;
        }
        ("clone", [snapshot, name]) => {
            edit(store, snapshot, |version| version.clones.push(name.clone()))?;
            store.datasets.insert(name.clone(), new_dataset());
        }
        ("rename", [from, to]) => rename(store, from, to)?,
        ("set", [assignment, name]) => {
            let pair = assignment
                .split_once('=')
                .map(|(key, value)| (key.to_owned(), value.to_owned()));
            match store.datasets.get_mut(name) {
                Some(dataset) => dataset.properties.extend(pair),
                None => edit(store, name, |version| version.properties.extend(pair))?,
            }
        }
        _ => return Err(format!("unrecognized command '{subcommand}'").into()),
    }
    Ok(store.save()?)
}

/// Of a dataset, with all below it. Unlike the real one it takes a pool too.
fn rename(store: &mut Store, from: &str, to: &str) -> Outcome {
    let is_moved = |name: &String| name == from || name.starts_with(&format!("{from}/"));
    let moved: Vec<_> = store
        .datasets
        .extract_if(.., |name, _| is_moved(name))
        .collect();
    if moved.is_empty() {
        return Err(missing(from).into());
    }
    for (name, dataset) in moved {
        let new_name = format!("{to}{}", &name[from.len()..]);
        store.set_versions(&new_name, &store.versions(&name)?)?;
        store.set_versions(&name, &[])?;
        store.datasets.insert(new_name, dataset);
    }
    Ok(())
}

fn finish_deferred(store: &mut Store, dataset: &str) -> Outcome {
    let mut versions = store.versions(dataset)?;
    let before = versions.len();
    versions.retain(|version| !version.defer_destroy || errno(version).is_some());
    commit(store, dataset, &versions, versions.len() < before)
}

/// As dangerous as the real one: a bare name takes the dataset, and `@%` every snapshot.
pub fn destroy(store: &mut Store, arguments: &Arguments, out: &mut impl Write) -> Outcome {
    let [name] = &arguments.operands[..] else {
        return Err("too many arguments".into());
    };
    let (dataset, own) = split(name);
    if arguments.option('d').is_some() {
        edit(store, name, |version| version.defer_destroy = true)?;
        return finish_deferred(store, dataset);
    }
    if let Err(complaint) = store.open_dataset(dataset, dataset) {
        if own.starts_with('#') {
            return Err(format!("bookmark '{name}' does not exist.").into());
        }
        return Err(complaint.into());
    }
    let versions = store.versions(dataset)?;
    let listed: HashSet<_> = own.get(1..).unwrap_or_default().split(',').collect();
    let is_named = |version: &Version| match own.chars().next() {
        Some('@') => {
            version.name.starts_with('@') && (own == "@%" || listed.contains(&version.name[1..]))
        }
        Some(_) => version.name == own,
        None => true,
    };
    let (doomed, left): (Vec<_>, Vec<_>) = versions.into_iter().partition(is_named);
    if doomed.is_empty() && !own.is_empty() {
        let bookmark = format!("bookmark '{name}' does not exist.");
        return Err(if own.starts_with('#') {
            &bookmark
        } else {
            "could not find any snapshots to destroy; check snapshot names."
        }
        .into());
    }
    if arguments.option('v').is_some() {
        doomed
            .iter()
            .try_for_each(|version| writeln!(out, "destroy\t{dataset}{}", version.name))?;
        writeln!(
            out,
            "reclaim\t{}",
            crate::space::bytes_each(store, dataset) * doomed.len() as u64
        )?;
    }
    if arguments.option('n').is_some() {
        return Ok(());
    }
    if store.pool_fault(dataset) == Some("read-only") {
        return Err("cannot destroy snapshots: pool is read-only".into());
    }
    if let Some(version) = doomed.iter().find(|version| errno(version).is_some()) {
        return Err(format!(
            "cannot destroy snapshot {dataset}{}: dataset is busy",
            version.name
        )
        .into());
    }
    commit(store, dataset, &left, own.starts_with('@'))?;
    store.datasets.remove(name);
    store.txg += 1;
    Ok(store.save()?)
}

/// It has no Lua, so it does what coppice's one program does with the same arguments.
pub fn program(store: &mut Store, arguments: &Arguments, out: &mut impl Write) -> Outcome {
    if !io::read_to_string(io::stdin())?.contains("zfs.sync.destroy") {
        return Err("the stand-in runs only coppice's program".into());
    }
    let pool = arguments.operands.first().ok_or("missing pool argument")?;
    match store.pool_fault(pool) {
        Some("read-only") => {
            return Err("Channel program execution failed: pool is read-only".into());
        }
        Some("suspended" | "exported") => return Err(format!("cannot open pool '{pool}'").into()),
        _ => {}
    }
    let triples = arguments
        .operands
        .get(2..)
        .unwrap_or_default()
        .as_chunks::<3>()
        .0;
    let (mut results, mut witnessed) = (BTreeMap::new(), false);
    for same in triples.chunk_by(|a, b| split(&a[1]).0 == split(&b[1]).0) {
        let dataset = split(&same[0][1]).0;
        let mut versions = store.versions(dataset)?;
        let before = versions.len();
        for [verb, name, guid] in same {
            let at = versions
                .iter()
                .position(|version| version.name == split(name).1);
            let is_same = at.is_some_and(|at| versions[at].guid.cast_signed().to_string() == *guid);
            if verb == "witness" {
                let is_deferred = at.is_some_and(|at| versions[at].defer_destroy);
                witnessed = name == "-" || is_same && !is_deferred;
                continue;
            }
            let is_pinned = |version| {
                user_property(store, dataset, Some(version), "coppice:protect")
                    .is_some_and(|pin| pin != "off")
            };
            let result = match at.map(|at| (at, errno(&versions[at]))) {
                _ if !witnessed => "unwitnessed".into(),
                None => "gone".into(),
                Some(_) if !is_same => "replaced".into(),
                Some((at, _)) if is_pinned(&versions[at]) => "pinned".into(),
                Some((_, Some(errno))) => format!("errno {errno}"),
                Some((at, None)) => {
                    versions.remove(at);
                    "destroyed".to_owned()
                }
            };
            results.insert(name, result);
        }
        if versions.len() < before {
            commit(store, dataset, &versions, true)?;
        }
    }
    store.txg += 1;
    store.save()?;
    Ok(write!(out, "{}", serde_json::json!({"return": results}))?)
}
