//! Endless band-limited noise that can be entered at any place.
//!
//! ```text
//! x(t) = Σ_k w(t - kH) x_k(t),    Σ_k w(t - kH)² = 1
//! ```
//!
//! Each segment `x_k` is `2H` long and holds independent tones at the FFT bins within the band.
//! The window is smooth, so they spread little, and the power is the same at all times.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::RangeInclusive;
use std::sync::Arc;

use num_complex::Complex64;

use super::cache::Cache;
use slepbeam_fft::Fft;

/// The bins left empty inside each edge of the band, for the window to spread into.
const GUARD_BINS: f64 = 4.0;

/// The fewest bins that a band should have.
const ENOUGH_BINS: f64 = 256.0;

pub(super) struct Segments {
    bins: RangeInclusive<i64>,
    channels: usize,
    window: Vec<f64>,
    fft: Arc<dyn Fft<f64>>,
    cache: Cache,
}

impl Segments {
    /// For a band in cycles per sample. A narrow band takes the longer of the `lengths`.
    pub(super) fn new(band: (f64, f64), lengths: RangeInclusive<usize>, channels: usize) -> Self {
        let wanted = (ENOUGH_BINS / (band.1 - band.0)) as usize;
        let length = wanted.clamp(*lengths.start(), *lengths.end()).next_power_of_two();
        let (low, high) = (band.0 * length as f64, band.1 * length as f64);
        let middle = ((low + high) / 2.0).round() as i64;
        let first = middle.min((low + GUARD_BINS).ceil() as i64);
        let last = middle.max((high - GUARD_BINS).floor() as i64);
        let slope = |n: usize| (PI * (n as f64 + 0.5) / length as f64).sin().powi(2);
        let window = (0..length).map(|n| (FRAC_PI_2 * slope(n)).sin()).collect();
        let fft = slepbeam_fft::inverse(length);
        Self { bins: first..=last, channels, window, fft, cache: Cache::default() }
    }

    /// Adds whole frames from frame `first` on.
    ///
    /// `tones(segment)` gives a function that takes each frequency in turn, in cycles per sample,
    /// and writes an amplitude of unit power for each channel.
    pub(super) fn add_to<F: FnMut(f64, &mut [Complex64])>(
        &self,
        first: i64,
        frames: &mut [Complex64],
        tones: impl Fn(u64) -> F,
    ) {
        let hop = self.window.len() as i64 / 2;
        let end = first + (frames.len() / self.channels) as i64;
        for index in first.div_euclid(hop) - 1..=(end - 1).div_euclid(hop) {
            let segment = self.cache.get(index, || self.segment(tones(index as u64)));
            let skip = |count: i64| count.max(0) as usize * self.channels;
            let held = &segment[skip(first - index * hop)..];
            frames[skip(index * hop - first)..].iter_mut().zip(held).for_each(|(sum, x)| *sum += x);
        }
    }

    fn segment(&self, mut tone: impl FnMut(f64, &mut [Complex64])) -> Vec<Complex64> {
        let (length, channels) = (self.window.len(), self.channels);
        let mut rows = vec![Complex64::ZERO; length * channels];
        let mut amplitudes = vec![Complex64::ZERO; channels];
        for bin in self.bins.clone() {
            tone(bin as f64 / length as f64, &mut amplitudes);
            let column = rows[bin.rem_euclid(length as i64) as usize..].iter_mut().step_by(length);
            column.zip(&amplitudes).for_each(|(entry, &amplitude)| *entry = amplitude);
        }
        self.fft.process(&mut rows);
        let scale = (self.bins.clone().count() as f64).sqrt().recip();
        let mut frames = Vec::with_capacity(rows.len());
        for (n, weight) in self.window.iter().enumerate() {
            frames.extend(rows[n..].iter().step_by(length).map(|x| x * (weight * scale)));
        }
        frames
    }
}

impl std::fmt::Debug for Segments {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Segments({} samples, bins {:?})", self.window.len(), self.bins)
    }
}
