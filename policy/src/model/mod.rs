//! The one model that every dialect is read into.

mod cascade;
mod count;
mod filter;
mod grid;
mod group_by;
mod order;
mod pattern;
mod policy;
mod re2;
mod rule;
mod scope;

pub(crate) use self::{
    cascade::{Cascade, Skip, Step},
    filter::{Filter, RECEIVED, Truth, starts_with},
    grid::{Alignment, Buckets, Edge, Grid, Survivor},
    group_by::GroupBy,
    order::Order,
    pattern::Pattern,
    policy::{EmptyGroup, NO_RULES},
    rule::{Blocks, Calendar, NotReplicated, Origin, Periods, Rule, Selector},
    scope::TagSet,
};
pub use self::{
    count::{Count, CountError},
    policy::Policy,
    scope::{Scope, ScopeError},
};
