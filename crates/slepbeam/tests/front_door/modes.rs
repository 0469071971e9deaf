//! Each kind of fault gets the same care, however the frames arrive.

use slepbeam::{
    Conclusion, Conflict, Excerpt, Form, Part, Pieces, Report, Round, Steering, Survey, Warning,
    Windows,
};

use super::*;

const FRAMES: usize = 24_000;

type Output = (Vec<f64>, Report);

/// Takes every step on excerpts that hold no more than their halo, with all between them as bytes.
pub(crate) fn steps(
    pieces: Pieces<'_>,
    samples: &[f64],
    sensors: usize,
    cuts: &[u64],
) -> (Vec<f64>, Steering, Vec<Part>) {
    let (total, halo) = ((samples.len() / sensors) as u64, pieces.halo_frames());
    let edges = [&[0], cuts, &[total]].concat();
    let on_each = |work: &mut dyn FnMut(&Excerpt, std::ops::Range<u64>)| {
        for own in edges.windows(2).map(|pair| pair[0]..pair[1]) {
            let (first, end) = (own.start.saturating_sub(halo), total.min(own.end + halo));
            let held = &samples[first as usize * sensors..end as usize * sensors];
            work(&Excerpt::new(&Samples::new(held, sensors).unwrap(), first, total), own);
        }
    };
    let mut round = pieces.first_round(0..u64::MAX);
    let steering = loop {
        let mut surveys = Vec::new();
        on_each(&mut |excerpt, own| {
            surveys.push(pieces.survey(&round, excerpt, own).unwrap().to_bytes())
        });
        let mut surveys = surveys.iter().rev().map(|bytes| Survey::from_bytes(bytes).unwrap());
        let mut merged = surveys.next().unwrap();
        surveys.for_each(|survey| merged.merge(&survey).unwrap());
        match pieces.conclude(&merged).unwrap() {
            Conclusion::Again(next) => round = Round::from_bytes(&next.to_bytes()).unwrap(),
            Conclusion::Done(done) => break Steering::from_bytes(&done.to_bytes()).unwrap(),
        }
    };
    let (mut signal, mut parts) = (Vec::new(), Vec::new());
    on_each(&mut |excerpt, own| {
        let part = pieces.render(&steering, excerpt, own, &mut slepbeam_flow::append(&mut signal));
        parts.push(Part::from_bytes(&part.unwrap().to_bytes()).unwrap());
    });
    (signal, steering, parts)
}

pub(crate) fn in_pieces(former: &Beamformer, samples: &[f64], cuts: &[u64]) -> Output {
    let (signal, steering, parts) = steps(former.pieces(), samples, former.sensors(), cuts);
    (signal, former.pieces().report_of(&steering, parts).unwrap())
}

pub(crate) fn in_chunks<T: slepbeam::Sample>(
    former: &Beamformer,
    samples: &[T],
) -> (Vec<T>, Report) {
    let (pieces, mut signal) = (former.pieces(), Vec::new());
    let mut round = pieces.first_round(0..u64::MAX);
    let steering = loop {
        let mut surveyor = pieces.surveyor(&round).unwrap();
        samples.chunks(7777).for_each(|chunk| surveyor.push(chunk).unwrap());
        match pieces.conclude(&surveyor.finish().unwrap()).unwrap() {
            Conclusion::Again(next) => round = next,
            Conclusion::Done(steering) => break steering,
        }
    };
    let mut replay = pieces.replay(&steering).unwrap();
    samples.chunks(7777).for_each(|chunk| replay.push(chunk, &mut signal).unwrap());
    let report = replay.finish(&mut signal).unwrap();
    (signal, report)
}

fn live_in_chunks_of(size: usize, former: &Beamformer, samples: &[f64]) -> Output {
    let (mut live, mut signal, mut taken) = (former.live().unwrap(), Vec::new(), 0);
    for chunk in samples.chunks(size) {
        live.push(chunk, &mut signal).unwrap();
        taken += chunk.len();
        assert!(taken / former.sensors() - signal.len() <= live.delay_frames() as usize);
    }
    let report = live.finish(&mut signal).unwrap();
    (signal, report)
}

pub(crate) fn live(former: &Beamformer, samples: &[f64]) -> Output {
    let output = live_in_chunks_of(1001, former, samples);
    assert!(output == live_in_chunks_of(usize::MAX, former, samples));
    output
}

