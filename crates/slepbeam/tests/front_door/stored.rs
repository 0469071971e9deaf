//! The bytes of each release still open, and join in with those of this one.

use slepbeam::{Conclusion, Part, Round, Steering, Survey};

use super::*;

/// What the samples were made from: a recording with a click in its first half.
fn case() -> (Beamformer, Vec<f64>) {
    let (array, sampling) = (Array::circular(4, 0.1).unwrap(), Sampling::real(8e3).unwrap());
    let scene = Scene::new(Arc::new(Wave::new(&array)), sampling, 0.5).with_source(source(31.0));
    let mut samples = record(&scene.with_noise_db(-20.0)).0;
    samples[4 * 500] = 1e4;
    (
        Beamformer::builder(&array, Region::new((20.0, 40.0), 343.0), sampling).build().unwrap(),
        samples,
    )
}

#[test]
fn a_stored_steering_renders_and_reports() {
    let (former, samples) = case();
    let whole = former.extract(&samples).unwrap();
    for bytes in
        [&include_bytes!("stored/steering-2.bin")[..], include_bytes!("stored/steering-3.bin")]
    {
        let (steering, mut signal) = (Steering::from_bytes(bytes).unwrap(), Vec::new());
        let mut replay = former.pieces().replay(&steering).unwrap();
        replay.push(&samples, &mut signal).unwrap();
        assert_eq!(replay.finish(&mut signal).unwrap().warnings, whole.report.warnings);
        assert!(snr_db(&whole.signal, &signal) > 50.0 && whole.report.warnings.len() == 1);
    }
}

#[test]
fn a_stored_survey_of_half_the_recording_is_finished() {
    let (former, samples) = case();
    let (pieces, recording) = (former.pieces(), Samples::new(&samples, 4).unwrap());
    let stored: [[&[u8]; 2]; 2] = [
        [include_bytes!("stored/round-2.bin"), include_bytes!("stored/survey-2.bin")],
        [include_bytes!("stored/round-3.bin"), include_bytes!("stored/survey-3.bin")],
    ];
    for [round, survey] in stored {
        let (round, mut survey) =
            (Round::from_bytes(round).unwrap(), Survey::from_bytes(survey).unwrap());
        survey.merge(&pieces.survey(&round, &recording, 2000..4000).unwrap()).unwrap();
        let report = loop {
            match pieces.conclude(&survey).unwrap() {
                Conclusion::Again(next) => {
                    survey = pieces.survey(&next, &recording, 0..4000).unwrap()
                }
                Conclusion::Done(steering) => break pieces.report(&steering).unwrap(),
            }
        };
        assert!((report.estimates[0].azimuth_deg - 31.0).abs() < 0.1);
        assert_eq!(report.warnings[0].code, WarningCode::Gaps);
    }
}

#[test]
fn a_stored_part_gives_its_bulletin() {
    let (array, sampling) = (Array::circular(4, 0.1).unwrap(), Sampling::real(8e3).unwrap());
    let builder = Beamformer::builder(&array, Region::new((20.0, 40.0), 343.0), sampling);
    let detector = builder.detector(slepbeam::Windows::new(0.25)).unwrap();
    let steering = Steering::from_bytes(include_bytes!("stored/detector-steering-3.bin")).unwrap();
    let part = Part::from_bytes(include_bytes!("stored/part-3.bin")).unwrap();
    let bulletin = detector.bulletin(&steering, vec![part]).unwrap();
    assert_eq!((bulletin.windows.len(), bulletin.warnings[0].code), (3, WarningCode::Gaps));
    assert!((bulletin.events[0].best.estimate.azimuth_deg - 31.0).abs() < 0.5);
}

#[test]
fn a_stored_steering_of_every_source_renders_and_reports() {
    let (former, samples) = case();
    let stored = [
        (&include_bytes!("stored/sources-steering-3.bin")[..], None),
        (include_bytes!("stored/tracks-steering-3.bin"), Some(0.25)),
    ];
    for (bytes, window_s) in stored {
        let builder = Beamformer::builder(
            &Array::circular(4, 0.1).unwrap(),
            former.region(),
            former.sampling(),
        );
        let (separator, mut signal) =
            (builder.track(window_s).build().unwrap().separator(None).unwrap(), Vec::new());
        let mut replay = separator.pieces().replay(&Steering::from_bytes(bytes).unwrap()).unwrap();
        replay.push(&samples, &mut signal).unwrap();
        assert!((replay.finish(&mut signal).unwrap().estimates[0].azimuth_deg - 31.0).abs() < 0.5);
        assert!(snr_db(&former.extract(&samples).unwrap().signal, &signal) > 25.0);
    }
}
