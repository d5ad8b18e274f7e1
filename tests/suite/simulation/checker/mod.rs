//! Judges each pass by the manual. It uses no code of the product and never reads the host's memory:
//! it has the true pools before and after, what the pass said, and the audit log.

/// Returns a violation unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)+));
        }
    };
}

mod alarms;
mod audit;
mod brake;
mod coverage;
mod guards;
mod losses;
mod peers;
mod rules;
mod space;
mod stalls;
mod status;
mod view;
mod wait;

use self::{
    alarms::Causes,
    audit::{AuditLog, Records},
    brake::History,
    coverage::Coverage,
    guards::Guards,
    peers::Peer,
    space::Space,
    stalls::Stalls,
    status::Evidence,
    view::View,
    wait::{Progress, Restraint, Wait},
};
use super::{
    mishap::Mishap, observed::Observed, setup::Setup, storage::DatasetId, tally::Tally, terms::DAY,
};

/// After trouble, a dataset is back in a steady state once it has been pruned so many times.
const PASSES_TO_SETTLE: u32 = 3;
/// A dataset that has lost fewer snapshots in a whole run has hardly been pruned.
const FEWEST_DESTROYED: usize = 200;

pub struct Checker<'a> {
    setup: &'a Setup,
    ledgers: Vec<Ledger>,
    audit_log: AuditLog,
    evidence: Evidence,
    has_lost_memory: bool,
}

/// What the checker carries from pass to pass about one dataset.
struct Ledger {
    dataset: DatasetId,
    generation: usize,
    policy_wait: Wait,
    space_wait: Wait,
    peers: Vec<Peer>,
    history: History,
    stalls: Stalls,
    coverage: Coverage,
    passes_to_settle: u32,
    /// The latest that the host's clock has shown.
    latest_time: i64,
    destroyed: usize,
}

impl<'a> Checker<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let datasets = setup.pruned().into_iter();
        Self {
            setup,
            ledgers: datasets.map(|id| Ledger::new(setup, id)).collect(),
            audit_log: AuditLog::default(),
            evidence: Evidence::default(),
            has_lost_memory: false,
        }
    }

    pub fn check(&mut self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        self.follow_new_datasets(pass);
        if pass.circumstances.damages_memory {
            self.has_lost_memory = true;
            self.audit_log.lose_memory();
            self.ledgers.iter_mut().for_each(Ledger::lose_memory);
        }
        self.check_only_its_own_datasets_lost_any(pass)?;
        self.check_reload(pass, tally)?;
        self.evidence.check(pass, tally)?;
        let mut causes = Causes {
            is_short_of_space: false,
            have_records_waited: self.audit_log.has_waiting_lines(),
        };
        let records = self.audit_log.check(pass, tally)?;
        let mut views = Vec::new();
        for ledger in &mut self.ledgers {
            let view = ledger.view(self.setup, pass, &records);
            ledger.check(&view, tally)?;
            ledger.advance(&view);
            views.push(view);
        }
        if let Some(limit) = self.setup.limit {
            let space = Space::new(pass, limit, &views);
            space.check(tally)?;
            causes.is_short_of_space = space.is_short();
        }
        alarms::check_pass(self.setup, pass, &causes)
    }

    /// Keeping everything, or refusing for ever, would pass every other check of safety.
    pub fn check_whole_run(&self) -> Result<(), String> {
        for ledger in &self.ledgers {
            ensure!(
                ledger.destroyed >= FEWEST_DESTROYED,
                "only {} versions of a dataset went in the whole run",
                ledger.destroyed
            );
        }
        Ok(())
    }

    /// A new dataset waits with any other of its job. For a while after damage to the memory, the
    /// host cannot tell it from one that it has forgotten.
    fn follow_new_datasets(&mut self, pass: &Observed) {
        for index in 0..self.ledgers.len() {
            let old = &self.ledgers[index];
            let generation = pass.before.datasets[old.dataset].generation;
            if generation == old.generation {
                continue;
            }
            let mut new = Ledger {
                generation,
                passes_to_settle: PASSES_TO_SETTLE,
                latest_time: old.latest_time,
                destroyed: old.destroyed,
                ..Ledger::new(self.setup, old.dataset)
            };
            let mut forgotten = Ledger::new(self.setup, old.dataset);
            forgotten.lose_memory();
            let forgotten = self.has_lost_memory.then_some(&forgotten);
            for other in self.ledgers.iter().chain(forgotten) {
                new.policy_wait.may_be_like(&other.policy_wait);
                new.space_wait.may_be_like(&other.space_wait);
            }
            self.ledgers[index] = new;
        }
    }

    fn check_reload(&self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        let destroyed = pass.journal.destroyed.len();
        if pass.circumstances.mishap == Some(Mishap::ReloadAfterDestroy) {
            ensure!(
                destroyed <= self.setup.batch_size,
                "it destroyed {destroyed}, which is more than the batch in hand at a reload"
            );
            tally.count_if(
                destroyed == self.setup.batch_size,
                "reloaded in a full batch",
            );
        }
        Ok(())
    }

    fn check_only_its_own_datasets_lost_any(&self, pass: &Observed) -> Result<(), String> {
        for destroyed in &pass.journal.destroyed {
            let mut ledgers = self.ledgers.iter();
            let name = &pass.before.datasets[destroyed.dataset].name;
            ensure!(
                ledgers.any(|ledger| ledger.dataset == destroyed.dataset),
                "it pruned {name}, which no job has"
            );
        }
        Ok(())
    }
}

