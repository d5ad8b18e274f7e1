//! The benchmarks. Each measures coppice and its yardstick in turns, in one run, and prints a Markdown table.

mod agent;
mod decide;
mod measure;
mod reading;
mod rpc;

use std::env;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
type Benchmark = (&'static str, fn() -> Result);

const BENCHMARKS: [Benchmark; 8] = [
    ("rustic", decide::beside_rustic),
    ("ordered", decide::ordered),
    ("shuffled", decide::shuffled),
    ("forecast", decide::forecast_year),
    ("calls", rpc::calls),
    ("million", rpc::million),
    ("agent", agent::pass),
    ("reading", reading::rows),
];

fn main() -> Result {
    let wanted: Vec<String> = env::args().skip(1).collect();
    if wanted == ["serve-ready-made"] {
        return rpc::serve_ready_made();
    }
    for (name, run) in BENCHMARKS
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|each| each == name))
    {
        println!("\n## {name}\n");
        run()?;
    }
    Ok(())
}
