//! Values on a rectangular grid, shown as colour.

use crate::error::check_length;
use crate::series::collect;
use crate::{Axis, Error, Number};

/// Values on a grid, with a colour bar. The colours (viridis) grow steadily lighter with the value,
/// so they read in grey too. Where cells are finer than pixels the largest shows, so no peak is lost.
#[derive(Clone, Debug)]
#[must_use]
pub struct HeatMap {
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
    pub(crate) values: Vec<f64>,
    pub(crate) color_bar: Axis,
}

impl HeatMap {
    /// A map whose cell centred on `(x[i], y[j])` holds `values[j * x.len() + i]`.
    ///
    /// The centres may be unevenly spaced and in any order. Values beyond the limits of `color_bar`
    /// take the colour of its nearer end, as do infinities, and NaN leaves a cell blank.
    pub fn new(
        x: impl IntoIterator<Item: Number>,
        y: impl IntoIterator<Item: Number>,
        values: impl IntoIterator<Item: Number>,
        color_bar: Axis,
    ) -> Self {
        Self { x: collect(x), y: collect(y), values: collect(values), color_bar }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let cells = self.x.len().saturating_mul(self.y.len());
        check_length("heat map values", cells, self.values.len())
    }
}
