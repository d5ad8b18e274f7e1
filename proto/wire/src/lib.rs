//! Reads and writes the messages of `coppice.v1` as the types of [`coppice_policy`].
//!
//! It walks the large messages itself, so that a million versions never exist as a million
//! structs, and so that a field which this build does not know is refused and not dropped.

mod check;
mod codec;
mod encoded_response;
mod error;
mod field;
mod forecast;
mod method;
mod numbers;
mod policy;
mod request;
mod response;
mod stream;
mod time;
mod unknown;
mod verdict;
mod version;

pub use crate::{
    check::check_response,
    codec::RawCodec,
    encoded_response::{EncodedResponse, EncodedVerdict},
    error::Cause,
    forecast::{forecast_response, schedule},
    method::Method,
    policy::{apply_adjustments, parse_source},
    request::{Request, encode_request},
    response::{Identity, LeanResponse, identity},
    stream::{unwrap_stream_request, wrap_stream_error, wrap_stream_request, wrap_stream_response},
    time::{read_duration, read_time, time_of, to_duration, to_timestamp},
    verdict::{encode_verdicts, warnings},
};
