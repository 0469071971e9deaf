//! The wanted band: as FFT bins, and as a filter that passes it flat with no delay.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64;
use slepbeam_kernels::Float;
use slepbeam_signal::Sampling;

use crate::fir::{GRAIN, accumulate, sinc};

/// A transition's width times the filter's half length, for Blackman's window and 74 dB.
const TRANSITION_CYCLES: f64 = 2.8;

/// The most taps on each side of the middle one.
const MAX_REACH: f64 = 4096.0;

/// The signed bins of an FFT that lie in the band. There is always one.
pub(crate) fn bins_in_band(sampling: &Sampling, length: usize) -> Range<i64> {
    let ((low, high), per_hz) = (sampling.band_hz(), length as f64 / sampling.rate_hz());
    let all = all_bins(sampling, length);
    let first = ((low * per_hz - 1e-9).ceil() as i64).clamp(all.start, all.end - 1);
    first..((high * per_hz + 1e-9).floor() as i64 + 1).clamp(first + 1, all.end)
}

/// The signed bins of an FFT; for real samples, those that are not mirror images.
pub(crate) fn all_bins(sampling: &Sampling, length: usize) -> Range<i64> {
    let length = length as i64;
    if sampling.is_complex() { -(length / 2)..length - length / 2 } else { 0..length / 2 + 1 }
}

/// The number of bins that one stands for: 2 if it has a mirror image.
pub(crate) fn multiplicity(sampling: &Sampling, length: usize, bin: i64) -> f64 {
    if sampling.is_complex() || 2 * bin % length as i64 == 0 { 1.0 } else { 2.0 }
}

/// A windowed sinc whose transitions lie outside the band, each a tenth of its width or less.
#[derive(Debug, Clone)]
pub(crate) struct Passband {
    real: Vec<f64>,
    /// Empty for real samples.
    imaginary: Vec<f64>,
    /// The parts of a sample.
    stride: usize,
}

impl Passband {
    pub(crate) fn new(sampling: &Sampling) -> Self {
        let (is_complex, rate) = (sampling.is_complex(), sampling.rate_hz());
        let stride = 1 + usize::from(is_complex);
        if sampling.band_hz() == sampling.full_band_hz() {
            return Self { real: vec![1.0], imaginary: Vec::new(), stride };
        }
        let (low, high) = (sampling.band_hz().0 / rate, sampling.band_hz().1 / rate);
        // A transition that ends above 0 Hz keeps offsets out.
        let gap = if is_complex || low == 0.0 { 1.0 } else { low };
        let reach = (TRANSITION_CYCLES / gap.min((high - low) / 10.0)).ceil().min(MAX_REACH);
        let margin = TRANSITION_CYCLES / reach / 2.0;
        let (low, high) = if is_complex {
            (low - margin, (high + margin).min(low - margin + 1.0))
        } else {
            ((low - margin).max(0.0), (high + margin).min(0.5))
        };
        let taps = (-reach as i32..=reach as i32).map(f64::from).map(|lead| {
            let angle = PI * lead / (reach + 1.0);
            let window = 0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos();
            Complex64::from_polar(
                window * (high - low) * sinc((high - low) * lead),
                -TAU * (low + high) / 2.0 * lead,
            )
        });
        let (real, imaginary) = if is_complex {
            taps.map(|tap| (tap.re, tap.im)).unzip()
        } else {
            (taps.map(|tap| 2.0 * tap.re).collect(), Vec::new())
        };
        Self { real, imaginary, stride }
    }

    /// The samples that the filter needs on each side of an output.
    pub(crate) fn reach(&self) -> usize {
        self.real.len() / 2
    }

    /// The taps, for the frames from [`Self::reach`] before an output's own to as many after it.
    pub(crate) fn taps(&self) -> impl Iterator<Item = Complex64> {
        let imaginary = self.imaginary.iter().chain(std::iter::repeat(&0.0));
        self.real.iter().zip(imaginary).map(|(&re, &im)| Complex64::new(re, im))
    }

    /// Filters the parts of a signal, and drops [`Self::reach`] samples at each end.
    pub(crate) fn apply<F: Float>(&self, mut parts: Vec<F>) -> Vec<F> {
        if self.reach() == 0 {
            return parts;
        }
        let count = parts.len() - 2 * self.reach() * self.stride;
        let mut filtered = vec![F::default(); count.next_multiple_of(GRAIN)];
        parts.resize(parts.len() + GRAIN, F::default());
        accumulate(&mut filtered, &parts, &self.real, self.stride);
        if !self.imaginary.is_empty() {
            let times_j: Vec<_> = parts.chunks_exact(2).flat_map(|x| [-x[1], x[0]]).collect();
            accumulate(&mut filtered, &times_j, &self.imaginary, self.stride);
        }
        filtered.truncate(count);
        filtered
    }

    /// Filters a whole signal, with zeros outside it.
    pub(crate) fn apply_padded(&self, parts: &[f64]) -> Vec<f64> {
        let zeros = vec![0.0; self.reach() * self.stride];
        self.apply([&zeros, parts, &zeros].concat())
    }
}
