//! What the default settings make of rivals, motion and real hardware.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam::{
    Array, Beamformer, Estimate, Interferers, Job, Region, Samples, Sampling, WarningCode,
};
use slepbeam_geometry::{Wave, Wavefront};
use slepbeam_sim::{Fault, Scene, Trial, snr_db};

use super::{SENSORS, array, builder, middle, record, sampling, scene, source};

fn wide(span: (f64, f64)) -> Beamformer {
    Beamformer::builder(&array(), Region::new(span, 343.0), sampling()).build().unwrap()
}

/// The SNR of the output, its estimate and the codes of its warnings.
fn outcome(
    former: &Beamformer,
    samples: &[f64],
    truth: &[f64],
) -> (f64, Estimate, Vec<WarningCode>) {
    let mut result = former.extract(samples).unwrap();
    let codes = result.report.warnings.iter().map(|warning| warning.code).collect();
    (snr_db(middle(truth), middle(&result.signal)), result.report.estimates.remove(0), codes)
}

#[test]
fn a_rival_is_removed_unasked_at_every_length() {
    let plain = builder().interferers(Interferers::None).build().unwrap();
    for frames in [96, 256, 400, 1000, 6000] {
        let (samples, truth) =
            record(&scene(frames, 30.0).with_source(source(140.0).with_level_db(20.0)));
        let (snr, estimate, codes) = outcome(&builder().build().unwrap(), &samples, &truth);
        assert!(
            snr > 25.0 && codes.is_empty() && estimate.interferers.len() == 1,
            "{frames}: {snr} {codes:?}"
        );
        assert!((estimate.snr_db - snr).abs() < 3.0, "{frames}: {snr}, stated {}", estimate.snr_db);
        assert!(outcome(&plain, &samples, &truth).0 < 5.0);
    }
}

#[test]
fn a_clean_recording_gets_the_plain_beam() {
    for frames in [64, 700, 6000] {
        let (samples, _) = record(&scene(frames, 30.0));
        let [default, plain] = [builder(), builder().interferers(Interferers::None)]
            .map(|builder| builder.build().unwrap().extract(&samples).unwrap().signal);
        assert_eq!(default, plain);
    }
}

#[test]
fn the_screen_misses_no_rival_that_the_whole_search_finds() {
    let (model, sector) = (Arc::new(Wave::new(&array())), Region::new((27.0, 33.0), 343.0));
    let (around, sector) =
        (sector.surroundings(&array()).sector().unwrap(), sector.sector().unwrap());
    let solver = || slepbeam_solver::Plan::builder(model.clone(), &sector, sampling(), 64);
    let screened = solver().screen(&around).build().unwrap();
    let whole = solver().interferers(Interferers::Auto, &around).build().unwrap();
    let (mut quick, mut slow) = (screened.scratch(), whole.scratch());
    for index in 0..40 {
        let mut trial = Trial::new(1, index);
        let rival = source(trial.uniform(70.0, 350.0)).with_level_db(trial.uniform(-22.0, 20.0));
        let alone = scene(64, 30.0).with_seed(index);
        let (samples, _) = record(&if index % 4 == 0 { alone } else { alone.with_source(rival) });
        screened.solve(&samples, &mut quick).unwrap();
        let found = !whole.solve(&samples, &mut slow).unwrap().interferers().is_empty();
        assert_eq!(quick.may_hold_more(), found, "{index}");
    }
}

#[test]
fn ripple_in_the_receivers_does_not_let_a_jammer_in() {
    let (clean, truth) =
        record(&scene(16_000, 30.0).with_source(source(140.0).with_level_db(30.0)));
    let mut trial = Trial::new(2, 0);
    let taps: Vec<f64> = (0..SENSORS).map(|_| 0.03 * trial.normal()).collect();
    let late = |index: usize| clean[index.saturating_sub(3 * SENSORS)];
    let samples: Vec<f64> =
        (0..clean.len()).map(|i| clean[i] + taps[i % SENSORS] * late(i)).collect();
    let (snr, estimate, _) = outcome(&builder().build().unwrap(), &samples, &truth);
    assert!(snr > 20.0 && (estimate.azimuth_deg - 30.0).abs() < 0.5, "{snr} {estimate:?}");
}

