//! The map from values to fractions of an axis, `(t(v) − low) / (high − low)`, where the coordinate
//! `t(v)` is `v` or `log₁₀ v`.

use crate::Axis;

/// The largest magnitude on a linear scale, which leaves room to pad and subtract without overflow.
const LARGEST_MAGNITUDE: f64 = 1e300;
/// The narrowest range that is not taken for a constant: absolute, and relative to its ends.
const NARROWEST_RANGE: (f64, f64) = (1e-290, 1e-12);
/// How far outside an axis a value may land, in lengths of the axis.
const MOST_OVERSHOOT: f64 = 1e9;

/// The coordinate of `value`. Zero and less lie at minus infinity on a logarithmic scale.
pub(super) fn coordinate(log: bool, value: f64) -> f64 {
    match log {
        true if value <= 0.0 => f64::NEG_INFINITY,
        true => value.log10(),
        false if value.is_finite() => value.clamp(-LARGEST_MAGNITUDE, LARGEST_MAGNITUDE),
        false => value,
    }
}

/// The least and greatest of some coordinates.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent(Option<(f64, f64)>);

impl Extent {
    /// The extent of those `values` that `axis` can show.
    pub(super) fn of(axis: &Axis, values: impl IntoIterator<Item = f64>) -> Self {
        let shown = values.into_iter().filter(|&value| axis.shows(value));
        Self::of_coordinates(shown.map(|value| coordinate(axis.log, value)))
    }

    pub(super) fn of_coordinates(coordinates: impl IntoIterator<Item = f64>) -> Self {
        coordinates.into_iter().fold(Self(None), |extent, at| extent.union(Self(Some((at, at)))))
    }

    pub(super) fn union(self, other: Self) -> Self {
        match (self.0, other.0) {
            (Some(a), Some(b)) => Self(Some((a.0.min(b.0), a.1.max(b.1)))),
            (a, b) => Self(a.or(b)),
        }
    }

    pub(super) fn span(self) -> f64 {
        self.0.map_or(0.0, |(low, high)| high - low)
    }

    /// The extent with a margin at each end, as a fraction of its span.
    pub(super) fn padded(self, below: f64, above: f64) -> Self {
        Self(self.0.map(|(low, high)| (low - below * self.span(), high + above * self.span())))
    }

    /// The extent with its span raised to `span`, about its middle.
    pub(super) fn at_least(self, span: f64) -> Self {
        let missing = (span - self.span()).max(0.0) / 2.0;
        Self(self.0.map(|(low, high)| (low - missing, high + missing)))
    }
}

/// A finite range of coordinates that is never empty.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub(super) log: bool,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Scale {
    /// The scale that covers `extent`, except where `axis` fixes an end.
    pub(super) fn new(axis: &Axis, extent: Extent) -> Self {
        let log = axis.log;
        let fixed =
            |limit: Option<f64>| limit.filter(|&v| axis.shows(v)).map(|v| coordinate(log, v));
        let (min, max) = (fixed(axis.min), fixed(axis.max));
        let (low, high) = extent.0.unwrap_or((0.0, 1.0));
        let (low, high) = (min.unwrap_or(low), max.unwrap_or(high));
        let size = low.abs().max(high.abs()).max(if log { 1.0 } else { 0.0 });
        if high - low > NARROWEST_RANGE.0.max(NARROWEST_RANGE.1 * size) {
            return Self { log, low, high };
        }
        let margin = |at: f64| match at.abs() {
            size if log || size < NARROWEST_RANGE.0 => 1.0,
            size if axis.integers => (size / 10.0).max(1.0),
            size => size / 10.0,
        };
        match (min, max) {
            (Some(_), None) => Self { log, low, high: low + margin(low) },
            (None, Some(_)) => Self { log, low: high - margin(high), high },
            _ => Self { log, low: low - margin(low), high: low + margin(low) },
        }
    }

    pub(super) fn span(self) -> f64 {
        self.high - self.low
    }

    /// The scale with its span raised to `span`, about its middle.
    pub(super) fn widened(self, span: f64) -> Self {
        let missing = (span - self.span()).max(0.0) / 2.0;
        Self { low: self.low - missing, high: self.high + missing, ..self }
    }

    /// Where a coordinate lies, from 0 at the low end to 1 at the high end.
    pub(super) fn fraction_at(self, coordinate: f64) -> f64 {
        ((coordinate - self.low) / self.span()).clamp(-MOST_OVERSHOOT, MOST_OVERSHOOT)
    }

    /// Where a value lies. Infinities lie far beyond the ends, and NaN stays NaN.
    pub(super) fn fraction(self, value: f64) -> f64 {
        self.fraction_at(coordinate(self.log, value))
    }
}
