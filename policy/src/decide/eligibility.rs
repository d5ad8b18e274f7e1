//! Which versions stay without taking a slot, and so are never shown to the rules.

use super::{
    conditions::Conditions,
    foreign::Markers,
    matches::{Bits, Matches},
    reason::ReasonKind,
    stop::{Stop, WORK_OF_A_COMPARISON},
};
use crate::{
    Inventory, Policy, Status,
    inventory::{Flags, Record},
    time::Moment,
};

const END_OF_TIME: Moment = Moment {
    seconds: i64::MAX,
    nanos: 0,
};

pub(super) struct Eligibility<'a> {
    inventory: &'a Inventory,
    markers: &'a Markers,
    /// For each series, whether the scope has its host, paths and tags.
    series_in_scope: Vec<bool>,
    /// The versions that the scope has by their names and its filter; `None` if that is all.
    names_in_scope: Option<Bits>,
    /// The names that some rule is about; `None` if that is all, or if the guard is off.
    names_claimed: Option<Bits>,
    /// What is dated after this is in the future.
    present: Moment,
}

impl<'a> Eligibility<'a> {
    pub(super) fn new<'p>(
        policy: &'p Policy,
        inventory: &'a Inventory,
        markers: &'a Markers,
        matches: &mut Matches<'p>,
        conditions: Conditions,
        stop: &Stop,
    ) -> Self {
        let scope = &policy.scope;
        let series = inventory.series.iter();
        let mut eligibility = Self {
            inventory,
            markers,
            series_in_scope: series
                .map(|series| !stop.before(WORK_OF_A_COMPARISON) && scope.covers_series(series))
                .collect(),
            names_in_scope: matches.of_all(&scope.prefix, &scope.patterns),
            names_claimed: None,
            present: END_OF_TIME,
        };
        if let Some(filter) = &scope.filter {
            let instants = filter.instants(conditions.now.into(), &policy.timezone);
            let names = eligibility.names_in_scope.as_ref();
            eligibility.names_in_scope = Some(matches.narrow(names, filter, &instants));
        }
        if !conditions.exact {
            eligibility.names_claimed = policy.claims().and_then(|claims| matches.of_any(claims));
            eligibility.present = conditions.now.into();
        }
        eligibility
    }

    /// Whether nothing but its time could exempt a version with this one's series and flags.
    pub(super) fn goes_by_time_alone(&self, record: &Record) -> bool {
        !record.has(Flags::MAYBE_EXEMPT)
            && self.series_in_scope[record.series()]
            && self.names_in_scope.is_none()
            && self.names_claimed.is_none()
    }

    /// Whether there are versions, and the scope has none of them.
    pub(super) fn has_nothing_in_scope(&self) -> bool {
        let mut records = self.inventory.records.iter().enumerate();
        !self.inventory.is_empty()
            && records.all(|(index, record)| self.is_out_of_scope(index, record))
    }

    #[inline]
    fn is_out_of_scope(&self, index: usize, record: &Record) -> bool {
        !self.series_in_scope[record.series()] || lacks(&self.names_in_scope, index)
    }

    #[inline]
    pub(super) fn is_future(&self, record: &Record) -> bool {
        record.time() > self.present
    }

    /// The first reason why a version stays without taking a slot, if it has one.
    #[inline]
    pub(super) fn exemption(&self, index: usize, record: &Record) -> Option<ReasonKind> {
        let maybe_exempt = record.has(Flags::MAYBE_EXEMPT);
        if maybe_exempt && self.inventory.is_protected(index) {
            Some(ReasonKind::Protected)
        } else if maybe_exempt && self.inventory.status(index) == Status::Incomplete {
            Some(ReasonKind::Incomplete)
        } else if maybe_exempt && self.markers.is_base(index) {
            Some(ReasonKind::Marker)
        } else if self.is_out_of_scope(index, record) {
            Some(ReasonKind::OutOfScope)
        } else if maybe_exempt && self.markers.is_not_asked_for(index) {
            Some(ReasonKind::Marker)
        } else if lacks(&self.names_claimed, index) {
            Some(ReasonKind::Unmatched)
        } else if self.is_future(record) {
            Some(ReasonKind::Future)
        } else {
            None
        }
    }
}

#[inline]
fn lacks(names: &Option<Bits>, index: usize) -> bool {
    names.as_ref().is_some_and(|names| !names.has(index))
}