fn whole(former: &Beamformer, samples: &[f64]) -> Output {
    let result = former.extract(samples).unwrap();
    (result.signal, result.report)
}

fn channel(samples: &mut [f64], channel: usize) -> impl Iterator<Item = &mut f64> {
    samples[channel..].iter_mut().step_by(SENSORS)
}

fn make_late(samples: &mut [f64], late: usize, frames: usize) {
    let mut own: Vec<f64> = channel(samples, late).map(|x| *x).collect();
    own.rotate_right(frames);
    channel(samples, late).zip(own).for_each(|(x, moved)| *x = moved);
}

/// A fault, the warning that it raises with the channels that it names, and whether it is repaired.
type Mishap = (&'static str, fn(&mut [f64]), Option<(WarningCode, &'static [usize])>, bool);

const MISHAPS: [Mishap; 11] = {
    use WarningCode::*;
    [
        ("none", |_| {}, None, true),
        ("dead", |x| channel(x, 2).for_each(|x| *x = 0.0), Some((FaultyChannels, &[3])), true),
        (
            "noisy",
            |x| channel(x, 2).zip(0_u32..).for_each(|(x, n)| *x += 30.0 * f64::from(n * n).sin()),
            Some((FaultyChannels, &[3])),
            true,
        ),
        ("inverted", |x| channel(x, 2).for_each(|x| *x = -*x), Some((FaultyChannels, &[3])), true),
        ("late", |x| make_late(x, 2, 40), Some((FaultyChannels, &[3])), true),
        (
            "offsets",
            |x| {
                x.iter_mut()
                    .zip((0..SENSORS).cycle())
                    .for_each(|(x, m)| *x += 3.0 * (m as f64).sin() + 1.0)
            },
            Some((Offsets, &[])),
            true,
        ),
        ("a click", |x| x[SENSORS * 15_000 + 5] += 5e3, Some((Gaps, &[])), true),
        ("a dropout", |x| x[SENSORS * 9000..SENSORS * 9200].fill(0.0), Some((Gaps, &[])), false),
        (
            "clipping",
            |x| channel(x, 4).for_each(|x| *x = (4.0 * *x).clamp(-6.0, 6.0)),
            Some((Clipped, &[5])),
            false,
        ),
        (
            "wrong order",
            |x| {
                x.chunks_mut(SENSORS)
                    .for_each(|frame| [0, 1, 2].into_iter().for_each(|m| frame.swap(m, 11 - m)))
            },
            Some((PoorFit, &[])),
            false,
        ),
        (
            "copies",
            |x| x.chunks_mut(SENSORS).for_each(|frame| frame.fill(frame[0])),
            Some((PoorFit, &[])),
            false,
        ),
    ]
};

/// The whole band, so that offsets lie in it.
fn wide() -> Builder {
    Beamformer::builder(&array(), Region::new((25.0, 35.0), 343.0), Sampling::real(8e3).unwrap())
}

fn says(warnings: &[Warning], (_, _, expected, is_repaired): Mishap) -> bool {
    let is_expected = |x: &Warning| expected == Some((x.code, &x.channels));
    let has_no_other = !is_repaired || warnings.iter().all(is_expected);
    has_no_other && (expected.is_none() || warnings.iter().any(is_expected))
}

