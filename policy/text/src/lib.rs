//! Text as people save, paste and mistype it. Every reader of a user's file starts here.
//!
//! It decodes bytes, tidies what was pasted, reads YAML and durations, and quotes text for a
//! message. It does no I/O.

pub mod command;
mod duration;
mod encoding;
mod error;
pub mod limits;
mod paste;
mod phrases;
mod printable;
mod scan;
pub mod seconds;
mod yaml;

pub use self::{
    duration::{DurationError, compact, describe_duration, parse_duration},
    encoding::{DecodeError, Decoded, check_start, decode},
    error::ParseError,
    paste::{is_prompt, tidy},
    phrases::{counted, expected_one_of, quoted, quoted_list, suggest},
    printable::{is_unprintable, printable, printable_json},
    scan::{literal_pattern, span_of, split_while},
    yaml::{Document, Fields, Node, yaml_string},
};
