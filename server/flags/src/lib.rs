//! The flags of `coppice-server`. Each has an environment variable.
//!
//! They are a crate of their own so that `coppice generate` can write the server's manual page.

mod arguments;
mod values;

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use clap::{CommandFactory, Parser, builder::BoolishValueParser};
use coppice_telemetry::LogFormat;
use coppice_text::parse_duration;

pub use crate::arguments::parse_arguments;
use crate::values::{positive_duration, size};

/// Decides over gRPC which snapshots to keep, and says why.
///
/// The server keeps no state, so any one can answer any call. Policies, certificates and tokens reload when their
/// files change. The standard OTEL_* variables turn on traces and metrics over OTLP, and RUST_LOG sets what is logged.
#[derive(Debug, Parser)]
#[command(name = "coppice-server", version)]
pub struct Config {
    /// Where to serve gRPC
    #[arg(
        long,
        env = "COPPICE_LISTEN",
        value_name = "ADDR",
        default_value = "127.0.0.1:50051"
    )]
    pub listen: SocketAddr,
    /// Where to serve plaintext gRPC health and /metrics; off by default
    #[arg(long, env = "COPPICE_ADMIN_LISTEN", value_name = "ADDR")]
    pub admin_listen: Option<SocketAddr>,
    /// A directory of policies that requests can use by name, one a file
    #[arg(long, env = "COPPICE_POLICIES", value_name = "DIR")]
    pub policies: Option<PathBuf>,
    /// A policy that is united with every request's, so that no host keeps less
    #[arg(long, env = "COPPICE_FLOOR", value_name = "FILE")]
    pub floor: Option<PathBuf>,
    /// How often to look for changed files. A change counts once two looks agree
    #[arg(
        long,
        env = "COPPICE_RELOAD_INTERVAL",
        value_name = "DURATION",
        default_value = "1s",
        value_parser = positive_duration
    )]
    pub reload_interval: Duration,
    /// How to write the log on standard error
    #[arg(
        long,
        env = "COPPICE_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "json"
    )]
    pub log_format: LogFormat,
    /// Who may call
    #[command(flatten, next_help_heading = "Access")]
    pub access: Access,
    /// What calls may use
    #[command(flatten, next_help_heading = "Limits")]
    pub limits: Limits,
    /// How long connections live, and how many
    #[command(flatten, next_help_heading = "Connections")]
    pub connections: Connections,
}

/// The flags under "Access" in the help.
#[derive(Clone, Debug, clap::Args)]
pub struct Access {
    /// The server's certificate chain, in PEM; turns on TLS
    #[arg(
        long,
        env = "COPPICE_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    pub tls_cert: Option<PathBuf>,
    /// The key of that certificate, in PEM
    #[arg(
        long,
        env = "COPPICE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    pub tls_key: Option<PathBuf>,
    /// Admit clients with a certificate from one of these authorities, in PEM
    #[arg(
        long,
        env = "COPPICE_TLS_CLIENT_CA",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    pub tls_client_ca: Option<PathBuf>,
    /// Admit clients with one of these bearer tokens, one a line
    #[arg(long, env = "COPPICE_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// Listen beyond loopback even without TLS and authentication
    #[arg(long, env = "COPPICE_INSECURE_LISTEN", value_parser = BoolishValueParser::new())]
    pub insecure_listen: bool,
}

/// The flags under "Limits" in the help.
#[derive(Clone, Debug, clap::Args)]
pub struct Limits {
    /// The most versions in one request
    #[arg(
        long,
        env = "COPPICE_MAX_VERSIONS",
        value_name = "N",
        default_value = "1200000"
    )]
    pub max_versions: usize,
    /// The largest request
    #[arg(
        long,
        env = "COPPICE_MAX_REQUEST_SIZE",
        value_name = "SIZE",
        default_value = "256MiB",
        value_parser = size
    )]
    pub max_request_size: usize,
    /// The memory that all calls together may use. Give the process a third more, and at least 128MiB more
    #[arg(
        long,
        env = "COPPICE_MEMORY_BUDGET",
        value_name = "SIZE",
        default_value = "768MiB",
        value_parser = size
    )]
    pub memory_budget: usize,
    /// The most requests that wait for memory or a core, or have one; more are turned away as UNAVAILABLE
    #[arg(
        long,
        env = "COPPICE_MAX_CALLS",
        value_name = "N",
        default_value = "256",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    pub max_calls: u32,
    /// The longest that a call, or one request of a stream, may take to arrive and be answered
    #[arg(
        long,
        env = "COPPICE_CALL_TIMEOUT",
        value_name = "DURATION",
        default_value = "30s",
        value_parser = positive_duration
    )]
    pub call_timeout: Duration,
}

