//! Runs the product's pass on a simulated host, and writes down what came of it.

mod config;
mod machine;
mod server;

use std::{fs, path::PathBuf};

use coppice_agent::{
    clock::Clock,
    failure::Exit,
    pass::{self, Brake, Event, ListingCache, Problem, Settings, Surroundings},
    state::StateDir,
    status::Status,
};
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use tokio_util::sync::CancellationToken;

use self::{machine::Machine, server::Server};
use super::{
    mishap::Mishap,
    observed::{AuditText, Circumstances, Complaint, Observed, Report, Shown},
    setup::Setup,
    storage::Storage,
    terms::Configuration,
};

pub struct Host<'a> {
    setup: &'a Setup,
    directory: TempDir,
    runtime: Runtime,
    /// What `settings` and `server` were made from.
    configuration: Configuration,
    settings: Settings,
    server: Server,
}

impl<'a> Host<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let in_memory = tempfile::tempdir_in("/dev/shm");
        let directory = in_memory.or_else(|_| tempfile::tempdir()).unwrap();
        Self {
            setup,
            runtime: Builder::new_current_thread().build().unwrap(),
            configuration: setup.intended.clone(),
            settings: config::settings(setup, &setup.intended, directory.path()),
            server: Server::new(setup, &setup.intended),
            directory,
        }
    }

    pub fn run_pass(&mut self, circumstances: Circumstances, storage: &mut Storage) -> Observed {
        self.configure(&circumstances);
        if circumstances.runs_mistyped_command {
            self.run_mistyped_command(&circumstances, storage);
        }
        if circumstances.damages_memory {
            let in_place = self.directory.path().join("state/memory.json");
            fs::write(self.overflow_of("memory.json").unwrap_or(in_place), "{").unwrap();
        }
        let before = storage.clone();
        let machine = Machine::new(self.setup, &circumstances, storage, self.overflow());
        let report = self.runtime.block_on(self.prune(&self.settings, &machine));
        let status = self.ask_status(&machine);
        let journal = machine.zfs.into_inner().journal;
        Observed {
            circumstances,
            before,
            after: storage.clone(),
            journal,
            was_lied_to: self.server.has_lied.take(),
            report,
            audit: self.rotate_audit_log(),
            status,
        }
    }

    fn run_mistyped_command(&self, circumstances: &Circumstances, storage: &mut Storage) {
        let calm = Circumstances {
            now: circumstances.now - 60,
            mishap: None,
            ..circumstances.clone()
        };
        let machine = Machine::new(self.setup, &calm, storage, self.overflow());
        let settings = config::mistyped(self.directory.path());
        let report = self.runtime.block_on(self.prune(&settings, &machine));
        assert!(report.is_red);
    }

    fn ask_status(&self, machine: &Machine) -> Shown {
        let directory = StateDir::find(machine, self.settings.state_dir.as_deref());
        let status = Status::read(&directory, machine.now(), None);
        let is_red = |command: &str| {
            let pass = status.passes.iter().find(|pass| pass.command == command);
            pass.map(|pass| pass.exit != Exit::Done)
        };
        Shown {
            is_red: status.exit != Exit::Done,
            is_main_red: is_red(config::MAIN_COMMAND),
            is_mistyped_red: is_red(config::MISTYPED_COMMAND),
        }
    }

    fn overflow(&self) -> PathBuf {
        self.directory.path().join("overflow")
    }

    fn configure(&mut self, circumstances: &Circumstances) {
        if self.configuration != circumstances.configuration {
            self.configuration = circumstances.configuration.clone();
            self.settings =
                config::settings(self.setup, &self.configuration, self.directory.path());
            self.server = Server::new(self.setup, &self.configuration);
        }
        for job in &mut self.settings.jobs {
            job.accept_policy = circumstances.accepts_policy;
            job.brake = (!circumstances.allows_mass_destroy).then_some(Brake::DEFAULT);
        }
    }

    async fn prune(&self, settings: &Settings, machine: &Machine<'_>) -> Report {
        let lie = match machine.circumstances.mishap {
            Some(Mishap::Lie(lie)) => Some(lie),
            _ => None,
        };
        let surroundings = Surroundings {
            clock: machine,
            runner: machine,
            engine: &|method, request| self.server.answer(method, request, lie),
            disk: machine,
            cache: &ListingCache::default(),
            stop: &CancellationToken::new(),
        };
        let mut report = Report::default();
        let mut listener = |event: &Event| {
            if !machine.killed.is_cancelled() {
                write_down(event, &mut report);
            }
        };
        let reload = machine.reloaded.cancelled();
        let pass = pass::run_until(settings, surroundings, reload, &mut listener);
        let ended = machine.killed.run_until_cancelled(pass).await;
        report.was_killed = machine.killed.is_cancelled() || machine.reloaded.is_cancelled();
        report.is_red = report.was_killed || ended.unwrap().0.exit != Exit::Done;
        report
    }

    /// The log may be rotated at any time, and here that is after every pass.
    fn rotate_audit_log(&self) -> AuditText {
        let log = self.directory.path().join("state/audit.jsonl");
        let mut added = String::new();
        if log.exists() {
            added = fs::read_to_string(&log).unwrap();
            fs::remove_file(&log).unwrap();
        }
        let waiting = match self.overflow_of("audit.jsonl") {
            Some(overflow) => fs::read_to_string(overflow).unwrap(),
            None => String::new(),
        };
        AuditText { added, waiting }
    }

    /// Where a file of the state directory waits for room, if it does.
    fn overflow_of(&self, name: &str) -> Option<PathBuf> {
        let entries = fs::read_dir(self.overflow()).ok()?;
        let mut paths = entries.map(|entry| entry.unwrap().path());
        paths.find(|path| path.to_string_lossy().ends_with(name))
    }
}

fn write_down(event: &Event, report: &mut Report) {
    match event {
        Event::Listed { place, .. } => report.listed.push(place.dataset.to_string()),
        Event::Decided { place, .. } => report.decided.push(place.dataset.to_string()),
        Event::Warning { warning, .. } => report.warnings.push(warning.code.clone()),
        Event::Problem { place, problem } => report.complaints.push(Complaint {
            dataset: place.map(|place| place.dataset.to_string()),
            check: match problem {
                Problem::Refused(refusal) => refusal.check.name(),
                Problem::Failed(_) => "failed",
            },
            message: problem.to_string(),
        }),
        _ => {}
    }
}
