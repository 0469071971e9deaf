//! The chance that noise alone reaches a coherence somewhere in a sector.
//!
//! In noise that is independent from sensor to sensor, a bin's unit vector is uniform on its sphere,
//! whatever the noise's colour. Its share in any one beam is then `Beta(1, M - 1)`. The mean `T` of
//! `K` independent shares is taken as the beta variable of the same mean and variance, which is a
//! little more skewed than the truth. Call its tail `p(t)` and its hazard `h(t)`.
//!
//! The expected number of peaks over `t` follows from Rice's formula, in the form of the expected
//! Euler characteristic:
//!
//! ```text
//! peaks = p Σ_j V_j (h √(v / 2π))^j        v = 2 t (1 - t) / (K (M - 1/M))
//! ```
//!
//! `V_j` are the sector's intrinsic volumes in radians, and `v` is the variance of the slope of `T`
//! where it equals `t`. High peaks are rare and independent, so their count is Poisson.

use std::f64::consts::TAU;

/// The least probability that is told.
pub(crate) const LEAST_PROBABILITY: f64 = 1e-300;

/// The probability that the highest coherence in noise exceeds this one. `bins` counts the
/// independent ones.
pub(crate) fn probability(coherence: f64, channels: f64, bins: f64, volumes: &[f64]) -> f64 {
    let t = coherence.clamp(1e-12, 1.0 - 1e-12);
    let total = bins * (channels + 1.0) - 1.0;
    let (a, b) = (total / channels, total - total / channels);
    let (ln_tail, hazard) = beta_tail(t, a, b);
    // The formula is for high levels. The hazard is held at its size one standard deviation over the
    // mean, so that the probability keeps rising towards 1 below that.
    let hazard = hazard.max(1.5 * (total / (t * (1.0 - t))).sqrt());
    let slope_variance = 2.0 * t * (1.0 - t) / (bins * (channels - channels.recip()));
    let per_radian = hazard * (slope_variance / TAU).sqrt();
    let looks: f64 = volumes.iter().zip(0..).skip(1).map(|(v, j)| v * per_radian.powi(j)).sum();
    let tail = ln_tail.exp().min(1.0);
    (-((-tail).ln_1p() - tail * looks).exp_m1()).clamp(LEAST_PROBABILITY, 1.0)
}

/// The logarithm of the upper tail of `Beta(a, b)` at `t`, and its density over that tail.
fn beta_tail(t: f64, a: f64, b: f64) -> (f64, f64) {
    let ln_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    let ln_front = a * t.ln() + b * (-t).ln_1p() - ln_beta;
    let ln_tail = if t > (a + 1.0) / (a + b + 2.0) {
        ln_front + (continued_fraction(1.0 - t, b, a) / b).ln()
    } else {
        (-ln_front.exp() * continued_fraction(t, a, b) / a).ln_1p()
    };
    (ln_tail, (ln_front - ln_tail).exp() / (t * (1.0 - t)))
}

/// The continued fraction of the incomplete beta function, by Lentz's method. It takes about `√a`
/// terms at the mean, and fewer further below it.
fn continued_fraction(x: f64, a: f64, b: f64) -> f64 {
    let (mut upper, mut lower) = (1.0, (1.0 - (a + b) * x / (a + 1.0)).recip());
    let mut value = lower;
    for m in (1..100_000).map(f64::from) {
        let even = m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m));
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0));
        for term in [even, odd] {
            (upper, lower) = (1.0 + term / upper, (1.0 + term * lower).recip());
            value *= upper * lower;
        }
        if (upper * lower - 1.0).abs() < 1e-9 {
            break;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_bin_in_one_direction_has_its_closed_form() {
        for (t, channels) in [(0.05, 4), (0.3, 8), (0.9, 18), (0.5, 2)] {
            let expected = (1.0_f64 - t).powi(channels - 1);
            assert!((probability(t, channels.into(), 1.0, &[1.0]) / expected - 1.0).abs() < 1e-7);
        }
    }

    #[test]
    fn the_tail_is_that_of_a_binomial_sum() {
        // Beta(a, b) exceeds t as often as a + b - 1 trials of chance t have under a successes.
        for t in [0.02_f64, 0.1, 0.4] {
            let mut term = (1.0 - t).powi(229);
            let mut sum = 0.0;
            for k in (0..20).map(f64::from) {
                sum += term;
                term *= (229.0 - k) / (k + 1.0) * t / (1.0 - t);
            }
            assert!((beta_tail(t, 20.0, 210.0).0 - sum.ln()).abs() < 1e-7);
        }
    }

    #[test]
    fn the_probability_falls_as_the_coherence_rises() {
        for (channels, bins) in [(2.0, 3.6), (3.0, 2.0), (18.0, 24.0), (64.0, 1e5)] {
            let at = |step| probability(f64::from(step) / 500.0, channels, bins, &[1.0, 9.0, 25.0]);
            let all: Vec<f64> = (0..=500).map(at).collect();
            assert!(all.is_sorted_by(|a, b| a + 1e-9 >= *b), "{channels} {bins}");
        }
    }
}
