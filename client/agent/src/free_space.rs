//! How much space a job wants free, and the least that it keeps to get there.

use std::{fmt, str::FromStr};

use coppice_text::quoted;

use crate::retention::{Adjustments, Base, Retention};

const UNITS: [&str; 5] = ["K", "M", "G", "T", "P"];

/// A free-space target.
#[derive(Clone, Debug)]
pub struct SpaceTarget {
    pub(crate) free: FreeSpace,
    /// What the job's policy keeps and this does not is expendable.
    pub(crate) minimum: Retention,
    /// Whether to forget the steps that showed no gain, and try again.
    pub retry: bool,
}

impl SpaceTarget {
    /// The minimum gets the scope and the zone of the job, and always has its guards on.
    pub fn new(free: FreeSpace, minimum: Base, job: &Retention) -> Result<Self, String> {
        let adjustments = Adjustments {
            prefix: job.adjustments.prefix.clone(),
            pattern: job.adjustments.pattern.clone(),
            timezone: job.adjustments.timezone.clone(),
            ..Adjustments::default()
        };
        let minimum = Retention::new(minimum, adjustments)?;
        Ok(Self {
            free,
            minimum,
            retry: false,
        })
    }
}

/// An amount of free space, such as `15%` or `50G`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FreeSpace {
    /// Of what is used and available together; above 0 and below 100.
    Percent(f64),
    /// So many bytes.
    Bytes(u64),
}

impl FreeSpace {
    pub(crate) fn bytes_of(self, size: u64) -> u64 {
        match self {
            Self::Percent(percent) => (size as f64 * percent / 100.0) as u64,
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl FromStr for FreeSpace {
    type Err = String;

    /// As in ZFS, `G`, `GB` and `GiB` are all powers of 1024. A bare number could be either kind.
    fn from_str(text: &str) -> Result<Self, String> {
        let expected = || {
            format!(
                "expected a share or a size, such as 15% or 50G, not {}",
                quoted(text)
            )
        };
        let text = text.trim();
        let unit_start = text
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .ok_or_else(expected)?;
        let (number, unit) = text.split_at(unit_start);
        let number: f64 = number.parse().map_err(|_| expected())?;
        let unit = unit.trim().to_ascii_uppercase();
        if unit == "%" {
            if number <= 0.0 || number >= 100.0 {
                return Err("expected a share above 0% and below 100%".into());
            }
            return Ok(Self::Percent(number));
        }
        let letter = unit
            .strip_suffix("IB")
            .or(unit.strip_suffix('B'))
            .unwrap_or(&unit);
        let power = match UNITS.iter().position(|&known| known == letter) {
            Some(index) => index as i32 + 1,
            None if unit == "B" => 0,
            None => return Err(expected()),
        };
        match (number * 1024_f64.powi(power)) as u64 {
            0 => Err("expected a size above 0".into()),
            bytes => Ok(Self::Bytes(bytes)),
        }
    }
}

/// What it prints reads back the same.
impl fmt::Display for FreeSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percent(percent) => write!(f, "{percent}%"),
            Self::Bytes(bytes) => write!(f, "{bytes}B"),
        }
    }
}

/// A size for a person, such as "1.5 GiB".
pub(crate) fn describe_bytes(bytes: u64) -> String {
    let mut text = format!("{bytes} B");
    let mut size = bytes as f64;
    for unit in UNITS {
        size /= 1024.0;
        if size >= 1.0 {
            text = format!("{size:.1} {unit}iB");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_zfs_reads_them_and_a_bare_number_is_refused() {
        for text in ["1.5G", "1.5gb", " 1.5 GiB", "1536M", "1610612736B"] {
            assert_eq!(text.parse(), Ok(FreeSpace::Bytes(3 << 29)), "{text}");
        }
        assert_eq!("12.5%".parse::<FreeSpace>().unwrap().bytes_of(800), 100);
        for text in [
            "15", "", "%", "0%", "100%", "-5%", "1,5G", "5X", "0G", "5iB",
        ] {
            assert!(text.parse::<FreeSpace>().is_err(), "{text}");
        }
    }
}
