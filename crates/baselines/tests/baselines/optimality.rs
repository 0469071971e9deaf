//! Each method against the conditions that its optimum must meet.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use slepbeam_baselines::{Covariance, SectorConstraint, default_epsilon, steering_vector};
use slepbeam_geometry::{Array, Direction, Place, Region, Wave, Wavefront};
use slepbeam_kernels::hermitian_eigen;
use slepbeam_sim::{Trial, energy, error_energy, nmse};

type Vector = Vec<Complex64>;

/// Half a wavelength apart at 1 Hz and 1 m/s.
fn line(sensors: usize) -> Array {
    Array::line(sensors, 0.5).expect("a valid array")
}

fn wave(sensors: usize, azimuth: f64) -> Vector {
    let point = Place::new(Direction::from_degrees(azimuth, 0.0), 1.0).point();
    steering_vector(&Wavefront::of(&Wave::new(&line(sensors)), &point), 1.0)
}

fn constraint(sensors: usize, region: Region) -> SectorConstraint {
    let [sector, all] =
        [region, region.surroundings(&line(sensors))].map(|r| r.sector().expect("valid"));
    SectorConstraint::new(Arc::new(Wave::new(&line(sensors))), &sector, &all, 1.0).expect("valid")
}

fn dot(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn times(matrix: &Mat<Complex64>, x: &[Complex64]) -> Vector {
    (0..x.len()).map(|i| (0..x.len()).map(|j| matrix[(i, j)] * x[j]).sum()).collect()
}

fn mix(a: &[Complex64], x: f64, b: &[Complex64], y: f64) -> Vector {
    a.iter().zip(b).map(|(a, b)| a * x + b * y).collect()
}

fn least_eigenvalue(a: &Mat<Complex64>, b: &Mat<Complex64>, weight: f64) -> f64 {
    let sum = Mat::from_fn(a.nrows(), a.nrows(), |i, j| a[(i, j)] + b[(i, j)] * weight);
    hermitian_eigen(sum.as_ref()).expect("finite").values[a.nrows() - 1]
}

/// A source at 12 degrees and an interferer at -35 in unit noise, loaded by 1, and `R⁻¹` by
/// Gauss-Jordan elimination.
fn problem(seed: u64, sensors: usize, snapshots: usize) -> (Covariance, Mat<Complex64>) {
    let mut trial = Trial::new(seed, 0);
    let levels = [trial.uniform(0.0, 5.0), trial.uniform(0.0, 10.0)];
    let (source, interferer) = (wave(sensors, 12.0), wave(sensors, -35.0));
    let mut samples = Vec::new();
    for _ in 0..snapshots {
        let [s, i] = levels.map(|level| trial.complex_normal() * level);
        samples.extend(
            (0..sensors).map(|m| s * source[m] + i * interferer[m] + trial.complex_normal()),
        );
    }
    let mut matrix = Mat::from_fn(sensors, sensors, |i, j| {
        let sum: Complex64 = samples.chunks(sensors).map(|x| x[i] * x[j].conj()).sum();
        sum / snapshots as f64 + f64::from(i == j)
    });
    for k in 0..sensors {
        let (old, pivot) = (matrix.clone(), matrix[(k, k)]);
        matrix = Mat::from_fn(sensors, sensors, |i, j| match (i == k, j == k) {
            (true, true) => pivot.inv(),
            (true, false) => old[(k, j)] / pivot,
            (false, true) => -old[(i, k)] / pivot,
            (false, false) => old[(i, j)] - old[(i, k)] * old[(k, j)] / pivot,
        });
    }
    let covariance =
        Covariance::from_snapshots(&samples, sensors).and_then(|r| r.with_loading(1.0));
    (covariance.expect("finite samples"), matrix)
}

/// The real `x` and `y` that bring `x a + y b` nearest to `target`, and the relative miss.
fn regress(target: &[Complex64], a: &[Complex64], b: &[Complex64]) -> (f64, f64, f64) {
    let (aa, ab, bb, at, bt) =
        (energy(a), dot(a, b).re, energy(b), dot(a, target).re, dot(b, target).re);
    let (x, y) =
        ((bb * at - ab * bt) / (aa * bb - ab * ab), (aa * bt - ab * at) / (aa * bb - ab * ab));
    (x, y, nmse(target, &mix(a, x, b, y)))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn mvdr_is_its_formula_with_any_gains(seed: u64, sensors in 1_usize..14, snapshots in 1_usize..30) {
        let (covariance, inverse) = problem(seed, sensors, snapshots);
        let steering: Vector = wave(sensors, 10.0).iter().zip(1..).map(|(a, m)| a / f64::from(m)).collect();
        let whitened = times(&inverse, &steering);
        let expected = mix(&whitened, dot(&steering, &whitened).re.recip(), &whitened, 0.0);
        prop_assert!(nmse(&expected, covariance.mvdr(&steering).unwrap().weights()) < 1e-18);
    }

    #[test]
    fn rcb_meets_its_kkt_conditions(seed: u64, sensors in 3_usize..14, snapshots in 2_usize..30, share in 0.01..0.95) {
        let (covariance, inverse) = problem(seed, sensors, snapshots);
        let (presumed, epsilon) = (wave(sensors, 10.0), share * sensors as f64);
        let beam = covariance.rcb(&presumed, epsilon).unwrap();
        let a = beam.steering();
        // Before its rescaling the vector was `s a`, with `R⁻¹ s a = λ (a₀ - s a)` and `λ > 0`.
        let (x, y, miss) = regress(&times(&inverse, a), &presumed, a);
        prop_assert!(miss < 1e-16 && x > 0.0 && y < 0.0);
        prop_assert!((error_energy(&presumed, &mix(a, -y / x, a, 0.0)) / epsilon - 1.0).abs() < 1e-7);
        prop_assert!((energy(a) / sensors as f64 - 1.0).abs() < 1e-10 && (beam.apply(a) - 1.0).norm() < 1e-10);
    }

    #[test]
    fn dcrcb_is_a_global_minimum(seed: u64, sensors in 3_usize..14, snapshots in 2_usize..30, share in 0.01..2.2) {
        let (covariance, inverse) = problem(seed, sensors, snapshots);
        let (presumed, epsilon) = (wave(sensors, 10.0), share * sensors as f64);
        let beam = covariance.dcrcb(&presumed, epsilon).unwrap();
        let a = beam.steering();
        // `(R⁻¹ - y) a = x a₀`, with `R⁻¹ - y` positive semidefinite and `x` complementary to the slack.
        let (x, y, miss) = regress(&times(&inverse, a), &presumed, a);
        let slack = 1.0 - error_energy(&presumed, a) / epsilon;
        prop_assert!(miss < 1e-16 && x > -1e-10 && slack > -1e-9 && (x * slack).abs() < 1e-9);
        prop_assert!(y <= least_eigenvalue(&inverse, &inverse, 0.0) + 1e-10);
        prop_assert!((energy(a) / sensors as f64 - 1.0).abs() < 1e-10);
    }

    #[test]
    fn mvdr_rab_has_no_duality_gap(seed: u64, sensors in 2_usize..40, snapshots in 1_usize..60) {
        let (covariance, inverse) = problem(seed, sensors, snapshots);
        let beam = covariance.mvdr_rab(&constraint(sensors, Region::new((5.0, 15.0), 1.0))).unwrap();
        let (a, size) = (beam.steering(), sensors as f64);

        // C by the midpoint rule. It is Toeplitz.
        let outside = (0..9000).map(|k| -89.99 + 0.02 * f64::from(k)).filter(|x| !(5.0..15.0).contains(x));
        let lags = outside.map(|x| wave(sensors, x)).fold(vec![Complex64::ZERO; sensors], |sum, v| {
            (0..sensors).map(|m| sum[m] + v[m] * v[0].conj()).collect()
        });
        let leak = Mat::from_fn(sensors, sensors, |i, j| if i >= j { lags[i - j] } else { lags[j - i].conj() });
        let leak_of = |v: &[Complex64]| dot(v, &times(&leak, v)).re;
        let limit = (0..=200).map(|k| leak_of(&wave(sensors, 5.0 + 0.05 * f64::from(k)))).fold(0.0, f64::max);
        prop_assert!(leak_of(a) <= limit * (1.0 + 1e-4) && (energy(a) / size - 1.0).abs() < 1e-10);

        // Any multiplier bounds the optimum from below; stationarity names the best one.
        let whitened = times(&inverse, a);
        let multiplier = (-regress(&whitened, &times(&leak, a), a).0).max(0.0);
        let bound = size * least_eigenvalue(&inverse, &leak, multiplier) - multiplier * limit;
        prop_assert!((bound / dot(a, &whitened).re - 1.0).abs() < 1e-3, "{bound} {}", dot(a, &whitened));
        prop_assert!(dot(&wave(sensors, beam.point().unwrap()[0]), a).arg().abs() < 1e-9);
    }
}

fn outer_sum(sensors: usize, waves: &[(f64, Vector)], noise: f64) -> Covariance {
    let entry = |i: usize, j: usize| {
        waves.iter().map(|(power, a)| a[i] * a[j].conj() * power).sum::<Complex64>()
            + noise * f64::from(i == j)
    };
    let matrix: Vector = (0..sensors * sensors).map(|k| entry(k % sensors, k / sensors)).collect();
    Covariance::new(&matrix, 1e9).expect("a finite matrix")
}

#[test]
fn dcrcb_spends_its_slack_on_an_orthogonal_principal_vector() {
    // On four sensors, 30 degrees is a null of the broadside beam.
    let (presumed, strong) = (wave(4, 0.0), wave(4, 30.0));
    let beam = outer_sum(4, &[(10.0, strong.clone())], 1.0).dcrcb(&presumed, 2.0).unwrap();
    assert!((dot(&presumed, beam.steering()) - 3.0).norm() < 1e-9);
    assert!((dot(&strong, beam.steering()).norm_sqr() - 7.0).abs() < 1e-9);
}

#[test]
fn mvdr_rab_finds_the_source_beside_an_interferer_in_any_sector() {
    let covariance = outer_sum(16, &[(1.0, wave(16, 11.0)), (100.0, wave(16, -35.0))], 0.01);
    let level = Region::new((5.0, 15.0), 1.0);
    for region in
        [level, Region::new((10.0, 30.0), 1.0).with_elevation(60.0), Region::new(11.0, 1.0)]
    {
        let constraint = constraint(16, region);
        let beam = covariance.mvdr_rab(&constraint).unwrap();
        assert!(constraint.leak_share(beam.steering()).unwrap() <= 1.0 + 1e-9);
        assert!(dot(&wave(16, 11.0), beam.steering()).norm() > 0.7 * 16.0, "{region:?}");
    }
}

#[test]
fn every_method_passes_its_vector_on_degenerate_covariances() {
    let constraint = constraint(6, Region::new((5.0, 15.0), 1.0));
    let presumed = wave(6, 10.0);
    for (power, azimuth, noise) in [
        (0.0, 0.0, 0.0),
        (0.0, 0.0, 1.0),
        (1.0, 10.0, 0.0),
        (1e200, -60.0, 0.0),
        (1e-200, 12.0, 0.0),
    ] {
        let automatic = outer_sum(6, &[(power, wave(6, azimuth))], noise);
        for covariance in [automatic.clone().with_loading(0.0).unwrap(), automatic] {
            let mut beams = vec![covariance.mvdr(&presumed), covariance.mvdr_rab(&constraint)];
            for epsilon in [0.0, 1.0, 6.0, 1e9] {
                beams.extend([
                    covariance.rcb(&presumed, epsilon),
                    covariance.dcrcb(&presumed, epsilon),
                ]);
            }
            for beam in beams.into_iter().map(Result::unwrap) {
                assert!((beam.apply(beam.steering()) - 1.0).norm() < 1e-6, "{power} at {azimuth}");
            }
        }
    }
    let covariance = outer_sum(6, &[], 1.0);
    assert!(
        covariance.mvdr(&[Complex64::ZERO; 6]).is_err() && covariance.mvdr(&presumed[1..]).is_err()
    );
    assert!(covariance.rcb(&presumed, f64::NAN).is_err() && covariance.with_loading(-1.0).is_err());
    assert!(
        Covariance::new(&[f64::NAN.into()], 1.0).is_err()
            && Covariance::from_snapshots(&[], 2).is_err()
    );
}

#[test]
fn the_noise_level_is_found_with_few_snapshots_or_many() {
    for (sensors, snapshots) in [(64, 32), (10, 200), (24, 24)] {
        let levels = (0..20).map(|seed| problem(seed, sensors, snapshots).0.noise_level());
        assert!((levels.sum::<f64>() / 20.0 - 1.0).abs() < 0.03, "{sensors} x {snapshots}");
    }
}

#[test]
fn the_default_epsilon_reaches_the_sectors_edge() {
    let sector = Region::new((-4.0, 4.0), 1.0).sector().unwrap();
    let phase = std::f64::consts::FRAC_PI_2 * 4_f64.to_radians().sin();
    let dirichlet = (10.0 * phase).sin() / phase.sin();
    let epsilon = default_epsilon(&Wave::new(&line(10)), &sector, 1.0).unwrap();
    assert!((epsilon - 2.0 * (10.0 - dirichlet)).abs() < 1e-10);
}
