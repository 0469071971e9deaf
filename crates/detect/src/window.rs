//! What one window holds.

use slepbeam_search::{ChannelFault, Fit};

/// The most coherent wave in one window. It rests on no other window's result.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Window {
    /// The window's first frame in the recording.
    pub first: u64,
    /// The wave. `no_source` is set where it is not detected.
    pub fit: Fit,
    /// The statistic: 1 for a clean wave, and about one over the number of channels in noise.
    pub coherence: f64,
    /// The chance that noise, independent from sensor to sensor, is as coherent somewhere in the
    /// sector. It is never under 1e-300.
    pub false_alarm: f64,
    /// A wave from the surroundings fits better, so this one is probably its sidelobe.
    pub outside: bool,
    /// The standard error of the wave's delays, as a root mean square over the sensors.
    pub delay_error_s: f64,
    /// The channels, from 0, that were left out of this window or had their sign corrected.
    pub faults: Vec<(usize, ChannelFault)>,
    /// If the plan keeps beams: the band-passed delay-and-sum beam over one step about the window's
    /// middle, for plots. Of complex samples it is the magnitude.
    pub beam: Vec<f64>,
}

impl Window {
    /// A window in which nothing can be measured, with its fit at the given place.
    pub(crate) fn empty(first: u64, mut fit: Fit) -> Self {
        fit.no_source = true;
        Self {
            first,
            fit,
            coherence: 0.0,
            false_alarm: 1.0,
            outside: false,
            delay_error_s: f64::INFINITY,
            faults: Vec::new(),
            beam: Vec::new(),
        }
    }

    /// Whether the false-alarm probability is under the plan's threshold.
    pub fn is_detected(&self) -> bool {
        !self.fit.no_source
    }
}
