//! A broadband block as a few narrowband ones.
//!
//! The block is padded and transformed, and its bins are grouped into sub-bands. A bin at `f` in
//! the sub-band around `f_b` is *focused*: multiplied by `exp(j 2π (f - f_b) τ_m)`. A wave from the
//! steered point then has the one steering vector `a(f_b)` across the sub-band, however wide.

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_fft::Fft;
use slepbeam_geometry::Wavefront;
use slepbeam_signal::{Sample, Sampling};
use slepbeam_spectra::{Dft, Segment, Workspace};

use crate::passband::{all_bins, bins_in_band, multiplicity};

/// A sub-band has this many bins at least, and two for each sensor.
const FEWEST_BINS: usize = 64;

const MAX_SUB_BANDS: usize = 32;

/// One narrow band of a block.
#[derive(Debug, Clone)]
pub(super) struct SubBand {
    /// The frequency of its steering vectors, carrier included.
    pub(super) frequency_hz: f64,
    /// The snapshots that give its covariance.
    pub(super) inside: Range<usize>,
    /// The snapshots that take its weights. The outer sub-bands reach beyond the wanted band.
    pub(super) covered: Range<usize>,
    /// The share of white noise that falls inside it.
    pub(super) share: f64,
}

/// The transform between a block's frames and its sub-bands' snapshots.
#[derive(Clone)]
pub(super) struct Spectrum {
    sampling: Sampling,
    snapshots: usize,
    forward: Dft,
    inverse: Arc<dyn Fft<f64>>,
}

impl Spectrum {
    /// For blocks whose delays are up to `longest` samples.
    pub(super) fn new(sampling: Sampling, snapshots: usize, longest: f64) -> Self {
        let length = snapshots + longest.ceil() as usize;
        let (forward, inverse) = (Dft::new(length, true), slepbeam_fft::inverse(length));
        Self { sampling, snapshots, forward, inverse }
    }

    fn bins(&self) -> Range<i64> {
        all_bins(&self.sampling, self.forward.length())
    }

    fn bin_hz(&self) -> f64 {
        self.sampling.rate_hz() / self.forward.length() as f64
    }

    /// The whole band as one, or as many equal sub-bands as have enough bins.
    pub(super) fn sub_bands(&self, sensors: usize, is_narrow: bool) -> Vec<SubBand> {
        let (length, all) = (self.forward.length(), self.bins());
        let wanted = bins_in_band(&self.sampling, length);
        let (skipped, bins) = ((wanted.start - all.start) as usize, wanted.count());
        let most = if is_narrow { 1 } else { MAX_SUB_BANDS };
        let count = (bins / FEWEST_BINS.max(2 * sensors)).clamp(1, most);
        let sub_band = |index: usize| {
            let inside = skipped + index * bins / count..skipped + (index + 1) * bins / count;
            let middle = all.start as f64 + (inside.start + inside.end - 1) as f64 / 2.0;
            let start = if index == 0 { 0 } else { inside.start };
            let end = if index + 1 == count { all.clone().count() } else { inside.end };
            let images = inside
                .clone()
                .map(|at| multiplicity(&self.sampling, length, all.start + at as i64));
            let frequency_hz = self.sampling.carrier_hz() + middle * self.bin_hz();
            SubBand {
                frequency_hz,
                share: images.sum::<f64>() / length as f64,
                inside,
                covered: start..end,
            }
        };
        (0..count).map(sub_band).collect()
    }

    /// The focused bins, one snapshot each, scaled so that white noise keeps its power.
    pub(super) fn analyse(
        &self,
        frames: &[Complex64],
        wavefront: &Wavefront,
        bands: &[SubBand],
    ) -> Vec<Complex64> {
        let (sensors, first) = (wavefront.delays_s().len(), self.bins().start);
        let (window, mut workspace) = (vec![1.0; self.snapshots], Workspace::default());
        let mut focused = vec![Complex64::ZERO; self.bins().count() * sensors];
        for (sensor, delay) in wavefront.delays_s().iter().enumerate() {
            let segment = Segment::new(Complex64::parts(frames), 2 * sensors, sensor, &window);
            let spectrum = self.forward.transform(segment, &mut workspace);
            let step = Complex64::cis(TAU * self.bin_hz() * delay);
            for band in bands {
                let lowest_hz = (first + band.covered.start as i64) as f64 * self.bin_hz();
                let offset_hz = lowest_hz - (band.frequency_hz - self.sampling.carrier_hz());
                let mut focus =
                    Complex64::cis(TAU * offset_hz * delay) / (self.snapshots as f64).sqrt();
                for at in band.covered.clone() {
                    focused[at * sensors + sensor] = spectrum.at(first + at as i64) * focus;
                    focus *= step;
                }
            }
        }
        focused
    }

    /// The signal of one value for each bin. For real sampling, it is the real part.
    pub(super) fn synthesize(&self, values: &[Complex64]) -> Vec<Complex64> {
        let length = self.inverse.len();
        let scale = (self.snapshots as f64).sqrt() / length as f64;
        let mut signal = vec![Complex64::ZERO; length];
        for (bin, value) in self.bins().zip(values) {
            let weight = scale * multiplicity(&self.sampling, length, bin);
            signal[bin.rem_euclid(length as i64) as usize] = value * weight;
        }
        self.inverse.process(&mut signal);
        signal.truncate(self.snapshots);
        signal
    }

    /// The RMS relative error of a focused wave. Each channel lacks the samples that its delay
    /// takes past the block's end, and those that a fractional delay would draw on.
    pub(super) fn mismatch(&self, wavefront: &Wavefront) -> f64 {
        let delays = wavefront.delays_s().iter().map(|delay| delay * self.sampling.rate_hz());
        let lost: f64 = delays.map(|delay| delay.abs() + (PI * delay).sin().powi(2)).sum();
        (lost / (wavefront.delays_s().len() * self.snapshots) as f64).sqrt()
    }
}

impl std::fmt::Debug for Spectrum {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "Spectrum({} snapshots in {} bins)",
            self.snapshots,
            self.forward.length()
        )
    }
}
