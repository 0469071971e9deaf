//! Live input within a delay, and in a real-time loop.

use slepbeam::{Conflict, Windows};

use super::beams::jammed;
use super::*;

fn wide() -> Builder {
    Beamformer::builder(&array(), Region::new((10.0, 50.0), 343.0), sampling())
}

#[test]
fn every_method_keeps_within_its_delay_however_the_input_is_cut() {
    let (samples, truth) = record(&jammed(12_000, 1));
    let fixed = Beamformer::builder(&array(), Region::new(30.0, 343.0), sampling());
    let cases = [
        (wide(), 28.0),
        (wide().track(0.1), 27.0),
        (wide().taps(64), 26.0),
        (wide().method(Method::Adaptive), 28.0),
        (fixed.method(Method::Mvdr), 14.0),
    ];
    for (index, (builder, least)) in cases.into_iter().enumerate() {
        let former = builder.delay(0.01).build().unwrap();
        let (mut live, mut output) = (former.live().unwrap(), Vec::new());
        for (chunk, end) in samples.chunks(1001).zip((1001..).step_by(1001)) {
            live.push(chunk, &mut output).unwrap();
            assert!(output.len() + 80 >= (end / SENSORS).min(12_000));
        }
        assert!(!live.estimates(0).is_empty());
        let (report, whole) =
            (live.finish(&mut output).unwrap(), former.extract(&samples).unwrap());
        assert!(output == whole.signal && report == whole.report, "{index}");
        let snr = snr_db(&truth[8000..11_800], &output[8000..11_800]);
        assert!(snr > least, "{index}: {snr}");
    }
}

#[test]
fn a_fixed_beam_waits_only_for_its_filters_and_a_fixed_capon_beam_learns() {
    let (samples, fixed) = (
        record(&scene(9000, 30.0)).0,
        Beamformer::builder(&array(), Region::new(30.0, 343.0), sampling()),
    );
    let former = fixed.clone().build().unwrap();
    let whole = former
        .extract_from::<f64>(&Samples::new(&samples, SENSORS).unwrap(), Job::new().weights(true))
        .unwrap();
    let (mut live, mut output) = (former.live().unwrap(), Vec::new());
    // Clicks are judged on a few more frames.
    assert!(
        live.delay_frames() < whole.report.weights.unwrap().taps().delay().max(512) as u64 + 200
    );
    live.push(&samples, &mut output).unwrap();
    assert!(output.len() as u64 + live.delay_frames() >= 9000);
    live.finish(&mut output).unwrap();
    assert!(snr_db(&whole.signal, &output) > 80.0);

    assert!(fixed.method(Method::Mvdr).build().unwrap().live::<f64>().is_ok());
    assert!(matches!(
        wide().build().unwrap().live::<f64>(),
        Err(Error::Conflict(Conflict::UnsteeredLive))
    ));
    assert!(matches!(wide().delay(1e-4).build(), Err(Error::Delay { .. })));
}

#[test]
fn a_jammer_that_starts_and_then_jumps_is_nulled_each_time() {
    let (mut samples, truth) = record(&scene(18_000, 30.0));
    for (start, azimuth) in [(6000, -70.0), (12_000, 140.0)] {
        let jammer = record(&scene(6000, azimuth).with_noise_db(-200.0).with_seed(start as u64)).0;
        samples[start * SENSORS..]
            .iter_mut()
            .zip(jammer)
            .for_each(|(sample, jammer)| *sample += 10.0 * jammer);
    }
    let signal = wide().track(0.1).delay(0.02).build().unwrap().extract(&samples).unwrap().signal;
    for frames in [2000..5800, 8000..11_800, 14_000..17_800] {
        assert!(snr_db(&truth[frames.clone()], &signal[frames.clone()]) > 26.0, "{frames:?}");
    }
}

#[test]
fn a_loop_that_outruns_its_learner_goes_on() {
    let (samples, mut output) = (record(&jammed(8000, 5)).0, vec![0.0; 8000]);
    let mut beam = wide().delay(0.01).build().unwrap().real_time().unwrap();
    (0..60).for_each(|_| beam.process(&samples, &mut output).unwrap());
    (0..100).for_each(|turn| {
        beam.steer(Region::new((f64::from(turn) - 179.0, f64::from(turn) - 159.0), 343.0))
    });
    beam.wait().unwrap();
    beam.process(&samples, &mut output).unwrap();
    beam.wait().unwrap();
    assert!(
        beam.estimates(0).last().is_some_and(|last| (-80.0..=-60.0).contains(&last.azimuth_deg))
    );
    assert!(output.iter().all(|x| x.abs() < 100.0) && !beam.finish().unwrap().estimates.is_empty());
}

#[test]
fn a_live_detector_gives_each_window_as_it_comes() {
    let (samples, detector) =
        (record(&scene(6000, 30.0)).0, wide().detector(Windows::new(0.05)).unwrap());
    let (whole, mut live) = (detector.detect(&samples).unwrap(), detector.live().unwrap());
    let mut windows =
        Vec::from_iter(samples.chunks(777).flat_map(|chunk| live.push(chunk).unwrap()));
    assert!(windows.len() as u64 >= (6000 - 400 - live.delay_frames()) / 200);
    let rest = live.finish().unwrap();
    windows.extend(rest.windows);
    assert_eq!(
        (windows.len(), rest.events.len(), &rest.warnings),
        (whole.windows.len(), whole.events.len(), &whole.warnings)
    );
    assert!(
        windows
            .iter()
            .zip(&whole.windows)
            .all(|(a, b)| (a.estimate.azimuth_deg - b.estimate.azimuth_deg).abs() < 1e-3)
    );
}
