//! The agent's metrics. They are labelled by job and never by dataset, so their number is bounded.

use std::{
    collections::BTreeMap,
    env,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use chrono::Utc;
use opentelemetry::{
    KeyValue,
    metrics::{Counter, Meter},
};

use crate::{
    failure::Exit,
    pass::{Check, Event, Job, Problem, Totals},
    state::{JobFigures, LastPass},
};

/// Codes come from the server, so their number has to be bounded here.
const MOST_WARNING_CODES: usize = 32;
const OUTCOMES: [&str; 5] = ["destroyed", "gone", "spared", "failed", "unknown"];

/// A gauge that is read off some state at each scrape. Where it reads `None`, it has no series.
struct Gauge<S> {
    name: &'static str,
    help: &'static str,
    read: fn(&S) -> Option<f64>,
}

const AGENT_GAUGES: &[Gauge<State>] = &[
    Gauge {
        name: "coppice.agent.last_success_timestamp_seconds",
        help: "When a pass last ended with no failure or refusal; 0 if none has.",
        read: |state| Some(state.last_success as f64),
    },
    Gauge {
        name: "coppice.agent.interval_seconds",
        help: "The configured time between passes.",
        read: |state| Some(state.interval.as_secs_f64()),
    },
    Gauge {
        name: "coppice.agent.pass_duration_seconds",
        help: "How long the last pass took.",
        read: |state| Some(state.pass_duration.as_secs_f64()),
    },
    Gauge {
        name: "coppice.agent.last_pass_refusals",
        help: "Refusals in the last pass.",
        read: |state| Some(state.last_pass.refused as f64),
    },
    Gauge {
        name: "coppice.agent.last_pass_failures",
        help: "Failures in the last pass.",
        read: |state| Some(state.last_pass.failed as f64),
    },
    Gauge {
        name: "coppice.agent.reload_failing",
        help: "1 while the configuration file is broken and the last good one is in force.",
        read: |state| Some(f64::from(state.reload_failing)),
    },
];

const JOB_GAUGES: &[Gauge<JobFigures>] = &[
    Gauge {
        name: "coppice.agent.datasets",
        help: "Datasets decided in the last pass.",
        read: |job| Some(job.datasets as f64),
    },
    Gauge {
        name: "coppice.agent.kept_versions",
        help: "Versions kept in the last pass.",
        read: |job| Some(job.kept as f64),
    },
    Gauge {
        name: "coppice.agent.dry_run_versions",
        help: "Versions that the last pass would have destroyed, but for dry_run.",
        read: |job| Some(job.would_destroy as f64),
    },
    Gauge {
        name: "coppice.agent.given_up_versions",
        help: "Snapshots that the policy keeps, and that the last pass gave up for free space.",
        read: |job| Some(job.given_up as f64),
    },
    Gauge {
        name: "coppice.agent.waiting_versions",
        help: "Versions that will go once a change of policy has waited.",
        read: |job| Some(job.waiting as f64),
    },
    Gauge {
        name: "coppice.agent.waiting_until_timestamp_seconds",
        help: "When the first of those will go; 0 if none waits.",
        read: |job| Some(job.waiting_until.unwrap_or_default().to_utc().timestamp() as f64),
    },
    Gauge {
        name: "coppice.agent.newest_snapshot_age_seconds",
        help: "The age of the newest snapshot, in the dataset where that is greatest.",
        read: |job| Some((Utc::now() - job.stalest?.to_utc()).as_seconds_f64()),
    },
];

/// What the gauges show. The thread that serves `/metrics` reads it.
#[derive(Default)]
struct State {
    jobs: BTreeMap<String, JobFigures>,
    warnings: BTreeMap<String, u32>,
    last_pass: Totals,
    pass_duration: Duration,
    /// 0 until there has been one.
    last_success: i64,
    interval: Duration,
    reload_failing: bool,
}

pub(super) struct Metrics {
    state: Arc<Mutex<State>>,
    passes: Counter<u64>,
    destroys: Counter<u64>,
    refusals: Counter<u64>,
}

impl Metrics {
    pub(super) fn new(meter: &Meter) -> Self {
        let state = Arc::default();
        register_agent_gauges(meter, &state);
        register_job_gauges(meter, &state);
        register_warnings(meter, &state);
        let counter = |name, help| meter.u64_counter(name).with_description(help).build();
        Self {
            state,
            passes: counter("coppice.agent.passes", "Passes, by their result."),
            destroys: counter(
                "coppice.agent.destroys",
                "Versions that were to be destroyed, by what became of them.",
            ),
            refusals: counter(
                "coppice.agent.refusals",
                "Datasets and passes that a safety check refused.",
            ),
        }
    }

    pub(super) fn begin_pass(&self, jobs: &[Job], interval: Duration) {
        lock(&self.state).interval = interval;
        // Counters start at 0, or Prometheus would miss their first increase.
        for job in jobs {
            for outcome in OUTCOMES {
                self.count_destroys(0, job, outcome);
            }
        }
        for check in Check::ALL {
            self.count_refusals(0, check);
        }
    }

    pub(super) fn observe(&self, event: &Event) {
        match *event {
            Event::Settled {
                condemned,
                outcome: Some(outcome),
            } => self.count_destroys(1, condemned.job, outcome.name()),
            Event::Problem {
                problem: Problem::Refused(refusal),
                ..
            } => self.count_refusals(1, refusal.check),
            _ => {}
        }
    }

    pub(super) fn end_pass(
        &self,
        totals: Totals,
        last_pass: LastPass,
        took: Duration,
        warnings: BTreeMap<String, u32>,
    ) {
        self.passes
            .add(1, &[KeyValue::new("result", totals.result())]);
        let mut state = lock(&self.state);
        state.jobs = last_pass.jobs;
        state.last_pass = totals;
        state.pass_duration = took;
        // A pass that got to no dataset has not found its warnings gone.
        if totals.datasets > 0 || totals.result() == Exit::Done.result() {
            state.warnings.clear();
        }
        state.warnings.extend(warnings);
        if let Some(time) = last_pass.last_success {
            state.last_success = time.to_utc().timestamp();
        }
    }

    pub(super) fn reloaded(&self, succeeded: bool) {
        lock(&self.state).reload_failing = !succeeded;
    }

    fn count_destroys(&self, count: u64, job: &Job, outcome: &'static str) {
        let labels = [job_label(&job.name), KeyValue::new("outcome", outcome)];
        self.destroys.add(count, &labels);
    }

    fn count_refusals(&self, count: u64, check: Check) {
        self.refusals
            .add(count, &[KeyValue::new("check", check.name())]);
    }
}

fn register_agent_gauges(meter: &Meter, state: &Arc<Mutex<State>>) {
    // A pod that replaces another has a new address, and only the node shows that it is the same agent.
    let node = env::var("COPPICE_NODE")
        .ok()
        .map(|node| KeyValue::new("node", node));
    for gauge in AGENT_GAUGES {
        let labels = Vec::from_iter(node.clone());
        let state = Arc::clone(state);
        meter
            .f64_observable_gauge(gauge.name)
            .with_description(gauge.help)
            .with_callback(move |instrument| {
                if let Some(value) = (gauge.read)(&lock(&state)) {
                    instrument.observe(value, &labels);
                }
            })
            .build();
    }
}

fn register_job_gauges(meter: &Meter, state: &Arc<Mutex<State>>) {
    for gauge in JOB_GAUGES {
        let state = Arc::clone(state);
        meter
            .f64_observable_gauge(gauge.name)
            .with_description(gauge.help)
            .with_callback(move |instrument| {
                for (name, job) in &lock(&state).jobs {
                    if let Some(value) = (gauge.read)(job) {
                        instrument.observe(value, &[job_label(name)]);
                    }
                }
            })
            .build();
    }
}

fn register_warnings(meter: &Meter, state: &Arc<Mutex<State>>) {
    let state = Arc::clone(state);
    meter
        .u64_observable_gauge("coppice.agent.last_pass_warnings")
        .with_description("Warnings in the last pass, by their code.")
        .with_callback(move |instrument| {
            for (code, &count) in lock(&state).warnings.iter().take(MOST_WARNING_CODES) {
                instrument.observe(count.into(), &[KeyValue::new("code", code.clone())]);
            }
        })
        .build();
}

/// Prometheus keeps the label `job` for the scrape's own.
fn job_label(name: &str) -> KeyValue {
    KeyValue::new("prune_job", name.to_owned())
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