impl Ledger {
    fn new(setup: &Setup, dataset: DatasetId) -> Self {
        Self {
            dataset,
            generation: 0,
            policy_wait: Wait::new(setup.delay_days),
            space_wait: Wait::new(setup.delay_days),
            peers: Peer::all_of(setup, dataset),
            history: History::new(),
            stalls: Stalls::default(),
            coverage: Coverage::default(),
            passes_to_settle: 0,
            latest_time: 0,
            destroyed: 0,
        }
    }

    fn lose_memory(&mut self) {
        self.policy_wait.lose_memory();
        self.space_wait.lose_memory();
        self.peers.iter_mut().for_each(Peer::lose_memory);
        self.history.lose_memory();
        self.stalls = Stalls::default();
    }

    fn view<'a>(&self, setup: &'a Setup, pass: &'a Observed, records: &'a Records) -> View<'a> {
        let circumstances = &pass.circumstances;
        let configuration = &circumstances.configuration;
        let terms = configuration.policy_terms(!setup.sources.contains(&self.dataset));
        let space_terms = configuration.space_terms();
        View {
            setup,
            pass,
            records,
            id: self.dataset,
            guards: Guards::new(&pass.before, self.dataset, setup.scope, circumstances.now),
            peers: self.peers.iter().map(|peer| peer.view(pass)).collect(),
            restraints: self.policy_wait.restraints(&terms, circumstances),
            space_restraints: self.space_wait.restraints(&space_terms, circumstances),
            terms,
        }
    }

    fn check(&mut self, view: &View, tally: &mut Tally) -> Result<(), String> {
        ensure!(
            view.has_target() || view.given_up().is_empty(),
            "{} gave up history, and is under no limit",
            view.name()
        );
        losses::check(view)?;
        let condemned = view.condemned();
        let due = view.due(&condemned);
        self.history.check(view, &due, tally)?;
        self.stalls.check(view, &condemned, &due, tally)?;
        alarms::check_dataset(view, self.is_unsettled(view), tally)?;
        self.coverage.count(view, &condemned, tally);
        Ok(())
    }

    /// A clock that was ahead has left snapshots and memories that stay in the future for a while.
    fn is_unsettled(&self, view: &View) -> bool {
        view.pass.circumstances.is_troubled
            || self.passes_to_settle > 0
            || view.now() < self.latest_time + DAY / 2
    }

    fn advance(&mut self, view: &View) {
        let circumstances = &view.pass.circumstances;
        let report = &view.pass.report;
        let progress = view.progress();
        let space_terms = circumstances.configuration.space_terms();
        self.policy_wait
            .advance(&view.terms, circumstances, progress);
        self.space_wait
            .advance(&space_terms, circumstances, progress);
        let was_listed = report.listed.iter().any(|name| name == view.name());
        for peer in &mut self.peers {
            peer.advance(view.pass, was_listed && !report.was_killed);
        }

        let is_waiting = view.restraints != [Restraint::None];
        if circumstances.is_troubled || is_waiting || view.now() < self.latest_time {
            self.passes_to_settle = PASSES_TO_SETTLE;
        } else if progress == Progress::Decided {
            self.passes_to_settle = self.passes_to_settle.saturating_sub(1);
        }
        self.latest_time = self.latest_time.max(view.now());
        self.destroyed += view.destroyed().count();
    }
}
