//! Whether a change of policy must still wait.
//!
//! A pass that is killed or fails may or may not have noted what it met, and the checker does not
//! read the host's memory. So it follows every state that the host can be in. They become one again
//! when a change is accepted or reverted.

use crate::simulation::{
    observed::Circumstances,
    terms::{DAY, Terms},
};

/// What holds a pass back, beside the terms in force.
#[derive(Clone, PartialEq)]
pub enum Restraint {
    None,
    /// Only what these would destroy too may go.
    Accepted(Terms),
    /// The accepted terms were lost with the memory, so nothing may go.
    Total,
}

#[derive(Clone, PartialEq)]
struct State {
    /// What would hold back a change. It is `None` until the first terms are met.
    accepted: Restraint,
    change: Option<Change>,
}

#[derive(Clone, PartialEq)]
struct Change {
    terms: Terms,
    since: i64,
    has_run_out: bool,
}

/// How far a pass is known to have got with a dataset.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    /// It passed every check, and the pass lived to save its memory.
    Decided,
    NotDecided,
    Unknown,
}

pub struct Wait {
    delay: i64,
    possible: Vec<State>,
}

impl Wait {
    pub fn new(delay_days: i64) -> Self {
        let blank = State {
            accepted: Restraint::None,
            change: None,
        };
        Self {
            delay: delay_days * DAY,
            possible: vec![blank],
        }
    }

    pub fn lose_memory(&mut self) {
        self.possible = vec![State {
            accepted: Restraint::Total,
            change: None,
        }];
    }

    pub fn may_be_like(&mut self, other: &Self) {
        for state in &other.possible {
            add_once(&mut self.possible, state.clone());
        }
    }

    /// One of these holds for a pass that meets `terms`.
    pub fn restraints(&self, terms: &Terms, circumstances: &Circumstances) -> Vec<Restraint> {
        let mut restraints = Vec::new();
        for state in &self.possible {
            let met = self.meet(state, terms, circumstances);
            let restraint = match met.change {
                Some(change) if !change.has_run_out => met.accepted,
                _ => Restraint::None,
            };
            add_once(&mut restraints, restraint);
        }
        restraints
    }

    pub fn advance(&mut self, terms: &Terms, circumstances: &Circumstances, progress: Progress) {
        let mut next = Vec::new();
        for state in &self.possible {
            let met = self.meet(state, terms, circumstances);
            if progress != Progress::Decided {
                add_once(&mut next, state.clone());
                add_once(&mut next, met.clone());
            }
            if progress != Progress::NotDecided {
                let has_run_out = met.change.as_ref().is_some_and(|it| it.has_run_out);
                add_once(&mut next, if has_run_out { accepting(terms) } else { met });
            }
        }
        self.possible = next;
    }

    /// A change starts the wait, a second one starts it again, and a revert ends it.
    fn meet(&self, state: &State, terms: &Terms, circumstances: &Circumstances) -> State {
        let delay = match &state.accepted {
            Restraint::Accepted(accepted) if accepted != terms => self.delay,
            Restraint::Total => self.delay.max(DAY),
            _ => return accepting(terms),
        };
        let mut change = match &state.change {
            Some(change) if change.terms == *terms => change.clone(),
            _ => Change {
                terms: terms.clone(),
                since: circumstances.now,
                has_run_out: false,
            },
        };
        let waited = (circumstances.now - change.since).max(0);
        change.has_run_out |= circumstances.accepts_policy || waited >= delay;
        State {
            accepted: state.accepted.clone(),
            change: Some(change),
        }
    }
}

fn accepting(terms: &Terms) -> State {
    State {
        accepted: Restraint::Accepted(terms.clone()),
        change: None,
    }
}

fn add_once<T: PartialEq>(items: &mut Vec<T>, item: T) {
    if !items.contains(&item) {
        items.push(item);
    }
}
