//! The defining properties, and published values.
#![allow(clippy::unwrap_used)]

use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use slepbeam_slepian::{BandQuadrature, Prolate, dpss};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The tanh-sinh rule for the mean over [-1, 1], which owes nothing to Legendre polynomials.
fn mean_rule() -> Vec<(f64, f64)> {
    let node = |step: i32| {
        let (t, h) = (f64::from(step) / 64.0, 1.0 / 64.0);
        let u = PI / 2.0 * t.sinh();
        (u.tanh(), h * PI / 4.0 * t.cosh() / u.cosh().powi(2))
    };
    (-210..=210).map(node).collect()
}

#[test]
fn sequences_match_scipy() {
    // scipy.signal.windows.dpss(length, nw, order + 1, return_ratios=True)
    for (length, nw, order, concentration, samples) in [
        (64, 2.5, 0, 0.999997277435, [(0, 0.00122897099405), (31, 0.218994506454)]),
        (64, 2.5, 3, 0.952425961501, [(0, 0.100520976188), (31, -0.0134583925611)]),
        (64, 2.5, 4, 0.714274791767, [(13, -0.0449522317404), (31, 0.109607830555)]),
        (9, 1.5, 2, 0.741893387193, [(0, 0.480049249932), (4, -0.31699412042)]),
        (9, 1.5, 3, 0.255307981769, [(2, -0.262641239774), (4, 0.0)]),
        (100_000, 4.0, 6, 0.936652233245, [(1000, 0.00380244272045), (49_999, -0.00290441067216)]),
        (100_000, 4.0, 7, 0.698835613869, [(1000, 0.00677921051247), (33_333, 0.00231285248127)]),
    ] {
        let found = dpss(length, nw, order + 1).unwrap();
        let slack = if length > 1000 { 1e-7 } else { 1e-11 };
        assert!((found.concentrations()[order] - concentration).abs() < slack);
        for (index, value) in samples {
            assert!(
                (found.sequences().last().unwrap()[index] - value).abs() < slack / 100.0 + 1e-12
            );
        }
    }
}

#[test]
fn concentrations_match_slepian_and_pollak() {
    // Their table for c = 4.
    let basis = Prolate::new(-1.0, 1.0, 4.0 / TAU, 6).unwrap();
    let published = [0.99589, 0.91211, 0.51905, 0.11021, 0.0088279, 0.00038129];
    for (found, published) in basis.concentrations().iter().zip(published) {
        assert!((found / published - 1.0).abs() < 1e-4, "{found} {published}");
    }
}

#[test]
fn tiny_concentrations_keep_their_digits() {
    // As c tends to 0, μ_k tends to 2^(2k+1) k!³ c^k / ((2k)! (2k+1)!).
    let (c, factorial) = (1e-3, |n: i32| (1..=n).map(f64::from).product::<f64>());
    let basis = Prolate::new(-1.0, 1.0, c / TAU, 12).unwrap();
    for (k, found) in (0..).zip(basis.concentrations()) {
        let gain = 2.0 * (4.0 * c).powi(k) * factorial(k).powi(3)
            / factorial(2 * k)
            / factorial(2 * k + 1);
        assert!((found / (c * gain * gain / TAU) - 1.0).abs() < 1e-6, "{k}");
    }
}

#[test]
fn impossible_requests_are_refused() {
    assert!(dpss(0, 1.0, 1).is_err() && dpss(8, 4.0, 1).is_err() && dpss(8, 1.0, 9).is_err());
    assert!(dpss(8, f64::NAN, 1).is_err() && dpss(usize::MAX, 1.0, 1).is_err());
    assert!(Prolate::new(1.0, 0.0, -1.0, 4).is_err() && Prolate::new(0.0, 1.0, 1e9, 4).is_err());
    assert_eq!(dpss(1, 0.25, 1).unwrap().sequences().next().unwrap(), [1.0]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn sequences_are_orthonormal_eigenvectors_of_the_band(length in 1..70_usize, half_band in 0.005..0.495_f64) {
        let found = dpss(length, half_band * length as f64, length).unwrap();
        for (k, (sequence, share)) in found.sequences().zip(found.concentrations()).enumerate() {
            for (l, other) in found.sequences().enumerate() {
                prop_assert!((dot(sequence, other) - f64::from(k == l)).abs() < 1e-11);
            }
            for i in 0..length {
                let row: Vec<_> = (0..length).map(|j| sinc(2.0 * half_band * (i as f64 - j as f64))).collect();
                prop_assert!((2.0 * half_band * dot(&row, sequence) - share * sequence[i]).abs() < 1e-11);
            }
        }
    }

    #[test]
    fn functions_are_orthonormal_and_solve_the_integral_equation(half_band in 0.05..8.0_f64, time in -4.0..4.0_f64) {
        let count = (4.0 * half_band) as usize + 4;
        let basis = Prolate::new(2.0, 4.0, half_band, count).unwrap();
        let table: Vec<_> = mean_rule().into_iter().map(|(x, w)| (x, w, basis.values(3.0 + x))).collect();
        for (k, share) in basis.concentrations().iter().enumerate() {
            for l in 0..count {
                let overlap: f64 = table.iter().map(|(_, w, psi)| w * psi[k] * psi[l]).sum();
                prop_assert!((overlap - f64::from(k == l)).abs() < 1e-11);
            }
            let kernel = |x: f64| 4.0 * half_band * sinc(2.0 * half_band * (time - x));
            let filtered: f64 = table.iter().map(|(x, w, psi)| w * kernel(*x) * psi[k]).sum();
            prop_assert!((filtered - share * basis.values(3.0 + time)[k]).abs() < 1e-11);
        }
    }

    #[test]
    fn a_tone_is_rebuilt_from_its_coefficients(half_band in 0.05..60.0, place in -1.0..1.0, time in -1.0..1.0) {
        let count = Prolate::count_for(2.0, half_band, 1e-26).unwrap();
        let basis = Prolate::new(-1.0, 1.0, half_band, count).unwrap();
        let phase: f64 = TAU * place * half_band * time;
        prop_assert!((dot(&basis.tone(place * half_band), &basis.values(time)) - phase.cos() - phase.sin()).abs() < 1e-9);
    }

    #[test]
    fn the_quadrature_gives_the_bands_kernel(half_band in 1e-3..100.0, lag in 0.0..1.0_f64) {
        let count = Prolate::count_for(1.0, half_band, 1e-22).unwrap();
        let rule = BandQuadrature::new(1.0, half_band, count).unwrap();
        prop_assert_eq!(rule.weights().len(), count);
        prop_assert!(rule.weights().iter().all(|&weight| weight > 0.0));
        let cosines: Vec<_> = rule.frequencies_hz().iter().map(|f| (TAU * f * lag).cos()).collect();
        prop_assert!((dot(&cosines, rule.weights()) - sinc(2.0 * half_band * lag)).abs() < 1e-9);
    }
}
