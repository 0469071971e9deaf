//! Searches for the top of a noiseless beam pattern, whose place is known.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;

use proptest::prelude::*;
use slepbeam_geometry::{Array, Direction, Place, Region, Sector, Wave, Wavefront};
use slepbeam_search::{Climber, Grid, Score, Summit};

const HZ: f64 = 2000.0;

/// The summits of a tone's beam power, best first.
fn search(array: &Array, sector: &Sector, truth: Place) -> Vec<Summit> {
    let wave = Wave::new(array);
    let truth = Wavefront::of(&wave, &truth.point());
    let mut power = |front: &Wavefront, delay_gradient: &mut [f64]| {
        let phases =
            || front.delays_s().iter().zip(truth.delays_s()).map(|(a, b)| TAU * HZ * (a - b));
        let count = delay_gradient.len() as f64;
        let re = phases().map(f64::cos).sum::<f64>() / count;
        let im = phases().map(f64::sin).sum::<f64>() / count;
        for (delay_gradient, phase) in delay_gradient.iter_mut().zip(phases()) {
            *delay_gradient = 2.0 * TAU * HZ * (im * phase.cos() - re * phase.sin());
        }
        let energy = re * re + im * im;
        Score::new(count * energy, 2.0 * (TAU * HZ).powi(2) * energy, 1e-13)
    };
    let grid = Grid::new(&wave, sector, HZ).unwrap();
    let mut climber = Climber::new(array.sensors(), HZ);
    let scores: Vec<f64> = (grid.points())
        .map(|point| climber.climb(&wave, &sector.fixed_at(&point), &point, &mut power).value())
        .collect();
    let mut summits: Vec<_> =
        grid.peaks(&scores).map(|start| climber.climb(&wave, sector, &start, &mut power)).collect();
    summits.sort_by(|a, b| b.value().total_cmp(&a.value()));
    summits
}

fn place(azimuth: f64, elevation: f64) -> Place {
    Place::new(Direction::from_degrees(azimuth, elevation), 343.0)
}

fn miss_deg(summit: &Summit, truth: Place) -> f64 {
    Place::from_point(&summit.point()).direction().separation_deg(&truth.direction())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_whole_sky_is_searched_from_the_horizon_to_the_pole(
        azimuth in -180.0..180.0,
        elevation in prop_oneof![0.0..90.0, 0.0..3.0, 89.0..90.0, Just(90.0), Just(0.0)],
    ) {
        let sector = Region::new((-180.0, 180.0), 343.0).with_elevation((0.0, 90.0)).sector().unwrap();
        let truth = place(azimuth, elevation);
        let summits = search(&Array::spiral(16, 0.2).unwrap(), &sector, truth);
        prop_assert!(miss_deg(&summits[0], truth) < 0.05, "{:?}", summits[0]);
        prop_assert!(!summits[0].on_edge());
        prop_assert!(!summits[1..].iter().any(|other| summits[0].is_rivalled_by(other, &sector, 1e-6)));
    }

    #[test]
    fn direction_range_and_speed_are_found_together(
        azimuth in 20.0..40.0, range in 0.6..2.5, speed in 310.0..390.0,
    ) {
        let sector = Region::new((15.0, 45.0), (300.0, 400.0)).with_range((0.5, 3.0)).sector().unwrap();
        let truth = Place::new(Direction::from_degrees(azimuth, 0.0), speed).with_range(range);
        let found = Place::from_point(&search(&Array::spiral(16, 0.2).unwrap(), &sector, truth)[0].point());
        prop_assert!((found.range_m().unwrap() / range - 1.0).abs() < 1e-4);
        prop_assert!((found.speed_m_s() / speed - 1.0).abs() < 1e-5);
    }
}

#[test]
fn a_scan_from_coarse_to_fine_finds_the_full_scans_peak_in_a_third_of_the_points() {
    let wave = Wave::new(&Array::spiral(24, 0.5).unwrap());
    let region = Region::new((-180.0, 180.0), 343.0).with_elevation((20.0, 70.0));
    let sector = region.with_range((0.6, 2.0)).sector().unwrap();
    let (hz, taken) = (3000.0, std::cell::Cell::new(0));
    let grid = Grid::new(&wave, &sector, hz).unwrap();
    let fronts = Vec::from_iter(grid.points().map(|point| Wavefront::of(&wave, &point)));
    for seed in 1..=12 {
        let truth = sector.at(|axis| ((seed * seed * (axis + 2)) as f64).sin().abs());
        let truth = Wavefront::of(&wave, &truth);
        let beam = |front: &Wavefront| {
            let gaps = front.delays_s().iter().zip(truth.delays_s());
            let turns = gaps.map(|(a, b)| (TAU * hz * (a - b)).sin_cos());
            let (sin, cos) = turns.fold((0.0, 0.0), |sum, x| (sum.0 + x.0, sum.1 + x.1));
            sin * sin + cos * cos
        };
        let plain = Vec::from_iter(fronts.iter().map(beam));
        let quick = grid.coarse_to_fine(&|indices| {
            taken.set(taken.get() + indices.len());
            indices.iter().map(|&index| plain[index]).collect()
        });
        let [quick, plain] = [quick, plain].map(|scores| scores.into_iter().fold(0.0, f64::max));
        assert_eq!(quick, plain, "{seed}");
        assert!(3 * taken.take() < grid.size());
    }
    // Scores that are no numbers still leave some points to look at.
    let scores = grid.coarse_to_fine(&|indices| vec![f64::NAN; indices.len()]);
    assert!(scores.iter().any(|score| score.is_nan()));
}

#[test]
fn the_standard_error_is_that_of_a_tone_on_a_line() {
    let sector = Region::new((20.0, 40.0), 343.0).sector().unwrap();
    let summit = search(&Array::line(8, 0.05).unwrap(), &sector, place(30.0, 0.0))[0];
    // The single-snapshot bound: 6 σ² / (M (M² - 1)) for the phase step between sensors.
    let phase_step = (6.0 * 0.01 / (8.0 * 63.0_f64)).sqrt();
    let expected =
        (phase_step / (TAU * HZ * 0.05 / 343.0 * 30.0_f64.to_radians().cos())).to_degrees();
    assert!((summit.standard_error(0.01)[0] / expected - 1.0).abs() < 1e-4);
    assert_eq!(summit.standard_error(0.01)[1], 0.0);
}

#[test]
fn edges_mirrors_and_ridges_are_noticed() {
    let line = Array::line(8, 0.05).unwrap();
    let sector = |region: Region| region.sector().unwrap();
    assert!(
        search(&line, &sector(Region::new((20.0, 28.0), 343.0)), place(30.0, 0.0))[0].on_edge()
    );

    let across = sector(Region::new((40.0, 140.0), 343.0));
    let summits = search(&line, &across, place(60.0, 0.0));
    assert!(summits[0].is_rivalled_by(&summits[1], &across, 1e-3));

    let cone = sector(Region::new((20.0, 40.0), 343.0).with_elevation((10.0, 30.0)));
    let errors = search(&line, &cone, place(30.0, 20.0))[0].standard_error(1e-3);
    assert_eq!(errors[..2], [f64::INFINITY; 2]);
}
