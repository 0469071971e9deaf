//! Blocks, metrics and bounds against their definitions.

use std::f64::consts::TAU;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use slepbeam_geometry::Wavefront;
use slepbeam_sim::*;

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_block_is_its_sources_delayed(seed: u64, is_complex: bool, sensors in 1_usize..12) {
        let sampling = if is_complex { Sampling::complex(8e3, 5e3) } else { Sampling::real(8e3) }.unwrap();
        let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.4).unwrap()));
        let sector = Region::new((0.0, 360.0), 343.0).with_range((1.0, 3.0)).sector().unwrap();
        let mut trial = Trial::new(seed, 0);
        let points = [trial.point_in(&sector), trial.point_in(&sector)];
        let sources = [Source::at(points[0]), Source::at(points[1]).with_level_db(20.0)];
        let block = BlockScene::new(wave.clone(), sampling, 9).unwrap().draw(&mut trial, &sources).unwrap();

        let received = |source: usize, at: usize| {
            let front = Wavefront::of(&*wave, &points[source]);
            let (delay, gain) = (front.delays_s()[at % sensors], front.gains()[at % sensors]);
            block.tones(source).unwrap().at((at / sensors) as f64 / 8e3 - delay)
                * Complex64::from_polar(gain, -TAU * sampling.carrier_hz() * delay)
        };
        let expected: Vec<_> = (0..9 * sensors).map(|at| received(0, at) + received(1, at)).collect();
        prop_assert!(snr_db(&expected, &block.clean()) > 240.0);
        let truth: Vec<_> = (0..9).map(|n| block.tones(0).unwrap().at(f64::from(n) / 8e3)).collect();
        prop_assert!(snr_db(&truth, &block.truth()) > 240.0);
    }
}

#[test]
fn trials_repeat_and_have_their_nominal_snr() {
    let setting = Setting::line(9.0).unwrap();
    let samples = |seed, index| setting.trial(seed, index).unwrap().noisy::<Complex64>(0.0);
    assert_eq!(samples(1, 5), samples(1, 5));
    assert!(samples(1, 5) != samples(1, 6) && samples(1, 5) != samples(2, 5));
    let mut tally = Tally::default();
    for block in (0..400).map(|index| setting.trial(3, index).unwrap()) {
        assert!(setting.sector().contains(&block.point()));
        tally.add_snr::<Complex64>(&block.clean(), &block.noisy(12.0));
    }
    let (low, high) = tally.interval_db();
    assert!(high - low < 0.25 && (tally.db() - 12.0).abs() < high - low, "{low} to {high}");
}

#[test]
fn intervals_cover_the_truth_nineteen_times_in_twenty() {
    let covers = |&index: &u64| {
        let mut trial = Trial::new(4, index);
        let tally: Tally =
            (0..200).map(|_| (6.0 + trial.normal(), trial.uniform(1.0, 3.0))).collect();
        (tally.interval().0..tally.interval().1).contains(&3.0)
    };
    assert!((925..=970).contains(&(0..1000).filter(covers).count()));
    assert_eq!(Tally::from_iter([1.0]).interval(), (f64::NEG_INFINITY, f64::INFINITY));
}

#[test]
fn in_band_snr_ignores_other_bands_and_the_ends() {
    let tone = |hz: f64, n: usize| (TAU * hz * n as f64 / 8e3).sin();
    let truth: Vec<_> = (0..8000).map(|n| tone(1000.3, n)).collect();
    let mut estimate: Vec<_> = (0..8000).map(|n| 1.1 * truth[n] + tone(3000.7, n)).collect();
    estimate[..400].fill(9.0);
    let sampling = Sampling::real(8e3).unwrap().with_band(500.0, 2000.0).unwrap();
    assert!((band_snr_db(&truth, &estimate, &sampling, 0.1).unwrap() - 20.0).abs() < 0.01);
    assert_eq!(band_snr_db(&truth, &estimate, &sampling, 0.5), None);
}

#[test]
fn the_bound_has_the_line_arrays_closed_form() {
    let setting = Setting::line(3.0).unwrap();
    let (model, sampling, point) =
        (setting.model(), setting.sampling(), setting.sector().midpoint());
    let bound = cramer_rao(&*model, setting.sector(), &point, &sampling, 32, 10.0).unwrap();
    // Half a wavelength at 25 GHz takes 20 ps, and Σ (m - mean)² is M (M² - 1) / 12.
    let slopes = (TAU * 20e-12 * 30_f64.to_radians().cos()).powi(2) * 64.0 * 4095.0 / 12.0;
    let information = 2.0 * 10.0 * 32.0 * (400e18 + 25e18 / 3.0) * slopes;
    assert!((bound[0].to_radians() * information.sqrt() - 1.0).abs() < 1e-7);
    assert_eq!(bound[1..], [0.0; 3]);
    assert!((ideal_snr_db(10.0, &*model, &point) - 28.0618).abs() < 1e-4);

    // A line cannot tell its two angles apart.
    let cone = setting.region().with_elevation((10.0, 20.0)).sector().unwrap();
    let bound = cramer_rao(&*model, &cone, &cone.midpoint(), &sampling, 32, 10.0).unwrap();
    assert_eq!(bound[..2], [f64::INFINITY; 2]);
}

#[test]
fn bad_blocks_are_refused() {
    let setting = Setting::planar(4.5).unwrap();
    assert!(BlockScene::new(setting.model(), setting.sampling(), 0).is_err());
    let good = Source::at(setting.sector().midpoint());
    let nowhere = Source::at(Default::default());
    for bad in [
        good.with_level_db(f64::NAN),
        good.with_band(0.0, 1e12),
        good.with_pauses(1.0, 1.0),
        nowhere,
    ] {
        assert!(setting.scene().draw(&mut Trial::new(0, 0), &[bad]).is_err());
    }
}
