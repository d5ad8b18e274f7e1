//! Logs, traces and metrics, for the server and the agent alike.

mod admin;
pub mod grpc;
mod listen;
mod log;
mod logged;
mod otlp;
mod propagation;
mod providers;
mod resource;

pub use self::{
    admin::{AdminHealth, serve_admin},
    listen::listen,
    log::LogFormat,
    propagation::{extract_trace_context, inject_trace_context},
    providers::Telemetry,
};
