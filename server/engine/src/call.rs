//! From a request's bytes to its answer's.

use std::sync::{Arc, LazyLock};

use chrono::Utc;
use coppice_policy::{Check, Conditions, Decision, Forecast, Inventory};
use coppice_proto::v1::{
    CheckRequest, CheckResponse, DecideRequest, DecideResponse, Error, ForecastRequest,
    ForecastResponse, ListPoliciesRequest, PolicySource, Verdict,
};
use coppice_wire::{
    Cause, Method, Request, check_response, encode_verdicts, forecast_response, read_duration,
    read_time, schedule, unwrap_stream_request, warnings,
};
use pbjson_types::Timestamp;
use prost::Message;

use crate::{
    cost,
    policies::{Compiled, Policies},
    sentence::sentences,
    supervisor::{Supervisor, Unsupervised, proceed, stopped},
};

/// A decision is light if it is no larger, and its policy is simple and has been compiled before.
const MOST_LIGHT_BYTES: usize = 48 << 10;
/// A longer policy can take long to compile.
const MOST_SHORT_POLICY_BYTES: usize = 1 << 10;

/// One request, and what it takes to answer it.
pub struct Call<'a> {
    /// The method that was called.
    pub method: Method,
    /// The encoded request.
    pub message: &'a [u8],
    /// The named policies and the floor.
    pub policies: &'a Policies,
    /// A request with more versions is refused.
    pub max_versions: usize,
}

/// The answer to a [`Call`].
pub struct Answer {
    /// The encoded response; for a request of a stream, the `DecideResponse` alone.
    pub message: Vec<u8>,
    /// How many versions the request had.
    pub versions: usize,
}

/// Answers a request with no named policies, no floor, and no limit but the machine's memory.
pub fn answer_in_process(method: Method, message: &[u8]) -> Result<Vec<u8>, Error> {
    static NO_POLICIES: LazyLock<Policies> =
        LazyLock::new(|| Policies::new(Default::default(), None));
    let call = Call {
        method,
        message,
        policies: &NO_POLICIES,
        max_versions: usize::MAX,
    };
    let answer = call.answer(&Unsupervised)?;
    Ok(answer.message)
}

