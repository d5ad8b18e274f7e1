//! Every end-to-end test, in one binary.
//!
//! Tests that need more than Rust are ignored, and say what they need. Those with `real_zfs` in their name run in the
//! guest (`tests/zfs-guest/test`); the other ignored ones run in `.ci/run`, but for `benchmark` and `across_releases`.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

#[macro_use]
mod support;

mod access;
mod across_releases;
mod agent;
mod agent_config;
mod api;
mod audit_log;
mod backlogs;
mod benchmark;
mod chaos;
mod check;
mod conformance;
mod control_characters;
mod dashboard;
mod decisions;
mod dialects;
mod evidence;
mod fairness;
mod false_alarms;
mod forecast;
mod import;
mod job_files;
mod large_files;
mod limits;
mod listing_fit;
mod listings;
mod long_output;
mod lying_server;
mod manual;
mod markers;
mod memory;
mod nuisances;
mod other_pruners;
mod output;
mod package;
mod pastes;
mod pins;
mod policy_text;
mod properties;
mod protocol;
mod proxies;
mod prune;
mod races;
mod real_tools;
mod released;
mod replication;
mod scale;
mod server_lifecycle;
mod simulation;
mod space;
mod stalls;
mod status;
mod status_evidence;
mod telemetry;
mod tool_options;
mod zfs_contract;
