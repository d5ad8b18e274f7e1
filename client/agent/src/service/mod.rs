//! The retention service: over gRPC, or with no server, the same code in this process. One is never
//! used in place of the other.

mod address;
mod calls;
mod remote;
mod settings;
mod statuses;

use std::time::Duration;

use bytes::Bytes;
use coppice_engine::answer_in_process;
use coppice_proto::v1;
use coppice_wire::{EncodedResponse, LeanResponse, Method};
use prost::Message;

pub(crate) use self::calls::Reply;
pub use self::{
    address::Address,
    settings::{ServerSettings, duration_text},
};
use self::{calls::unreadable, remote::Remote};
use crate::{clock::Clock, failure::Failure};

/// Answers an encoded request in this process. In the product that is [`answer_in_process`].
pub type Engine<'a> = &'a dyn Fn(Method, &[u8]) -> Result<Vec<u8>, v1::Error>;

/// Whoever decides.
pub struct Service<'a> {
    /// `None` if no server is configured.
    remote: Option<Remote>,
    engine: Engine<'a>,
}

impl<'a> Service<'a> {
    /// Reads the credentials. It connects only when it is first called.
    pub fn new(settings: &ServerSettings) -> Result<Self, Failure> {
        Self::with_engine(settings, &answer_in_process)
    }

    /// `engine` is asked only if `settings` name no server.
    pub(crate) fn with_engine(
        settings: &ServerSettings,
        engine: Engine<'a>,
    ) -> Result<Self, Failure> {
        settings.check().map_err(Failure::bad_input)?;
        let mut remote = None;
        if !settings.servers.is_empty() {
            remote = Some(Remote::new(settings)?);
        }
        Ok(Self { remote, engine })
    }

    /// Answers one encoded request.
    pub async fn call<R: Message + Default>(
        &mut self,
        method: Method,
        request: Vec<u8>,
    ) -> Result<R, Failure> {
        let response = self.answer(method, request.into()).await?;
        R::decode(response).map_err(|_| Failure::failed(unreadable().message()))
    }

    /// Answers one encoded `DecideRequest`, which may be very large.
    pub async fn decide(&mut self, request: Bytes) -> Result<EncodedResponse, Failure> {
        let response = self.answer(Method::Decide, request).await?;
        EncodedResponse::decode(response).ok_or_else(|| Failure::failed(unreadable().message()))
    }

    async fn answer(&mut self, method: Method, request: Bytes) -> Result<Bytes, Failure> {
        match &mut self.remote {
            Some(remote) => calls::unary(remote, method, request).await,
            None => Ok((self.engine)(method, &request)?.into()),
        }
    }

    /// Takes encoded `DecideRequest`s, and hands on each reply once, in order. After a failure, the
    /// rest have none.
    pub(crate) async fn decide_each(
        &mut self,
        requests: impl Iterator<Item = Vec<u8>>,
        clock: &dyn Clock,
        mut on_reply: impl FnMut(Reply),
    ) -> Result<(), Failure> {
        if let Some(remote) = &mut self.remote {
            return calls::decide_each(remote, requests, clock, on_reply).await;
        }
        for request in requests {
            let result = match (self.engine)(Method::Decide, &request) {
                Ok(response) => {
                    LeanResponse::decode(response.into()).ok_or_else(|| unreadable().into())
                }
                Err(error) => Err(error),
            };
            let clock_skew = Some(Duration::ZERO);
            on_reply(Reply { result, clock_skew });
        }
        Ok(())
    }
}
