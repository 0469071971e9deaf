//! Cross-spectral matrices.

use std::f64::consts::TAU;

use slepbeam_calibrate::{Array, Complex64, Sampling, Scene, Search, Spectra};
use slepbeam_geometry::{Direction, Region};

use crate::truth::{Built, Random, Sizes, astray_db};

const SOURCES: [((f64, f64), f64); 3] =
    [((30.0, 35.0), 10.0), ((120.0, 20.0), 30.0), ((-80.0, 50.0), 30.0)];

/// Forty snapshots in each of 32 bins, with waves from all round that are `diffuse` times the noise.
fn learn(sizes: Sizes, sources: &[((f64, f64), f64)], diffuse: f64) -> (Built, Scene) {
    let mut random = Random::new(3);
    let built = Built::new(&mut random, Array::spiral(12, 0.15).unwrap(), 343.0, sizes);
    let mut spectra = Spectra::new(40.0);
    for hz in (0..32).map(|bin| 1000.0 + 120.0 * f64::from(bin)) {
        let mut snapshot = |_| {
            let mut x: Vec<Complex64> = (0..12).map(|_| random.complex()).collect();
            let mut waves: Vec<_> = sources
                .iter()
                .map(|&(direction, db)| (direction, 10.0_f64.powf(db / 20.0)))
                .collect();
            for _ in 0..if diffuse > 0.0 { 30 } else { 0 } {
                let direction = (
                    random.within((0.0, TAU)).to_degrees(),
                    random.within((-1.0, 1.0)).asin().to_degrees(),
                );
                waves.push((direction, (diffuse / 30.0).sqrt()));
            }
            for (direction, size) in waves {
                let signal = random.complex() * size;
                x.iter_mut().zip(built.steering(hz, direction)).for_each(|(x, a)| *x += a * signal);
            }
            x
        };
        let snapshots: Vec<_> = (0..40).map(&mut snapshot).collect();
        spectra.push(hz, 12, |m, n| snapshots.iter().map(|x| x[m] * x[n].conj()).sum());
    }
    let sampling = Sampling::real(16e3).unwrap().with_band(1e3, 5e3).unwrap();
    let (wave, [_, around]) = built.search(Region::new(30.0, 343.0), &sampling);
    let scene = spectra.self_calibrate(&Search::new(&wave, &around)).unwrap();
    (built, scene)
}

#[test]
fn each_steering_vector_is_learned_to_below_the_noise() {
    let (built, scene) = learn([1.0, 10.0, 6e-6, 5e-3], &SOURCES, 0.0);
    assert_eq!(scene.sources.len(), 3);
    for (direction, level_db) in SOURCES {
        let (truth, towards) =
            (built.steering(3e3, direction), Direction::from_degrees(direction.0, direction.1));
        let is_near = |x: &&slepbeam_calibrate::Source| {
            Direction::from_degrees(x.point[0], x.point[1]).separation_deg(&towards) < 5.0
        };
        let learned: Vec<_> =
            scene.sources.iter().find(is_near).unwrap().response.at(3e3).collect();
        assert!(
            level_db + astray_db(&truth, &learned) < -20.0,
            "{direction:?}: {}",
            astray_db(&truth, &learned)
        );
    }
}

#[test]
fn diffuse_noise_is_no_source_and_hides_none() {
    assert_eq!(learn([0.0; 4], &[], 100.0).1.sources.len(), 0);
    let (_, scene) = learn([0.0; 4], &SOURCES, 30.0);
    assert_eq!((scene.sources.len(), scene.errors), (3, None));
}
