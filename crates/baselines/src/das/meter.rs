//! How much of a recording's band a fixed beam explains.
//!
//! Stretches of the recording are tapered and transformed. Each channel's taper is delayed as its
//! signal is, so that a perfect wave leaves nothing unexplained.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;
use slepbeam_search::Fit;
use slepbeam_signal::Recording;
use slepbeam_spectra::{Dft, Segment, Workspace};

use super::filter::DelayAndSum;
use crate::Error;
use crate::passband::{bins_in_band, multiplicity};
use crate::powers::Powers;
use crate::samples::normalize;

/// The most stretches that are measured.
const MAX_STRETCHES: u64 = 64;

/// The bins that the band should have in a stretch, and the most samples that it may take for that.
const ENOUGH_BINS: f64 = 512.0;
const MAX_SAMPLES: usize = 1 << 21;

impl DelayAndSum {
    /// The in-band figures of a beam with exact delays, on a range of frames. A long range is
    /// sampled at 64 evenly spaced stretches.
    ///
    /// # Errors
    /// If the recording does not fit the beam, does not hold the range, or cannot be read.
    pub fn fit(&self, recording: &dyn Recording, frames: Range<u64>) -> Result<Fit, Error> {
        self.check(recording)?;
        let (sensors, count) = (self.paths.len(), frames.end.saturating_sub(frames.start));
        let for_band =
            ((ENOUGH_BINS / self.sampling.band_share()) as usize).min(MAX_SAMPLES / sensors);
        let wanted =
            for_band.max(2 * (self.halo.end - self.halo.start) as usize).next_power_of_two();
        let length = count.min(wanted as u64);
        let (mut powers, mut scale) = (Powers::default(), None);
        if length > 0 {
            let stretches = (count.saturating_mul(2).div_ceil(length) - 1).min(MAX_STRETCHES);
            let dft = Dft::new(length as usize, self.sampling.is_complex());
            let mut parts = vec![0.0; length as usize * recording.frame_width()];
            for index in 0..stretches {
                let step = (count - length) / (stretches - 1).max(1);
                recording.read_f64(frames.start.saturating_add(index * step), &mut parts)?;
                let own = normalize(&mut parts);
                let weight =
                    (own / *scale.get_or_insert(own)).powi(2).min(1e100) / stretches as f64;
                self.measure(&parts, &dft, weight, &mut powers);
            }
            // The taper halves a stretch's independent values.
            let bins = bins_in_band(&self.sampling, length as usize).count();
            powers.values = (stretches as f64 * bins as f64 / 2.0).max(1.0);
        }
        let gain = self.wavefront.array_gain();
        (powers.output, powers.output_noise) =
            (powers.along / gain, powers.unexplained(sensors) / gain);
        powers.freedom = powers.values;
        Ok(powers.fit(self.point, sensors, scale.unwrap_or(1.0)))
    }

    /// Adds one stretch's total power and the part along the beam, times a weight.
    fn measure(&self, parts: &[f64], dft: &Dft, weight: f64, powers: &mut Powers) {
        let (sampling, length) = (&self.sampling, dft.length());
        let delays = || self.wavefront.delays_s().iter().map(|delay| delay * sampling.rate_hz());
        let (earliest, latest) =
            (delays().fold(f64::MAX, f64::min), delays().fold(f64::MIN, f64::max));
        let width = (length as f64 - (latest - earliest)).max(length as f64 / 2.0);
        let bins = bins_in_band(sampling, length);
        let mut beam = vec![Complex64::ZERO; bins.clone().count()];
        let (mut window, mut workspace) = (vec![0.0; length], Workspace::default());
        // Hann's window has a mean square of 3/8.
        let share =
            |bin| weight * multiplicity(sampling, length, bin) / (0.375 * width * length as f64);
        for (sensor, (delay, gain)) in delays().zip(self.wavefront.gains()).enumerate() {
            let centre = (length as f64 - 1.0 - earliest - latest) / 2.0 + delay;
            let (mut phase, step) =
                (Complex64::cis(-TAU * centre / width), Complex64::cis(TAU / width));
            for (n, weight) in window.iter_mut().enumerate() {
                let is_open = (n as f64 - centre).abs() < width / 2.0;
                (*weight, phase) = (if is_open { 0.5 + 0.5 * phase.re } else { 0.0 }, phase * step);
            }
            let segment = Segment::new(parts, parts.len() / length, sensor, &window);
            let spectrum = dft.transform(segment, &mut workspace);
            let angle = TAU * delay / length as f64;
            let mut steer =
                self.paths[sensor].turn * Complex64::from_polar(*gain, angle * bins.start as f64);
            let step = Complex64::cis(angle);
            for (bin, sum) in bins.clone().zip(&mut beam) {
                let value = spectrum.at(bin);
                powers.total += share(bin) * value.norm_sqr();
                (*sum, steer) = (*sum + steer * value, steer * step);
            }
        }
        let along: f64 = bins.zip(&beam).map(|(bin, sum)| share(bin) * sum.norm_sqr()).sum();
        powers.along += along / self.wavefront.array_gain();
    }
}