/// The flags under "Connections" in the help.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Connections {
    /// The most open connections; more wait, while idle ones are asked to close
    #[arg(
        long,
        env = "COPPICE_MAX_CONNECTIONS",
        value_name = "N",
        default_value = "2048",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    pub max_connections: u32,
    /// Close a connection that has had no call in progress, or only unread answers, for this long
    #[arg(
        long,
        env = "COPPICE_IDLE_TIMEOUT",
        value_name = "DURATION",
        default_value = "60s",
        value_parser = positive_duration
    )]
    pub idle_timeout: Duration,
    /// Ask clients to reconnect after about this long, so that new servers get traffic
    #[arg(
        long,
        env = "COPPICE_MAX_CONNECTION_AGE",
        value_name = "DURATION",
        default_value = "5m",
        value_parser = positive_duration
    )]
    pub max_connection_age: Duration,
    /// On SIGTERM, go on serving for this long after reporting NOT_SERVING
    #[arg(
        long,
        env = "COPPICE_DRAIN_DELAY",
        value_name = "DURATION",
        default_value = "0s",
        value_parser = parse_duration
    )]
    pub drain_delay: Duration,
    /// How long calls in progress get to finish when a connection is closed
    #[arg(
        long,
        env = "COPPICE_DRAIN_TIMEOUT",
        value_name = "DURATION",
        default_value = "30s",
        value_parser = parse_duration
    )]
    pub drain_timeout: Duration,
}

/// The server's flags, from which its manual page is made.
pub fn command() -> clap::Command {
    Config::command()
}

impl Config {
    /// Refuses to serve a network without TLS and authentication, unless told to.
    pub fn check_exposure(&self) -> Result<(), String> {
        let access = &self.access;
        if access.insecure_listen || self.listen.ip().to_canonical().is_loopback() {
            return Ok(());
        }
        let lacking = if access.tls_client_ca.is_none() && access.token_file.is_none() {
            "no authentication; give --tls-client-ca or --token-file"
        } else if access.tls_cert.is_none() {
            "tokens in plaintext; give --tls-cert and --tls-key"
        } else {
            return Ok(());
        };
        Err(format!(
            "refusing to listen on {}, beyond loopback, with {lacking}, or --insecure-listen",
            self.listen
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exposure(arguments: &str) -> Result<(), String> {
        Config::try_parse_from(["coppice-server"].into_iter().chain(arguments.split(' ')))
            .unwrap()
            .check_exposure()
    }

    #[test]
    fn beyond_loopback_needs_tls_and_authentication_or_consent() {
        for address in [
            "127.0.0.1:1",
            "127.8.8.8:1",
            "[::1]:1",
            "[::ffff:127.0.0.1]:1",
        ] {
            assert_eq!(exposure(&format!("--listen {address}")), Ok(()));
        }
        for address in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1"] {
            let with = |flags| exposure(&format!("--listen {address}{flags}"));
            assert!(with("").unwrap_err().contains("no authentication"));
            assert!(
                with(" --tls-cert c --tls-key k")
                    .unwrap_err()
                    .contains("no authentication")
            );
            assert!(with(" --token-file t").unwrap_err().contains("plaintext"));
            assert_eq!(with(" --tls-cert c --tls-key k --token-file t"), Ok(()));
            assert_eq!(with(" --tls-cert c --tls-key k --tls-client-ca a"), Ok(()));
            assert_eq!(with(" --insecure-listen"), Ok(()));
        }
    }

    #[test]
    fn every_flag_has_an_environment_variable_of_its_name() {
        for flag in command().get_arguments() {
            let expected = format!("COPPICE_{}", flag.get_id().as_str().to_uppercase());
            assert_eq!(
                flag.get_env().and_then(|name| name.to_str()),
                Some(expected.as_str())
            );
        }
    }
}
