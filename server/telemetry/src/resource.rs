//! What a process says of itself over OTLP. No scraper adds an `instance` there, so this alone
//! keeps the series of one host apart from those of the next.

use std::fs;

use opentelemetry::{Key, KeyValue};
use opentelemetry_sdk::{
    Resource,
    resource::{EnvResourceDetector, ResourceDetector},
};

use crate::otlp::variable;

/// `OTEL_RESOURCE_ATTRIBUTES` overrides each attribute, and `OTEL_SERVICE_NAME` overrides that.
pub(crate) fn resource(service: &str, instance: Option<&str>) -> Resource {
    let attributes = EnvResourceDetector::new().detect();
    let given = |key: &'static str| {
        let value = attributes.get(&Key::new(key))?.to_string();
        (!value.is_empty()).then_some(value)
    };
    let name = variable("OTEL_SERVICE_NAME")
        .or_else(|| given("service.name"))
        .unwrap_or_else(|| service.to_owned());
    let host = given("host.name").unwrap_or_else(host_name);
    // Not a random one: an agent that restarts, or runs from cron, must go on with its series.
    let id = given("service.instance.id").unwrap_or_else(|| match instance {
        Some(instance) => format!("{host}:{instance}"),
        None => host.clone(),
    });
    Resource::builder()
        .with_service_name(name)
        .with_attribute(KeyValue::new("host.name", host))
        .with_attribute(KeyValue::new("service.instance.id", id))
        .build()
}

fn host_name() -> String {
    let in_file = |path| {
        let text = fs::read_to_string(path).ok()?;
        let mut lines = text.lines().map(str::trim);
        let name = lines.find(|line| !line.is_empty() && !line.starts_with('#'))?;
        Some(name.to_owned())
    };
    // A pod's own name changes with each restart. The server's unit hides /proc/sys.
    variable("COPPICE_NODE")
        .or_else(|| in_file("/proc/sys/kernel/hostname"))
        .or_else(|| in_file("/etc/hostname"))
        .unwrap_or_else(|| "localhost".into())
}
