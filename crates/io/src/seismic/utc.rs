//! Moments in Coordinated Universal Time.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::error::quoted;

const SECOND_NS: i64 = 1_000_000_000;

/// A moment, to the nanosecond, between the years 1678 and 2262. Times beyond those are taken as the
/// nearer end. As in Unix time, leap seconds are not counted.
///
/// ```
/// let onset: slepbeam_io::Utc = "2012-08-14T03:07:50Z".parse()?;
/// assert_eq!(onset.plus_seconds(-4.5).to_string(), "2012-08-14T03:07:45.500000Z");
/// # Ok::<(), slepbeam_io::UtcError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Utc(i64);

/// Text that is no time.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} is no UTC time; write it as in 2012-08-14T03:07:45Z", quoted(.0))]
pub struct UtcError(String);

impl Utc {
    /// The start of 1970.
    pub const UNIX_EPOCH: Self = Self(0);
    pub(crate) const EARLIEST: Self = Self(i64::MIN);
    pub(crate) const LATEST: Self = Self(i64::MAX);

    /// This many nanoseconds after the start of 1970.
    pub fn from_unix_ns(nanoseconds: i64) -> Self {
        Self(nanoseconds)
    }

    /// The nanoseconds since the start of 1970.
    pub fn unix_ns(self) -> i64 {
        self.0
    }

    /// This moment, moved later.
    #[must_use]
    pub fn plus_seconds(self, seconds: f64) -> Self {
        Self(self.0.saturating_add((seconds * SECOND_NS as f64).round() as i64))
    }

    /// The seconds from an earlier moment to this one.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        (i128::from(self.0) - i128::from(earlier.0)) as f64 / SECOND_NS as f64
    }

    fn of(timestamp: Timestamp) -> Self {
        Self(timestamp.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }

    /// From a year, a day of it counted from 1, and a time of day, if they are such.
    pub(crate) fn from_ordinal([year, day, hour, minute, second]: [i64; 5]) -> Option<Self> {
        let ranges = [(year, 1800..=2200), (day, 1..=366), (hour, 0..=23), (minute, 0..=59)];
        if !(ranges.iter().all(|(x, range)| range.contains(x)) && (0..=60).contains(&second)) {
            return None;
        }
        let new_year = Offset::UTC.to_timestamp(Date::new(year as i16, 1, 1).ok()?.into()).ok()?;
        let seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second;
        Some(Self((new_year.as_second() + seconds) * SECOND_NS))
    }

    /// The inverse of [`Self::from_ordinal`], and the microseconds past the second.
    pub(crate) fn ordinal(self) -> ([u16; 5], u32) {
        let time = Offset::UTC.to_datetime(self.to_microsecond());
        let [hour, minute, second] = [time.hour(), time.minute(), time.second()].map(|x| x as u16);
        let fields = [time.year() as u16, time.day_of_year() as u16, hour, minute, second];
        (fields, time.subsec_nanosecond() as u32 / 1000)
    }

    fn to_microsecond(self) -> Timestamp {
        // Every count of nanoseconds in 64 bits is within a timestamp's range.
        Timestamp::from_microsecond(self.0.saturating_add(500).div_euclid(1000)).unwrap_or_default()
    }
}

/// ISO 8601, as in `2012-08-14T03:07:45.5Z`. With no zone it is UTC, and a date alone is its midnight.
impl FromStr for Utc {
    type Err = UtcError;

    fn from_str(text: &str) -> Result<Self, UtcError> {
        let text = text.trim();
        let zoneless = |_| text.parse::<DateTime>().and_then(|time| Offset::UTC.to_timestamp(time));
        text.parse().or_else(zoneless).map(Self::of).map_err(|_| UtcError(text.to_owned()))
    }
}

/// ISO 8601, to the microsecond, or to the nanosecond with `{:.9}`.
impl fmt::Display for Utc {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Timestamp::from_nanosecond(self.0.into()) {
            Ok(exact) if formatter.precision() == Some(9) => write!(formatter, "{exact:.9}"),
            _ => write!(formatter, "{:.6}", self.to_microsecond()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_the_same_moment() {
        // date -u -d '2012-08-14 03:07:45' +%s
        let moment = Utc(1_344_913_665 * SECOND_NS);
        for text in ["2012-08-14T03:07:45Z", "2012-08-14 03:07:45", "2012-08-14T05:07:45.0+02:00"] {
            assert_eq!(text.parse(), Ok(moment));
        }
        assert_eq!(Utc::from_ordinal([2012, 227, 3, 7, 45]), Some(moment));
        assert_eq!(moment.plus_seconds(0.25).ordinal(), ([2012, 227, 3, 7, 45], 250_000));
        assert_eq!("2599-12-31T23:59:59".parse(), Ok(Utc::LATEST));
        assert!(["", "03:07", "2012-02-30"].iter().all(|text| text.parse::<Utc>().is_err()));
    }
}
