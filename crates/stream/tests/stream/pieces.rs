//! However a recording is cut, among threads, chunks or machines, the result is the same.

use proptest::prelude::*;
use slepbeam_search::Interferers;
use slepbeam_sim::{Fault, snr_db};
use slepbeam_stream::{Conclusion, Excerpt, Live, Round, Steering, Survey};

use super::*;

const CHANNELS: usize = 6;

/// A recording that needs two rounds, and plans that use every kind of beam.
#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn case(kind: usize, frames: usize) -> (Plan, Vec<f32>) {
    let room = Room::new(CHANNELS);
    let mut scene = room.scene(frames as f64 / 16e3, -50.0).with_fault(2, Fault::Inverted);
    if kind == 2 {
        scene = scene.with_source(Source::at(towards(150.0, 20.0)));
    }
    let builder = match kind {
        0 => room.builder(),
        1 => room.builder().method(Method::Mvdr),
        2 => room.builder().interferers(Interferers::Count(1)),
        _ => room.builder().track(if kind == 3 { 0.05 } else { 0.4 }),
    };
    (builder.build().unwrap(), scene.build().unwrap().samples().unwrap())
}

/// Pushes chunks of these sizes in turn, and checks the stated delay after each.
#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn push(mut live: Live<f32>, mut samples: &[f32], sizes: &[usize]) -> (Vec<f32>, Outcome) {
    let (mut output, total) = (Vec::new(), samples.len());
    for &size in sizes.iter().cycle() {
        let Some(chunk) = samples.split_off(..size.min(samples.len())).filter(|x| !x.is_empty())
        else {
            break;
        };
        live.push(chunk, &mut output).unwrap();
        assert!((total - samples.len()) / CHANNELS <= output.len() + live.delay_frames() as usize);
    }
    let outcome = live.finish(&mut output).unwrap();
    (output, outcome)
}

fn single(signal: &[f64]) -> Vec<f32> {
    signal.iter().map(|&x| x as f32).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn threads_change_no_bit(kind in 0..5_usize, frames in 300..40_000_usize, threads in 2..6_usize) {
        let (plan, samples) = case(kind, frames);
        let [(one, first), (many, second)] = [1, threads].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| run(&plan, &samples, CHANNELS))
        });
        prop_assert!(one == many && first.estimates == second.estimates);
    }

    #[test]
    fn chunks_change_no_bit(
        kind in 0..5_usize,
        frames in 300..40_000_usize,
        sizes in prop::collection::vec(prop_oneof![1..40_usize, 1..20_000_usize], 1..5),
    ) {
        let (plan, samples) = case(kind, frames);
        let mut round = plan.first_round(0..u64::MAX);
        let live = plan.live().unwrap_or_else(|_| loop {
            let mut surveyor = plan.surveyor(&round).unwrap();
            samples.chunks(sizes[0]).for_each(|chunk| surveyor.push(chunk).unwrap());
            match plan.conclude(&surveyor.finish().unwrap()).unwrap() {
                Conclusion::Again(next) => round = next,
                Conclusion::Done(steering) => break plan.replay(&steering).unwrap(),
            }
        });
        let ((pushed, heard), (whole, read)) = (push(live, &samples, &sizes), run(&plan, &samples, CHANNELS));
        prop_assert!(pushed == single(&whole));
        prop_assert_eq!((heard.estimates, heard.faults), (read.estimates, read.faults));
    }

    #[test]
    fn pieces_that_travel_as_bytes_give_the_whole(
        kind in 0..5_usize,
        mut cuts in prop::collection::vec(0..30_000_u64, 1..5),
    ) {
        let (plan, samples) = case(kind, 30_000);
        cuts.extend([0, 30_000]);
        cuts.sort_unstable();
        let on_excerpt = |cut: &[u64], work: &mut dyn FnMut(&Excerpt)| {
            let (start, end) = (cut[0].saturating_sub(plan.halo_frames()), 30_000.min(cut[1] + plan.halo_frames()));
            let part = Samples::new(&samples[start as usize * CHANNELS..end as usize * CHANNELS], CHANNELS).unwrap();
            work(&Excerpt::new(&part, start, 30_000));
        };
        let mut round = plan.first_round(0..u64::MAX);
        let steering = loop {
            let mut surveys = Vec::new();
            for cut in cuts.windows(2) {
                on_excerpt(cut, &mut |excerpt| {
                    let bytes = plan.survey(&round, excerpt, cut[0]..cut[1]).unwrap().to_bytes();
                    surveys.push(Survey::from_bytes(&bytes).unwrap());
                });
            }
            let mut merged = surveys.pop().unwrap();
            surveys.iter().for_each(|survey| merged.merge(survey).unwrap());
            match plan.conclude(&merged).unwrap() {
                Conclusion::Again(next) => round = Round::from_bytes(&next.to_bytes()).unwrap(),
                Conclusion::Done(steering) => break Steering::from_bytes(&steering.to_bytes()).unwrap(),
            }
        };
        let mut joined = Vec::new();
        for cut in cuts.windows(2) {
            let mut sink = |parts: &[f64]| {
                joined.extend_from_slice(parts);
                Ok(())
            };
            on_excerpt(cut, &mut |x| plan.render(&steering, x, cut[0]..cut[1], &mut sink).unwrap());
        }
        let (whole, outcome) = run(&plan, &samples, CHANNELS);
        prop_assert!(joined.len() == whole.len() && snr_db(&whole, &joined) > 100.0, "{}", snr_db(&whole, &joined));
        prop_assert_eq!(steering.outcome().faults, outcome.faults);
    }
}

