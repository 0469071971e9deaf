//! One short block.

use slepbeam_calibrate::{Array, BlockPlan, Complex64, Sampling, Scene, Search};
use slepbeam_geometry::Region;

use crate::truth::{Built, Random, Sizes, astray_db, inner};

const LIGHT: f64 = 299_792_458.0;
const WAVELENGTH: f64 = LIGHT / 20e9;
const JAMMED: [((f64, f64), f64); 3] =
    [((3.0, 0.0), 10.0), ((30.0, 0.0), 30.0), ((50.0, 0.0), 30.0)];

/// The scene, the first source's signal and its estimate.
fn solve(
    seed: u64,
    (sensors, frames, rate): (usize, usize, f64),
    sizes: Sizes,
    sources: &[((f64, f64), f64)],
) -> Option<(Scene, Vec<Complex64>, Vec<Complex64>)> {
    let (mut random, sampling) = (Random::new(seed), Sampling::complex(rate, 20e9).unwrap());
    let built =
        Built::new(&mut random, Array::line(sensors, 0.4 * WAVELENGTH).unwrap(), LIGHT, sizes);
    let (truth, samples) = built.record(&mut random, (&sampling, frames), sources);
    let (wave, [sector, around]) = built.search(Region::new((-3.0, 9.0), LIGHT), &sampling);
    let plan = BlockPlan::new(
        sampling,
        frames,
        built.drawn.sensors(),
        built.drawn.aperture_m() / 2.0 / LIGHT,
    );
    let search = Search::new(&wave, &around).zone(&sector);
    let scene = plan.self_calibrate(&samples, &search)?;
    let all: Vec<usize> = (0..scene.sources.len()).collect();
    let signal = plan.separate(&samples, &search, &scene, &all)?.signal;
    Some((scene, truth, signal))
}

#[test]
fn a_jammed_narrow_band_comes_out_as_if_the_errors_were_known() {
    for seed in 0..8 {
        let (scene, truth, signal) =
            solve(seed, (12, 100, 10e6), [1.0, 10.0, 0.0, 0.02 * WAVELENGTH], &JAMMED).unwrap();
        assert_eq!(scene.sources.len(), 3);
        // Twelve sensors raise 10 dB to 20.8 at best.
        assert!(astray_db(&truth, &signal) < -18.0, "{seed}: {}", astray_db(&truth, &signal));
        let gain = inner(&truth, &signal) / inner(&truth, &truth);
        assert!((gain - 1.0).norm() < 0.06, "{seed}: {gain}");
    }
}

#[test]
fn a_jammed_wide_band_does_too_and_the_errors_have_their_size() {
    let sizes = [1.0, 10.0, 0.0, 0.03 * WAVELENGTH];
    let (scene, truth, signal) = solve(1, (64, 32, 10e9), sizes, &JAMMED).unwrap();
    assert_eq!(scene.sources.len(), 3);
    assert!(astray_db(&truth, &signal) < -26.0, "{}", astray_db(&truth, &signal));
    let errors = scene.errors.unwrap();
    for (learned, size) in
        [(errors.gain_db, sizes[0]), (errors.phase_deg, sizes[1]), (errors.position_m, sizes[3])]
    {
        assert!((0.7..1.4).contains(&(learned / size)), "{errors:?}");
    }
}

#[test]
fn a_perfect_array_learns_nothing() {
    for seed in 0..8 {
        let (scene, ..) = solve(seed, (12, 100, 10e6), [0.0; 4], &JAMMED).unwrap();
        assert_eq!((scene.sources.len(), scene.errors), (3, None));
    }
}

#[test]
fn standard_errors_match_the_scatter_that_the_errors_cause() {
    let score = |seed| {
        let (scene, ..) = solve(seed, (12, 50, 10e6), [1.0, 10.0, 0.0, 0.0], &JAMMED[..1]).unwrap();
        ((scene.sources[0].point[0] - 3.0) / scene.sources[0].standard_error[0]).powi(2)
    };
    let ratio = ((0..40).map(score).sum::<f64>() / 40.0).sqrt();
    assert!((0.7..1.5).contains(&ratio), "{ratio}");
}

#[test]
fn phases_that_no_built_array_has_are_not_learned() {
    let learned = (0..8).filter_map(|seed| {
        solve(seed, (32, 50, 10e6), [0.0, 180.0, 0.0, 0.0], &JAMMED[..1])?.0.errors
    });
    assert_eq!(learned.count(), 0);
}
