//! The log on standard error.
//!
//! Names of files, jobs and callers end up in it, so here, for every line, what could steer a
//! terminal or forge a line is escaped.

use std::{
    env,
    io::{self, IsTerminal, Write},
};

use coppice_text::{printable, printable_json};
use tracing::{Level, Metadata, Subscriber, level_filters::LevelFilter};
use tracing_subscriber::{
    EnvFilter, Layer,
    field::RecordFields,
    filter::{FilterExt, filter_fn},
    fmt::{
        self, FormatFields,
        format::{DefaultFields, Writer},
    },
    registry::LookupSpan,
};

/// How the log is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    /// One JSON object a line
    Json,
    /// Lines for a person
    Text,
    /// No log, for a command that reports in its own words
    #[value(skip)]
    Off,
}

/// The layer that writes the log, at the levels that `RUST_LOG` sets.
pub(crate) fn layer<S>(format: LogFormat) -> Option<impl Layer<S>>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    let lines = fmt::layer().with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Json => lines
            .json()
            .flatten_event(true)
            .with_writer(|| PrintableJson)
            .boxed(),
        LogFormat::Text => lines
            .with_ansi(has_colour())
            .fmt_fields(PrintableFields)
            .with_writer(io::stderr)
            .boxed(),
        LogFormat::Off => return None,
    };
    let levels = EnvFilter::builder()
        .with_default_directive(LevelFilter::INFO.into())
        .from_env_lossy();
    Some(lines.with_filter(filter_fn(is_safe_event).and(levels)))
}

/// The message and the fields of a line of text.
struct PrintableFields;

impl FormatFields<'_> for PrintableFields {
    fn format_fields<R: RecordFields>(&self, mut out: Writer<'_>, fields: R) -> std::fmt::Result {
        let mut text = String::new();
        DefaultFields::new().format_fields(Writer::new(&mut text), fields)?;
        out.write_str(&printable(&text))
    }
}

/// Standard error, for one whole line of JSON at a time.
struct PrintableJson;

impl Write for PrintableJson {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line);
        io::stderr().write_all(printable_json(&text).as_bytes())?;
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

fn has_colour() -> bool {
    let no_color = env::var_os("NO_COLOR").unwrap_or_default();
    io::stderr().is_terminal() && no_color.is_empty()
}

/// The debugging lines of libraries can show headers, and so a token.
fn is_safe_event(line: &Metadata<'_>) -> bool {
    let is_own = line.target().starts_with("coppice");
    let is_warning_or_error = *line.level() <= Level::WARN;
    line.is_event() && (is_own || is_warning_or_error)
}