impl Call<'_> {
    /// Answers only if that is sure to be too quick to be worth another thread. After `None`,
    /// nothing has been reserved, and [`answer`](Self::answer) gives the answer or the error.
    pub fn answer_if_light(&self, supervisor: &dyn Supervisor) -> Option<Result<Answer, Error>> {
        let is_decision = matches!(self.method, Method::Decide | Method::DecideStream);
        if !is_decision || self.message.len() > MOST_LIGHT_BYTES {
            return None;
        }
        let request = self.scan().ok()?;
        let settings: DecideRequest = request.settings().ok()?;
        let compiled = self.policies.cached(settings.policy.as_ref()?)?;
        if !compiled.is_simple || settings.explain {
            return None;
        }
        let response = self.decide(&request, &settings, &compiled, supervisor);
        Some(response.map(|message| Answer {
            message,
            versions: request.versions(),
        }))
    }

    /// Answers the request, which can keep a core busy for seconds.
    pub fn answer(&self, supervisor: &dyn Supervisor) -> Result<Answer, Error> {
        let request = self.scan()?;
        let message = match self.method {
            Method::Decide | Method::DecideStream => {
                let settings: DecideRequest = request.settings()?;
                self.compile_and_decide(&request, &settings, supervisor)?
            }
            Method::Check => self.check(&request, supervisor)?.encode_to_vec(),
            Method::Forecast => {
                let response = self.forecast(&request, supervisor)?;
                proceed(supervisor, response.encoded_len())?;
                response.encode_to_vec()
            }
            Method::ListPolicies => {
                let ListPoliciesRequest {} = request.settings()?;
                self.policies.list().encode_to_vec()
            }
        };
        Ok(Answer {
            message,
            versions: request.versions(),
        })
    }

    /// Remembers what took long, so that a client who asks again does not hold up quick calls again.
    fn compile_and_decide(
        &self,
        request: &Request,
        settings: &DecideRequest,
        supervisor: &dyn Supervisor,
    ) -> Result<Vec<u8>, Error> {
        let compiled = self.compile(settings.policy.as_ref(), supervisor)?;
        let bytes = self.message.len();
        if compiled.is_slow_for(bytes) {
            supervisor.expect_long_work();
        }
        let outcome = self.decide(request, settings, &compiled, supervisor);
        if supervisor.has_worked_long() {
            compiled.note_slow(bytes);
        } else if outcome.is_ok() {
            compiled.note_quick(bytes);
        }
        outcome
    }

    /// Gives the encoded `DecideResponse`.
    fn decide(
        &self,
        request: &Request,
        settings: &DecideRequest,
        compiled: &Compiled,
        supervisor: &dyn Supervisor,
    ) -> Result<Vec<u8>, Error> {
        let conditions = self.conditions(settings.now, settings.exact)?;
        let reason_bytes = cost::reasons(compiled.rules.len(), request.versions());
        let inventory = self.read_versions(request, reason_bytes, supervisor)?;
        let should_stop = || supervisor.should_stop();
        let decision = Decision::make_until(&compiled.policy, &inventory, conditions, &should_stop)
            .ok_or_else(stopped)?
            .map_err(|error| Cause::NothingSelected.error("policy", error))?;

        // Encoded messages of one type, put end to end, read as one that has the fields of all.
        let only_warnings = DecideResponse {
            warnings: warnings(decision.warnings()),
            ..Default::default()
        };
        let mut response = only_warnings.encode_to_vec();
        response.extend_from_slice(&compiled.encoded);
        let explain = |verdict: &Verdict| sentences(verdict, &compiled.rules);
        encode_verdicts(
            &inventory,
            &decision,
            settings.explain.then_some(&explain),
            &mut response,
            &mut |bytes| proceed(supervisor, bytes),
        )?;
        Ok(response)
    }

    fn check(
        &self,
        request: &Request,
        supervisor: &dyn Supervisor,
    ) -> Result<CheckResponse, Error> {
        let settings: CheckRequest = request.settings()?;
        let compiled = self.compile(settings.policy.as_ref(), supervisor)?;
        if compiled.policy.is_empty() {
            let message = "the policy is empty; expected at least one keep rule";
            return Err(Cause::InvalidPolicy.error("policy", message));
        }
        let every = match settings.every {
            Some(every) => Some(read_duration("every", every)?),
            None => None,
        };
        let listing = self.read_versions(request, 0, supervisor)?;
        let should_stop = || supervisor.should_stop();
        let found = Check::make_until(&compiled.policy, every, &listing, &should_stop);
        let mut response = check_response(found.ok_or_else(stopped)?);
        response.native = compiled.policy.to_string();
        response.policy_digest = compiled.digest.clone();
        response.dialect_assumed = compiled.policy.has_assumed_dialect();
        if let Some(floor) = self.policies.floor() {
            response.floor = floor.to_string();
        }
        Ok(response)
    }

    fn forecast(
        &self,
        request: &Request,
        supervisor: &dyn Supervisor,
    ) -> Result<ForecastResponse, Error> {
        let settings: ForecastRequest = request.settings()?;
        let compiled = self.compile(settings.policy.as_ref(), supervisor)?;
        let schedule = schedule(&settings)?;
        let conditions = self.conditions(settings.now, settings.exact)?;
        let listing = self.read_versions(request, 0, supervisor)?;
        let size = cost::Forecast {
            request_bytes: self.message.len(),
            attribute_bytes: listing.attribute_bytes(),
            rules: compiled.rules.len(),
            most_versions: schedule.most_versions(&listing),
        };
        proceed(supervisor, size.bytes())?;
        let should_stop = || supervisor.should_stop();
        let outcome = Forecast::make_until(
            &compiled.policy,
            &listing,
            &schedule,
            conditions,
            &should_stop,
        )
        .ok_or_else(stopped)?;
        let mut response = forecast_response(outcome, &listing)?;
        response.rules = compiled.rules.clone();
        response.policy_digest = compiled.digest.clone();
        Ok(response)
    }

    fn scan(&self) -> Result<Request<'_>, Error> {
        let message = match self.method {
            Method::DecideStream => unwrap_stream_request(self.message)?,
            _ => self.message,
        };
        Request::scan(self.method, message, self.max_versions)
    }

    fn compile(
        &self,
        source: Option<&PolicySource>,
        supervisor: &dyn Supervisor,
    ) -> Result<Arc<Compiled>, Error> {
        let missing = PolicySource::default();
        let source = source.unwrap_or(&missing);
        if let Some(compiled) = self.policies.cached(source) {
            return Ok(compiled);
        }
        if source.encoded_len() > MOST_SHORT_POLICY_BYTES {
            supervisor.expect_long_work();
        }
        proceed(supervisor, cost::policy(source.encoded_len()))?;
        self.policies.compile(source)
    }

    /// Reserves for the versions and for `more_bytes` at once, so that a call which cannot finish
    /// is refused before it begins.
    fn read_versions(
        &self,
        request: &Request,
        more_bytes: usize,
        supervisor: &dyn Supervisor,
    ) -> Result<Inventory, Error> {
        proceed(
            supervisor,
            cost::listing(self.message.len(), request.versions()) + more_bytes,
        )?;
        request.inventory(&mut |bytes| proceed(supervisor, bytes))
    }

    fn conditions(&self, now: Option<Timestamp>, exact: bool) -> Result<Conditions<'_>, Error> {
        let clock = Utc::now();
        let now = match now {
            Some(now) => read_time("now", now)?,
            None => clock,
        };
        Ok(Conditions::at(now)
            .exact(exact)
            .floor(self.policies.floor())
            .floor_clock(clock))
    }
}