#[test]
fn a_source_that_moves_is_followed() {
    let moving = source(20.0).moving_to(source(90.0).point_at(0.0));
    let scene = Scene::new(Arc::new(Wave::new(&array())), sampling(), 3.0).with_noise_db(-20.0);
    let (samples, truth) = record(&scene.with_source(moving));
    let (snr, estimate, codes) = outcome(&wide((0.0, 110.0)), &samples, &truth);
    assert!(snr > 22.0 && codes.is_empty(), "{snr} {codes:?}");
    let [first, .., last] = &estimate.track[..] else { panic!("{estimate:?}") };
    assert!((first.azimuth_deg - 20.0).abs() < 3.0 && (last.azimuth_deg - 90.0).abs() < 3.0);
}

#[test]
fn two_sources_in_the_sector_are_warned_of() {
    let (samples, truth) = record(&scene(8000, 30.0).with_source(source(70.0).with_level_db(-2.0)));
    let (_, estimate, codes) = outcome(&wide((10.0, 90.0)), &samples, &truth);
    assert!(codes == [WarningCode::SeveralSources] && (estimate.azimuth_deg - 30.0).abs() < 0.2);
}

#[test]
fn noise_that_all_channels_share_does_not_pull_the_direction() {
    let (mut samples, truth) = record(&scene(8000, 30.0));
    let mut trial = Trial::new(3, 0);
    for frame in samples.chunks_exact_mut(SENSORS) {
        let hiss = trial.normal();
        frame.iter_mut().for_each(|sample| *sample += hiss);
    }
    let (snr, estimate, _) = outcome(&builder().build().unwrap(), &samples, &truth);
    assert!(snr > 20.0 && (estimate.azimuth_deg - 30.0).abs() < 0.1, "{snr} {estimate:?}");
}

#[test]
fn the_good_half_of_an_array_is_kept() {
    let deaf =
        (SENSORS / 2..SENSORS).fold(scene(8000, 30.0), |scene, m| scene.with_fault(m, Fault::Deaf));
    let (samples, truth) = record(&deaf);
    let (snr, _, codes) = outcome(&builder().build().unwrap(), &samples, &truth);
    assert!(snr > 25.0 && codes == [WarningCode::FaultyChannels], "{snr} {codes:?}");
}

#[test]
fn a_steady_tone_on_uneven_microphones_keeps_its_direction() {
    for (index, sensors) in (0..12).zip([4, 8].into_iter().cycle()) {
        let (array, mut trial) =
            (Array::circular(sensors, 0.0125 * sensors as f64).unwrap(), Trial::new(4, index));
        let (azimuth, hz) = (trial.uniform(42.0, 52.0).to_radians(), trial.uniform(700.0, 1500.0));
        let gains: Vec<f64> = (0..sensors).map(|_| trial.uniform(0.8, 1.25)).collect();
        let sample = |index: usize| {
            let [x, y, _] = array.positions_m()[index % sensors];
            let time =
                (index / sensors) as f64 / 8e3 + (x * azimuth.cos() + y * azimuth.sin()) / 343.0;
            gains[index % sensors] * (TAU * hz * time).sin() + 0.02 * trial.normal()
        };
        let samples: Vec<f64> = (0..8000 * sensors).map(sample).collect();
        let former = Beamformer::builder(
            &array,
            Region::new((0.0, 60.0), 343.0),
            Sampling::real(8e3).unwrap(),
        );
        let found =
            former.build().unwrap().extract(&samples).unwrap().report.estimates[0].azimuth_deg;
        assert!((found - azimuth.to_degrees()).abs() < 1.0, "{index}: {found}");
    }
}

/// Adds a tone of unit power times a gain, from an azimuth, to the samples of [`array`].
fn add_tone(samples: &mut [f64], hz: f64, azimuth: f64, gain: f64) {
    let front = Wavefront::of(&Wave::new(&array()), &source(azimuth).point_at(0.0));
    for (index, sample) in samples.iter_mut().enumerate() {
        let time = (index / SENSORS) as f64 / 8e3 - front.delays_s()[index % SENSORS];
        *sample += gain * 2_f64.sqrt() * (TAU * hz * time).sin();
    }
}

