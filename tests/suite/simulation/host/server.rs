//! The real engine with a host's named policies and floor, and a way to make it lie.

use std::{cell::Cell, collections::BTreeMap};

use coppice_engine::{Call, Policies, Supervisor};
use coppice_policy::{Dialect, Policy};
use coppice_proto::v1::{DecideResponse, Error, ReasonKind, Verdict, VersionKind};
use coppice_wire::Method;
use prost::Message;

use super::config::{floor_text, policy_text};
use crate::simulation::{mishap::Lie, setup::Setup, terms::Configuration};

pub struct Server {
    policies: Policies,
    /// Set by each answer that is altered.
    pub has_lied: Cell<bool>,
}

struct Unlimited;

impl Supervisor for Unlimited {
    fn reserve(&self, _bytes: usize) -> Result<(), Error> {
        Ok(())
    }
}

impl Server {
    pub fn new(setup: &Setup, configuration: &Configuration) -> Self {
        let parse = |text: String| Policy::parse(&text, Some(Dialect::Native)).unwrap();
        let mut named = BTreeMap::new();
        named.insert("standard".into(), parse(policy_text(&configuration.policy)));
        if configuration.target.is_some() {
            named.insert("least".into(), parse(policy_text(&configuration.minimum)));
        }
        let mut floor = None;
        if !configuration.floor.is_empty() {
            floor = Some(parse(floor_text(&configuration.floor, setup.scope)));
        }
        Self {
            policies: Policies::new(named, floor),
            has_lied: Cell::new(false),
        }
    }

    pub fn answer(
        &self,
        method: Method,
        message: &[u8],
        lie: Option<Lie>,
    ) -> Result<Vec<u8>, Error> {
        let call = Call {
            method,
            message,
            policies: &self.policies,
            max_versions: usize::MAX,
        };
        let honest = call.answer(&Unlimited)?.message;
        let (Some(lie), Method::Decide) = (lie, method) else {
            return Ok(honest);
        };
        let honest = DecideResponse::decode(&honest[..]).unwrap();
        let altered = alter(honest.clone(), lie);
        if altered.as_ref() != Ok(&honest) {
            self.has_lied.set(true);
        }
        Ok(altered?.encode_to_vec())
    }
}

fn alter(mut response: DecideResponse, lie: Lie) -> Result<DecideResponse, Error> {
    let keep = &mut response.keep;
    let destroy = &mut response.destroy;
    match lie {
        Lie::CondemnsAll => destroy.append(keep),
        Lie::CondemnsTheLast => destroy.extend(keep.pop()),
        Lie::Ignores(kind) => destroy.extend(keep.extract_if(.., |verdict| {
            verdict.reasons.iter().any(|reason| reason.kind() == kind)
        })),
        Lie::Nibbles => {
            let count = keep.iter().filter(|each| is_kept_by_rules(each)).count();
            let unguarded = keep.extract_if(.., |each| is_kept_by_rules(each));
            destroy.extend(unguarded.take(count / 3));
        }
        Lie::LeavesOneOut => drop(keep.pop()),
        Lie::InventsOne => destroy.push(Verdict {
            name: "tank/data@%".into(),
            ..Verdict::default()
        }),
        Lie::Fails => {
            return Err(Error {
                code: tonic::Code::Internal as i32,
                message: "the server is broken".into(),
                ..Error::default()
            });
        }
    }
    Ok(response)
}

fn is_kept_by_rules(verdict: &Verdict) -> bool {
    let by_a_rule = [ReasonKind::Last, ReasonKind::Within, ReasonKind::Period];
    let mut kinds = verdict.reasons.iter().map(|reason| reason.kind());
    verdict.kind() != VersionKind::Bookmark && kinds.all(|kind| by_a_rule.contains(&kind))
}
