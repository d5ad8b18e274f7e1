//! The stateless retention service. Its interface is the gRPC API and the flags of `coppice-server`.

mod admin;
mod allocator;
mod config;
mod engine;
mod grpc;
mod metrics;
mod net;
mod policy_files;
mod reload;
mod serve;
mod telemetry;

pub use serve::main;

/// What the `coppice` command shares with the server. It is not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::{
        admin::serve_admin,
        config::command,
        engine::answer_in_process,
        telemetry::{LogFormat, Telemetry, inject_trace_context},
    };
}
