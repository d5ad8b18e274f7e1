//! Protobuf's encoding, one field at a time. The hot functions run for every field of every version.

use prost::encoding::{WireType, decode_varint, encoded_len_varint, key_len};

/// A field's key is its number, followed by this many bits for its wire type.
const WIRE_TYPE_BITS: u32 = 3;
const WIRE_TYPE_MASK: u32 = (1 << WIRE_TYPE_BITS) - 1;

const VARINT: u32 = WireType::Varint as u32;
const FIXED64: u32 = WireType::SixtyFourBit as u32;
const BYTES: u32 = WireType::LengthDelimited as u32;
const FIXED32: u32 = WireType::ThirtyTwoBit as u32;

/// Set in each byte of a varint but its last.
const CONTINUES: u8 = 0x80;

#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub(crate) number: u32,
    pub(crate) value: Value<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Varint(u64),
    Fixed64(u64),
    Bytes(&'a [u8]),
    Fixed32,
}

/// Takes the next field off the front of `message`. `None` if it is empty or malformed; groups,
/// which proto3 lacks, count as malformed.
#[inline(always)]
pub(crate) fn take_field<'a>(message: &mut &'a [u8]) -> Option<Field<'a>> {
    let key = u32::try_from(take_varint(message)?).ok()?;
    let number = key >> WIRE_TYPE_BITS;
    if number == 0 {
        return None;
    }
    let value = match key & WIRE_TYPE_MASK {
        VARINT => Value::Varint(take_varint(message)?),
        FIXED64 => {
            let bytes = message.split_off(..size_of::<u64>())?;
            Value::Fixed64(u64::from_le_bytes(bytes.try_into().ok()?))
        }
        BYTES => {
            let length = usize::try_from(take_varint(message)?).ok()?;
            Value::Bytes(message.split_off(..length)?)
        }
        FIXED32 => {
            message.split_off(..size_of::<u32>())?;
            Value::Fixed32
        }
        _ => return None,
    };
    Some(Field { number, value })
}

/// The next field, and the bytes that it was read from.
#[inline(always)]
pub(crate) fn take_field_with_encoding<'a>(
    message: &mut &'a [u8],
) -> Option<(Field<'a>, &'a [u8])> {
    let before = *message;
    let field = take_field(message)?;
    Some((field, &before[..before.len() - message.len()]))
}

/// Each encoded message in the field `number`, up to the end or to what is malformed.
pub(crate) fn messages_in(mut message: &[u8], number: u32) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || {
        loop {
            let field = take_field(&mut message)?;
            if field.number == number
                && let Value::Bytes(inner) = field.value
            {
                return Some(inner);
            }
        }
    })
}

#[inline(always)]
fn take_varint(message: &mut &[u8]) -> Option<u64> {
    let (&first, rest) = message.split_first()?;
    if first < CONTINUES {
        *message = rest;
        return Some(first.into());
    }
    decode_varint(message).ok()
}

#[inline(always)]
fn put_varint(mut value: u64, out: &mut Vec<u8>) {
    while value >= u64::from(CONTINUES) {
        out.push(value as u8 | CONTINUES);
        value >>= 7;
    }
    out.push(value as u8);
}

#[inline(always)]
fn put_key(number: u32, wire_type: u32, out: &mut Vec<u8>) {
    put_varint((number << WIRE_TYPE_BITS | wire_type).into(), out);
}

#[inline]
pub(crate) fn put_number(number: u32, value: u64, out: &mut Vec<u8>) {
    put_key(number, VARINT, out);
    put_varint(value, out);
}

#[inline]
pub(crate) fn put_unless_zero(number: u32, value: u64, out: &mut Vec<u8>) {
    if value != 0 {
        put_number(number, value, out);
    }
}

#[inline]
pub(crate) fn put_fixed64(number: u32, value: u64, out: &mut Vec<u8>) {
    put_key(number, FIXED64, out);
    out.extend_from_slice(&value.to_le_bytes());
}

/// Starts a field whose `length` bytes the caller appends.
#[inline]
pub(crate) fn put_header(number: u32, length: usize, out: &mut Vec<u8>) {
    put_key(number, BYTES, out);
    put_varint(length as u64, out);
}

#[inline]
pub(crate) fn put_bytes(number: u32, bytes: &[u8], out: &mut Vec<u8>) {
    put_header(number, bytes.len(), out);
    out.extend_from_slice(bytes);
}

#[inline]
pub(crate) fn put_unless_empty(number: u32, text: &str, out: &mut Vec<u8>) {
    if !text.is_empty() {
        put_bytes(number, text.as_bytes(), out);
    }
}

/// How many bytes [`put_number`] appends.
#[inline]
pub(crate) fn number_length(number: u32, value: u64) -> usize {
    key_len(number) + encoded_len_varint(value)
}

/// How many bytes [`put_bytes`] appends.
#[inline]
pub(crate) fn bytes_length(number: u32, bytes: &[u8]) -> usize {
    key_len(number) + encoded_len_varint(bytes.len() as u64) + bytes.len()
}

/// A `sint32` as its varint: 0, -1, 1, -2 become 0, 1, 2, 3.
pub(crate) fn to_zigzag(value: i32) -> u64 {
    u64::from(((value << 1) ^ (value >> 31)) as u32)
}

/// The inverse of [`to_zigzag`].
pub(crate) fn from_zigzag(varint: u64) -> i32 {
    let magnitude = (varint as u32 >> 1) as i32;
    if varint & 1 == 0 {
        magnitude
    } else {
        !magnitude
    }
}
