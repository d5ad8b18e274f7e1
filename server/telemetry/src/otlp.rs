//! Exporters, set by the standard `OTEL_*` variables. Both export in the background, and drop what
//! they cannot send.

use std::{env, error::Error, fs};

use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// `None` if traces are not to be exported.
pub(crate) fn span_exporter() -> Result<Option<SpanExporter>> {
    let signal = Signal { name: "TRACES" };
    if !signal.is_exported() {
        return Ok(None);
    }
    let builder = signal.configure(SpanExporter::builder().with_tonic())?;
    Ok(Some(builder.build()?))
}

/// `None` if metrics are not to be exported.
pub(crate) fn metric_exporter() -> Result<Option<MetricExporter>> {
    let signal = Signal { name: "METRICS" };
    if !signal.is_exported() {
        return Ok(None);
    }
    let builder = signal.configure(MetricExporter::builder().with_tonic())?;
    Ok(Some(builder.build()?))
}

/// Traces or metrics, by the name that they have in the variables.
struct Signal {
    name: &'static str,
}

impl Signal {
    fn is_exported(&self) -> bool {
        if variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            return false;
        }
        match variable(&format!("OTEL_{}_EXPORTER", self.name)) {
            Some(exporters) => exporters
                .split(',')
                .any(|name| name.trim().eq_ignore_ascii_case("otlp")),
            None => self.setting("ENDPOINT").is_some(),
        }
    }

    /// Checks the protocol and sets up TLS. The builder reads the other variables itself.
    fn configure<B: WithTonicConfig>(&self, builder: B) -> Result<B> {
        if let Some(protocol) = self.setting("PROTOCOL")
            && !protocol.eq_ignore_ascii_case("grpc")
        {
            let message = format!("the OTLP protocol {protocol} is not supported; expected grpc");
            return Err(message.into());
        }
        if !self.uses_tls() {
            return Ok(builder);
        }
        Ok(builder.with_tls_config(self.tls()?))
    }

    /// The endpoint's scheme decides. One that has none is secure unless `INSECURE` is true.
    fn uses_tls(&self) -> bool {
        let Some(endpoint) = self.setting("ENDPOINT") else {
            return false;
        };
        if let Some((scheme, _)) = endpoint.split_once("://") {
            return scheme.eq_ignore_ascii_case("https");
        }
        let insecure = self.setting("INSECURE").unwrap_or_default();
        !insecure.eq_ignore_ascii_case("true")
    }

    fn tls(&self) -> Result<ClientTlsConfig> {
        let tls = match self.file("CERTIFICATE")? {
            Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        let certificate = self.file("CLIENT_CERTIFICATE")?;
        let key = self.file("CLIENT_KEY")?;
        match (certificate, key) {
            (Some(certificate), Some(key)) => {
                Ok(tls.identity(Identity::from_pem(certificate, key)))
            }
            _ => Ok(tls),
        }
    }

    /// The content of the file that a setting names.
    fn file(&self, setting: &str) -> Result<Option<Vec<u8>>> {
        let Some(path) = self.setting(setting) else {
            return Ok(None);
        };
        let content = fs::read(&path).map_err(|error| format!("{path}: {error}"))?;
        Ok(Some(content))
    }

    /// The signal's own variable, or else the one for all signals.
    fn setting(&self, setting: &str) -> Option<String> {
        variable(&format!("OTEL_EXPORTER_OTLP_{}_{setting}", self.name))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{setting}")))
    }
}

/// A blank variable counts as unset.
pub(crate) fn variable(name: &str) -> Option<String> {
    match env::var(name).ok()?.trim() {
        "" => None,
        value => Some(value.to_owned()),
    }
}
