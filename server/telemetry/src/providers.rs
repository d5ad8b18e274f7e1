//! Sets up the telemetry of the process, and flushes it at the end.

use std::{sync::mpsc, thread, time::Duration};

use opentelemetry::{
    metrics::{Meter, MeterProvider},
    trace::TracerProvider,
};
use opentelemetry_sdk::{
    Resource,
    metrics::{Instrument, InstrumentKind, SdkMeterProvider, Stream},
    trace::SdkTracerProvider,
};
use prometheus::Registry;
use tracing::Level;
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::{
    log::{self, LogFormat},
    logged::Logged,
    otlp,
    resource::resource,
};

/// The longest that a dead collector can delay an exit.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);

/// The telemetry of the process.
pub struct Telemetry {
    pub(crate) registry: Registry,
    meters: SdkMeterProvider,
    tracers: Option<SdkTracerProvider>,
}

impl Telemetry {
    /// Call once, inside the runtime. Telemetry that cannot be set up is logged, and stops nothing.
    pub fn start(service: &'static str, format: LogFormat) -> Self {
        Self::start_instance(service, None, format)
    }

    /// As [`start`](Self::start). `instance` tells this process from others of its kind on the same
    /// host, and stays the same when it restarts.
    pub fn start_instance(
        service: &'static str,
        instance: Option<&str>,
        format: LogFormat,
    ) -> Self {
        // Problems wait here until there is a log to write them to.
        let mut problems = Vec::new();
        let resource = resource(service, instance);
        let registry = Registry::new();
        let meters = meter_provider(resource.clone(), &registry, &mut problems);
        let tracers = tracer_provider(resource, &mut problems);

        let traces = tracers.as_ref().map(|tracers| {
            // Only coppice's own spans: tracing the exporter's calls would feed it for ever.
            let own_spans = Targets::new().with_target("coppice", Level::INFO);
            tracing_opentelemetry::layer()
                .with_tracer(tracers.tracer(service))
                .with_filter(own_spans)
        });
        let subscriber = tracing_subscriber::registry()
            .with(traces)
            .with(log::layer(format));
        if let Err(error) = subscriber.try_init() {
            problems.push(error.to_string());
        }
        for error in problems {
            tracing::warn!(error, "some telemetry is off");
        }
        Self {
            registry,
            meters,
            tracers,
        }
    }

    /// Makes instruments that both `/metrics` and OTLP report.
    pub fn meter(&self) -> Meter {
        self.meters.meter("coppice")
    }

    /// What `/metrics` would answer now.
    pub fn metrics_text(&self) -> Result<String, String> {
        let text = prometheus::TextEncoder::new().encode_to_string(&self.registry.gather());
        text.map_err(|error| error.to_string())
    }

    /// Sends what is left. The runtime must still be running on other threads.
    pub fn flush(self) {
        let (done, finished) = mpsc::channel();
        let flushing = thread::Builder::new().spawn(move || {
            // Errors are dropped: the process is ending, and can do nothing about them.
            if let Some(tracers) = self.tracers {
                let _ = tracers.shutdown();
            }
            let _ = self.meters.shutdown();
            let _ = done.send(());
        });
        if flushing.is_ok() {
            let _ = finished.recv_timeout(FLUSH_TIMEOUT);
        }
    }
}

/// Past its limit the SDK adds series up under one without labels, and its own is 2,000. These have
/// room for the longest configuration that YAML's limits allow: about 22,000 jobs, each with a
/// series in a gauge and five in a counter. They are no higher, since the tables are made at once.
fn with_room_for_every_job(instrument: &Instrument) -> Option<Stream> {
    let series = match instrument.kind() {
        InstrumentKind::Counter => 200_000,
        _ => 28_000,
    };
    let stream = Stream::builder().with_cardinality_limit(series);
    stream.build().ok()
}

fn meter_provider(
    resource: Resource,
    registry: &Registry,
    problems: &mut Vec<String>,
) -> SdkMeterProvider {
    let mut provider = SdkMeterProvider::builder()
        .with_resource(resource)
        .with_view(with_room_for_every_job);
    let prometheus = opentelemetry_prometheus::exporter()
        .with_registry(registry.clone())
        .scope_info_enabled(false)
        .without_target_info();
    match prometheus.build() {
        Ok(reader) => provider = provider.with_reader(reader),
        Err(error) => problems.push(error.to_string()),
    }
    match otlp::metric_exporter() {
        Ok(Some(exporter)) => provider = provider.with_periodic_exporter(Logged::new(exporter)),
        Ok(None) => {}
        Err(error) => problems.push(error.to_string()),
    }
    provider.build()
}

fn tracer_provider(resource: Resource, problems: &mut Vec<String>) -> Option<SdkTracerProvider> {
    let exporter = match otlp::span_exporter() {
        Ok(exporter) => exporter?,
        Err(error) => {
            problems.push(error.to_string());
            return None;
        }
    };
    let provider = SdkTracerProvider::builder()
        .with_resource(resource)
        .with_batch_exporter(Logged::new(exporter));
    Some(provider.build())
}
