//! What a recording looks like to the array.

use slepbeam_geometry::Wave;

/// What a recording looks like to the array. Of a stack, the map is that of the first block.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The first one or two free quantities of the region, each with its values. With none free,
    /// it is the whole circle of azimuth.
    pub axes: Vec<(Quantity, Vec<f64>)>,
    /// The share of the in-band energy that one source would explain at each point of those axes,
    /// the first running fastest. Any other quantity is at its estimate. An extraction's interferers
    /// are taken out first.
    pub explained: Vec<f64>,
    /// Rising frequencies, as offsets from any carrier.
    pub frequencies_hz: Vec<f64>,
    /// The power for each hertz in the mean channel.
    pub before: Vec<f64>,
    /// The same of the output; empty if there is none.
    pub after: Vec<f64>,
}

/// A quantity of a [`Region`](crate::Region), in degrees, metres or metres a second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Quantity {
    #[serde(rename = "azimuth_deg")]
    Azimuth,
    #[serde(rename = "elevation_deg")]
    Elevation,
    #[serde(rename = "range_m")]
    Range,
    #[serde(rename = "speed_m_s")]
    Speed,
}

impl Quantity {
    /// The quantity of a parameter of [`Wave`], and some values of that in its unit.
    pub(crate) fn along(axis: usize, values: Vec<f64>) -> (Self, Vec<f64>) {
        let inverses = || values.iter().map(|x| x.recip()).collect();
        match axis {
            Wave::CURVATURE => (Self::Range, inverses()),
            Wave::SLOWNESS => (Self::Speed, inverses()),
            Wave::ELEVATION => (Self::Elevation, values),
            _ => (Self::Azimuth, values),
        }
    }
}
