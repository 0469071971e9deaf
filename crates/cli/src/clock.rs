//! Times within a recording, and their UTC where the recording has a clock.

use anyhow::Result;
use slepbeam_io::Utc;
use slepbeam_plot::Axis;

use crate::failure::wrong_call;
use crate::values::Moment;

/// The time of a recording's first frame, if it is known.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Clock(pub(crate) Option<Utc>);

impl Clock {
    pub(crate) fn at(self, time_s: f64) -> Option<Utc> {
        self.0.map(|start| start.plus_seconds(time_s))
    }

    pub(crate) fn text(self, time_s: f64) -> Option<String> {
        self.at(time_s).map(|time| time.to_string())
    }

    /// The seconds into a recording of this length that `--start` and `--end` stand for. A UTC start
    /// before the recording's own is that start: traces seldom begin just when they were asked to.
    pub(crate) fn span(
        self,
        start: Option<Moment>,
        end: Option<Moment>,
        duration_s: f64,
    ) -> Result<(Option<f64>, Option<f64>)> {
        let seconds = |moment: Option<Moment>, is_start: bool| match (moment, self.0) {
            (None, _) => Ok(None),
            (Some(Moment::Seconds(seconds)), _) => Ok(Some(seconds)),
            (Some(Moment::Utc(time)), None) => Err(wrong_call(format_args!(
                "the recording has no clock to find {time} by; give seconds from its start"
            ))),
            (Some(Moment::Utc(time)), Some(first)) => {
                let (seconds, last) = (time.seconds_since(first), first.plus_seconds(duration_s));
                if if is_start { time >= last } else { time <= first } {
                    return Err(wrong_call(format_args!(
                        "the recording runs from {first} to {last}, and {time} is outside that; \
                         give a time within it"
                    )));
                }
                Ok(Some(seconds.max(0.0)))
            }
        };
        Ok((seconds(start, true)?, seconds(end, false)?))
    }

    /// An axis for these seconds of the recording, and where a time lies on it. With a clock, and a
    /// second or more, it counts from a whole minute, hour or day, so that its ticks read as the time of day.
    pub(crate) fn axis(self, first_s: f64, last_s: f64) -> (Axis, impl Fn(f64) -> f64 + Copy) {
        let (size, unit, round_s) = match last_s - first_s {
            ..300.0 => (1.0, "s", 60),
            ..10_800.0 => (60.0, "min", 3600),
            _ => (3600.0, "h", 86_400),
        };
        let (axis, origin_s, size) = match (self.0, self.at(first_s)) {
            (Some(start), Some(first)) if last_s - first_s >= 1.0 => {
                let past_ns = first.unix_ns().rem_euclid(round_s * 1_000_000_000);
                let origin = Utc::from_unix_ns(first.unix_ns().saturating_sub(past_ns));
                let name = origin.to_string().replace('T', " ").replace(".000000Z", " UTC");
                (
                    Axis::new(format!("Time after {name}")).unit(unit),
                    origin.seconds_since(start),
                    size,
                )
            }
            _ if last_s < 0.1 => {
                let units = [(1e-3, "ms"), (1e-6, "µs")];
                let (size, unit) =
                    units.into_iter().find(|x| last_s >= x.0).unwrap_or((1e-9, "ns"));
                (Axis::new("Time").unit(unit), 0.0, size)
            }
            _ if unit == "h" => (Axis::new("Time").unit(unit), 0.0, size),
            _ => (Axis::new("Time").unit("s"), 0.0, 1.0),
        };
        (axis, move |time_s| (time_s - origin_s) / size)
    }
}
