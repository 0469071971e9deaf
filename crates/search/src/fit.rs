//! What every estimator reports.

use slepbeam_geometry::{ArrayErrors, Point};

/// One source as an estimator saw it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Fit {
    /// The delay model's parameters `θ`.
    pub point: Point,
    /// The standard error of each parameter: 0 if it was fixed, infinite if the data say nothing.
    pub standard_error: Point,
    /// The source's mean square at unit gain.
    pub signal_power: f64,
    /// The mean square, in one channel, of the in-band part that the model leaves unexplained.
    pub noise_power: f64,
    /// The signal-to-noise power ratio of the beam, within the band.
    pub snr: f64,
    /// The share of the in-band energy that the whole model accounts for, from 0 to 1.
    pub explained: f64,
    /// The best fit presses against the sector's boundary, so the source is probably outside.
    pub on_edge: bool,
    /// The fit is no better than noise would give.
    pub no_source: bool,
    /// Another place in the sector fits as well.
    pub ambiguous: bool,
    /// The sector holds a second source that is nearly as strong.
    pub crowded: bool,
    /// The errors of the array that were learned with this fit, if any were.
    pub array_errors: Option<ArrayErrors>,
}

impl Fit {
    /// A fit at a point, with every figure 0 and no doubt raised.
    pub fn at(point: Point) -> Self {
        Self {
            point,
            standard_error: point.map(|_, _| 0.0),
            signal_power: 0.0,
            noise_power: 0.0,
            snr: 0.0,
            explained: 0.0,
            on_edge: false,
            no_source: false,
            ambiguous: false,
            crowded: false,
            array_errors: None,
        }
    }
}

/// How many sources to look for besides the wanted one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Interferers {
    /// None: whatever else arrives counts as noise.
    #[default]
    None,
    /// As many as stand out from the noise.
    Auto,
    /// This many.
    Count(usize),
}

impl Interferers {
    /// Whether any are looked for.
    pub fn are_sought(self) -> bool {
        !matches!(self, Self::None | Self::Count(0))
    }
}

/// What is wrong with a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum ChannelFault {
    /// It holds no signal, and is left out.
    Dead,
    /// It is far noisier than the others, and is left out.
    Noisy,
    /// Its sign is reversed, and is corrected.
    Inverted,
}

impl ChannelFault {
    /// The factor that mends the channel's samples.
    pub fn correction(self) -> f64 {
        match self {
            Self::Dead | Self::Noisy => 0.0,
            Self::Inverted => -1.0,
        }
    }
}
