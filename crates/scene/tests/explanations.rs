//! The right explanation wins, on scenes that are drawn at random.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use slepbeam_scene::{
    Array, BlockPlan, Complex64, Grid, Region, Response, Role, Sampling, Scene, Search, Spectra,
    Verdict, Wave,
};

const HZ: f64 = 1000.0;

fn normal(rng: &mut ChaCha8Rng) -> Complex64 {
    Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) / 2_f64.sqrt()
}

fn line(sensors: usize) -> Wave {
    Wave::new(&Array::line(sensors, 0.17).unwrap())
}

fn grid(wave: &Wave, span: (f64, f64)) -> Grid {
    Grid::new(wave, &Region::new(span, 343.0).sector().unwrap(), 1.2 * HZ).unwrap()
}

fn steering(wave: &Wave, azimuth: f64, hz: f64) -> Vec<Complex64> {
    Response::of(wave, &Region::new(azimuth, 343.0).sector().unwrap().midpoint()).at(hz).collect()
}

/// Snapshots of waves whose amplitudes `sent` draws, in noise of an RMS.
fn snapshots(
    rng: &mut ChaCha8Rng,
    waves: &[Vec<Complex64>],
    (count, noise): (usize, f64),
    mut sent: impl FnMut(&mut ChaCha8Rng) -> Vec<Complex64>,
) -> Vec<Vec<Complex64>> {
    let snapshot = |_| {
        let amplitudes = sent(rng);
        let heard =
            |m: usize| waves.iter().zip(&amplitudes).map(|(a, s)| a[m] * s).sum::<Complex64>();
        (0..waves[0].len()).map(|m| heard(m) + noise * normal(rng)).collect()
    };
    (0..count).map(snapshot).collect()
}

fn explain(snapshots: &[Vec<Complex64>], search: &Search<'_>) -> Scene {
    let mut spectra = Spectra::new(snapshots.len() as f64);
    spectra.push(HZ, snapshots[0].len(), |m, n| snapshots.iter().map(|x| x[m] * x[n].conj()).sum());
    spectra.self_calibrate(search).unwrap()
}

#[test]
fn a_coherent_pair_within_a_beam_is_two_sources_with_true_standard_errors() {
    let (wave, mut rng, mut squares) = (line(10), ChaCha8Rng::seed_from_u64(1), 0.0);
    let front = grid(&wave, (-90.0, 90.0));
    for _ in 0..20 {
        let middle = rng.random_range(-25.0..25.0);
        let (truth, turn) =
            ([middle - 3.0, middle + 3.0], Complex64::cis(rng.random_range(0.8..2.3)));
        let copies = |rng: &mut _| {
            [Complex64::ONE, turn]
                .map({
                    let s = normal(rng);
                    move |g| g * s
                })
                .to_vec()
        };
        let heard = snapshots(&mut rng, &truth.map(|x| steering(&wave, x, HZ)), (100, 0.1), copies);
        let mut scene = explain(&heard, &Search::new(&wave, &front));
        assert!(scene.sources.len() == 2 && scene.errors.is_none(), "{scene:?}");
        scene.sources.sort_by(|a, b| a.point[0].total_cmp(&b.point[0]));
        let score =
            |i: usize| (scene.sources[i].point[0] - truth[i]) / scene.sources[i].standard_error[0];
        squares += (score(0).powi(2) + score(1).powi(2)) / 40.0;
    }
    assert!((0.4..2.0).contains(&squares), "{squares}");
}

#[test]
fn one_snapshot_of_a_clear_target_is_one_source() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for sensors in [4, 6, 8, 10] {
        let (wave, azimuth) = (line(sensors), rng.random_range(-40.0..40.0));
        let heard = snapshots(&mut rng, &[steering(&wave, azimuth, HZ)], (1, 0.003), |_| {
            vec![Complex64::ONE]
        });
        let scene = explain(&heard, &Search::new(&wave, &grid(&wave, (-90.0, 90.0))));
        assert!(
            scene.sources.len() == 1 && (scene.sources[0].point[0] - azimuth).abs() < 0.2,
            "{scene:?}"
        );
    }
}

