//! What a detector found.

use slepbeam_geometry::{Point, Wave};

use crate::report::estimate::Estimate;
use crate::report::warning::{Warning, WarningCode};
use crate::settings::Builder;

/// The most coherent wave in one window.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Window {
    /// The wave. Its time is the window's middle.
    pub estimate: Estimate,
    /// The standard error of 1 / speed, in s/m. Unlike the speed's, it stays finite for a steep wave.
    pub slowness_std_s_m: f64,
    /// 1 for a clean wave, and about one over the number of channels in noise.
    pub coherence: f64,
    /// The chance that noise, independent from sensor to sensor, is as coherent somewhere in the
    /// region. It is never under 1e-300.
    pub false_alarm: f64,
    /// Whether that chance is under the threshold.
    pub detected: bool,
    /// With [`Windows::keep_beams`](crate::Windows::keep_beams): the band-passed beam over one step
    /// about the window's middle, for plots. Of complex samples it is the magnitude.
    pub beam: Vec<f64>,
}

/// A run of detections from one direction.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Event {
    /// The start of its first window.
    pub start_s: f64,
    /// The end of its last window.
    pub end_s: f64,
    /// The number of its detections.
    pub detections: usize,
    /// The most coherent of them.
    pub best: Window,
}

/// The outcome of a scan.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Bulletin {
    /// Every window, in order; empty from [`Detector::run`](crate::Detector::run), which hands them on.
    pub windows: Vec<Window>,
    /// The events, in the order of their starts.
    pub events: Vec<Event>,
    /// Reasons for doubt. A healthy scene has none, and a quiet one is healthy.
    pub warnings: Vec<Warning>,
}

impl Builder {
    /// Words a window of this many frames in everyday units.
    pub(super) fn window(&self, found: slepbeam_detect::Window, frames: u64) -> Window {
        let time_s = (found.first as f64 + frames as f64 / 2.0) / self.sampling.rate_hz();
        let (mut fit, detected) = (found.fit, found.is_detected());
        // Where noise has its peak is nothing to doubt, and zero slowness is no edge.
        fit.on_edge &= detected && !is_from_below(&fit.point);
        fit.ambiguous &= detected;
        let mut estimate = self.estimate(time_s, &fit, &[]);
        estimate.doubts.extend(found.outside.then_some(WarningCode::OutsideSector));
        estimate.doubts.extend((!found.faults.is_empty()).then_some(WarningCode::FaultyChannels));
        Window {
            estimate,
            slowness_std_s_m: fit.standard_error[Wave::SLOWNESS],
            coherence: found.coherence,
            false_alarm: found.false_alarm,
            detected,
            beam: found.beam,
        }
    }
}

fn is_from_below(point: &Point) -> bool {
    point[Wave::SLOWNESS] == 0.0
}
