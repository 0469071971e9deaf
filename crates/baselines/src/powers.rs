//! The in-band powers behind a [`Fit`].

use slepbeam_geometry::Point;
use slepbeam_search::{Fit, noise_ceiling};

/// The highest SNR that is reported: 150 dB.
const MAX_SNR: f64 = 1e15;

/// Mean squares, summed over sub-bands or stretches.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Powers {
    /// Of all channels together.
    pub(crate) total: f64,
    /// The part of the total that lies along the steering vector.
    pub(crate) along: f64,
    /// Of the beam.
    pub(crate) output: f64,
    /// The part of the beam that is noise.
    pub(crate) output_noise: f64,
    /// The independent complex values of the beam.
    pub(crate) values: f64,
    /// The values' worth of noise that the method takes for signal when there is none.
    pub(crate) freedom: f64,
}

impl Powers {
    /// The mean square, in one channel, of what does not lie along the steering vector.
    pub(crate) fn unexplained(&self, sensors: usize) -> f64 {
        if sensors > 1 {
            (self.total - self.along).max(0.0) / (sensors - 1) as f64
        } else {
            self.total
        }
    }

    /// The fit of samples that were divided by `scale`.
    pub(crate) fn fit(&self, point: Point, sensors: usize, scale: f64) -> Fit {
        let ratio = |part: f64, whole: f64| if part > 0.0 { part / whole } else { 0.0 };
        let restored = |power: f64| (power * scale * scale).min(f64::MAX);
        let signal = (self.output - self.output_noise).max(0.0);
        let mut fit = Fit::at(point);
        fit.signal_power = restored(signal);
        fit.noise_power = restored(self.unexplained(sensors));
        fit.snr = ratio(signal, self.output_noise).min(MAX_SNR);
        fit.explained = ratio(self.along, self.total).min(1.0);
        // The noise level is itself an estimate, from the other channels.
        let margin = 1.0 + 2.0 / (self.values * (sensors.max(2) - 1) as f64).sqrt();
        fit.no_source = fit.snr == 0.0
            || (1.0 + fit.snr) * self.values <= margin * noise_ceiling(self.freedom, 1);
        fit
    }
}