#[test]
fn a_whistle_beside_a_wide_source_is_found_at_any_pitch() {
    for index in 0..6 {
        let (mut samples, truth) = record(&scene(40_000, 30.0).with_seed(index));
        add_tone(&mut samples, Trial::new(5, index).uniform(900.0, 3200.0), 150.0, 0.7);
        let (snr, estimate, _) = outcome(&builder().build().unwrap(), &samples, &truth);
        assert!(snr > 29.5 && estimate.interferers.len() == 1, "{index}: {snr} {estimate:?}");
    }
}

#[test]
fn an_early_echo_of_the_source_is_nulled_in_full() {
    let quiet = |azimuth| record(&scene(12_000, azimuth).with_noise_db(-50.0));
    // One seed gives one signal, so these are copies.
    let ((direct, truth), (echo, _)) = (quiet(30.0), quiet(160.0));
    let late = |index: usize| echo[index.saturating_sub(SENSORS)];
    let samples: Vec<f64> = (0..direct.len()).map(|i| direct[i] + 0.7 * late(i)).collect();
    let (snr, estimate, _) = outcome(&builder().build().unwrap(), &samples, &truth);
    assert!(snr > 50.0 && estimate.snr_db > 50.0, "{snr} {estimate:?}");
}

#[test]
fn a_null_does_not_ring_below_the_band_of_a_short_clean_recording() {
    let former = Beamformer::builder(
        &array(),
        Region::new((27.0, 33.0), 343.0),
        Sampling::real(8e3).unwrap(),
    );
    let former = former.build().unwrap();
    for index in 0..6 {
        let scene = scene(1100, 30.0).with_source(source(200.0).with_level_db(5.0));
        let (samples, truth) = record(&scene.with_noise_db(-55.0).with_seed(index));
        let (snr, _, codes) = outcome(&former, &samples, &truth);
        assert!(snr > 40.0 && codes.is_empty(), "{index}: {snr} {codes:?}");
    }
}

#[test]
fn no_channel_of_a_block_is_blamed_for_a_rival() {
    for index in 0..40 {
        let mut trial = Trial::new(6, index);
        let rival = source(trial.uniform(70.0, 350.0)).with_level_db(trial.uniform(-6.0, 16.0));
        let scene = scene(300, 30.0).with_source(rival.with_band(2000.0, 2200.0));
        let (samples, truth) = record(&scene.with_noise_db(-50.0).with_seed(index));
        let (snr, _, codes) = outcome(&builder().build().unwrap(), &samples, &truth);
        assert!(snr > 25.0 && codes.is_empty(), "{index}: {snr} {codes:?}");
    }
}

#[test]
fn a_recording_that_is_played_in_a_loop_gets_the_plain_beam() {
    let samples = record(&scene(120_000, 30.0).with_noise_db(-10.0)).0.repeat(4);
    let [default, plain] = [builder(), builder().interferers(Interferers::None)]
        .map(|builder| builder.build().unwrap().extract(&samples).unwrap().signal);
    assert!(default == plain);
}

#[test]
fn two_neighbours_are_both_listed() {
    let former = Beamformer::builder(&array(), Region::new((0.0, 180.0), 343.0), sampling());
    let former = former.build().unwrap();
    for index in 0..8 {
        let scene = scene(4000, 70.0).with_source(source(85.0)).with_noise_db(0.0);
        let (samples, _) = record(&scene.with_seed(index));
        let recording = Samples::new(&samples, SENSORS).unwrap();
        let found = former.locate(&recording, Job::default(), None).unwrap().estimates;
        let is_listed = |azimuth: f64| found.iter().any(|x| (x.azimuth_deg - azimuth).abs() < 1.0);
        assert!(found.len() == 2 && is_listed(70.0) && is_listed(85.0), "{index}: {found:?}");
    }
}
