//! `zfs list` and `zfs get`, always as with `-Hp`.

use std::io::Write;

use coppice_tests::{Store, Version};

use crate::{Arguments, Outcome, space, split};

/// A user property, which snapshots and children inherit and bookmarks do not have.
pub fn user_property<'a>(
    store: &'a Store,
    dataset: &str,
    version: Option<&'a Version>,
    name: &str,
) -> Option<&'a String> {
    if version.is_some_and(|version| version.name.starts_with('#')) {
        return None;
    }
    let mut lineage = std::iter::successors(Some(dataset), |name| {
        name.rsplit_once('/').map(|(parent, _)| parent)
    });
    version
        .and_then(|version| version.properties.get(name))
        .or_else(|| {
            lineage.find_map(|each| {
                let found = store.datasets.get(each)?;
                found.properties.get(name).or(found.received.get(name))
            })
        })
}

fn cell(
    store: &Store,
    dataset: &str,
    version: Option<&Version>,
    column: &str,
) -> Result<String, String> {
    let snapshot = version.filter(|version| version.name.starts_with('@'));
    let value = match column {
        "name" => Some(format!(
            "{dataset}{}",
            version.map_or("", |version| &version.name)
        )),
        "guid" => Some(
            version
                .map_or_else(|| store.datasets[dataset].guid, |version| version.guid)
                .to_string(),
        ),
        "type" => Some(kind(store, dataset, version).to_owned()),
        "createtxg" => version.map(|version| version.createtxg.to_string()),
        "creation" => version.map(|version| version.creation.to_string()),
        "userrefs" => snapshot.map(|snapshot| snapshot.holds.len().to_string()),
        "clones" => snapshot
            .map(|snapshot| snapshot.clones.join(","))
            .filter(|clones| !clones.is_empty()),
        "snapshots_changed" => store.datasets[dataset]
            .snapshots_changed
            .map(|time| time.to_string()),
        "defer_destroy" => {
            snapshot.map(|snapshot| if snapshot.defer_destroy { "on" } else { "off" }.to_owned())
        }
        "receive_resume_token" => store.datasets[dataset]
            .properties
            .get("standin:token")
            .cloned(),
        "used" => Some(bytes(space::used(store, dataset))?),
        "available" => Some(bytes(space::available(store, dataset))?),
        "usedbysnapshots" => Some(bytes(space::by_snapshots(store, dataset))?),
        "usedbychildren" => Some(bytes(space::by_children(store, dataset))?),
        "quota" => Some(space::quota(store, dataset).unwrap_or(0).to_string()),
        "referenced" | "refquota" | "reservation" | "usedbydataset" | "usedbyrefreservation" => {
            Some("0".into())
        }
        _ if column.contains(':') => user_property(store, dataset, version, column).cloned(),
        _ => return Err(format!("bad property list: invalid property '{column}'")),
    };
    Ok(value.unwrap_or_else(|| "-".into()))
}

fn bytes(count: std::io::Result<u64>) -> Result<String, String> {
    count
        .map(|count| count.to_string())
        .map_err(|error| error.to_string())
}

fn kind(store: &Store, dataset: &str, version: Option<&Version>) -> &'static str {
    match version {
        Some(version) if version.name.starts_with('@') => "snapshot",
        Some(_) => "bookmark",
        None if store.datasets[dataset].is_volume => "volume",
        None => "filesystem",
    }
}

fn tree<'a>(store: &'a Store, root: &'a str, recursive: bool) -> impl Iterator<Item = &'a str> {
    let near = store
        .datasets
        .range(root.to_owned()..)
        .map(|(name, _)| name.as_str())
        .take_while(move |name| name.starts_with(root));
    near.filter(move |name| *name == root || recursive && name[root.len()..].starts_with('/'))
}

/// The real one sorts a bookmark by its whole name, and a snapshot by its dataset and then its making.
type SortKey = (String, Option<u64>);

struct Table<'a> {
    store: &'a Store,
    types: &'a str,
    columns: Vec<&'a str>,
    rows: Vec<(SortKey, String)>,
}

