//! Named policies and the floor.

use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
};

use coppice_engine::Policies;
use coppice_policy::{Dialect, Policy};
use coppice_text::decode;

use super::source::{File, Source};

/// The endings of a file's name that say nothing of its dialect.
const PLAIN_ENDINGS: [&str; 5] = ["yaml", "yml", "json", "txt", "policy"];
/// Room for the longest policy in the widest encoding.
const POLICY_FILE_BYTES: u64 = 1 << 20;

pub(crate) struct PolicyFiles {
    pub(crate) directory: Option<PathBuf>,
    pub(crate) floor: Option<PathBuf>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Content {
    named: Vec<File>,
    floor: Option<File>,
}

impl Source for PolicyFiles {
    const NAME: &str = "policies";
    type Content = Content;
    type Loaded = Policies;

    fn read(&self) -> Result<Content, String> {
        let mut named = Vec::new();
        if let Some(directory) = &self.directory {
            let paths = policy_paths(directory)
                .map_err(|error| format!("{}: {error}", directory.display()))?;
            for path in paths {
                named.push(read_named(&path)?);
            }
        }
        let floor = match &self.floor {
            Some(path) => Some(File::read_up_to(path, POLICY_FILE_BYTES)?),
            None => None,
        };
        Ok(Content { named, floor })
    }

    fn load(&self, content: &Content) -> Result<Policies, String> {
        let mut named = BTreeMap::new();
        for file in &content.named {
            let NamedPolicy { name, policy } = parse(file)?;
            if named.contains_key(&name) {
                return Err(file.error(format!("another file also gives the policy {name}")));
            }
            named.insert(name, policy);
        }
        let floor = match &content.floor {
            Some(file) => Some(parse(file)?.policy),
            None => None,
        };
        Ok(Policies::new(named, floor))
    }
}

/// Leaves out folders, editors' backups and hidden files. In a mounted ConfigMap the hidden entries
/// are Kubernetes' own, and each key is a link into them.
fn policy_paths(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if !name.starts_with('.') && !name.ends_with('~') && !path.is_dir() {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}

/// To open a pipe that has strayed into the folder would wait for ever, and stop all reloading.
fn read_named(path: &Path) -> Result<File, String> {
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(format!("{}: this is not a regular file", path.display()));
    }
    File::read_up_to(path, POLICY_FILE_BYTES)
}

struct NamedPolicy {
    name: String,
    policy: Policy,
}

fn parse(file: &File) -> Result<NamedPolicy, String> {
    let file_name = file.path.file_name().unwrap_or_default().to_string_lossy();
    let (name, dialect) = name_and_dialect(&file_name);
    let decoded = decode(&file.bytes).map_err(|error| file.error(error))?;
    let text = decoded.certain().map_err(|error| file.error(error))?;
    Ok(NamedPolicy {
        name: name.to_owned(),
        policy: Policy::parse(&text, dialect).map_err(|error| file.error(error))?,
    })
}

/// `daily.yaml` is the policy `daily`, and `old.restic-0.8` is `old` in that dialect.
fn name_and_dialect(file_name: &str) -> (&str, Option<Dialect>) {
    let stem = match file_name.rsplit_once('.') {
        Some((stem, ending)) if PLAIN_ENDINGS.contains(&ending) => stem,
        _ => file_name,
    };
    for (dot, _) in stem.match_indices('.') {
        if let Ok(dialect) = stem[dot + 1..].parse() {
            return (&stem[..dot], Some(dialect));
        }
    }
    (stem, None)
}
