//! What a user of the crate relies on.
#![expect(clippy::unwrap_used)]

use std::f64::consts::TAU;

use slepbeam_dereverb::{Dereverberator, Error, Recording, Samples, Sampling};
use slepbeam_sim::{Array, Direction, Room, Trial, babble, energy, sdr_db};

const RATE_HZ: f64 = 8e3;
const CHANNELS: usize = 3;

fn plan() -> Dereverberator {
    Dereverberator::new(Sampling::real(RATE_HZ).unwrap()).unwrap()
}

fn heard(signal: &[f64], reverberation_s: f64) -> Vec<f64> {
    let (array, mut trial) = (Array::circular(CHANNELS, 0.08).unwrap(), Trial::new(1, 0));
    let room =
        Room::new([6.0, 5.0, 3.0], reverberation_s, (&array, [2.8, 2.3, 1.2]), RATE_HZ).unwrap();
    let samples = room.hear(signal, Direction::from_degrees(30.0, 10.0), 1.5).unwrap();
    samples.iter().map(|x| x + 0.01 * trial.normal()).collect()
}

fn first_channel(samples: &[f64]) -> Vec<f64> {
    samples.iter().step_by(CHANNELS).copied().collect()
}

#[test]
fn late_echoes_go_at_any_scale_and_beside_a_dead_channel() {
    let voice = babble(RATE_HZ, 6.0, 120.0, 1).unwrap();
    let mut samples = heard(&voice, 0.5);
    let gain_db = |samples: &[f64], scale: f64| {
        let scaled: Vec<f64> = samples.iter().map(|x| x * scale).collect();
        let drier: Vec<f64> =
            plan().process(&scaled, CHANNELS).unwrap().iter().map(|x| x / scale).collect();
        let [before, after] = [samples, &drier].map(|x| sdr_db(&voice, &first_channel(x), RATE_HZ));
        after - before
    };
    for scale in [1e-150, 1e150] {
        assert!(gain_db(&samples, scale) > 5.0, "{}", gain_db(&samples, scale));
    }
    samples.iter_mut().skip(1).step_by(CHANNELS).for_each(|x| *x = 0.0);
    assert!(gain_db(&samples, 1.0) > 3.0, "{}", gain_db(&samples, 1.0));
}

#[test]
fn dry_speech_steady_sound_and_silence_come_out_untouched() {
    let mut trial = Trial::new(2, 0);
    let noise: Vec<f64> = (0..32_000).map(|_| trial.normal()).collect();
    let tone: Vec<f64> = (0..32_000).map(|n| (0.3 * f64::from(n)).sin()).collect();
    let speech = babble(RATE_HZ, 4.0, 200.0, 2).unwrap();
    let cases = [
        heard(&speech, 0.0),
        heard(&noise, 0.3),
        heard(&tone, 0.0),
        vec![0.0; 30_000],
        vec![1.0; 3],
        Vec::new(),
    ];
    for (index, samples) in cases.iter().enumerate() {
        assert!(&plan().process(samples, CHANNELS).unwrap() == samples, "case {index}");
    }
}

/// Six seconds of notes with six partials, which ring for `ring_s`.
fn tune(ring_s: f64) -> Vec<f64> {
    let (mut trial, mut tune) = (Trial::new(4, 0), vec![0.0; 48_000]);
    for start in (0..tune.len()).step_by(4000) {
        let pitch_hz = 220.0 * trial.uniform(0.0, 1.0).exp2();
        for (n, sum) in tune[start..].iter_mut().enumerate() {
            let age_s = n as f64 / RATE_HZ;
            let partial = |k: i32| (TAU * f64::from(k) * pitch_hz * age_s).sin() / f64::from(k);
            let envelope = (1.0 - (-age_s / 0.01).exp()) * (-age_s / ring_s).exp();
            *sum += envelope * (1..=6).map(partial).sum::<f64>();
        }
    }
    tune
}

#[test]
fn music_is_no_echo() {
    for ring_s in [0.1, 0.3, 2.0] {
        let dry = heard(&tune(ring_s), 0.0);
        assert!(plan().process(&dry, CHANNELS).unwrap() == dry, "notes of {ring_s} s");
        let samples = heard(&tune(ring_s), 0.4);
        let drier = plan().process(&samples, CHANNELS).unwrap();
        let [before, after] =
            [&samples, &drier].map(|x| sdr_db(&tune(ring_s), &first_channel(x), RATE_HZ));
        let kept = energy(&drier) / energy(&samples);
        assert!(after > before - 2.0 && kept > 0.4, "{ring_s} s: {before} {after} {kept}");
    }
}

#[test]
fn zeros_around_a_steady_sound_are_no_pauses() {
    let mut trial = Trial::new(5, 0);
    let noise: Vec<f64> = (0..16_000).map(|_| trial.normal()).collect();
    let zeros = vec![0.0; CHANNELS * 8000];
    let samples = [&zeros[..], &heard(&noise, 0.3), &zeros].concat();
    assert!(plan().process(&samples, CHANNELS).unwrap() == samples);
}

#[test]
fn reads_from_any_threads_and_pushes_of_any_size_change_no_bit() {
    let voice = babble(RATE_HZ, 3.3, 120.0, 3).unwrap();
    let (samples, plan) = (heard(&voice, 0.3), plan().with_window(1.0).unwrap());
    let whole = plan.process(&samples, CHANNELS).unwrap();
    assert!(whole != samples);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let (source, mut pieces) =
        (Samples::new(&samples, CHANNELS).unwrap(), vec![0.0; samples.len()]);
    pool.install(|| {
        use rayon::prelude::*;
        let view = plan.recording(&source).unwrap();
        let read =
            |(index, piece): (usize, &mut [f64])| view.read_f64(777 * index as u64, piece).unwrap();
        pieces.par_chunks_mut(777 * CHANNELS).enumerate().for_each(read);
    });
    assert!(pieces == whole);

    let pushed = |size: usize| {
        let (mut live, mut output, mut taken) = (plan.live(CHANNELS).unwrap(), Vec::new(), 0);
        for chunk in samples.chunks(size) {
            live.push(chunk, &mut output).unwrap();
            taken += chunk.len();
            assert!((taken - output.len()) / CHANNELS <= live.delay_frames() as usize);
        }
        live.finish(&mut output).unwrap();
        output
    };
    let live = pushed(100);
    assert!(live.len() == samples.len() && live == pushed(1 << 20));
    let [before, after] = [&samples, &live].map(|x| sdr_db(&voice, &first_channel(x), RATE_HZ));
    assert!(after > before + 1.0, "{before} {after}");
}

#[test]
fn what_is_no_sound_in_a_room_is_refused() {
    assert!(matches!(Dereverberator::new(Sampling::real(20.0).unwrap()), Err(Error::Rate(_))));
    assert!(matches!(
        Dereverberator::new(Sampling::complex(16e3, 0.0).unwrap()),
        Err(Error::Complex)
    ));
    assert!(plan().with_taps(0).is_err() && plan().with_window(f64::NAN).is_err());
    assert!(matches!(plan().process(&[0.0, f32::NAN], 2), Err(Error::Read(_))));
    assert!(matches!(plan().process(&[0.0; 3], 2), Err(Error::Shape(_))));
    let stack = Samples::new(&[0.0; 8], 2).unwrap().in_blocks(2).unwrap();
    assert!(matches!(plan().recording(&stack), Err(Error::Stack)));
}
