//! Other tools' command lines.

pub mod shell;
