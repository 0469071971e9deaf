//! A table's columns of times or row numbers, and the sample rate that they give.

use slepbeam_signal::SortByValue;

use crate::error::{Parsed, refuse};

/// The fewest rows over which an even rise is no chance.
const FEWEST_FOR_A_CLOCK: usize = 8;

/// The columns that are no channels.
#[derive(Default)]
pub(super) struct Clock {
    /// Their places among the columns of numbers. The first is the one that gives any rate.
    pub(super) places: Vec<usize>,
    /// Not finite if the times have a unit that is not known.
    pub(super) rate_hz: Option<f64>,
}

impl Clock {
    /// The columns that are headed as time or count the rows, and the first ones that rise evenly.
    pub(super) fn find(headings: &[String], values: &[f64], width: usize) -> Parsed<Self> {
        let column = |place: usize| values.iter().skip(place).step_by(width).copied();
        let unit_s = |place: usize| time_unit_s(headings.get(place)?);
        let is_long = values.len() / width >= FEWEST_FOR_A_CLOCK;
        let mut places = Vec::new();
        for place in 0..width {
            let counts = || column(place).zip(column(place).skip(1)).all(|(a, b)| b - a == 1.0);
            let rises = || places.len() == place && is_ramp(&column(place).collect::<Vec<_>>());
            let is_clock = unit_s(place).is_some() || (is_long && (counts() || rises()));
            // One column at least is a channel.
            if is_clock && places.len() + 1 < width {
                places.push(place);
            }
        }
        places.sort_by_value(|&place| unit_s(place).map_or(2.0, |unit_s| unit_s.is_nan().into()));
        let Some(&place) = places.first() else { return Ok(Self::default()) };
        let step = even_step(&column(place).collect::<Vec<_>>())?;
        Ok(Self {
            places,
            rate_hz: unit_s(place).zip(step).map(|(unit_s, step)| step.rate(unit_s)),
        })
    }
}

/// The seconds in the unit of a column that is headed as time.
fn time_unit_s(heading: &str) -> Option<f64> {
    let heading = heading.to_lowercase();
    let mut words = heading.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    words.next().filter(|word| ["t", "time", "zeit", "seconds"].contains(word))?;
    match words.rfind(|word| *word != "in") {
        None | Some("s" | "sec" | "second" | "seconds") => Some(1.0),
        Some("ms") => Some(1e-3),
        Some("us" | "\u{b5}s" | "\u{3bc}s") => Some(1e-6),
        Some("ns") => Some(1e-9),
        // Still a column of times, but one that gives no rate.
        Some(_) => Some(f64::NAN),
    }
}

/// Whether values never fall, and stay near the straight line between their ends.
fn is_ramp(values: &[f64]) -> bool {
    let (first, rise) = (values[0], values[values.len() - 1] - values[0]);
    let line = |n: usize| first + rise * n as f64 / (values.len() - 1) as f64;
    let is_straight = values.iter().enumerate().all(|(n, x)| (x - line(n)).abs() <= 0.05 * rise);
    rise > 0.0 && values.is_sorted() && is_straight
}

/// The mean step of a column of times, and the share of it that rounding leaves uncertain.
#[derive(Debug, Clone, Copy)]
struct Step {
    size: f64,
    uncertainty: f64,
}

impl Step {
    /// The roundest rate that the times allow, if they are in units of `unit_s` seconds.
    fn rate(self, unit_s: f64) -> f64 {
        let rate = 1.0 / (self.size * unit_s);
        let mut rounded = (0..16).filter_map(|digits| format!("{rate:.digits$e}").parse().ok());
        rounded.find(|near: &f64| (near / rate - 1.0).abs() <= self.uncertainty).unwrap_or(rate)
    }
}

/// Refuses times that skip a row, or run backwards.
fn even_step(times: &[f64]) -> Parsed<Option<Step>> {
    let [first, .., last] = *times else { return Ok(None) };
    if last < first {
        refuse!(Damaged, "its column of times falls from {first} to {last}; sort the rows by time");
    }
    let size = (last - first) / (times.len() - 1) as f64;
    let steps = || times.array_windows().map(|[a, b]| b - a);
    let is_odd = |step: f64| (step - size).abs() > 0.5 * size.abs();
    // Rounding makes many steps odd, but only by the last digit. A lost row makes one.
    let odd = steps().filter(|&step| is_odd(step)).count();
    let spread = steps().fold(0.0, |most: f64, step| most.max((step - size).abs()));
    let smallest = steps().filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min);
    let is_rounding = 20 * odd > times.len() && spread <= smallest && times.is_sorted();
    match steps().position(is_odd).filter(|_| !is_rounding) {
        Some(row) => refuse!(
            Damaged,
            "its column of times goes from {} to {} after {} rows, where the mean step is {size:.3e}; \
             fill in the missing rows, or cut the table there",
            times[row],
            times[row + 1],
            row + 1
        ),
        None => Ok(Some(Step { size, uncertainty: (2.0 * spread / (last - first)).max(1e-12) })),
    }
}
