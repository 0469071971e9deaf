//! One value or two: `30`, `25:35`, `25..35`, `25-35` or `30+-5`.

use slepbeam::Span;

use super::quantity::{Quantity, Typed};

/// What may stand between a low and a high end. A longer mark comes before one that it contains.
pub(super) const RANGE_MARKS: [&str; 7] = [":", "...", "..", "…", "to", "–", "-"];

/// What may stand between a centre and a half width.
const PLUS_MINUS_MARKS: [&str; 4] = ["+/-", "+-", "+ -", "±"];

#[derive(Debug, Clone, Copy)]
pub(super) enum Ends {
    Fixed(f64),
    Between(f64, f64),
    /// A centre and a half width.
    Around(f64, f64),
}

impl Ends {
    pub(super) fn parse(text: &str, quantity: Quantity) -> Result<Self, String> {
        // A dash may also be a sign, so every place where a mark stands is tried.
        let pair = |text: &str, marks: &[&str]| {
            let mut places = marks.iter().flat_map(|mark| text.match_indices(mark));
            places.find_map(|(at, mark)| {
                quantity.typed(&text[..at]).zip(quantity.typed(&text[at + mark.len()..]))
            })
        };
        // Only brackets tell `20,40` from a number with a decimal comma.
        let bracketed =
            text.trim().strip_prefix(['[', '(']).and_then(|t| t.strip_suffix([']', ')']));
        let between =
            bracketed.map_or_else(|| pair(text, &RANGE_MARKS), |inner| pair(inner, &[","]));
        if let Some(typed) = pair(text, &PLUS_MINUS_MARKS) {
            match share_unit(typed, |_, _| true) {
                (centre, half) if half >= 0.0 => Ok(Self::Around(centre, half)),
                (_, half) => Err(format!("the half width is {half}; give 0 or more")),
            }
        } else if let Some(typed) = between {
            // An azimuth may run on through 360 degrees, and so end below its start.
            let (low, high) =
                share_unit(typed, |low, high| low < high || quantity == Quantity::Angle);
            Ok(Self::Between(low, high))
        } else {
            let value = quantity.parse(text).map(Self::Fixed);
            value.map_err(|why| format!("{why}; a span is LO:HI or MIDDLE+-HALF"))
        }
    }

    pub(super) fn span(self) -> Span {
        match self {
            Self::Fixed(value) => Span::from(value),
            Self::Between(low, high) => Span::new(low, high),
            Self::Around(centre, half) => Span::around(centre, half),
        }
    }
}

/// The values of two numbers, of which only one may have a unit.
///
/// A unit at the end covers both, as in `-100:100kHz`, unless that puts them out of order, as in
/// `300:7kHz`. A unit on the first alone covers the second if that brings their sizes closer:
/// `1kHz:3.4` and `1kHz:3400` are the same.
fn share_unit((first, second): (Typed, Typed), in_order: impl Fn(f64, f64) -> bool) -> (f64, f64) {
    let shared = (first.value(second.unit), second.value(first.unit));
    let apart = (first.value(None), second.value(None));
    let spread = |(first, second): (f64, f64)| (first / second).abs().ln().abs();
    let prefers_shared =
        second.unit.is_some() || !in_order(apart.0, apart.1) || spread(shared) < spread(apart);
    if in_order(shared.0, shared.1) && prefers_shared { shared } else { apart }
}
