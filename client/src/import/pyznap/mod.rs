//! pyznap.conf.

mod ini;

use coppice_agent::zfs::Dataset;
use coppice_text::{ParseError, quoted, suggest, yaml_string};

use self::ini::Section;
use super::config::{Imported, ImportedJob};

const HAND_OVER: &str = "pyznap goes on taking snapshots and sending. To turn off its pruning, set \
    `clean = no` wherever clean is set.";
const TYPES: [&str; 6] = ["frequent", "hourly", "daily", "weekly", "monthly", "yearly"];

/// What pyznap does to a dataset and those below it.
#[derive(Clone)]
pub(crate) struct Tree {
    name: String,
    /// `None` if it is on another host.
    root: Option<Dataset>,
    /// One for each of `TYPES`.
    counts: [Option<i64>; TYPES.len()],
    clean: Option<bool>,
    notes: Vec<String>,
}

/// The sections of one file, with what they inherit. `earlier` are those of other files.
pub(crate) fn trees(text: &str, earlier: &[Tree]) -> Result<Vec<Tree>, ParseError> {
    let mut trees = Vec::new();
    for section in ini::sections(text)? {
        let tree = Tree::read(text, &section)?;
        if earlier.iter().any(|other| other.overlaps(&tree)) {
            let message = "another file has some of these datasets, so pyznap prunes them twice; \
                           put both sections in one file";
            return Err(ParseError::at(text, section.name, message));
        }
        trees.push(tree);
    }
    // As in pyznap, the ancestor that comes first in the file wins, and not the nearest.
    for index in 0..trees.len() {
        let ancestor = trees[index].clone();
        for tree in &mut trees {
            tree.inherit_from(&ancestor);
        }
    }
    Ok(trees)
}

impl Tree {
    fn read(text: &str, section: &Section) -> Result<Self, ParseError> {
        let name = section.name;
        let mut tree = Self {
            name: name.to_owned(),
            root: None,
            counts: [None; TYPES.len()],
            clean: None,
            notes: Vec::new(),
        };
        if !name.starts_with("ssh:") {
            let root = name.parse::<Dataset>();
            tree.root = Some(root.map_err(|message| ParseError::at(text, name, message))?);
        }
        for (key, &value) in &section.values {
            if let Some(index) = TYPES.iter().position(|known| known == key) {
                let message =
                    "expected a whole number; to pyznap, a comment needs a line of its own";
                let count = value
                    .parse()
                    .map_err(|_| ParseError::at(text, value, message))?;
                tree.counts[index] = Some(count);
            } else if key == "clean" {
                tree.read_clean(value);
            } else if key == "dest" {
                tree.notes.push(format!(
                    "dest = {value}, so the snapshot that the next send needs can go. Name each \
                     destination under `replicas` in the job"
                ));
            } else if let Some(near) = suggest(key, TYPES.into_iter().chain(["clean"])) {
                let key = quoted(key);
                tree.notes
                    .push(format!("pyznap passes over {key}; was `{near}` meant?"));
            }
        }
        Ok(tree)
    }

    fn read_clean(&mut self, value: &str) {
        match value.to_ascii_lowercase().as_str() {
            "yes" => self.clean = Some(true),
            "no" => self.clean = Some(false),
            _ => self.notes.push(format!(
                "clean is {}, which pyznap takes for unset, and so does the import",
                quoted(value)
            )),
        }
    }

    /// pyznap compares the names as text, so `tank/a` passes for an ancestor of `tank/ab/x`.
    fn inherit_from(&mut self, ancestor: &Self) {
        let parent = self.name.rsplit_once('/').map_or("", |(parent, _)| parent);
        if !parent.starts_with(&ancestor.name) {
            return;
        }
        self.clean = self.clean.or(ancestor.clean);
        for (own, inherited) in self.counts.iter_mut().zip(ancestor.counts) {
            *own = own.or(inherited);
        }
    }

    fn is_within(&self, other: &Self) -> bool {
        match (&self.root, &other.root) {
            (Some(own), Some(other)) => own.is_within(other),
            _ => false,
        }
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.is_within(other) || other.is_within(self)
    }

    /// The types with a count above 0.
    fn kept_types(&self) -> Vec<(&'static str, i64)> {
        let counts = self.counts.map(Option::unwrap_or_default);
        let types = TYPES.into_iter().zip(counts);
        types.filter(|&(_, count)| count > 0).collect()
    }

    fn is_pruned(&self) -> bool {
        self.root.is_some() && self.clean == Some(true) && !self.kept_types().is_empty()
    }

    fn remark(&self) -> Option<String> {
        if self.clean != Some(true) {
            return None;
        }
        if self.root.is_none() {
            return Some("it is on another host; import it there, under its own name".into());
        }
        let mut lost = TYPES.to_vec();
        lost.retain(|name| self.kept_types().iter().all(|(kept, _)| kept != name));
        if lost.is_empty() {
            return None;
        }
        Some(format!(
            "with no count above 0, pyznap destroys the snapshots of these types, and coppice \
             leaves them alone: {}",
            lost.join(", ")
        ))
    }

    fn job(&self, all: &[Self]) -> ImportedJob {
        let mut policy = String::from("rules:\n");
        let mut types = Vec::new();
        for (name, count) in self.kept_types() {
            let matching = name_pattern(name);
            policy += &format!(
                "  - {{matching: {matching}, last: {{count: {count}, order: createtxg}}}}\n"
            );
            types.push(name);
        }
        // What has a job of its own needs no exclude, since the more specific job takes it.
        let spared = all
            .iter()
            .filter(|other| other.is_within(self) && !other.is_pruned());
        let scope = name_pattern(&format!("({})", types.join("|")));
        ImportedJob {
            name: self.name.clone(),
            datasets: vec![format!("{}<", self.name)],
            exclude: spared.map(|other| format!("{}<", other.name)).collect(),
            settings: vec![format!("pattern: {scope}")],
            policy,
        }
    }
}

/// As a YAML string. pyznap counts sanoid's snapshots with its own.
fn name_pattern(types: &str) -> String {
    yaml_string(&format!("^(pyznap|autosnap).*_{types}$"))
}

pub(crate) fn import(trees: &[Tree]) -> Imported {
    let mut jobs = Vec::new();
    let mut notes = Vec::new();
    for tree in trees {
        for note in tree.notes.iter().cloned().chain(tree.remark()) {
            notes.push(format!("[{}]: {note}", tree.name));
        }
        if tree.is_pruned() {
            jobs.push(tree.job(trees));
        }
    }
    Imported {
        jobs,
        elsewhere: Vec::new(),
        notes,
        hand_over: HAND_OVER,
    }
}
