//! Exporters, set by the standard `OTEL_*` variables. Both export in the background and drop what they cannot send.

use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use tonic::transport::ClientTlsConfig;

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_ascii_lowercase()).filter(|value| !value.is_empty())
}

/// Whether to export a signal, and if so whether over TLS.
fn wanted(signal: &str) -> Result<Option<bool>, String> {
    let setting = |name| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    };
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER"));
    let endpoint = setting("ENDPOINT");
    let is_on = exporters.map_or(endpoint.is_some(), |list| list.split(',').any(|exporter| exporter.trim() == "otlp"));
    if !is_on || variable("OTEL_SDK_DISABLED").as_deref() == Some("true") {
        return Ok(None);
    }
    match setting("PROTOCOL") {
        Some(protocol) if protocol != "grpc" => {
            Err(format!("the OTLP protocol {protocol} is not supported; expected grpc"))
        }
        _ => Ok(Some(endpoint.is_some_and(|url| url.starts_with("https:")))),
    }
}

fn with_roots<B: WithTonicConfig>(builder: B, uses_tls: bool) -> B {
    if uses_tls { builder.with_tls_config(ClientTlsConfig::new().with_native_roots()) } else { builder }
}

pub(super) fn spans() -> Result<Option<SpanExporter>, String> {
    let build = |uses_tls| with_roots(SpanExporter::builder().with_tonic(), uses_tls).build();
    wanted("TRACES")?.map(build).transpose().map_err(|error| error.to_string())
}

pub(super) fn metrics() -> Result<Option<MetricExporter>, String> {
    let build = |uses_tls| with_roots(MetricExporter::builder().with_tonic(), uses_tls).build();
    wanted("METRICS")?.map(build).transpose().map_err(|error| error.to_string())
}
