//! The beam as taps and as a pattern.

use slepbeam::{Filter, NoFilter, Report, apply, beam_gains};

use super::*;

pub(crate) fn jammed(frames: usize, seed: u64) -> Scene {
    scene(frames, 30.0).with_source(source(-70.0).with_level_db(20.0)).with_seed(seed)
}

fn with_weights<T: slepbeam::Sample>(
    builder: Builder,
    samples: &[T],
) -> Result<(Vec<T>, Report), Error> {
    let former = builder.build()?;
    let result =
        former.extract_from(&Samples::new(samples, former.sensors())?, Job::new().weights(true))?;
    Ok((result.signal, result.report))
}

fn applied(report: &Report, samples: &[f64]) -> Vec<f64> {
    let (weights, mut output) = (report.weights.as_ref().unwrap(), Vec::new());
    apply(weights, &Samples::new(samples, SENSORS).unwrap(), &mut |parts| {
        output.extend_from_slice(parts);
        Ok(())
    })
    .unwrap();
    output
}

#[test]
fn the_taps_of_every_method_give_its_output_with_the_repairs_folded_in() {
    let faulty = scene(12_000, 30.0).with_fault(1, Fault::Inverted).with_fault(7, Fault::Dead);
    let (mut late, truth) = record(&scene(12_000, 30.0));
    (40..12_000).rev().for_each(|n| late[n * SENSORS + 3] = late[(n - 40) * SENSORS + 3]);
    for (samples, method) in [record(&faulty).0, late]
        .iter()
        .flat_map(|x| Method::named().map(move |method| (x, method)))
    {
        let (signal, report) = with_weights(builder().method(method), samples).unwrap();
        let again = applied(&report, samples);
        assert!(snr_db(middle(&signal), middle(&again)) > 50.0, "{method}");
        assert!(snr_db(middle(&truth), middle(&again)) > 24.0, "{method}");
        let pattern = report.pattern.unwrap();
        let own = pattern.azimuths_deg.partition_point(|&x| x < report.estimates[0].azimuth_deg);
        assert!(pattern.band_gain_db[own].abs() < 0.5, "{method}: {}", pattern.band_gain_db[own]);
    }
}

#[test]
fn a_calibration_is_folded_into_the_taps_and_left_out_of_the_pattern() {
    let (mut samples, truth) = record(&jammed(12_000, 6));
    let mut errors = vec![slepbeam::SensorErrors::default(); SENSORS];
    (errors[2].gain_db, errors[5].phase_deg) = (20.0, 180.0);
    samples
        .chunks_exact_mut(SENSORS)
        .for_each(|frame| (frame[2], frame[5]) = (10.0 * frame[2], -frame[5]));
    let calibrated = builder()
        .calibration(slepbeam::Calibration::new(array(), errors, None, (400.0, 3400.0)).unwrap());
    for builder in [calibrated.clone(), calibrated.clone().taps(128)] {
        let report = with_weights(builder, &samples).unwrap().1;
        assert!(snr_db(middle(&truth), middle(&applied(&report, &samples))) > 28.0);
        assert!(report.pattern.unwrap().band_gain_db.iter().any(|&gain| gain < -45.0));
    }
    let live = calibrated.delay(0.01).build().unwrap().extract(&samples).unwrap().signal;
    assert!(snr_db(middle(&truth), middle(&live)) > 28.0);
}

#[test]
fn weights_keep_their_null_on_other_data_and_in_chunks() {
    let (first, (second, truth)) = (record(&jammed(12_000, 1)).0, record(&jammed(40_000, 2)));
    let (signal, report) = with_weights(builder(), &first).unwrap();
    assert_eq!(signal, builder().build().unwrap().extract(&first).unwrap().signal);
    let (whole, weights) = (applied(&report, &second), report.weights.as_ref().unwrap());
    assert!(snr_db(middle(&truth), middle(&whole)) > 28.0);

    let (mut filter, mut output) = (Filter::new(weights).unwrap(), Vec::new());
    second.chunks(77 * SENSORS).for_each(|chunk| filter.push(chunk, &mut output).unwrap());
    assert_eq!(output.len() + weights.taps().delay(), whole.len());
    filter.finish(&mut output);
    assert!(snr_db(&whole, &output) > 200.0);

    let places =
        [30.0, -70.0].map(|azimuth| Place::new(Direction::from_degrees(azimuth, 0.0), 343.0));
    let gains = beam_gains(weights, &places, &[900.0, 2500.0]).unwrap();
    assert!(gains[..2].iter().all(|gain| (gain - 1.0).norm() < 0.01), "{gains:?}");
    assert!(gains[2..].iter().all(|gain| gain.norm() < 0.003), "{gains:?}");
    let pattern = report.pattern.unwrap();
    let deepest = pattern
        .band_gain_db
        .iter()
        .zip(&pattern.azimuths_deg)
        .min_by(|a, b| a.0.total_cmp(b.0))
        .unwrap();
    assert!(*deepest.0 < -45.0 && (deepest.1 + 70.0).abs() < 0.1, "{deepest:?}");
}

