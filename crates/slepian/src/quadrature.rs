//! A generalized Gaussian quadrature for band-limited signals: the fewest tones that span a band
//! over an interval.

use std::f64::consts::PI;

use crate::mode::{Mode, bandwidth};
use crate::special::{Kind, derivative, legendre_sums};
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
        let integrals = legendre_sums(Kind::Second, &mode.series, &zeros);
        let slopes = legendre_sums(Kind::First, &derivative(&mode.series), &zeros);
        Ok(Self {
            frequencies: zeros.iter().map(|x| x * half_band_hz).collect(),
            weights: integrals
                .iter()
                .zip(slopes)
                .map(|(integral, slope)| -integral / slope)
                .collect(),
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
    let probes: Vec<_> =
        (0..steps).map(|step| (PI / 2.0 * step as f64 / steps as f64).cos()).collect();
    let values = legendre_sums(Kind::First, &mode.series, &probes);
    let crossings: Vec<_> =
        (1..steps).filter(|&i| (values[i - 1] < 0.0) != (values[i] < 0.0)).collect();
    let chord = |&i: &usize| {
        probes[i] + (probes[i - 1] - probes[i]) * values[i] / (values[i] - values[i - 1])
    };
    let (mut zeros, slopes): (Vec<_>, _) =
        (crossings.iter().map(chord).collect(), derivative(&mode.series));
    for _ in 0..5 {
        let [value, slope] =
            [&mode.series, &slopes].map(|series| legendre_sums(Kind::First, series, &zeros));
        for (k, (x, &i)) in zeros.iter_mut().zip(&crossings).enumerate() {
            *x = (*x - value[k] / slope[k]).clamp(probes[i], probes[i - 1]);
        }
    }
    zeros
}
