//! The spectrum of the noise, which is independent from channel to channel.

use super::period::Period;
use super::scene::RandomScene;
use crate::{Fault, from_db};

/// The power of the noise in each bin, where the wanted source has unit power.
pub(super) struct Noise {
    /// In a healthy channel.
    healthy: Vec<f64>,
    /// The noisy channel, and the white noise that it adds.
    excess: Option<(usize, f64)>,
}

impl Noise {
    pub(super) fn of(scene: &RandomScene, period: &Period) -> Self {
        let bins = || period.bins(scene.sampling.full_band_hz());
        let shape = |hz: f64| scene.noise_corner_hz.map_or(1.0, |corner| corner.hypot(hz).powi(-2));
        let scale = from_db(-scene.snr_db) / bins().map(|(_, hz)| shape(hz)).sum::<f64>();
        let mut healthy = vec![0.0; period.length()];
        bins().for_each(|(bin, hz)| healthy[bin] = scale * shape(hz));
        let excess = match scene.hardware.fault() {
            Some((channel, Fault::Noisy(db))) => {
                Some((channel, from_db(db) / bins().count() as f64))
            }
            _ => None,
        };
        Self { healthy, excess }
    }

    pub(super) fn power(&self, bin: usize, channel: usize) -> f64 {
        self.healthy[bin]
            + self.excess.filter(|noisy| noisy.0 == channel).map_or(0.0, |noisy| noisy.1)
    }
}
