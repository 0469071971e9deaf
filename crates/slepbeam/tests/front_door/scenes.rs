//! What the default settings make of rivals, motion and real hardware.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam::{Array, Beamformer, Estimate, Interferers, Region, Sampling, WarningCode};
use slepbeam_geometry::Wave;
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
