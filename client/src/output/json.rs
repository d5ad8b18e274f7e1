//! JSON on standard output.

use std::{
    cell::RefCell,
    io::{self, BufWriter, Write},
};

use coppice_text::is_unprintable;
use serde::{
    Serialize,
    ser::{Error, SerializeSeq},
};
use serde_json::{
    Serializer,
    ser::{Formatter, PrettyFormatter},
};

use super::terminal::BUFFER_BYTES;

pub(crate) fn json(value: &impl Serialize) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
    let formatter = Escaping(PrettyFormatter::new());
    value.serialize(&mut Serializer::with_formatter(&mut out, formatter))?;
    writeln!(out)?;
    out.flush()
}

/// A list that is written as its items come, and so is never in memory whole.
pub(crate) struct Streamed<'a, T>(RefCell<Box<dyn Iterator<Item = io::Result<T>> + 'a>>);

impl<'a, T> Streamed<'a, T> {
    pub(crate) fn new(items: impl Iterator<Item = io::Result<T>> + 'a) -> Self {
        Self(RefCell::new(Box::new(items)))
    }
}

impl<T: Serialize> Serialize for Streamed<'_, T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        for item in &mut *self.0.borrow_mut() {
            list.serialize_element(&item.map_err(S::Error::custom)?)?;
        }
        list.end()
    }
}

/// JSON itself escapes only the control characters below the blank, and terminals obey others too.
struct Escaping(PrettyFormatter<'static>);

/// Hands the named methods on to the inner formatter.
macro_rules! as_pretty {
    ($($method:ident($($first:ident)?))*) => {$(
        fn $method<W: ?Sized + Write>(&mut self, out: &mut W $(, $first: bool)?) -> io::Result<()> {
            self.0.$method(out $(, $first)?)
        }
    )*};
}

impl Formatter for Escaping {
    as_pretty!(begin_array() end_array() begin_array_value(first) end_array_value());
    as_pretty!(begin_object() end_object() begin_object_key(first) begin_object_value() end_object_value());

    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if !text.contains(is_unprintable) {
            return out.write_all(text.as_bytes());
        }
        for c in text.chars() {
            if is_unprintable(c) {
                write!(out, "\\u{:04x}", u32::from(c))?;
            } else {
                write!(out, "{c}")?;
            }
        }
        Ok(())
    }
}
