//! What the commands print. Results go to standard output, and everything else to standard error.
//!
//! Names and messages come from listings and servers, so each passes through [`coppice_text::printable`] on its way
//! to a terminal.

mod failure;
mod forecast_html;
mod forecast_text;
mod forecast_words;
mod json;
mod messages;
mod plan_table;
mod terminal;
mod timeline;
mod times;

pub(crate) use self::{
    failure::report,
    forecast_html::forecast_html,
    forecast_text::forecast_text,
    json::{Streamed, json},
    messages::{coded, error, note_lines, refusal, warning, warnings},
    plan_table::{Line, write_table},
    terminal::{DESTROY, HEADING, KEEP, NOTICE, stdout},
    times::in_words,
};
