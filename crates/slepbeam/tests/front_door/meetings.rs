//! Every talker of a room, and the method that a recording gets unasked.

use slepbeam::{Builder, Estimate, Report, Separation};
use slepbeam_sim::{Room, Trial, babble, energy, sdr_db};

use super::*;
use crate::sources::{in_pieces, live};

const RATE_HZ: f64 = 16e3;

/// A source's azimuth and its dry sound.
type Voice = (f64, Vec<f64>);

/// A voice that is heard only in some turns, each a start and an end in seconds.
fn talker(azimuth: f64, seconds: f64, turns: &[(f64, f64)]) -> Voice {
    let mut voice = babble(RATE_HZ, seconds, 170.0 + azimuth / 3.0, azimuth.abs() as u64).unwrap();
    let speaks =
        |n: usize| turns.iter().any(|&(start, end)| (start..end).contains(&(n as f64 / RATE_HZ)));
    voice.iter_mut().enumerate().filter(|(n, _)| !speaks(*n)).for_each(|(_, x)| *x = 0.0);
    (azimuth, voice)
}

/// What an array hears in a room that the seed draws.
fn heard(array: &Array, voices: &[Voice], seed: u64) -> Vec<f64> {
    let mut trial = Trial::new(seed, 0);
    let size = [trial.uniform(5.0, 8.0), trial.uniform(4.5, 6.0), 3.0];
    let centre = [trial.uniform(2.0, 3.0), trial.uniform(2.0, 2.5), 1.0];
    let room = Room::new(size, trial.uniform(0.2, 0.35), (array, centre), RATE_HZ).unwrap();
    let mut samples =
        Vec::from_iter((0..voices[0].1.len() * array.sensors()).map(|_| 0.02 * trial.normal()));
    for (azimuth, voice) in voices {
        let own = room.hear(
            voice,
            Direction::from_degrees(*azimuth, trial.uniform(5.0, 25.0)),
            trial.uniform(0.9, 1.5),
        );
        samples.iter_mut().zip(own.unwrap()).for_each(|(sum, x)| *sum += x);
    }
    samples
}

fn all_round(array: &Array) -> Builder {
    Beamformer::builder(
        array,
        Region::new((-180.0, 180.0), 343.0),
        Sampling::real(RATE_HZ).unwrap(),
    )
}

/// The place in the report of each voice. No other source may be listed.
fn ranks(report: &Report, voices: &[Voice]) -> Vec<usize> {
    let found = Vec::from_iter(report.estimates.iter().map(|x| x.azimuth_deg));
    assert_eq!(found.len(), voices.len(), "{found:?}");
    let rank = |(azimuth, _): &Voice| found.iter().position(|x| (x - azimuth).abs() < 5.0);
    voices
        .iter()
        .map(|voice| rank(voice).unwrap_or_else(|| panic!("{} in {found:?}", voice.0)))
        .collect()
}

fn is_active(source: &Estimate, time_s: f64) -> bool {
    source.active_s.iter().any(|[start, end]| (*start..*end).contains(&time_s))
}

fn during(signal: &[f64], start_s: f64, end_s: f64) -> &[f64] {
    &signal[(start_s * RATE_HZ) as usize..(end_s * RATE_HZ) as usize]
}

#[test]
fn more_talkers_than_microphones_each_get_their_own_turn_and_nobody_elses() {
    let array = Array::circular(4, 0.04).unwrap();
    let turn = |k: usize| (2.5 * k as f64, 2.5 * k as f64 + 2.4);
    let voices = Vec::from_iter((0..5).map(|k| talker(-150.0 + 67.0 * k as f64, 12.5, &[turn(k)])));
    for (seed, dereverberates) in [(1, false), (2, true)] {
        let (samples, former) = (
            heard(&array, &voices, seed),
            all_round(&array).dereverberate(dereverberates).build().unwrap(),
        );
        let Separation { signals, report, .. } = former.separate(&samples).unwrap();
        assert_eq!((report.method, &report.warnings[..]), (Method::Adaptive, &[][..]));
        assert_eq!(
            former.locate(&Samples::new(&samples, 4).unwrap(), Job::new(), None).unwrap(),
            report
        );
        for (k, rank) in ranks(&report, &voices).into_iter().enumerate() {
            let (source, signal) = (&report.estimates[rank], &signals[rank]);
            assert!(source.id == Some(rank + 1) && sdr_db(&voices[k].1, signal, RATE_HZ) > 6.0);
            for (other, (start, end)) in (0..5).map(turn).enumerate() {
                assert_eq!(
                    is_active(source, start + 1.2),
                    other == k,
                    "{k} in turn {other}: {:?}",
                    source.active_s
                );
                assert!(
                    other == k
                        || energy(during(signal, start + 0.8, end - 0.4)) < 1e-4 * energy(signal)
                );
            }
        }
    }
}

