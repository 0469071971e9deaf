//! Mishaps: the answer is right, or the report says that it may not be, and why.

use slepbeam::{Report, Warning};

use super::*;

/// A block, and a long recording.
const LENGTHS: [usize; 2] = [200, 6000];

fn codes(report: &Report) -> Vec<WarningCode> {
    report.warnings.iter().map(|warning| warning.code).collect()
}

#[track_caller]
fn warning(report: &Report, code: WarningCode) -> &Warning {
    let found = report.warnings.iter().find(|warning| warning.code == code);
    assert!(found.is_some(), "no {code} in {:?}", report.warnings);
    found.unwrap()
}

fn report(samples: &[f64]) -> Report {
    builder().build().unwrap().extract(samples).unwrap().report
}

/// Changes the samples of one channel.
fn change(samples: &mut [f64], channel: usize, how: impl FnOnce(&mut Vec<f64>)) {
    let mut own: Vec<f64> = samples[channel..].iter().step_by(SENSORS).copied().collect();
    how(&mut own);
    samples[channel..].iter_mut().step_by(SENSORS).zip(own).for_each(|(sample, x)| *sample = x);
}

/// The reports of the recording in two pieces, and as live input with tracking.
fn in_pieces_and_live(samples: &[f64]) -> [Report; 2] {
    let (whole, tracking) = (builder().build().unwrap(), builder().track(0.25).build().unwrap());
    [modes::in_pieces(&whole, samples, &[2999]).1, modes::live(&tracking, samples).1]
}

#[test]
fn healthy_scenes_raise_nothing_at_any_level_of_noise() {
    for (seed, frames) in (0..).zip([64, 200, 300, 1025, 6000]) {
        for noise_db in [-30.0, -10.0, 0.0] {
            let plain = scene(frames, 30.0).with_seed(seed).with_noise_db(noise_db);
            for scene in [plain.clone().with_diffuse_noise(&array(), 343.0, -3.0), plain] {
                let raised = codes(&report(&record(&scene).0));
                assert!(
                    raised.iter().all(|&code| code == WarningCode::EdgeOfSector),
                    "{frames} {noise_db} {raised:?}"
                );
            }
        }
    }
}

#[test]
fn a_source_elsewhere_is_placed_and_no_channel_is_blamed() {
    for (frames, azimuth) in LENGTHS.into_iter().flat_map(|n| [(n, 100.0), (n, -150.0)]) {
        let samples = record(&scene(frames, azimuth)).0;
        let mut reports = vec![report(&samples)];
        reports
            .extend((frames == 6000).then(|| in_pieces_and_live(&samples)).into_iter().flatten());
        for report in reports {
            let message = &warning(&report, WarningCode::OutsideSector).message;
            let number = message.split("azimuth ").nth(1).unwrap().split('°').next().unwrap();
            assert!((number.parse::<f64>().unwrap() - azimuth).abs() < 1.0, "{message}");
            assert!(!codes(&report).contains(&WarningCode::FaultyChannels));
        }
    }
}

#[test]
fn a_louder_rival_that_is_removed_raises_nothing() {
    for (frames, track_s) in [(200, None), (6000, None), (6000, Some(0.25))] {
        let samples = record(&scene(frames, 30.0).with_source(source(120.0).with_level_db(20.0))).0;
        let former = builder().track(track_s).interferers(Interferers::Auto).build().unwrap();
        assert_eq!(former.extract(&samples).unwrap().report.warnings, []);
    }
}

#[test]
fn late_channels_are_moved_into_step_unless_faults_are_kept() {
    for (frames, track_s, slips) in [
        (200, None, &[(4, 2)][..]),
        (6000, None, &[(4, 1)]),
        (6000, Some(0.25), &[(4, 3)]),
        (6000, None, &[(0, 300), (1, 410), (5, 520), (9, 7)]),
    ] {
        let (mut samples, truth) = record(&scene(frames, 30.0));
        slips.iter().for_each(|&(m, slip)| change(&mut samples, m, |x| x.rotate_right(slip)));
        let result = builder().track(track_s).build().unwrap().extract(&samples).unwrap();
        let named = warning(&result.report, WarningCode::FaultyChannels);
        assert_eq!(named.channels, slips.iter().map(|slip| slip.0 + 1).collect::<Vec<_>>());
        assert!(named.message.contains(&format!("is {} sample", slips[0].1)), "{named:?}");
        assert!(
            snr_db(middle(&truth), middle(&result.signal)) > 28.0
                && result.report.warnings.len() == 1
        );

        let kept = builder()
            .track(track_s)
            .mend_channels(false)
            .build()
            .unwrap()
            .extract(&samples)
            .unwrap();
        assert!(
            warning(&kept.report, WarningCode::PoorFit).message.contains("late"),
            "{frames} {slips:?}"
        );
    }
}

