//! The fewest frequencies that stand for a whole band over an interval.

use std::f64::consts::PI;

use crate::mode::{Mode, bandwidth};
use crate::special::legendre_second_kind;
use crate::tridiagonal::dot;
use crate::{Error, MAX_FUNCTIONS};

/// Frequencies `f_i` and weights `w_i` with `Σ w_i exp(j2πf_i t) ≈ sinc(2Ωt)` for `|t| ≤ T`.
///
/// The `n` frequencies are the zeros of `ψ_n`. Over the interval, their tones span the first `n`
/// prolate functions as closely as those span the band, and the error is of the order of
/// `sqrt(λ_n)`. Gauss-Legendre frequencies need about `π/2` times as many.
#[derive(Debug, Clone, PartialEq)]
pub struct BandQuadrature {
    frequencies: Vec<f64>,
    weights: Vec<f64>,
}

impl BandQuadrature {
    /// The rule of `count` frequencies for a duration `T` and half bandwidth `Ω`, or of the next
    /// count above `2ΩT` if that is more.
    ///
    /// # Errors
    /// If the duration or band is empty, or the count or `2ΩT` is above [`MAX_FUNCTIONS`].
    pub fn new(duration_s: f64, half_band_hz: f64, count: usize) -> Result<Self, Error> {
        let c = bandwidth(duration_s, half_band_hz)?;
        if count > MAX_FUNCTIONS {
            return Err(Error::Count { count, most: MAX_FUNCTIONS });
        }
        let count = count.max((2.0 * c / PI) as usize + 1);
        let mode = Mode::new(c, count);
        let upper = positive_zeros(&mode, count);
        let middle = (count % 2 == 1).then_some(0.0);
        let zeros: Vec<f64> =
            upper.iter().map(|x| -x).chain(middle).chain(upper.iter().rev().copied()).collect();
        // The mean of ψ(y) / ((y - x) ψ'(x)), term by term from Neumann's integral for Q.
        let weight = |&x: &f64| {
            -dot(&mode.series, &legendre_second_kind(x, mode.series.len())) / mode.slope(x)
        };
        Ok(Self {
            frequencies: zeros.iter().map(|x| x * half_band_hz).collect(),
            weights: zeros.iter().map(weight).collect(),
        })
    }

    /// The frequencies, rising and symmetric about 0.
    pub fn frequencies_hz(&self) -> &[f64] {
        &self.frequencies
    }

    /// The weights, which are positive and add up to 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }
}

/// The zeros in `(0, 1)`, falling. They crowd towards 1 no faster than Chebyshev's points do.
fn positive_zeros(mode: &Mode, order: usize) -> Vec<f64> {
    let steps = 2 * order + 2;
    let probes = (0..steps).map(|step| (PI / 2.0 * step as f64 / steps as f64).cos());
    let probes: Vec<(f64, f64)> = probes.map(|x| (x, mode.at(x))).collect();
    let refine = |&[(high, above), (low, below)]: &[(f64, f64); 2]| {
        let chord = low + (high - low) * below / (below - above);
        (0..5).fold(chord, |x, _| (x - mode.at(x) / mode.slope(x)).clamp(low, high))
    };
    probes.array_windows().filter(|[a, b]| (a.1 < 0.0) != (b.1 < 0.0)).map(refine).collect()
}
