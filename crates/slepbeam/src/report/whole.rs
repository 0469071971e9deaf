//! The report of one call.

use slepbeam_fir::Fitted;
use slepbeam_signal::Weights;

use crate::method::{Form, Method};
use crate::report::estimate::Estimate;
use crate::report::inspection::Inspection;
use crate::report::pattern::Pattern;
use crate::report::warning::Warning;

/// Everything but the signal.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The method that ran.
    pub method: Method,
    /// The form that it ran in.
    pub form: Form,
    /// From an extraction, one for the recording, each tracking window or each block. From
    /// [`locate`](crate::Beamformer::locate), the sources, strongest first within each block.
    pub estimates: Vec<Estimate>,
    /// Reasons for doubt. A healthy scene has none.
    pub warnings: Vec<Warning>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
    /// The beam as a filter for each channel as it was recorded, if the job asked for it.
    #[serde(skip)]
    pub weights: Option<Weights>,
    /// The gain of those weights, on the array as it was calibrated and repaired.
    pub pattern: Option<Pattern>,
    /// Where filters were designed for a length or a delay, what the last of them costs.
    pub taps_cost: Option<TapsCost>,
}

/// What short filters cost beside the full beam.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct TapsCost {
    /// The length of each channel's filter.
    pub taps: usize,
    /// The mean square by which their output differs from the full beam's, over that beam's own.
    pub error_db: f64,
    /// The SNR that is lost if all of that difference counts as noise.
    pub loss_db: f64,
}

impl TapsCost {
    /// The share of a beam's output that is not its source.
    pub(crate) fn noise_share(estimate: &Estimate) -> f64 {
        (1.0 + 10_f64.powf(estimate.snr_db / 10.0)).recip()
    }

    /// For a source that the full beam gives as estimated.
    pub(crate) fn of(fitted: &Fitted, estimate: &Estimate) -> Self {
        let error = (fitted.error / fitted.power).max(1e-30);
        let noise = Self::noise_share(estimate);
        Self {
            taps: fitted.taps.length(),
            error_db: 10.0 * error.log10(),
            loss_db: 10.0 * (1.0 + error / noise).log10(),
        }
    }
}
