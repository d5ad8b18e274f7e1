//! The connection to one server after another.

use std::{path::Path, time::Duration};

use coppice_proto::v1;
use coppice_telemetry::inject_trace_context;
use http::Uri;
use tonic::{
    Code, Request, Status,
    client::Grpc,
    metadata::AsciiMetadataValue,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};

use super::{
    address::Address,
    settings::ServerSettings,
    statuses::{causes, describe, may_pass},
};
use crate::{failure::Failure, input};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const LARGEST_RESPONSE: usize = 1 << 30;

/// Made anew for each pass, so that rotated credentials are read and names resolved again.
pub(super) struct Remote {
    pub(super) settings: ServerSettings,
    tls: ClientTlsConfig,
    token: Option<AsciiMetadataValue>,
    /// The server that is tried first.
    first: usize,
    reconnects: usize,
    channel: Option<Channel>,
    failures: usize,
}

impl Remote {
    pub(super) fn new(settings: &ServerSettings) -> Result<Self, Failure> {
        let mut tls = match &settings.tls_ca {
            Some(path) => {
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(input::read_pem(path)?))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some((certificate, key)) = settings.tls_cert.as_ref().zip(settings.tls_key.as_ref())
        {
            tls = tls.identity(Identity::from_pem(
                input::read_pem(certificate)?,
                input::read_pem(key)?,
            ));
        }
        let token = settings.token_file.as_deref().map(read_token).transpose()?;
        let first = fastrand::usize(..settings.servers.len().max(1));
        Ok(Self {
            settings: settings.clone(),
            tls,
            token,
            first,
            reconnects: 0,
            channel: None,
            failures: 0,
        })
    }

    fn address(&self) -> &Address {
        &self.settings.servers[(self.first + self.reconnects) % self.settings.servers.len()]
    }

    pub(super) async fn client(&mut self) -> Result<Grpc<Channel>, Status> {
        let channel = match self.channel.take() {
            Some(channel) => channel,
            // Boxed, since the future is large and every call's would hold it.
            None => Box::pin(self.connect())
                .await
                .map_err(|error| Status::unavailable(causes(&error)))?,
        };
        let mut client = Grpc::new(self.channel.insert(channel).clone())
            .max_decoding_message_size(LARGEST_RESPONSE);
        client
            .ready()
            .await
            .map_err(|error| Status::unavailable(causes(&error)))?;
        Ok(client)
    }

    /// A name can stand for several replicas, of which the first may be the one that hangs. So each
    /// further try of a server begins with its next address.
    async fn connect(&self) -> Result<Channel, tonic::transport::Error> {
        let round = self.reconnects / self.settings.servers.len();
        if round > 0 {
            for uri in self.address().resolve(round).await {
                if let Ok(channel) = self.connect_to(uri).await {
                    return Ok(channel);
                }
            }
        }
        self.connect_to(self.address().uri()).await
    }

    async fn connect_to(&self, uri: Uri) -> Result<Channel, tonic::transport::Error> {
        let address = self.address();
        let mut endpoint = Endpoint::from(uri)
            .origin(address.uri())
            .connect_timeout(CONNECT_TIMEOUT);
        if address.uses_tls() {
            endpoint = endpoint.tls_config(self.tls.clone().domain_name(address.host()))?;
        }
        endpoint.connect().await
    }

    pub(super) fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        inject_trace_context(request.metadata_mut());
        if let Some(token) = &self.token {
            request
                .metadata_mut()
                .insert("authorization", token.clone());
        }
        request
    }

    pub(super) fn note_success(&mut self) {
        self.failures = 0;
    }

    /// Moves on to the next server, or gives up. No call changes anything, so every one can be repeated.
    pub(super) async fn recover(&mut self, status: Status) -> Result<(), Failure> {
        let servers = self.settings.servers.len();
        let most_tries = if may_pass(&status) {
            servers + self.settings.retries as usize
        } else if status.code() == Code::Unauthenticated {
            // Another server may have reloaded its tokens already.
            servers
        } else {
            return Err(v1::Error::from(status).into());
        };
        self.failures += 1;
        let message = describe_failure(self.address(), &status);
        // Behind one URL, a new connection may well reach another replica.
        self.channel = None;
        if self.failures >= most_tries {
            return Err(Failure::failed(message));
        }
        tracing::warn!(error = message, "trying again");
        self.reconnects += 1;
        if let Some(retry) = self.failures.checked_sub(servers) {
            let backoff = Duration::from_millis(100 << retry.min(7));
            tokio::time::sleep(backoff.mul_f64(0.5 + fastrand::f64())).await;
        }
        Ok(())
    }
}

fn describe_failure(address: &Address, status: &Status) -> String {
    let cause = describe(status);
    if status.code() == Code::Unauthenticated {
        return format!("{address} does not admit this host: {cause}");
    }
    if cause.contains("invalid peer certificate") {
        return format!(
            "no answer from {address}: {cause}. Check the server's certificate, and that --tls-ca \
             or tls_ca has its authority"
        );
    }
    format!("no answer from {address}: {cause}")
}

fn read_token(path: &Path) -> Result<AsciiMetadataValue, Failure> {
    let text = input::read_text(path)?;
    let is_token = |line: &&str| !line.is_empty() && !line.starts_with('#') && line.is_ascii();
    let token = text.lines().map(str::trim).find(is_token);
    let header = token.map(|token| format!("Bearer {token}").parse::<AsciiMetadataValue>());
    let Some(Ok(mut header)) = header else {
        let message = format!("{}: expected a token of printable ASCII", path.display());
        return Err(Failure::bad_input(message));
    };
    header.set_sensitive(true);
    Ok(header)
}
