//! What `coppice prune` prints. A pass goes on whether or not anyone reads it.

use std::{
    fmt::Display,
    io::{self, Write},
    time::Duration,
};

use anstyle::Style;
use coppice_agent::{
    failure::{Exit, Failure},
    pass::{Condemned, Event, Place, Problem, Totals},
    zfs::{Dataset, Outcome},
};
use coppice_engine::sentences;
use coppice_text::{counted, printable};
use coppice_wire::LeanResponse;
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};

use super::prune_json::Document;
use crate::output::{self, DESTROY, KEEP, NOTICE, coded};

/// The flags that say what to print.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub(super) json: bool,
    pub(super) verbose: bool,
    pub(super) dry_run: bool,
    pub(super) estimate: bool,
}

pub(super) struct Report {
    wanted: Wanted,
    /// Filled only for `--json`.
    document: Document,
    estimated_bytes: u64,
    /// Hidden unless standard error is a terminal.
    progress: ProgressBar,
    write_error: Option<io::Error>,
}

impl Report {
    pub(super) fn new(wanted: Wanted) -> Self {
        let style = ProgressStyle::with_template("{spinner} {pos}/{len} datasets, {elapsed} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let progress = ProgressBar::new(0).with_style(style);
        if !progress.is_hidden() {
            progress.enable_steady_tick(Duration::from_millis(120));
        }
        Self {
            wanted,
            document: Document::default(),
            estimated_bytes: 0,
            progress,
            write_error: None,
        }
    }

    pub(super) fn observe(&mut self, event: &Event) {
        if self.wanted.json && self.write_error.is_none() {
            self.write_error = self.document.record(event).err();
        }
        match *event {
            Event::Found(datasets) => self.progress.set_length(datasets as u64),
            Event::Listed { .. } => self.progress.inc(1),
            Event::Decided { response, .. } => self.show_kept(response),
            Event::Waiting { names, until, .. } => {
                for name in names {
                    self.line(
                        NOTICE,
                        "waiting",
                        name,
                        &format!("the policy has changed, so it stays until {until}"),
                    );
                }
            }
            Event::Note(note) if self.wanted.verbose => self
                .progress
                .suspend(|| output::note_lines(&printable(&coded(note)))),
            Event::Note(_) => {}
            Event::Warning {
                dataset, warning, ..
            } => {
                let message = about(dataset, coded(warning));
                self.progress.suspend(|| output::warning(message));
            }
            Event::Problem { place, problem } => {
                self.progress.suspend(|| show_problem(place, problem))
            }
            Event::Settled { condemned, outcome } => self.show_settled(condemned, outcome),
            Event::Estimated(bytes) => {
                self.estimated_bytes = self.estimated_bytes.saturating_add(bytes)
            }
        }
    }

    fn show_kept(&mut self, response: &LeanResponse) {
        if !self.wanted.verbose {
            return;
        }
        for verdict in response.keep() {
            let why = sentences(&verdict, &response.rest.rules);
            self.line(KEEP, "keep", &verdict.name, &why);
        }
    }

    fn show_settled(&mut self, condemned: &Condemned, outcome: Option<&Outcome>) {
        let target = &condemned.order.target;
        let name = target.name();
        self.progress.set_message(target.dataset().to_owned());
        match outcome {
            None => self.line(DESTROY, "would destroy", name, &condemned.sentence),
            Some(Outcome::Destroyed) => self.line(DESTROY, "destroyed", name, &condemned.sentence),
            Some(outcome @ (Outcome::Gone | Outcome::Spared(_))) => {
                self.line(NOTICE, outcome.name(), name, outcome.detail());
            }
            Some(outcome) => {
                let message = format!("cannot destroy {name}: {}", outcome.detail());
                self.progress.suspend(|| output::error(message));
            }
        }
    }

    fn line(&mut self, style: Style, verb: &str, name: &str, why: &str) {
        if self.wanted.json || self.write_error.is_some() {
            return;
        }
        let line = format!(
            "{style}{verb}{style:#}  {}  {}\n",
            printable(name),
            printable(why)
        );
        let written = self
            .progress
            .suspend(|| anstream::stdout().write_all(line.as_bytes()));
        self.write_error = written.err();
    }

    /// Prints the summary, and says whether everything could be written.
    pub(super) fn finish(self, totals: Totals) -> Exit {
        self.progress.finish_and_clear();
        match self.write_summary(totals) {
            Ok(()) => Exit::Done,
            Err(error) => {
                let failure = Failure::from(error);
                output::report(&failure);
                failure.exit()
            }
        }
    }

    fn write_summary(self, totals: Totals) -> io::Result<()> {
        if let Some(error) = self.write_error {
            return Err(error);
        }
        if !self.wanted.json {
            return writeln!(io::stdout(), "{}", self.summary(totals));
        }
        let estimated_bytes = self.wanted.estimate.then_some(self.estimated_bytes);
        self.document.print(self.wanted.dry_run, estimated_bytes)
    }

    fn summary(&self, totals: Totals) -> String {
        let mut summary = format!(
            "{}: {} kept",
            counted(totals.datasets, "dataset"),
            totals.kept
        );
        if self.wanted.dry_run {
            summary += &format!(", {} would be destroyed", totals.would_destroy);
        } else {
            summary += &format!(", {} destroyed", totals.destroyed);
        }
        let exceptions = [
            (totals.waiting, "waiting"),
            (totals.spared, "left alone"),
            (totals.failed, "failed"),
            (totals.refused, "refused"),
        ];
        for (count, what) in exceptions {
            if count > 0 {
                summary += &format!(", {count} {what}");
            }
        }
        if self.wanted.estimate {
            summary += &format!(", freeing at least {}", HumanBytes(self.estimated_bytes));
        }
        summary += ".";
        if self.wanted.dry_run {
            summary += " This was a dry run.";
        }
        summary
    }
}

fn show_problem(place: Option<Place>, problem: &Problem) {
    let dataset = place.map(|place| place.dataset);
    match problem {
        Problem::Refused(refusal) => {
            let coded = format!("{} [{}]", refusal.message, refusal.check.name());
            output::refusal(about(dataset, coded));
        }
        Problem::Failed(failure) => output::error(about(dataset, failure)),
    }
}

fn about(dataset: Option<&Dataset>, message: impl Display) -> String {
    match dataset {
        Some(dataset) => format!("{dataset}: {message}"),
        None => message.to_string(),
    }
}