#[test]
fn short_taps_are_designed_and_cost_no_more_than_is_told() {
    let (samples, truth) = record(&jammed(16_000, 3));
    let (full, report) = with_weights(builder(), &samples).unwrap();
    let (long, best) = (report.weights.unwrap(), snr_db(middle(&truth), middle(&full)));
    for taps in [24, 96] {
        let (signal, mut report) = with_weights(builder().taps(taps), &samples).unwrap();
        assert_eq!(signal, builder().taps(taps).build().unwrap().extract(&samples).unwrap().signal);
        assert_eq!(signal, applied(&report, &samples));
        let (cost, snr) = (report.taps_cost.unwrap(), snr_db(middle(&truth), middle(&signal)));
        assert!(
            cost.taps == taps && best - snr < cost.loss_db + 0.3 && best - snr < 8.0,
            "{cost:?}: {best} {snr}"
        );

        let lags = report.weights.as_ref().unwrap().taps().lags();
        let cut = slepbeam::Taps::from_fn(lags, SENSORS, |lag, m| long.taps().at(lag, m));
        report.weights =
            slepbeam::Weights::new(cut, sampling(), array().positions_m().to_vec()).ok();
        assert!(snr_db(middle(&truth), middle(&applied(&report, &samples))) <= snr + 0.1);
    }
}

#[test]
fn a_beam_that_is_no_one_filter_says_why() {
    let (samples, moving) = (
        record(&scene(4000, 30.0)).0,
        source(27.5).moving_to(Place::new(Direction::from_degrees(32.5, 0.0), 343.0).point()),
    );
    let cause = |builder, samples: &[f64]| match with_weights(builder, samples) {
        Err(Error::NoFilter(cause)) => cause,
        other => panic!("{:?}", other.map(|found| found.1)),
    };
    assert_eq!(cause(builder().track(0.1), &samples), NoFilter::Tracking);
    assert_eq!(cause(builder().delay(0.1), &samples), NoFilter::Delayed);
    assert_eq!(cause(builder().dereverberate(true), &samples), NoFilter::Dereverberation);
    let walk = Scene::new(Arc::new(Wave::new(&array())), sampling(), 4.0)
        .with_source(moving)
        .with_noise_db(-40.0);
    assert_eq!(cause(builder(), &record(&walk).0), NoFilter::Motion);
    assert!(matches!(
        cause(builder().method(Method::Adaptive), &samples.repeat(40)),
        NoFilter::Blocks { .. }
    ));
}

#[test]
fn beside_a_jammer_the_fit_peaks_at_the_source() {
    for (frames, method) in [(128, Method::Refined), (8000, Method::Refined), (8000, Method::Mvdr)]
    {
        let samples = record(&jammed(frames, 4)).0;
        let former = Beamformer::builder(&array(), Region::new((0.0, 50.0), 343.0), sampling())
            .method(method)
            .build()
            .unwrap();
        let result = former.extract_from::<f64>(
            &Samples::new(&samples, SENSORS).unwrap(),
            Job::new().inspect(true),
        );
        let seen = result.unwrap().report.inspection.unwrap();
        let peak =
            seen.explained.iter().zip(&seen.axes[0].1).max_by(|a, b| a.0.total_cmp(b.0)).unwrap();
        assert!(*peak.0 > 0.7 && (peak.1 - 30.0).abs() < 0.5, "{frames} {method}: {peak:?}");
    }
}

#[test]
fn a_line_has_its_grating_lobe_where_the_spacing_is_a_wavelength() {
    let (line, ahead) =
        (Array::line(8, 0.1).unwrap(), Place::new(Direction::from_degrees(0.0, 0.0), 343.0));
    let pattern = slepbeam::Pattern::of_array(&line, ahead, (3430.0, 3430.0));
    let gain =
        |azimuth: f64| pattern.band_gain_db[pattern.azimuths_deg.partition_point(|&x| x < azimuth)];
    assert!(gain(0.0).abs() < 1e-9 && gain(90.0).abs() < 1e-9 && gain(30.0) < -100.0);
}
