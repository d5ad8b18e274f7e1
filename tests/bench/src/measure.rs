//! Timing, and the processes that are timed.

use std::{
    env, fs,
    hint::black_box,
    io::{BufRead, BufReader, Lines},
    path::PathBuf,
    process::{Child, ChildStderr, Command, Stdio},
    time::Instant,
};

use crate::Result;

/// The result of `work`, and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    let result = black_box(work());
    (result, started.elapsed().as_secs_f64())
}

/// The seconds that `work` takes. Dropping its result is not counted.
pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    timed(work).1
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each column, over `rounds` calls that each give a row.
pub fn medians(rounds: usize, mut round: impl FnMut() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
    let rows = (0..rounds).map(|_| round()).collect::<Result<Vec<_>>>()?;
    Ok((0..rows[0].len())
        .map(|column| median(rows.iter().map(|row| row[column]).collect()))
        .collect())
}

pub fn binary(name: &str) -> Result<PathBuf> {
    Ok(
        PathBuf::from(env::var("TEST_BINARIES").map_err(|_| "run this with tests/bench/run")?)
            .join(name),
    )
}

pub struct Process {
    child: Child,
    log: Lines<BufReader<ChildStderr>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        let log = BufReader::new(child.stderr.take().ok_or("no log")?).lines();
        Ok(Self { child, log })
    }

    /// A server, and its URL.
    pub fn server(command: &mut Command) -> Result<(Self, String)> {
        let mut server = Self::start(command.env("COPPICE_LISTEN", "127.0.0.1:0"))?;
        let line = server.logs("127.0.0.1:")?;
        let address = line
            .split('"')
            .find(|part| part.starts_with("127.0.0.1:"))
            .ok_or("no address")?;
        Ok((server, format!("http://{address}")))
    }

    pub fn logs(&mut self, text: &str) -> Result<String> {
        Ok(self
            .log
            .by_ref()
            .map_while(|line| line.ok())
            .find(|line| line.contains(text))
            .ok_or("it ended early")?)
    }

    /// `VmRSS` or `VmHWM`.
    pub fn mebibytes(&self, field: &str) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status
            .lines()
            .find(|line| line.starts_with(field))
            .ok_or("no such field")?;
        Ok(line
            .split_whitespace()
            .nth(1)
            .ok_or("no value")?
            .parse::<f64>()?
            / 1024.0)
    }

    /// Its own, without its children's.
    pub fn cpu_seconds(&self) -> Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let ticks = stat
            .rsplit(')')
            .next()
            .ok_or("no fields")?
            .split_whitespace()
            .skip(11)
            .take(2);
        Ok(ticks
            .map(str::parse::<f64>)
            .sum::<std::result::Result<f64, _>>()?
            / 100.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
