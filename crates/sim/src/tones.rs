//! The signal of a block: `s(t) = Σ_i a_i exp(j 2π f_i t)`.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_kernels::{LANES, Lanes, dispatch};

use crate::Trial;
use crate::source::observed;

/// The number of sinusoids in a signal.
pub(crate) const TONES: usize = 100;

/// A sum of 100 sinusoids, uniform over a band, with circular Gaussian amplitudes.
///
/// Under real sampling the signal is `√2` times the sum's real part.
#[derive(Debug, Clone, PartialEq)]
pub struct Tones {
    frequencies: Vec<f64>,
    amplitudes: Vec<Complex64>,
    is_complex: bool,
}

impl Tones {
    pub(crate) fn draw(trial: &mut Trial, rms: f64, band: (f64, f64), is_complex: bool) -> Self {
        let frequencies = (0..TONES).map(|_| trial.uniform(band.0, band.1)).collect();
        let scale = rms / (TONES as f64).sqrt();
        let amplitudes = (0..TONES).map(|_| trial.complex_normal() * scale).collect();
        Self { frequencies, amplitudes, is_complex }
    }

    /// Each `f_i`, as an offset from the carrier.
    pub fn frequencies_hz(&self) -> &[f64] {
        &self.frequencies
    }

    /// Each `a_i`.
    pub fn amplitudes(&self) -> &[Complex64] {
        &self.amplitudes
    }

    /// The signal at any time. The first snapshot is at time 0.
    pub fn at(&self, time_s: f64) -> Complex64 {
        let tones = self.frequencies.iter().zip(&self.amplitudes);
        observed(tones.map(|(f, a)| a * Complex64::cis(TAU * f * time_s)).sum(), self.is_complex)
    }
}

/// `exp(j 2π x)` of each `x`.
pub(crate) fn phasors(mut turns: Vec<f64>) -> Vec<Complex64> {
    let count = turns.len();
    turns.resize(count.next_multiple_of(LANES), 0.0);
    let mut cosines = vec![0.0; turns.len()];
    dispatch!(|simd| {
        for at in Lanes::steps(simd, turns.len()) {
            let (sin, cos) = Lanes::load(simd, &turns, at).sin_cos_turns();
            sin.store(&mut turns, at);
            cos.store(&mut cosines, at);
        }
    });
    cosines.iter().zip(&turns[..count]).map(|(&cos, &sin)| Complex64::new(cos, sin)).collect()
}

/// Every product of one of `slow` and one of `fast`, with `fast` running fastest.
pub(crate) fn outer(slow: impl ExactSizeIterator<Item = f64>, fast: &[f64]) -> Vec<f64> {
    let mut products = Vec::with_capacity(slow.len() * fast.len() + LANES);
    slow.for_each(|a| products.extend(fast.iter().map(|b| a * b)));
    products
}
