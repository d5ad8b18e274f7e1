//! A time in the host's memory.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// Milliseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time(i64);

impl Time {
    /// How long ago it was. If the clock has gone back past it, that is no time at all.
    pub fn age(self, now: DateTime<Utc>) -> Duration {
        let milliseconds = now.timestamp_millis().saturating_sub(self.0);
        Duration::from_millis(milliseconds.try_into().unwrap_or(0))
    }

    /// How long a trouble has lasted that began at this time. If a wrong clock put that in the
    /// future, it is moved to now, since the trouble would otherwise stay hidden until then.
    pub(crate) fn lasted(&mut self, now: DateTime<Utc>) -> Duration {
        *self = (*self).min(now.into());
        self.age(now)
    }

    pub(crate) fn plus(self, duration: Duration) -> Self {
        let milliseconds = duration.as_millis().try_into().unwrap_or(i64::MAX);
        Self(self.0.saturating_add(milliseconds))
    }

    /// As chrono has it.
    pub fn to_utc(self) -> DateTime<Utc> {
        DateTime::from_timestamp_millis(self.0).unwrap_or(DateTime::<Utc>::MAX_UTC)
    }
}

impl From<DateTime<Utc>> for Time {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time.timestamp_millis())
    }
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(
            &self
                .to_utc()
                .to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
        )
    }
}