#[test]
fn a_faint_source_does_not_hide_separate_recorders_and_alone_raises_nothing() {
    let faint = record(&scene(20_000, 30.0).with_seed(5).with_noise_db(20.0)).0;
    let alone = report(&faint);
    assert!(alone.estimates[0].snr_db < 0.0 && alone.warnings.is_empty(), "{alone:?}");

    let mut samples = record(&scene(20_000, 30.0)).0;
    (0..SENSORS).for_each(|m| change(&mut samples, m, |x| x.rotate_right(400 * m)));
    samples.iter_mut().zip(&faint).for_each(|(x, faint)| *x += 0.05 * faint);
    let mixed = report(&samples);
    assert!(mixed.estimates[0].snr_db < 0.0);
    assert_eq!(codes(&mixed), [WarningCode::PoorFit]);
}

#[test]
fn miswired_channels_are_a_poor_fit_everywhere() {
    for frames in LENGTHS {
        let mut samples = record(&scene(frames, 30.0)).0;
        samples.chunks_mut(SENSORS).for_each(|frame| frame[6..11].reverse());
        let whole = report(&samples);
        assert!(warning(&whole, WarningCode::PoorFit).message.contains("7 with 11"), "{whole:?}");
        assert!(whole.estimates[0].doubts.contains(&WarningCode::PoorFit));
        for report in (frames == 6000).then(|| in_pieces_and_live(&samples)).into_iter().flatten() {
            warning(&report, WarningCode::PoorFit);
        }
    }
}

#[test]
fn half_of_the_channels_on_another_clock_or_unplugged_are_named() {
    let samples = record(&scene(6000, 30.0)).0;
    let (mut apart, mut unplugged) = (samples.clone(), samples);
    (6..SENSORS).for_each(|m| change(&mut apart, m, |x| x.rotate_right(900)));
    assert!(warning(&report(&apart), WarningCode::PoorFit).message.contains("one clock"));
    let noise = record(&scene(6000, 30.0).with_noise_db(60.0).with_seed(9)).0;
    for (frame, noise) in unplugged.chunks_mut(SENSORS).zip(noise.chunks(SENSORS)) {
        frame[..5].iter_mut().zip(noise).for_each(|(sample, noise)| *sample = 1e-3 * noise);
    }
    let message = warning(&report(&unplugged), WarningCode::PoorFit).message.clone();
    assert!(message.contains("channels 1, 2, 3, 4 and 5"), "{message}");
}

#[test]
fn a_wrong_speed_and_copied_channels_are_named() {
    let samples = record(&scene(6000, 30.0)).0;
    let former = Beamformer::builder(&array(), Region::new((27.0, 33.0), 1500.0), sampling())
        .build()
        .unwrap();
    let in_water = former.extract(&samples).unwrap().report;
    assert!(warning(&in_water, WarningCode::PoorFit).message.contains("4.37"), "{in_water:?}");

    let line = Beamformer::builder(
        &Array::line(SENSORS, 0.04).unwrap(),
        Region::new((-9.0, 9.0), 343.0),
        sampling(),
    );
    let mono: Vec<f64> = samples.chunks(SENSORS).flat_map(|frame| [frame[0]; SENSORS]).collect();
    let mixed_down = line.build().unwrap().extract(&mono).unwrap().report;
    assert_eq!(codes(&mixed_down), [WarningCode::PoorFit]);
    assert!(mixed_down.warnings[0].message.contains("same samples"));
}

#[test]
fn a_click_is_removed_and_clipping_is_reported() {
    for frames in LENGTHS {
        let (clean, truth) = record(&scene(frames, 30.0));
        let mut clicked = clean.clone();
        clicked[frames / 2 * SENSORS..][..SENSORS].fill(1000.0);
        let result = builder().build().unwrap().extract(&clicked).unwrap();
        assert!(
            codes(&result.report) == [WarningCode::Gaps] && snr_db(&truth, &result.signal) > 12.0
        );
        assert!((result.report.estimates[0].azimuth_deg - 30.0).abs() < 0.5);
        let clipped: Vec<f64> = clean.iter().map(|x| x.clamp(-1.5, 1.5)).collect();
        assert_eq!(codes(&report(&clipped)), [WarningCode::Clipped]);
        if frames == 6000 {
            let [pieces, live] = in_pieces_and_live(&clicked);
            assert_eq!(pieces.warnings, result.report.warnings);
            assert!(warning(&live, WarningCode::Gaps).message.contains("removed"));
            assert!(
                in_pieces_and_live(&clipped)
                    .iter()
                    .all(|x| x.warnings == report(&clipped).warnings)
            );
        }
    }
}

