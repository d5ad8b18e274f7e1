//! The policy that a command or a job asks for, and what the host itself knows of it.

use std::num::NonZeroU64;

use chrono::{DateTime, Utc};
use coppice_policy::{Count, Inventory, Policy, Scope, Version, Zone};
use coppice_proto::v1::{
    CheckRequest, CheckResponse, DecideRequest, Dialect, PolicySource, policy_source::Source,
};
use coppice_wire::{Method, apply_adjustments, encode_request, to_timestamp};

use crate::{failure::Failure, service::Service};

/// A policy as it was given.
#[derive(Clone, Debug)]
pub enum Base {
    /// Written out, so the host knows all of it.
    Inline(Box<Policy>),
    /// The name of one on the server. The host does not know what that says.
    Named(String),
}

/// What flags, or the keys of a job, set beside the policy.
#[derive(Clone, Debug, Default)]
pub struct Adjustments {
    /// Only names that start with this may go. Empty if not given.
    pub prefix: String,
    /// Only names that this matches may go. Empty if not given.
    pub pattern: String,
    /// Whether the user has said that any name may go.
    pub all_snapshots: bool,
    /// Replaces the policy's time zone.
    pub timezone: Option<Zone>,
    /// Replaces the policy's count of bookmarks.
    pub keep_bookmarks: Option<Count>,
    /// Caps what a `not_replicated` rule keeps.
    pub max_unreplicated: Option<NonZeroU64>,
    /// Whether to decide as the original tool does, without coppice's own guards.
    pub exact: bool,
}

impl Adjustments {
    /// Whether they say which names may go.
    pub fn state_a_scope(&self) -> bool {
        self.all_snapshots || !self.prefix.is_empty() || !self.pattern.is_empty()
    }

    /// A job's adjustments, with each that `flags` has in its place. A scope is replaced whole.
    pub fn overridden_by(mut self, flags: Self) -> Self {
        if flags.state_a_scope() {
            self.prefix = flags.prefix;
            self.pattern = flags.pattern;
            self.all_snapshots = flags.all_snapshots;
        }
        self.timezone = flags.timezone.or(self.timezone);
        self.keep_bookmarks = flags.keep_bookmarks.or(self.keep_bookmarks);
        self.max_unreplicated = flags.max_unreplicated.or(self.max_unreplicated);
        self.exact |= flags.exact;
        self
    }
}

/// What a policy says, wherever it is kept.
#[derive(Clone, Debug)]
pub struct Resolved {
    /// With the adjustments applied.
    pub policy: Policy,
    /// As [`Policy::has_assumed_dialect`], of the text in which it was first written.
    pub has_assumed_dialect: bool,
}

/// A policy and its adjustments, checked against each other.
#[derive(Clone, Debug)]
pub struct Retention {
    /// The policy as it was given.
    pub base: Base,
    /// What is set beside it.
    pub adjustments: Adjustments,
    /// The two as they are sent to the service.
    pub source: PolicySource,
    /// The scope that the adjustments state.
    scope: Scope,
    /// An inline policy with the adjustments applied.
    adjusted: Option<Policy>,
}

impl Retention {
    /// Fails if the adjustments are not valid, or contradict the policy.
    pub fn new(base: Base, adjustments: Adjustments) -> Result<Self, String> {
        let scope = Scope::new(&adjustments.prefix, &adjustments.pattern)
            .map_err(|error| error.to_string())?;
        let source = policy_source(&base, &adjustments);
        let mut adjusted = None;
        if let Base::Inline(policy) = &base {
            let policy = adjusted.insert(Policy::clone(policy));
            apply_adjustments(&source, policy).map_err(|error| error.message)?;
            if adjustments.max_unreplicated.is_some() && !policy.keeps_unreplicated() {
                return Err(
                    "max_unreplicated caps a not_replicated rule, and this policy has none".into(),
                );
            }
        }
        Ok(Self {
            base,
            adjustments,
            source,
            scope,
            adjusted,
        })
    }

    /// The same scope and adjustments, on another of the server's policies.
    pub(crate) fn with_name(&self, name: &str) -> Self {
        let base = Base::Named(name.to_owned());
        Self {
            source: policy_source(&base, &self.adjustments),
            base,
            adjustments: self.adjustments.clone(),
            scope: self.scope.clone(),
            adjusted: None,
        }
    }