#[test]
fn each_fault_is_named_in_each_mode_and_repaired_where_it_can_be() {
    type Mode = (&'static str, fn(Builder) -> Builder, fn(&Beamformer, &[f64]) -> Output);
    let modes: [Mode; 11] = [
        ("whole", |x| x, whole),
        ("whole, tracked", |x| x.track(0.25), whole),
        ("whole, das", |x| x.method(Method::Das), whole),
        ("whole, adaptive", |x| x.method(Method::Adaptive), whole),
        ("pieces", |x| x, |former, x| in_pieces(former, x, &[10, 14_321])),
        ("pieces, tracked", |x| x.track(0.25), |former, x| in_pieces(former, x, &[14_321])),
        (
            "pieces, adaptive",
            |x| x.method(Method::Adaptive),
            |former, x| in_pieces(former, x, &[14_321]),
        ),
        ("chunks", |x| x.dereverberate(true), in_chunks),
        ("live, tracked", |x| x.track(0.25), live),
        ("live, fixed", |x| x.method(Method::Slepian), live),
        ("live, das", |x| x.method(Method::Das), live),
    ];
    let formers = modes.map(|(_, settings, _)| settings(wide()).build().unwrap());
    let ((healthy, truth), mut failures) = (record(&scene(FRAMES, 30.0)), Vec::new());
    for mishap @ (fault, spoil, _, is_repaired) in MISHAPS {
        let mut samples = healthy.clone();
        spoil(&mut samples);
        for ((mode, _, run), former) in modes.iter().zip(&formers) {
            let (signal, report) = run(former, &samples);
            let snr = snr_db(middle(&truth), middle(&signal));
            if signal.len() != FRAMES
                || !says(&report.warnings, mishap)
                || is_repaired && snr < 27.0
            {
                failures.push(format!("{fault}, {mode}: {snr:.1} dB, {:?}", report.warnings));
            }
        }
        let (recording, detector) =
            (Samples::new(&samples, SENSORS).unwrap(), wide().detector(Windows::new(0.1)).unwrap());
        let located = formers[0].locate(&recording, Job::new(), None).unwrap();
        let bulletin = detector.detect(&samples).unwrap();
        let cut = detector.pieces().schedule(&recording, &Job::new(), &[]).unwrap().pieces[0].end
            / 15
            * 8;
        let (_, steering, parts) = steps(detector.pieces(), &samples, SENSORS, &[cut]);
        assert_eq!(
            detector.bulletin(&steering, parts).unwrap().windows,
            bulletin.windows,
            "{fault}"
        );
        let found = [
            ("locate", &located.warnings, located.estimates.first()),
            ("detect", &bulletin.warnings, bulletin.events.first().map(|x| &x.best.estimate)),
        ];
        for (mode, warnings, estimate) in found {
            let is_right = estimate.is_some_and(|x| (x.azimuth_deg - 30.0).abs() < 0.5);
            if !says(warnings, mishap) || is_repaired && !is_right {
                failures.push(format!("{fault}, {mode}: {warnings:?}"));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn pieces_with_only_their_halo_give_the_whole_of_a_long_recording() {
    // Long enough for a digest with gaps, and for pieces far longer than their halo.
    let (ring, frames) = (Array::circular(5, 0.15).unwrap(), 750_000);
    let scene = |source| {
        Scene::new(Arc::new(Wave::new(&ring)), sampling(), frames as f64 / 8e3)
            .with_source(source)
            .with_noise_db(-20.0)
    };
    let builder =
        Beamformer::builder(&ring, Region::new((10.0, 50.0), 343.0), Sampling::real(8e3).unwrap());
    let place = |azimuth| Place::new(Direction::from_degrees(azimuth, 0.0), 343.0).point();
    let mut flawed = record(&scene(source(31.0))).0;
    let late: Vec<f64> = flawed.iter().step_by(5).copied().collect();
    flawed.iter_mut().step_by(5).skip(3000).zip(late).for_each(|(x, late)| *x = late + 0.5);
    let moving = record(&scene(source(15.0).moving_to(place(45.0)))).0;
    for (samples, moves) in [(flawed, false), (moving, true)] {
        let former = builder.clone().build().unwrap();
        let (signal, report) = whole(&former, &samples);
        assert_eq!(
            (report.warnings.len(), !report.estimates[0].track.is_empty()),
            if moves { (0, true) } else { (2, false) },
            "{:?}",
            report.warnings
        );
        for (other, told) in
            [in_pieces(&former, &samples, &[200_001, 480_000]), in_chunks(&former, &samples)]
        {
            assert!(snr_db(&signal, &other) > 100.0, "{}", snr_db(&signal, &other));
            assert_eq!(
                (told.warnings, told.estimates[0].track.len()),
                (report.warnings.clone(), report.estimates[0].track.len())
            );
        }
    }
}

#[test]
fn live_input_repairs_a_channel_that_fails_on_the_way() {
    let (healthy, truth) = record(&scene(240_000, 30.0));
    let ending = 200_000..230_000;
    for method in [Method::Slepian, Method::Das] {
        for (fault, spoil, ..) in &MISHAPS[1..6] {
            let mut samples = healthy.clone();
            spoil(&mut samples[SENSORS * 60_000..][..SENSORS * 60_000]);
            spoil(&mut samples[SENSORS * 120_000..][..SENSORS * 60_000]);
            spoil(&mut samples[SENSORS * 180_000..]);
            let (signal, report) =
                live_in_chunks_of(48_000, &wide().method(method).build().unwrap(), &samples);
            let snr = snr_db(&truth[ending.clone()], &signal[ending.clone()]);
            assert!(
                snr > 27.0 && !report.warnings.is_empty(),
                "{method}, {fault}: {snr} {:?}",
                report.warnings
            );
        }
    }
}

#[test]
fn a_long_live_run_keeps_every_estimate() {
    let (samples, former) =
        (record(&scene(150_000, 30.0)).0, builder().track(0.008).build().unwrap());
    let mut live = former.live().unwrap();
    live.push(&samples, &mut Vec::new()).unwrap();
    let (so_far, late) = (live.estimates(0), live.estimates(1500));
    let all = live.finish(&mut Vec::new()).unwrap().estimates;
    assert!(so_far.len() > 2048 && all.starts_with(&so_far) && late == so_far[1500..]);
    assert_eq!(all, former.extract(&samples).unwrap().report.estimates);
}

#[test]
fn a_block_is_the_same_in_every_mode_and_bilinear_names_its_form() {
    let (samples, former) =
        (record(&scene(700, 31.0)).0, builder().method(Method::Bilinear).build().unwrap());
    let expected = whole(&former, &samples);
    assert!(
        expected == in_pieces(&former, &samples, &[1, 300])
            && expected == in_chunks(&former, &samples)
    );
    let form = |job| {
        former
            .extract_from::<f64>(&Samples::new(&samples, SENSORS).unwrap(), job)
            .unwrap()
            .report
            .form
    };
    assert_eq!(
        [form(Job::new().end_s(1.0)), form(Job::new().start_s(0.01))],
        [Form::Block, Form::Stft]
    );
}

#[test]
fn missing_pieces_and_other_recordings_are_refused() {
    let (samples, former) = (record(&scene(200, 31.0)).0, builder().build().unwrap());
    let (pieces, recording) = (former.pieces(), Samples::new(&samples, SENSORS).unwrap());
    let conflict =
        |error| if let Error::Conflict(conflict) = error { Some(conflict) } else { None };
    let half = pieces.survey(&pieces.first_round(0..200), &recording, 0..100).unwrap();
    assert_eq!(conflict(pieces.conclude(&half).unwrap_err()), Some(Conflict::Coverage));
    let (_, steering, mut parts) = steps(pieces, &samples, SENSORS, &[100]);
    parts.pop();
    assert_eq!(conflict(pieces.report_of(&steering, parts).unwrap_err()), Some(Conflict::Coverage));
    let shorter = Samples::new(&samples[SENSORS..], SENSORS).unwrap();
    let error = pieces.render(&steering, &shorter, 0..9, &mut |_| Ok(())).unwrap_err();
    assert_eq!(conflict(error), Some(Conflict::ChangedLength { before: 200, after: 199 }));
}

#[test]
fn a_detector_doubts_a_slow_wave_beside_a_true_one_and_a_ring_in_the_wrong_order() {
    let heard = |array: &Array, azimuth, speed| {
        let wave = Source::at(Place::new(Direction::from_degrees(azimuth, 0.0), speed).point());
        record(
            &Scene::new(Arc::new(Wave::new(array)), sampling(), 0.5)
                .with_source(wave)
                .with_noise_db(-20.0),
        )
        .0
    };
    let detect = |array: &Array, samples: &[f64]| {
        let builder = Beamformer::builder(array, Region::new((-180.0, 180.0), 343.0), sampling());
        builder.detector(Windows::new(0.1)).unwrap().detect(samples).unwrap()
    };
    let found =
        detect(&array(), &[heard(&array(), 30.0, 343.0), heard(&array(), -70.0, 170.0)].concat());
    assert!(found.events.len() > 1 && found.events[0].best.estimate.doubts.is_empty());
    assert!(
        found.events[1..].iter().all(|x| x.best.estimate.doubts.contains(&WarningCode::PoorFit))
    );
    assert!(
        found.warnings.iter().any(|x| x.message.contains("times slower")),
        "{:?}",
        found.warnings
    );

    let ring = Array::circular(4, 0.08).unwrap();
    let mut samples = heard(&ring, 33.0, 343.0);
    samples.chunks_mut(4).for_each(|frame| frame[1..].rotate_left(1));
    assert_ne!(detect(&ring, &samples).warnings, []);
}