impl Table<'_> {
    fn add(&mut self, dataset: &str, version: Option<&Version>) -> Outcome {
        if !self.types.contains(kind(self.store, dataset, version)) {
            return Ok(());
        }
        let mut cells = Vec::new();
        for column in &self.columns {
            cells.push(cell(self.store, dataset, version, column)?);
        }
        let name = match version {
            Some(version) if version.name.starts_with('#') => format!("{dataset}{}", version.name),
            _ => dataset.to_owned(),
        };
        let createtxg = version.map(|version| version.createtxg);
        self.rows.push(((name, createtxg), cells.join("\t")));
        Ok(())
    }

    /// At a damaged snapshot it complains and breaks off, and still exits with 0.
    fn add_versions(&mut self, dataset: &str) -> Outcome {
        for version in self.store.versions(dataset)? {
            if version.properties.contains_key("standin:damaged") {
                eprintln!("cannot iterate filesystems: I/O error");
                break;
            }
            self.add(dataset, Some(&version))?;
        }
        Ok(())
    }
}

pub fn list(store: &Store, arguments: &Arguments, out: &mut impl Write) -> Outcome {
    let mut table = Table {
        store,
        types: arguments.option('t').unwrap_or("filesystem,volume"),
        columns: arguments.option('o').unwrap_or("name").split(',').collect(),
        rows: Vec::new(),
    };
    let mut names: Vec<&str> = arguments.operands.iter().map(String::as_str).collect();
    let recursive = arguments.option('r').is_some() || names.is_empty();
    if names.is_empty() {
        // A suspended pool is passed over in silence.
        names.extend(pools(store).filter(|pool| store.open_dataset(pool, pool).is_ok()));
    }
    let wants_versions = (recursive || arguments.option('d').is_some())
        && (table.types.contains("snapshot") || table.types.contains("bookmark"));

    let mut complaints = Vec::new();
    let mut loaded = ("", Vec::new());
    for name in names {
        let (dataset, own) = split(name);
        if let Err(complaint) = store.open_dataset(dataset, name) {
            complaints.push(complaint);
        } else if own.is_empty() {
            for each in tree(store, name, recursive) {
                table.add(each, None)?;
                if wants_versions {
                    table.add_versions(each)?;
                }
            }
        } else {
            if loaded.0 != dataset {
                loaded = (dataset, store.versions(dataset)?);
            }
            match loaded.1.iter().find(|version| version.name == own) {
                Some(version) => table.add(dataset, Some(version))?,
                None if own.starts_with('#') => {
                    complaints.push(format!("cannot open '{name}': no such pool or dataset"))
                }
                None => complaints.push(format!("cannot open '{name}': dataset does not exist")),
            }
        }
    }
    table.rows.sort();
    table.rows.dedup();
    for (_, line) in &table.rows {
        writeln!(out, "{line}")?;
    }
    complain(&complaints)
}

/// Only `-o name,value`, with `-s local` or `-s received`.
pub fn get(store: &Store, arguments: &Arguments, out: &mut impl Write) -> Outcome {
    let (property, roots) = arguments
        .operands
        .split_first()
        .ok_or("missing property argument")?;
    let mut complaints = Vec::new();
    for root in roots {
        if let Err(complaint) = store.open_dataset(root, root) {
            complaints.push(complaint);
            continue;
        }
        for name in tree(store, root, arguments.option('r').is_some()) {
            let dataset = &store.datasets[name];
            let local = dataset.properties.get(property);
            let value = match arguments.option('s') {
                Some("received") => dataset.received.get(property).filter(|_| local.is_none()),
                _ => local,
            };
            if let Some(value) = value {
                writeln!(out, "{name}\t{value}")?;
            }
        }
    }
    complain(&complaints)
}

/// `zpool list -H -o name`.
pub fn list_pools(store: &Store, out: &mut impl Write) -> Outcome {
    for pool in pools(store) {
        writeln!(out, "{pool}")?;
    }
    Ok(())
}

fn pools(store: &Store) -> impl Iterator<Item = &str> {
    let names = store.datasets.keys().map(String::as_str);
    names.filter(|name| !name.contains('/') && store.pool_fault(name) != Some("exported"))
}

fn complain(complaints: &[String]) -> Outcome {
    if complaints.is_empty() {
        return Ok(());
    }
    Err(complaints.join("\n").into())
}
