//! A real `coppice-server` on a free port of loopback.

use std::{
    io::{Read, Write},
    net::TcpStream,
    process::Command,
};

use coppice_proto::v1::{
    DecideRequest, DecideResponse, retention_service_client::RetentionServiceClient,
};
use tonic::{Status, transport::Channel};

use super::{Process, block_on, command::isolated};

pub struct Server {
    pub process: Process,
    pub address: String,
    pub admin: String,
}

impl Server {
    /// No time limit ends a call or a connection unless a flag sets it, however busy the machine is.
    pub fn command(flags: &str) -> Command {
        let mut command = isolated("coppice-server", flags);
        command.envs([
            ("COPPICE_LISTEN", "127.0.0.1:0"),
            ("COPPICE_ADMIN_LISTEN", "127.0.0.1:0"),
            ("COPPICE_RELOAD_INTERVAL", "25ms"),
            ("COPPICE_CALL_TIMEOUT", "1h"),
            ("COPPICE_IDLE_TIMEOUT", "1h"),
            ("COPPICE_MAX_CONNECTION_AGE", "1h"),
        ]);
        command
    }

    pub fn start(flags: &str) -> Self {
        Self::from(&mut Self::command(flags))
    }

    pub fn from(command: &mut Command) -> Self {
        let mut process = Process::start(command);
        let line: serde_json::Value = serde_json::from_str(&process.logs("listening", 1)).unwrap();
        let [address, admin] =
            ["address", "admin"].map(|key| line[key].as_str().unwrap().to_owned());
        Self {
            process,
            address,
            admin,
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub async fn channel(&self) -> Channel {
        Channel::from_shared(self.url())
            .unwrap()
            .connect()
            .await
            .unwrap()
    }

    pub async fn client(&self) -> RetentionServiceClient<Channel> {
        RetentionServiceClient::new(self.channel().await).max_decoding_message_size(usize::MAX)
    }

    pub fn decide(&self, request: DecideRequest) -> Result<DecideResponse, Status> {
        block_on(async { Ok(self.client().await.decide(request).await?.into_inner()) })
    }

    pub fn metrics(&self) -> String {
        http_get(&self.admin, "/metrics")
    }

    /// A series of `/metrics`, without its prefix. One that has not appeared yet is 0.
    pub fn metric(&self, series: &str) -> f64 {
        let start = format!("coppice_server_{series} ");
        let metrics = self.metrics();
        let value = metrics.lines().find_map(|line| line.strip_prefix(&start));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// The lines of the log that have this message.
    pub fn log_lines(&self, message: &str) -> Vec<serde_json::Value> {
        let log = self.process.log();
        let lines = log
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok());
        lines
            .filter(|line: &serde_json::Value| line["message"] == message)
            .collect()
    }

    /// The kernel's line on the most memory that it has had.
    pub fn peak_memory(&self) -> String {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM"));
        line.unwrap().to_owned()
    }

    /// Whether `/metrics` has exactly this line.
    pub fn reports(&self, line: &str) -> bool {
        self.metrics().lines().any(|each| each == line)
    }
}

pub fn http_get(address: &str, path: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response.split_once("\r\n\r\n").unwrap().1.to_owned()
}