#[test]
fn a_receivers_offsets_are_no_source() {
    let (array, radio) =
        (Array::circular(5, 0.25).unwrap(), Sampling::complex(2.4e6, 433.92e6).unwrap());
    let place = Place::new(Direction::from_degrees(57.0, 0.0), 3e8).point();
    let scene = Scene::new(Arc::new(Wave::new(&array)), radio, 0.01).with_noise_db(-20.0);
    let former =
        Beamformer::builder(&array, Region::new((-180.0, 180.0), 3e8), radio).build().unwrap();
    for level_db in [0.0, -300.0] {
        let source = Source::at(place).with_band(-6e3, 6e3).with_level_db(level_db);
        let mut samples: Vec<Complex64> =
            scene.clone().with_source(source).build().unwrap().samples().unwrap();
        samples
            .iter_mut()
            .zip([0.0, 1.7, 3.0, 5.2, 0.7].iter().cycle())
            .for_each(|(x, &turn)| *x += 3.0 * Complex64::cis(turn));
        let located = former.locate(&Samples::new(&samples, 5).unwrap(), Job::new(), None).unwrap();
        warning(&located, WarningCode::Offsets);
        assert_eq!(located.estimates.len(), usize::from(level_db == 0.0));
        assert!(located.estimates.iter().all(|source| (source.azimuth_deg - 57.0).abs() < 0.2));
    }
}

#[test]
fn a_pause_is_marked_as_held_and_a_faint_arrival_is_measured() {
    let part = |azimuth, level_db| {
        let silence =
            Scene::new(Arc::new(Wave::new(&array())), sampling(), 0.5).with_noise_db(-50.0);
        record(&silence.with_source(source(azimuth).with_level_db(level_db))).0
    };
    let samples = [part(28.0, 0.0), part(0.0, -300.0), part(32.0, -30.0)].concat();
    let report = builder().track(0.125).build().unwrap().extract(&samples).unwrap().report;
    let (pause, arrival) = (&report.estimates[6], &report.estimates[10]);
    assert!(pause.doubts.contains(&WarningCode::Held) && pause.azimuth_std_deg == 6.0);
    assert!(arrival.doubts.is_empty() && (arrival.azimuth_deg - 32.0).abs() < 0.2);
}

#[test]
fn positions_that_cannot_measure_an_azimuth_are_named() {
    let samples = record(&scene(2000, 30.0)).0;
    for step_m in [0.0, 0.01] {
        let array =
            Array::new((0..SENSORS).map(|m| [5.0, 7.0, step_m * m as f64]).collect::<Vec<_>>())
                .unwrap();
        let former = Beamformer::builder(&array, Region::new((-180.0, 180.0), 343.0), sampling())
            .build()
            .unwrap();
        warning(&former.extract(&samples).unwrap().report, WarningCode::Positions);
    }
}

#[test]
fn one_more_frame_changes_no_verdict_on_a_channel() {
    for (gain, is_dead) in [(0.2, false), (0.08, false), (0.03, true)] {
        let mut samples = record(&scene(1025, 30.0)).0;
        change(&mut samples, 3, |x| x.iter_mut().for_each(|x| *x *= gain));
        for frames in [256, 1024, 1025] {
            let raised = codes(&report(&samples[..frames * SENSORS]));
            assert_eq!(
                raised == [WarningCode::FaultyChannels],
                is_dead,
                "{gain} {frames} {raised:?}"
            );
        }
    }
}

#[test]
fn a_talker_in_a_room_raises_nothing_unless_the_sector_misses() {
    let voice = slepbeam_sim::babble(8e3, 1.5, 120.0, 1).unwrap();
    let place = (&array(), [2.5, 2.0, 1.3]);
    let room = slepbeam_sim::Room::new([6.0, 5.0, 3.0], 0.3, place, 8e3).unwrap();
    let heard = room.hear(&voice, Direction::from_degrees(30.0, 0.0), 1.5).unwrap();
    for (azimuth_deg, is_missed) in [((10.0, 50.0), false), ((110.0, 150.0), true)] {
        let former = Beamformer::builder(&array(), Region::new(azimuth_deg, 343.0), sampling());
        let raised = codes(&former.build().unwrap().extract(&heard).unwrap().report);
        assert_eq!(raised.contains(&WarningCode::OutsideSector), is_missed, "{raised:?}");
        assert_eq!(raised.is_empty(), !is_missed, "{raised:?}");
    }
}
