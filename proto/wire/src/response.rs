//! Reads a decision without decoding what stays, which is nearly all of it in a steady pass.

use bytes::Bytes;
use coppice_policy::Kind;
use coppice_proto::v1::{
    DecideResponse, DecideStreamResponse, Error, Verdict, VersionKind, decide_stream_response,
};
use pbjson_types::Timestamp;
use prost::Message;

use crate::{
    field::{Value, messages_in, take_field, take_field_with_encoding},
    numbers::{response::KEEP, stream_response::RESPONSE, verdict},
};

/// A version's name, its dataset as it was given, and its kind.
pub type Identity<'a> = (&'a str, &'a str, Kind);

/// Which version a verdict is about.
#[inline]
pub fn identity(verdict: &Verdict) -> Identity<'_> {
    (&verdict.name, &verdict.dataset, read_kind(verdict.kind))
}

/// A `DecideResponse` whose `keep` is still encoded.
pub struct LeanResponse {
    /// Everything but `keep`.
    pub rest: DecideResponse,
    /// How many stay.
    pub kept: usize,
    message: Bytes,
}

impl LeanResponse {
    /// `None` if it is not a `DecideResponse`.
    pub fn decode(message: Bytes) -> Option<Self> {
        let mut rest = DecideResponse::default();
        let kept = merge_except(&mut rest, &message, KEEP)?;
        Some(Self {
            rest,
            kept,
            message,
        })
    }

    /// The result and the server's time in a `DecideStreamResponse`, or `None` if it has not
    /// exactly one result.
    pub fn decode_in_stream(message: &Bytes) -> Option<(Result<Self, Error>, Option<Timestamp>)> {
        let mut envelope = DecideStreamResponse::default();
        let responses = merge_except(&mut envelope, message, RESPONSE)?;
        let result = match envelope.result {
            None if responses == 1 => {
                let response = messages_in(message, RESPONSE).next()?;
                Ok(Self::decode(message.slice_ref(response))?)
            }
            Some(decide_stream_response::Result::Error(error)) if responses == 0 => Err(error),
            _ => return None,
        };
        Some((result, envelope.server_time))
    }

    /// Which versions stay. One that cannot be read has an empty name, as no version has.
    pub fn kept_identities(&self) -> impl Iterator<Item = Identity<'_>> + Clone {
        messages_in(&self.message, KEEP).map(read_identity)
    }

    /// The verdicts of those that stay, with their reasons.
    pub fn keep(&self) -> impl Iterator<Item = Verdict> {
        messages_in(&self.message, KEEP).filter_map(|verdict| Verdict::decode(verdict).ok())
    }
}

/// Decodes `message` into `target`, but for the field `skipped`. Gives how often that occurs.
fn merge_except(target: &mut impl Message, mut message: &[u8], skipped: u32) -> Option<usize> {
    let mut count = 0;
    while !message.is_empty() {
        let (field, encoding) = take_field_with_encoding(&mut message)?;
        match field.value {
            Value::Bytes(_) if field.number == skipped => count += 1,
            _ => target.merge(encoding).ok()?,
        }
    }
    Some(count)
}

pub(crate) fn read_identity(mut encoded_verdict: &[u8]) -> Identity<'_> {
    let mut name = "";
    let mut dataset = "";
    let mut kind = Kind::Snapshot;
    while let Some(field) = take_field(&mut encoded_verdict) {
        match (field.number, field.value) {
            (verdict::NAME, Value::Bytes(bytes)) => name = text_or_empty(bytes),
            (verdict::DATASET, Value::Bytes(bytes)) => dataset = text_or_empty(bytes),
            (verdict::KIND, Value::Varint(value)) => kind = read_kind(value as i32),
            _ => {}
        }
    }
    (name, dataset, kind)
}

fn text_or_empty(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or_default()
}

#[inline]
fn read_kind(value: i32) -> Kind {
    if value == VersionKind::Bookmark as i32 {
        Kind::Bookmark
    } else {
        Kind::Snapshot
    }
}
