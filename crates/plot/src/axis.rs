//! What an axis measures and which part of it is shown.

/// A quantity, its unit and its scale. Unless limits are given, it spans the data.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Axis {
    name: String,
    unit: String,
    pub(crate) log: bool,
    pub(crate) integers: bool,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
}

impl Axis {
    /// A linear axis for the quantity called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Sets the unit, shown in brackets after the name. A wide axis in `°`, `deg` or `degrees` has
    /// its ticks at multiples of 15.
    pub fn unit(self, unit: impl Into<String>) -> Self {
        Self { unit: unit.into(), ..self }
    }

    /// Makes the scale logarithmic. Values of zero or less leave gaps.
    pub fn log(self) -> Self {
        Self { log: true, ..self }
    }

    /// Keeps the ticks on whole numbers, for counts.
    pub fn integers(self) -> Self {
        Self { integers: true, ..self }
    }

    /// Fixes both ends, given in either order, and clips what lies beyond them. A limit that the
    /// scale cannot show, such as NaN, is ignored.
    pub fn limits(self, min: f64, max: f64) -> Self {
        if min > max { self.min(max).max(min) } else { self.min(min).max(max) }
    }

    /// Fixes the lower end alone.
    pub fn min(self, min: f64) -> Self {
        Self { min: Some(min), ..self }
    }

    /// Fixes the upper end alone.
    pub fn max(self, max: f64) -> Self {
        Self { max: Some(max), ..self }
    }

    pub(crate) fn title(&self) -> String {
        if self.name.is_empty() || self.unit.is_empty() {
            format!("{}{}", self.name, self.unit)
        } else {
            format!("{} ({})", self.name, self.unit)
        }
    }

    pub(crate) fn is_in_degrees(&self) -> bool {
        matches!(self.unit.as_str(), "°" | "deg" | "degrees")
    }

    /// Whether `value` has a place on this scale.
    pub(crate) fn shows(&self, value: f64) -> bool {
        value.is_finite() && (!self.log || value > 0.0)
    }

    /// Whether `value` has a place on this scale within its fixed limits.
    pub(crate) fn includes(&self, value: f64) -> bool {
        let beyond = self.min.is_some_and(|min| self.shows(min) && value < min)
            || self.max.is_some_and(|max| self.shows(max) && value > max);
        self.shows(value) && !beyond
    }
}
