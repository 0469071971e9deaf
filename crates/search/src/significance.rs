//! How good a fit noise alone can give.

use crate::policy::FALSE_ALARM;

/// The energy, in units of the noise variance, that a model explains of noise alone only once in a
/// thousand searches.
///
/// The model has `coefficients` complex unknowns (two real ones count as one) and is tried at
/// `looks` places, for which the size of the [`Grid`](crate::Grid) serves. At one place the energy
/// follows a gamma distribution, whose quantile is taken by the Wilson-Hilferty cube.
pub fn noise_ceiling(coefficients: f64, looks: usize) -> f64 {
    let spread = (9.0 * coefficients.max(0.5)).recip();
    let deviations = normal_quantile(FALSE_ALARM / looks.max(1) as f64);
    coefficients * (1.0 - spread + deviations * spread.sqrt()).powi(3)
}

/// Whether a model explains a larger `share` of some data's energy than it would of noise alone, but
/// once in a thousand searches of `looks` places.
///
/// The model has `coefficients` complex unknowns, and the data `samples` complex values. The noise level
/// is not known, so the share follows a beta law, however few the samples are. Its tail is taken from the
/// signed root of the likelihood ratio.
pub fn is_beyond_noise(share: f64, coefficients: f64, samples: f64, looks: f64) -> bool {
    let (chance, share) = (coefficients / samples, share.clamp(0.0, 1.0 - f64::EPSILON));
    let ratio = coefficients * (chance / share).ln()
        + (samples - coefficients) * ((1.0 - chance) / (1.0 - share)).ln();
    share > chance && 2.0 * ratio > normal_quantile(FALSE_ALARM / looks.max(0.1)).powi(2)
}

/// The level that a standard normal variable exceeds with a small probability, from the leading
/// term of its tail.
fn normal_quantile(tail: f64) -> f64 {
    let squared = -2.0 * tail.ln();
    let first = squared - (std::f64::consts::TAU * squared).ln();
    (squared - (std::f64::consts::TAU * (first + 2.0)).ln()).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ceiling_is_the_gamma_quantile() {
        // scipy.stats.gamma.isf(1e-3 / looks, coefficients)
        for (coefficients, looks, expected) in [(10.0, 1, 22.657), (50.0, 1, 74.725)] {
            assert!((noise_ceiling(coefficients, looks) / expected - 1.0).abs() < 0.01);
        }
        // One coefficient of n samples leaves under t with the chance t^(n - 1).
        let exceeds = |left: f64| is_beyond_noise(1.0 - left, 1.0, 4.0, 1.0);
        assert!(exceeds(0.07) && !exceeds(0.11));
        assert!((normal_quantile(1e-6) - 4.7534).abs() < 0.01);
    }
}
