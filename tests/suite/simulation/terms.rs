//! Policies and free-space targets as plain data. The host writes them out as text for the product,
//! and the checker works out by itself what they mean.

pub const HOUR: i64 = 3600;
pub const DAY: i64 = 24 * HOUR;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Day,
    Week,
    Month,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Last(usize),
    WithinDays(i64),
    /// The newest snapshot of each of the latest so many periods that have one.
    Periods(Unit, usize),
    /// The oldest snapshot of the current period by the clock, and of so many before it.
    Calendar {
        days: i64,
        weeks: i64,
        months: i64,
    },
    NotReplicated,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Percent(u64),
    Bytes(u64),
}

/// All that a person can edit, and so can get wrong.
#[derive(Clone, Debug, PartialEq)]
pub struct Configuration {
    pub policy: Vec<Rule>,
    /// Empty if the server has none.
    pub floor: Vec<Rule>,
    /// It counts only where there is a target.
    pub minimum: Vec<Rule>,
    pub target: Option<Target>,
    /// Each move writes the same scope in new words. Every second one also goes between the agent
    /// and `prune`.
    pub moves: u32,
}

/// The policy of the job that prunes a local backup.
pub const BACKUP_POLICY: [Rule; 2] = [Rule::Periods(Unit::Day, 5), Rule::Periods(Unit::Week, 3)];

/// What waits as one when any part of it changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    pub rules: Vec<Rule>,
    pub floor: Vec<Rule>,
    /// Set if the rules are a minimum.
    pub target: Option<Target>,
    pub moves: u32,
}

impl Terms {
    /// A snapshot stays if any of these selects it.
    pub fn all_rules(&self) -> Vec<Rule> {
        [&self.rules[..], &self.floor].concat()
    }
}

impl Configuration {
    pub fn policy_terms(&self, is_backup: bool) -> Terms {
        let rules = if is_backup {
            BACKUP_POLICY.to_vec()
        } else {
            self.policy.clone()
        };
        Terms {
            rules,
            floor: self.floor.clone(),
            target: None,
            moves: self.moves,
        }
    }

    pub fn space_terms(&self) -> Terms {
        Terms {
            rules: self.minimum.clone(),
            floor: self.floor.clone(),
            target: self.target,
            moves: self.moves,
        }
    }
}