#[test]
fn uneven_gains_are_errors_and_not_copies() {
    let (wave, mut rng) = (line(8), ChaCha8Rng::seed_from_u64(3));
    let front = grid(&wave, (-90.0, 90.0));
    for _ in 0..10 {
        let azimuth = rng.random_range(-50.0..50.0);
        let uneven =
            steering(&wave, azimuth, HZ).iter().map(|a| a * rng.random_range(0.8..1.25)).collect();
        let heard = snapshots(&mut rng, &[uneven], (200, 0.03), |rng| vec![normal(rng)]);
        let scene = explain(&heard, &Search::new(&wave, &front));
        assert!(
            scene.sources.len() == 1 && scene.errors.is_some() && scene.verdict == Verdict::Exact
        );
        assert!((scene.sources[0].point[0] - azimuth).abs() < 0.2);
    }
}

#[test]
fn a_source_just_beyond_the_sector_is_the_wanted_one() {
    let (wave, mut rng) = (line(8), ChaCha8Rng::seed_from_u64(4));
    let (front, sector) = (grid(&wave, (-90.0, 90.0)), grid(&wave, (10.0, 20.0)));
    let waves = [23.0, -40.0].map(|x| steering(&wave, x, HZ));
    let heard =
        snapshots(&mut rng, &waves, (200, 0.1), |rng| vec![normal(rng), 10.0 * normal(rng)]);
    let scene = explain(&heard, &Search::new(&wave, &front).zone(&sector));
    let [wanted, jammer] = &scene.sources[..] else { panic!("{scene:?}") };
    assert!(wanted.role == Role::Wanted && wanted.on_edge && !scene.is_interferer(0));
    assert!(scene.is_interferer(1) && (jammer.point[0] + 40.0).abs() < 0.1);
}

#[test]
fn a_narrow_signal_off_the_middle_of_a_block_s_band_does_not_turn_its_source() {
    let (wave, mut rng, frames) = (line(6), ChaCha8Rng::seed_from_u64(5), 200);
    let (front, rate) = (grid(&wave, (-90.0, 90.0)), 0.3 * HZ);
    let plan = BlockPlan::new(Sampling::complex(rate, HZ).unwrap(), frames, 6, 0.5 / 343.0);
    let mut block: Vec<Complex64> = (0..6 * frames).map(|_| 0.03 * normal(&mut rng)).collect();
    for azimuth in [45.0, -20.0] {
        for _ in 0..12 {
            let (offset, size) = (rate * rng.random_range(0.33..0.37), normal(&mut rng) / 3.0);
            let a = steering(&wave, azimuth, HZ + offset);
            for (index, sample) in block.iter_mut().enumerate() {
                *sample +=
                    size * a[index % 6] * Complex64::cis(TAU * offset * (index / 6) as f64 / rate);
            }
        }
    }
    let scene = plan.self_calibrate(&block, &Search::new(&wave, &front)).unwrap();
    for azimuth in [45.0, -20.0] {
        assert!(scene.sources[..2].iter().any(|x| (x.point[0] - azimuth).abs() < 0.5), "{scene:?}");
    }
}

#[test]
fn three_sources_are_found_on_four_sensors() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    for _ in 0..30 {
        let positions = [(); 4].map(|()| [0.2, 0.2, 0.0].map(|x| x * rng.random_range(-1.0..1.0)));
        let wave = Wave::new(&Array::new(positions).unwrap());
        let first = rng.random_range(-170.0..-60.0);
        let truth = [0.0, 1.0, 2.0].map(|i| first + i * rng.random_range(70.0..110.0));
        let waves = truth.map(|x| steering(&wave, x, HZ));
        let sent = |rng: &mut _| [1.0, 3.0, 2.0].map(|size| size * normal(rng)).to_vec();
        let heard = snapshots(&mut rng, &waves, (400, 0.01), sent);
        let scene = explain(&heard, &Search::new(&wave, &grid(&wave, (-180.0, 180.0))));
        let is_found =
            |azimuth: &f64| scene.sources.iter().any(|x| (x.point[0] - azimuth).abs() < 1.0);
        assert!(truth.iter().all(is_found), "{truth:?} {scene:?}");
    }
}
