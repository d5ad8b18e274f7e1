//! Walks the fields of an encoded message without copying them.

use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};

use crate::{error::Cause, v1::Error};

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Varint(u64),
    Fixed64(u64),
    Bytes(&'a [u8]),
    Fixed32,
}

pub(crate) fn malformed() -> Error {
    Error::new(Cause::InvalidField, "", "the request is not a valid protobuf message")
}

/// Takes the next field's number and value off the front of `message`.
#[inline]
pub(crate) fn next_field<'a>(message: &mut &'a [u8]) -> Option<(u32, Value<'a>)> {
    let (number, wire_type) = decode_key(message).ok()?;
    let value = match wire_type {
        WireType::Varint => Value::Varint(decode_varint(message).ok()?),
        WireType::SixtyFourBit => Value::Fixed64(u64::from_le_bytes(message.split_off(..8)?.try_into().ok()?)),
        WireType::ThirtyTwoBit => message.split_off(..4).map(|_| Value::Fixed32)?,
        WireType::LengthDelimited => {
            let length = usize::try_from(decode_varint(message).ok()?).ok()?;
            Value::Bytes(message.split_off(..length)?)
        }
        WireType::StartGroup | WireType::EndGroup => return None,
    };
    Some((number, value))
}

/// Starts a field of `length` bytes.
#[inline]
pub(crate) fn put_header(number: u32, length: usize, out: &mut Vec<u8>) {
    encode_key(number, WireType::LengthDelimited, out);
    encode_varint(length as u64, out);
}

#[inline]
pub(crate) fn put_bytes(number: u32, bytes: &[u8], out: &mut Vec<u8>) {
    put_header(number, bytes.len(), out);
    out.extend_from_slice(bytes);
}