#[test]
fn a_fan_is_listed_beside_the_talkers_and_is_kept_out_of_their_signals() {
    let (array, mut trial) = (Array::circular(6, 0.06).unwrap(), Trial::new(5, 1));
    let fan = (100.0, Vec::from_iter((0..128_000).map(|_| 0.3 * trial.normal())));
    let voices = [talker(-120.0, 8.0, &[(0.5, 4.5)]), talker(10.0, 8.0, &[(3.5, 7.0)]), fan];
    let samples = heard(&array, &voices, 3);
    let Separation { signals, report, .. } =
        all_round(&array).build().unwrap().separate(&samples).unwrap();
    let (ranks, microphone) =
        (ranks(&report, &voices), Vec::from_iter(samples.iter().step_by(6).copied()));
    assert_eq!(report.estimates[ranks[2]].active_s, [[0.0, 8.0]]);
    for (rank, (azimuth, voice)) in ranks.into_iter().zip(&voices) {
        let gain_db = sdr_db(voice, &signals[rank], RATE_HZ) - sdr_db(voice, &microphone, RATE_HZ);
        assert!(gain_db > 7.0, "{azimuth}: {gain_db}");
    }
}

#[test]
fn a_talker_who_is_silent_for_a_whole_block_keeps_their_identity_in_every_mode() {
    let array = Array::circular(4, 0.05).unwrap();
    let voices =
        [talker(-70.0, 36.0, &[(0.5, 5.0), (31.0, 35.0)]), talker(40.0, 36.0, &[(6.0, 30.0)])];
    let samples = heard(&array, &voices, 4);
    let former = all_round(&array).build().unwrap();
    let whole = former.separate(&samples).unwrap();
    let (signals, report) = in_pieces(&former, None, &samples, &[300_000]);
    assert!(signals == whole.signals && report == whole.report);

    let followed = live(&all_round(&array).track(2.0).build().unwrap(), &samples);
    assert_eq!(ranks(&followed.1, &voices), [0, 1]);
    for (signals, report) in [(signals, report), followed] {
        let rank = ranks(&report, &voices)[0];
        let (source, signal) = (&report.estimates[rank], &signals[rank]);
        assert!(is_active(source, 3.0) && !is_active(source, 18.0) && is_active(source, 33.0));
        assert!(
            sdr_db(during(&voices[0].1, 31.0, 35.0), during(signal, 31.0, 35.0), RATE_HZ) > 6.0
        );
        assert_eq!((energy(during(signal, 8.0, 29.0)), signal.len()), (0.0, voices[0].1.len()));
    }
}

#[test]
fn the_default_is_adaptive_for_speech_in_a_room_and_refined_for_music_and_a_walker() {
    let array = Array::circular(5, 0.06).unwrap();
    let builder = Beamformer::builder(
        &array,
        Region::new((0.0, 60.0), 343.0),
        Sampling::real(RATE_HZ).unwrap(),
    );
    let both = |samples: &[f64]| {
        [Method::Auto, Method::Refined]
            .map(|method| builder.clone().method(method).build().unwrap().extract(samples).unwrap())
    };

    let voices = [talker(30.0, 5.0, &[(0.0, 5.0)]), talker(-90.0, 5.0, &[(0.0, 5.0)])];
    let samples = heard(&array, &voices, 6);
    let [auto, refined] = both(&samples);
    let gain_db = sdr_db(&voices[0].1, &auto.signal, RATE_HZ)
        - sdr_db(&voices[0].1, &refined.signal, RATE_HZ);
    assert!(auto.report.method == Method::Adaptive && gain_db > 5.0, "{gain_db}");
    assert!(
        crate::modes::in_chunks(&builder.clone().build().unwrap(), &samples)
            == (auto.signal, auto.report)
    );
    let plain = builder.clone().interferers(Interferers::None).build().unwrap();
    assert_eq!(plain.extract(&samples).unwrap().report.method, Method::Refined);

    let note = |n: u32| {
        let (since, pitch) = (f64::from(n % 6000), 0.1 + 0.03 * f64::from(n / 6000 % 5));
        (1..7)
            .map(|k| (pitch * f64::from(k) * since).sin() * (-since / 4000.0).exp() / f64::from(k))
            .sum()
    };
    let steps = [talker(8.0, 5.0, &[(0.0, 2.5)]), talker(50.0, 5.0, &[(2.5, 5.0)])];
    for voices in [&[(30.0, (0..80_000).map(note).collect())][..], &steps] {
        let [auto, refined] = both(&heard(&array, voices, 7));
        assert!(auto == refined);
    }
}

#[test]
fn a_source_too_many_costs_the_talkers_nothing() {
    let array = Array::circular(8, 0.1).unwrap();
    let voices = [talker(35.0, 6.0, &[(0.0, 4.0)]), talker(150.0, 6.0, &[(2.0, 6.0)])];
    for seed in 1..4 {
        let (samples, former) = (heard(&array, &voices, seed), all_round(&array).build().unwrap());
        let [right, over] = [2, 3].map(|count| {
            former.locate(&Samples::new(&samples, 8).unwrap(), Job::new(), Some(count)).unwrap()
        });
        for (a, b) in right.estimates.iter().zip(&over.estimates) {
            assert!(
                (a.azimuth_deg - b.azimuth_deg).abs() < 1.0 && b.snr_db > a.snr_db - 3.0,
                "{b:?}"
            );
        }
    }
}
