//! The result of an import, which prints as the agent's configuration file.

use std::fmt;

use coppice_agent::pass::DatasetPattern;
use coppice_text::{printable, yaml_string};

/// No tool's file tells of all replication: syncoid, for one, is only a line in some crontab.
pub(crate) const UNKNOWN_REPLICAS: &str = "the import cannot know every copy of these datasets, nor how far \
    behind one is. While a link is down, pruning can destroy the only snapshot that both sides have, and the next \
    send must then start from nothing. If a dataset is sent or received, name the other side under `replicas` in \
    its job, before you end the dry run.";

pub(crate) struct Imported {
    pub(crate) jobs: Vec<ImportedJob>,
    /// Jobs that belong on another host, and need its dataset names.
    pub(super) elsewhere: Vec<ImportedJob>,
    /// What could not be carried over.
    pub(crate) notes: Vec<String>,
    /// How to turn off the old tool's pruning.
    pub(crate) hand_over: &'static str,
}

pub(crate) struct ImportedJob {
    pub(super) name: String,
    pub(super) datasets: Vec<String>,
    pub(super) exclude: Vec<String>,
    /// More keys, each a line of YAML.
    pub(super) settings: Vec<String>,
    /// In the native dialect.
    pub(super) policy: String,
}

impl fmt::Display for Imported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# Try it with: coppice agent --config FILE --once")?;
        write_comment(f, self.hand_over)?;
        write_comment(f, &format!("Replication: {UNKNOWN_REPLICAS}"))?;
        for note in &self.notes {
            writeln!(f, "# Not carried over: {}", printable(note))?;
        }
        writeln!(f, "version: 1\njobs:")?;
        for job in &self.jobs {
            job.fmt(f)?;
        }
        if !self.elsewhere.is_empty() {
            writeln!(
                f,
                "# For the agent on the other host, once its datasets are filled in:"
            )?;
        }
        for job in &self.elsewhere {
            for line in job.to_string().lines() {
                writeln!(f, "#{line}")?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for ImportedJob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "  - name: {}", yaml_string(&self.name))?;
        writeln!(f, "    datasets: {}", yaml_list(&self.datasets))?;
        if !self.exclude.is_empty() {
            writeln!(f, "    exclude: {}", yaml_list(&self.exclude))?;
        }
        writeln!(f, "    # replicas: [{}]", self.sample_replica())?;
        writeln!(f, "    dry_run: true")?;
        writeln!(f, "    policy_change_delay: 24h")?;
        for line in &self.settings {
            writeln!(f, "    {line}")?;
        }
        writeln!(f, "    policy:")?;
        for line in self.policy.lines() {
            writeln!(f, "      {line}")?;
        }
        Ok(())
    }
}

impl ImportedJob {
    /// With words in capitals for what the user must fill in.
    fn sample_replica(&self) -> String {
        let root_of = |pattern: &String| pattern.parse::<DatasetPattern>().ok()?.root();
        let of = match self.datasets.first().and_then(root_of) {
            Some(root) => yaml_string(root.as_str()),
            None => "POOL/DATASET".into(),
        };
        format!("{{of: {of}, dataset: OTHER/SIDE, zfs: ssh HOST zfs}}")
    }
}

/// A sentence a line.
fn write_comment(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    for sentence in text.split_inclusive(". ") {
        writeln!(f, "# {}", sentence.trim_end())?;
    }
    Ok(())
}

fn yaml_list(items: &[String]) -> String {
    let quoted: Vec<_> = items.iter().map(|item| yaml_string(item)).collect();
    format!("[{}]", quoted.join(", "))
}
