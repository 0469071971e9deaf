//! A synthetic voice: nonsense syllables from a source and a filter.
//!
//! It has what the methods for rooms rely on in speech: harmonics, formants, onsets and pauses.

use std::f64::consts::{PI, TAU};

use crate::error::{Error, require};
use crate::random::Trial;

/// The first three formants of some vowels of a low voice, in hertz.
const VOWELS: [[f64; 3]; 5] = [
    [730.0, 1090.0, 2440.0],
    [530.0, 1840.0, 2480.0],
    [270.0, 2290.0, 3010.0],
    [570.0, 840.0, 2410.0],
    [300.0, 870.0, 2240.0],
];

/// The longest voice, which is held in memory.
const LONGEST_S: f64 = 3600.0;

/// A band-pass filter of two poles, with about unit gain at its peak.
#[derive(Debug, Default, Clone, Copy)]
struct Resonator {
    inputs: [f64; 2],
    outputs: [f64; 2],
}

impl Resonator {
    /// The centre and the width are in cycles a sample.
    fn next(&mut self, input: f64, centre: f64, width: f64) -> f64 {
        let (radius, [last, before]) = ((-PI * width).exp(), self.outputs);
        let output = (1.0 - radius) * (input - self.inputs[1])
            + radius * (2.0 * (TAU * centre.min(0.45)).cos() * last - radius * before);
        (self.inputs, self.outputs) = ([input, self.inputs[0]], [output, last]);
        output
    }
}

/// So many seconds of babble about a pitch, with a mean square of 1. The seed picks the syllables.
///
/// # Errors
/// Unless the rate is 8 to 384 kHz, the time 0.5 s to an hour, and the pitch 50 to 500 Hz.
pub fn babble(rate_hz: f64, seconds: f64, pitch_hz: f64, seed: u64) -> Result<Vec<f64>, Error> {
    require((8e3..=384e3).contains(&rate_hz), "rate", rate_hz, "give 8 to 384 kHz")?;
    require((0.5..=LONGEST_S).contains(&seconds), "duration", seconds, "give 0.5 to 3600 s")?;
    require((50.0..=500.0).contains(&pitch_hz), "pitch", pitch_hz, "give 50 to 500 Hz")?;
    let (mut trial, mut samples) = (Trial::new(seed, 0), Vec::new());
    let frames = (seconds * rate_hz).round() as usize;
    while samples.len() < frames {
        for _ in 0..trial.uniform(1.0, 5.0) as usize {
            syllable(&mut trial, rate_hz, pitch_hz, &mut samples);
        }
        samples.resize(samples.len() + (trial.uniform(0.05, 0.35) * rate_hz) as usize, 0.0);
    }
    samples.truncate(frames);
    let level = (samples.iter().map(|x| x * x).sum::<f64>() / frames as f64).sqrt();
    Ok(samples.iter().map(|x| x / level).collect())
}

/// Appends a hiss, or none, and then a vowel that glides to another.
fn syllable(trial: &mut Trial, rate_hz: f64, pitch_hz: f64, samples: &mut Vec<f64>) {
    let envelope = |share: f64| (PI * share).sin().sqrt();
    let (hiss, centre) =
        ((trial.uniform(-0.05, 0.09) * rate_hz) as usize, trial.uniform(2500.0, 6000.0));
    let (mut filter, loudness) = (Resonator::default(), 0.04 * (rate_hz / 16e3).sqrt());
    samples.extend((0..hiss).map(|n| {
        let noise = filter.next(trial.normal(), centre / rate_hz, 2000.0 / rate_hz);
        loudness * envelope(n as f64 / hiss as f64) * noise
    }));

    let [from, to] = [0, 1].map(|_| VOWELS[trial.uniform(0.0, 5.0) as usize]);
    let pitches = [0, 1].map(|_| pitch_hz * trial.uniform(0.8, 1.25));
    let (length, loudness) =
        ((trial.uniform(0.1, 0.24) * rate_hz) as usize, trial.uniform(0.4, 1.0));
    // A higher voice comes from a shorter throat.
    let size = (pitch_hz / 120.0).powf(0.25);
    let (mut filters, mut phase) = ([Resonator::default(); 4], 0.0);
    samples.extend((0..length).map(|n| {
        let share = n as f64 / length as f64;
        let between = |a: f64, b: f64| a + (b - a) * share;
        phase = (phase + between(pitches[0], pitches[1]) / rate_hz).fract();
        let glottis = 1.0 - 2.0 * phase + 0.03 * trial.normal();
        let formants = [0, 1, 2].map(|k| between(from[k], to[k])).into_iter().chain([3600.0]);
        let sounded = filters.iter_mut().zip(formants).map(|(filter, hz)| {
            filter.next(glottis, size * hz / rate_hz, (70.0 + 0.04 * hz) / rate_hz)
        });
        loudness * envelope(share) * (sounded.sum::<f64>() + 0.05 * glottis)
    }));
}