#[test]
fn a_fixed_direction_needs_one_pass() {
    let room = Room::new(CHANNELS);
    let plan = room.builder().method(Method::Slepian).build().unwrap();
    let samples = room.scene(0.6, -10.0).build().unwrap().samples().unwrap();
    let (pushed, outcome) = push(plan.live().unwrap(), &samples, &[1000]);
    let (whole, read) = run(&plan, &samples, CHANNELS);
    // Its filters are cut where they have died away, and those of a block wrap round there.
    assert!(snr_db(&single(&whole), &pushed) > 100.0 && outcome.estimates == read.estimates);
    assert_eq!(pushed, push(plan.live().unwrap(), &samples, &[1, 37, 5000]).0);
}

#[test]
fn damaged_bytes_and_stray_surveys_are_refused() {
    let (plan, samples) = case(3, 2000);
    let (recording, round) = (Samples::new(&samples, CHANNELS).unwrap(), plan.first_round(0..2000));
    let mut survey = plan.survey(&round, &recording, 0..1000).unwrap();
    let bytes = survey.to_bytes();
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x10;
        assert!(Survey::from_bytes(&damaged).is_err() && Survey::from_bytes(&bytes[..at]).is_err());
    }
    assert!(Steering::from_bytes(&bytes).is_err());
    assert!(plan.conclude(&survey).unwrap_err().to_string().contains("not surveyed"));
    assert!(survey.merge(&survey.clone()).unwrap_err().to_string().contains("share frames"));
    assert!(case(0, 300).0.conclude(&survey).unwrap_err().to_string().contains("other settings"));
}

/// An uneven array beside an interferer, so that the steering holds learned errors.
#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn uneven_case() -> (Plan, Vec<f32>) {
    let (room, jammer) = (Room::new(CHANNELS), Source::at(towards(150.0, 20.0)));
    let scene = room.scene(0.5, -20.0).with_source(jammer.with_level_db(20.0));
    let mut samples: Vec<f32> = scene.build().unwrap().samples().unwrap();
    let gains = [0.813, 1.208, 1.145, 0.870, 1.234, 0.945];
    samples.iter_mut().zip(gains.iter().cycle()).for_each(|(sample, gain)| *sample *= gain);
    (room.builder().interferers(Interferers::Auto).build().unwrap(), samples)
}

#[test]
fn a_stored_steering_of_each_format_still_renders() {
    let stored: [&[u8]; 3] = [
        include_bytes!("steering-1.bin"),
        include_bytes!("steering-2.bin"),
        include_bytes!("steering-3.bin"),
    ];
    let cases = [(case(0, 2000), false), (uneven_case(), true), (uneven_case(), true)];
    for (bytes, ((plan, samples), is_learned)) in stored.into_iter().zip(cases) {
        let recording = Samples::new(&samples, CHANNELS).unwrap();
        let steering = Steering::from_bytes(bytes).unwrap();
        assert_eq!(steering.outcome().estimates[0].fit.array_errors.is_some(), is_learned);
        let mut signal = Vec::new();
        let mut keep = |parts: &[f64]| {
            signal.extend_from_slice(parts);
            Ok(())
        };
        let frames = (samples.len() / CHANNELS) as u64;
        plan.render(&steering, &recording, 0..frames, &mut keep).unwrap();
        // Errors that are learned anew give the same beam only to within the noise.
        let snr = snr_db(&run(&plan, &samples, CHANNELS).0, &signal);
        assert!(snr > if is_learned { 30.0 } else { 60.0 }, "{snr}");
    }
}

#[test]
fn a_stored_round_and_survey_of_each_format_still_join_in() {
    join_in(include_bytes!("round-1.bin"), include_bytes!("survey-1.bin"));
    join_in(include_bytes!("round-2.bin"), include_bytes!("survey-2.bin"));
    join_in(include_bytes!("round-3.bin"), include_bytes!("survey-3.bin"));
}

/// Finishes a stored survey of the first half of a recording.
#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn join_in(round: &[u8], survey: &[u8]) {
    let (plan, samples) = case(0, 2000);
    let recording = Samples::new(&samples, CHANNELS).unwrap();
    let (round, mut stored) =
        (Round::from_bytes(round).unwrap(), Survey::from_bytes(survey).unwrap());
    stored.merge(&plan.survey(&round, &recording, 1000..2000).unwrap()).unwrap();
    let fresh = plan.survey(&round, &recording, 0..2000).unwrap();
    let [stored, fresh] = [stored, fresh].map(|mut survey| {
        loop {
            match plan.conclude(&survey).unwrap() {
                Conclusion::Again(next) => {
                    survey = plan.survey(&next, &recording, 0..2000).unwrap()
                }
                Conclusion::Done(steering) => break steering.outcome().clone(),
            }
        }
    });
    let places = stored.estimates[0].fit.point.iter().zip(fresh.estimates[0].fit.point.iter());
    assert!(places.map(|(a, b)| (a - b).abs()).all(|gap| gap < 1e-5));
    assert_eq!(stored.faults, fresh.faults);
}
