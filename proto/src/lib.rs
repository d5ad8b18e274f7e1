//! The `coppice.v1` gRPC API, and its conversions to and from [`coppice_policy`].
//!
//! A program that calls the service needs only [`v1`]. The rest reads and writes the large messages without building a
//! struct for each version.

/// The messages, client and server generated from `coppice/v1/*.proto`.
#[allow(missing_docs, clippy::all, clippy::unwrap_used, rustdoc::all)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/coppice.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/coppice.v1.serde.rs"));
}

mod codec;
mod error;
mod insight;
mod policy;
mod request;
mod response;
mod schema;
mod time;
mod verdict;
mod version;
mod wire;

/// The API as an encoded `FileDescriptorSet`, with its comments and imports.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.binpb"));

/// What coppice's own server and client share. It is not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::{
        codec::{Method, RawCodec},
        error::Cause,
        insight::{check_response, forecast_response, schedule},
        policy::{apply_adjustments, parse_source},
        request::{Request, encode_request, unwrap_stream_request, wrap_stream_request},
        response::{Identity, LeanResponse, identity},
        time::{read_duration, read_time, to_duration, to_timestamp},
        verdict::{encode_verdicts, warnings},
    };
}