    /// Whether someone has said which snapshots may be destroyed.
    pub fn is_scoped(&self) -> bool {
        if self.adjustments.state_a_scope() {
            return true;
        }
        match &self.adjusted {
            Some(policy) => policy.is_scoped(self.adjustments.exact),
            None => false,
        }
    }

    /// Whether a version may be destroyed, by the part of its name after the `@` or `#`.
    pub(crate) fn covers(&self, name: &str) -> bool {
        match &self.adjusted {
            Some(policy) => policy.covers(name, self.adjustments.exact),
            None => self.scope.covers(name),
        }
    }

    /// What an inline policy itself says of which names may go, a prefix or pattern a line; empty for a
    /// named one.
    pub fn scope_in_policy(&self) -> String {
        match &self.base {
            Base::Inline(policy) => policy.describe_names(),
            Base::Named(_) => String::new(),
        }
    }

    /// The indexes of other software's versions that must stay.
    ///
    /// A policy on the server may ask for some of them on purpose, which the host cannot know. It
    /// then insists only on the bases, which no policy may destroy.
    pub(crate) fn markers_that_must_stay(&self, versions: &Inventory) -> Vec<usize> {
        match &self.adjusted {
            Some(policy) => policy.markers(versions),
            None => versions.markers(),
        }
    }

    /// How many bookmarks must stay, or `None` if only the server's policy says.
    pub(crate) fn least_bookmarks(&self) -> Option<Count> {
        match &self.adjusted {
            Some(policy) => Some(policy.keep_bookmarks().unwrap_or(Count::All)),
            None => self.adjustments.keep_bookmarks,
        }
    }

    /// The zone in which to read and show times.
    pub fn timezone(&self) -> Zone {
        match &self.adjusted {
            Some(policy) => policy.timezone().clone(),
            None => self.adjustments.timezone.clone().unwrap_or_default(),
        }
    }

    /// What the policy says. For a named one, the server is asked.
    pub async fn resolve(&self, service: &mut Service<'_>) -> Result<Resolved, Failure> {
        if let Some(policy) = &self.adjusted {
            return Ok(Resolved {
                policy: policy.clone(),
                has_assumed_dialect: policy.has_assumed_dialect(),
            });
        }
        let settings = CheckRequest {
            policy: Some(self.source.clone()),
            ..CheckRequest::default()
        };
        let request = encode_request(&settings, std::iter::empty());
        let response: CheckResponse = service.call(Method::Check, request).await?;
        let policy = Policy::parse(&response.native, Some(coppice_policy::Dialect::Native))
            .map_err(|error| {
                Failure::failed(format!("cannot read the server's policy: {error}"))
            })?;
        Ok(Resolved {
            policy,
            has_assumed_dialect: response.dialect_assumed,
        })
    }

    /// An encoded `DecideRequest`.
    pub fn request<'v>(
        &self,
        versions: impl Iterator<Item = Version<'v>>,
        now: DateTime<Utc>,
    ) -> Vec<u8> {
        let settings = DecideRequest {
            policy: Some(self.source.clone()),
            versions: Vec::new(),
            now: Some(to_timestamp(now)),
            exact: self.adjustments.exact,
            ..DecideRequest::default()
        };
        encode_request(&settings, versions)
    }
}

fn policy_source(base: &Base, adjustments: &Adjustments) -> PolicySource {
    let (source, dialect) = match base {
        // The native form goes out, and not the text as typed: a pasted command can hold a password.
        Base::Inline(policy) => (Source::Text(policy.to_string()), Dialect::Native),
        Base::Named(name) => (Source::Name(name.clone()), Dialect::Unspecified),
    };
    let timezone = adjustments.timezone.as_ref().map(Zone::to_string);
    PolicySource {
        source: Some(source),
        dialect: dialect.into(),
        prefix: adjustments.prefix.clone(),
        pattern: adjustments.pattern.clone(),
        timezone: timezone.unwrap_or_default(),
        keep_bookmarks: adjustments.keep_bookmarks.map(Into::into),
        max_unreplicated: adjustments.max_unreplicated.map_or(0, NonZeroU64::get),
    }
}
