//! The agent's configuration file.

mod jobs;
mod values;

use std::{
    env,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use coppice_text::{Document, Fields, Node};

use self::{
    jobs::read_jobs,
    values::{Result, bounded, list, positive, zfs_command},
};
use crate::{
    failure::Failure,
    input,
    pass::{Caller, Settings},
    service::ServerSettings,
    state::record_failure_to_start,
    zfs::ZfsSettings,
};

const FORMAT_VERSION: u64 = 1;
const KEYS: [&str; 22] = [
    "version",
    "servers",
    "server",
    "tls_ca",
    "tls_cert",
    "tls_key",
    "token_file",
    "insecure_plaintext",
    "call_timeout",
    "retries",
    "interval",
    "jitter",
    "relist_interval",
    "zfs",
    "zfs_timeout",
    "batch_size",
    "channel_programs",
    "state_dir",
    "audit_log",
    "admin_listen",
    "metrics_file",
    "jobs",
];

const INTERVAL: Duration = Duration::from_secs(10 * 60);
const RELIST_INTERVAL: Duration = Duration::from_secs(6 * 3600);

/// The agent's configuration.
#[derive(Debug)]
pub struct Config {
    /// What each pass does.
    pub settings: Settings,
    /// Where to write the metrics after each pass, for node_exporter's textfile collector.
    pub metrics_file: Option<PathBuf>,
    pub(super) interval: Duration,
    pub(super) jitter: Duration,
    pub(super) relist_interval: Duration,
    pub(super) admin_listen: Option<SocketAddr>,
}

impl Config {
    /// Reads a file, or standard input. Where that names no state directory or audit log, the
    /// variables count that `prune`, `status` and `log` go by.
    pub fn load(path: &Path) -> std::result::Result<Self, Failure> {
        let directory = path.parent().unwrap_or(Path::new(""));
        let text = input::read_text(path)?;
        let mut config = Self::parse(&text, directory)
            .map_err(|error| Failure::Parse(input::origin(path), error))?;
        let settings = &mut config.settings;
        settings.command = command(path);
        if settings.state_dir.is_none() {
            settings.state_dir = path_in_variable("COPPICE_STATE_DIR");
        }
        if settings.audit_log.is_none() {
            settings.audit_log = path_in_variable("COPPICE_AUDIT_LOG");
        }
        Ok(config)
    }

    /// Lets `coppice status` know that a file does not load. If it is not even YAML, the state
    /// directory is not known, and the pass shows only once it is overdue.
    pub fn record_failure(path: &Path, failure: &Failure) {
        if !path.is_file() {
            return;
        }
        let text = input::read_text(path).unwrap_or_default();
        let Ok(document) = Document::parse(&text) else {
            return;
        };
        let directory = path.parent().unwrap_or(Path::new(""));
        let node = document.root().get("state_dir");
        let named = node.and_then(|node| Some(directory.join(node.text().ok()?)));
        let state_dir = named.or_else(|| path_in_variable("COPPICE_STATE_DIR"));
        record_failure_to_start(state_dir.as_deref(), &command(path), failure);
    }

    /// Whether the text looks like a configuration, and not like a policy or zrepl's file.
    pub fn is_meant_by(text: &str) -> bool {
        let Ok(document) = Document::parse(text) else {
            return false;
        };
        let Some(jobs) = document.root().get("jobs") else {
            return false;
        };
        jobs.items().iter().any(|job| job.get("datasets").is_some())
    }

    /// Relative paths start from `directory`.
    pub fn parse(text: &str, directory: &Path) -> Result<Self> {
        let document = Document::parse(text)?;
        let root = document.root();
        // The version is checked first, since a later format may have keys that this one lacks.
        if let Some(version) = root.get("version")
            && version.number() != Ok(FORMAT_VERSION)
        {
            let message =
                format!("this coppice reads version {FORMAT_VERSION} of the configuration");
            return Err(version.error(message));
        }
        let fields = root.fields(&KEYS)?;
        let server = server_settings(&root, &fields, directory)?;
        let interval = fields.read("interval", positive)?.unwrap_or(INTERVAL);
        let jitter = fields.read("jitter", Node::duration)?;
        let relist_interval = fields.read("relist_interval", Node::duration)?;
        Ok(Self {
            metrics_file: path(&fields, "metrics_file", directory)?,
            interval,
            jitter: jitter.unwrap_or(interval / 10),
            relist_interval: relist_interval.unwrap_or(RELIST_INTERVAL),
            admin_listen: fields.read("admin_listen", |node| node.parse(str::parse))?,
            settings: pass_settings(&fields, server, directory)?,
        })
    }
}

fn server_settings(root: &Node, fields: &Fields, directory: &Path) -> Result<ServerSettings> {
    let mut servers = list(fields, "servers", |node| node.parse(str::parse))?;
    servers.extend(list(fields, "server", |node| node.parse(str::parse))?);
    let call_timeout = fields.read("call_timeout", positive)?;
    let retries = fields.read("retries", |node| bounded(node, 0..=100))?;
    let settings = ServerSettings {
        servers,
        tls_ca: path(fields, "tls_ca", directory)?,
        tls_cert: path(fields, "tls_cert", directory)?,
        tls_key: path(fields, "tls_key", directory)?,
        token_file: path(fields, "token_file", directory)?,
        insecure_plaintext: fields.flag("insecure_plaintext")?,
        call_timeout: call_timeout.unwrap_or(ServerSettings::CALL_TIMEOUT),
        retries: retries.unwrap_or(ServerSettings::RETRIES),
    };
    if let Err(message) = settings.check() {
        let at_fault = fields
            .get("servers")
            .or(fields.get("server"))
            .unwrap_or(root);
        return Err(at_fault.error(message));
    }
    Ok(settings)
}

fn pass_settings(fields: &Fields, server: ServerSettings, directory: &Path) -> Result<Settings> {
    let jobs = read_jobs(fields.require("jobs")?, !server.servers.is_empty())?;
    let command = fields.read("zfs", zfs_command)?;
    let timeout = fields.read("zfs_timeout", positive)?;
    let batch_size = fields.read("batch_size", |node| {
        bounded(node, 1..=Settings::LARGEST_BATCH)
    })?;
    let channel_programs = fields.read("channel_programs", Node::boolean)?;
    Ok(Settings {
        caller: Caller::Daemon,
        command: "agent".into(),
        interval: fields.read("interval", positive)?,
        jobs,
        server,
        zfs: ZfsSettings {
            command: command.unwrap_or_default(),
            timeout: timeout.unwrap_or(ZfsSettings::TIMEOUT),
        },
        batch_size: batch_size.unwrap_or(Settings::BATCH_SIZE).into(),
        channel_programs: channel_programs.unwrap_or(true),
        state_dir: path(fields, "state_dir", directory)?,
        audit_log: path(fields, "audit_log", directory)?,
        estimate: false,
    })
}

fn path(fields: &Fields, key: &str, directory: &Path) -> Result<Option<PathBuf>> {
    fields.read(key, |node| Ok(directory.join(node.text()?)))
}

/// What `coppice status` calls the passes of a configuration.
fn command(path: &Path) -> String {
    let whole_path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    format!("agent --config {}", whole_path.display())
}

/// An empty variable counts as unset.
fn path_in_variable(name: &str) -> Option<PathBuf> {
    let value = env::var_os(name)?;
    (!value.is_empty()).then(|| value.into())
}
