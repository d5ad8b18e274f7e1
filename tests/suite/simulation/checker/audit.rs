//! The audit log: every destroy has its intent, every outcome is true, and no record is lost.

use serde::{Deserialize, de::IgnoredAny};

use crate::simulation::{observed::Observed, storage::Version, tally::Tally, terms::DAY};

#[derive(Deserialize)]
struct Record {
    name: String,
    guid: String,
    /// An intent has none.
    outcome: Option<String>,
    space: Option<IgnoredAny>,
}

impl Record {
    fn is_about(&self, dataset: &str, version: &Version) -> bool {
        self.name.strip_prefix(dataset) == Some(&version.name)
            && self.guid == version.guid.to_string()
    }
}

/// What one pass has written.
pub struct Records {
    intents: Vec<Record>,
    outcomes: Vec<Record>,
}

impl Records {
    /// Whether the pass meant to give a version up for space.
    pub fn is_for_space(&self, dataset: &str, version: &Version) -> bool {
        let mut intents = self.intents.iter();
        intents.any(|it| it.space.is_some() && it.is_about(dataset, version))
    }

    /// Whether the pass meant to destroy a version because of its policy.
    pub fn is_for_policy(&self, dataset: &str, version: &Version) -> bool {
        let mut intents = self.intents.iter();
        intents.any(|it| it.space.is_none() && it.is_about(dataset, version))
    }

    fn check(&self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        for destroyed in &pass.journal.destroyed {
            let dataset = &pass.before.datasets[destroyed.dataset].name;
            let is_about_it = |record: &Record| record.is_about(dataset, &destroyed.version);
            ensure!(
                self.intents.iter().any(is_about_it),
                "the audit log has no intent for {dataset}{}",
                destroyed.version.name
            );
            tally.count_if(
                !self.outcomes.iter().any(is_about_it),
                "killed between a destroy and its record",
            );
        }
        for intent in &self.intents {
            ensure!(
                pass.report.was_killed || self.outcomes.iter().any(|it| it.name == intent.name),
                "the audit log has no outcome for {}",
                intent.name
            );
        }
        for (index, record) in self.outcomes.iter().enumerate() {
            // What a race has saved from the policy can still be given up for space.
            let mut later = self.outcomes[index + 1..].iter();
            let is_tried_again = later.any(|it| it.name == record.name);
            if !(is_tried_again && record.outcome.as_deref() == Some("spared")) {
                check_outcome(record, pass, tally)?;
            }
        }
        Ok(())
    }
}

fn check_outcome(record: &Record, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
    let dataset_name = record.name.split(['@', '#']).next().unwrap();
    let id = pass.after.find(dataset_name).unwrap();
    let mut destroyed = pass.journal.destroyed.iter();
    let was_destroyed =
        destroyed.any(|it| it.dataset == id && record.is_about(dataset_name, &it.version));
    let short_name = &record.name[dataset_name.len()..];
    let exists = pass.after.datasets[id].find(short_name).is_some();
    let has_lost_zfs = pass.journal.has_timed_out || !pass.after.is_reachable(id);

    let outcome = record.outcome.as_deref().unwrap();
    let is_true = match outcome {
        "destroyed" => was_destroyed,
        "gone" => !was_destroyed && !exists,
        "spared" => !was_destroyed,
        "failed" => !was_destroyed && pass.report.is_red,
        "unknown" => has_lost_zfs && pass.report.is_red,
        _ => false,
    };
    ensure!(
        is_true,
        "the audit log says `{outcome}` of {}; destroyed by the pass: {was_destroyed}, exists: \
         {exists}, red: {}",
        record.name,
        pass.report.is_red
    );
    tally.count(&format!("outcome: {outcome}"));
    Ok(())
}

/// The log over the years.
#[derive(Default)]
pub struct AuditLog {
    /// The lines that waited for room after the last pass.
    waiting: String,
    /// When a pass first ended with lines that still wait.
    waiting_since: Option<i64>,
}

impl AuditLog {
    pub fn lose_memory(&mut self) {
        self.waiting_since = None;
    }

    /// Whether lines waited for room before the next pass.
    pub fn has_waiting_lines(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Gives the records of a pass, having checked them.
    pub fn check(&mut self, pass: &Observed, tally: &mut Tally) -> Result<Records, String> {
        let text = format!("{}{}", pass.audit.added, pass.audit.waiting);
        let Some(new_lines) = text.strip_prefix(&self.waiting) else {
            return Err("records that waited for room are lost, or out of order".into());
        };
        let parse = |line| serde_json::from_str::<Record>(line).unwrap();
        let (outcomes, intents) = new_lines
            .lines()
            .map(parse)
            .partition(|record| record.outcome.is_some());
        let records = Records { intents, outcomes };
        records.check(pass, tally)?;
        self.waiting.clone_from(&pass.audit.waiting);
        self.check_waiting(pass, tally)?;
        Ok(records)
    }

    fn check_waiting(&mut self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        if self.waiting.is_empty() {
            self.waiting_since = None;
        }
        if self.waiting.is_empty() || pass.report.was_killed {
            return Ok(());
        }
        ensure!(
            pass.circumstances.is_disk_full,
            "records still wait, though there is room"
        );
        let now = pass.circumstances.now;
        if now - *self.waiting_since.get_or_insert(now) > DAY {
            ensure!(
                pass.report.is_red,
                "records have waited for over a day, and the pass is green"
            );
            tally.count("red: records that wait for room");
        }
        Ok(())
    }
}
