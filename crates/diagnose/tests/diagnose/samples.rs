use std::f64::consts::{PI, TAU};

use slepbeam_diagnose::{Damage, Examiner, Meter, Recording, Region, Repaired, Screened};
use slepbeam_sim::Trial;

use super::*;

fn healthy() -> Vec<f64> {
    frames(&record(&Array::circular(4, 0.05).unwrap(), place(57.0, 343.0), (-20.0, 1)))
}

/// The samples through a screen, read in pieces of this many frames.
fn screen(samples: &[f64], piece: usize) -> (Vec<f64>, Damage) {
    let recording = Samples::new(samples, 4).unwrap();
    let (screened, mut read) =
        (Screened::new(&recording, 0..u64::MAX, 5), vec![0.0; samples.len()]);
    for (index, parts) in read.chunks_mut(4 * piece).enumerate().rev() {
        screened.read_f64((index * piece) as u64, parts).unwrap();
    }
    (read, screened.damage().unwrap())
}

#[test]
fn clicks_are_removed_however_the_reads_are_cut() {
    let (clean, mut samples) = (healthy(), healthy());
    samples[4 * 1023..4 * 1025].fill(300.0);
    samples[4 * 2000 + 2] = -500.0;
    samples[1] = 200.0;
    let (whole, damage) = screen(&samples, 4000);
    assert_eq!(damage.clicks, 4);
    assert_eq!(whole.iter().zip(&clean).filter(|(a, b)| a != b).count(), 10);
    assert!(whole.iter().all(|x| x.abs() < 6.0));
    for piece in [1, 7, 64, 1024] {
        assert_eq!(screen(&samples, piece), (whole.clone(), damage.clone()));
    }
}

#[test]
fn a_pulse_from_a_source_is_no_click() {
    for delays in [[0.0, 1.0, 2.0, 1.0], [0.3, 0.4, 0.5, 0.4], [0.0, 2.6, 4.1, 1.2]] {
        let mut samples = healthy();
        for (index, sample) in samples.iter_mut().enumerate() {
            let x = 0.75 * PI * ((index / 4) as f64 - 2000.0 - delays[index % 4]) + 1e-9;
            *sample += 300.0 * x.sin() / x * (-x * x / 200.0).exp();
        }
        assert_eq!(screen(&samples, 500).0, samples);
    }
}

/// Of 100 bursts in the noise of five antennas, the number that lose a frame. `burst` draws the value
/// of each frame of each channel.
fn erased(
    may_be_broadside: bool,
    mut burst: impl FnMut(&mut Trial) -> Vec<[Complex64; 5]>,
) -> usize {
    let is_erased = |&seed: &u64| {
        let mut trial = Trial::new(seed, 0);
        let mut samples: Vec<Complex64> = (0..5 * 512).map(|_| gaussian(&mut trial)).collect();
        let level = trial.uniform(100.0, 1000.0);
        let values = burst(&mut trial).concat();
        samples[5 * 250..].iter_mut().zip(values).for_each(|(sum, x)| *sum += level * x);
        let recording = Samples::new(&samples, 5).unwrap();
        let screened = Screened::new(&recording, 0..512, 1).allowing_broadside(may_be_broadside);
        screened.read_f64(0, &mut [0.0; 10 * 512]).unwrap();
        screened.clicks() > 0
    };
    (0..100).filter(is_erased).count()
}

fn gaussian(trial: &mut Trial) -> Complex64 {
    Complex64::new(trial.normal(), trial.normal())
}

#[test]
fn radar_pulses_are_kept_on_uncalibrated_antennas_and_corrupt_frames_are_not() {
    for length in [1, 2, 4, 7, 12] {
        let pulse = |trial: &mut Trial| {
            let mut response =
                || Complex64::from_polar(trial.uniform(0.8, 1.25), trial.uniform(-PI, PI));
            let gains = [response(), response(), Complex64::ZERO, response(), response()];
            let chirp = |n: i32| Complex64::cis(0.2 * f64::from(n * n));
            (0..length).map(|n| gains.map(|gain| gain * chirp(n))).collect()
        };
        assert_eq!(erased(false, pulse), 0, "{length} frames");
    }
    // One complex frame of random values often has the even magnitudes of a wave.
    for (length, least) in [(1, 60), (2, 95), (4, 95), (8, 95)] {
        let corrupt =
            |trial: &mut Trial| (0..length).map(|_| [(); 5].map(|()| gaussian(trial))).collect();
        let count = erased(true, corrupt);
        assert!(count >= least, "{count} of {length} frames");
    }
}

#[test]
fn a_burst_on_every_channel_at_once_is_a_pulse_only_from_broadside() {
    let common = |length: usize| move |_: &mut Trial| vec![[Complex64::ONE; 5]; length];
    assert_eq!([true, false].map(|allowed| erased(allowed, common(7))), [0, 100]);
    assert_eq!(erased(true, common(1)), 100);
    let allows = |azimuth| {
        Examiner::new(&antennas(), Region::new(azimuth, LIGHT), radio()).unwrap().may_be_broadside()
    };
    assert_eq!([(-17.0, 60.0), (-180.0, 180.0), (10.0, 60.0)].map(allows), [true, true, false]);
}

#[test]
fn clipping_is_counted_at_any_scale() {
    for (limit, scale) in [(1.5, 1.0), (2.8, 0.37)] {
        let samples: Vec<f64> = healthy().iter().map(|x| scale * x.clamp(-limit, limit)).collect();
        let count = healthy().iter().filter(|x| x.abs() >= limit).count() as u64;
        assert_eq!(screen(&samples, 300).1.clipped.iter().sum::<u64>(), count);
    }
}

#[test]
fn tones_and_coarse_samples_are_not_clipped() {
    let tone = |period: f64| {
        (0..16_000).map(|i| (TAU * (f64::from(i / 4) % period) / period).cos()).collect()
    };
    let coarse = |steps: f64| healthy().iter().map(|x| (x * steps).round()).collect();
    let cases: [Vec<f64>; 7] =
        [tone(4.0), tone(16.0), tone(400.0), coarse(0.5), coarse(4.0), coarse(30.0), healthy()];
    for samples in cases {
        let damage = Meter::measure(&Samples::new(&samples, 4).unwrap(), 0..4000).unwrap();
        assert!(damage.clipped.is_empty() && damage.dropped == 0, "{damage:?}");
    }
}

#[test]
fn a_dropout_is_counted_and_silent_ends_are_not() {
    let mut samples = healthy();
    for silent in [0..300, 1000..1256, 3500..4000] {
        samples[4 * silent.start..4 * silent.end].fill(0.0);
    }
    assert_eq!(screen(&samples, 1000).1.dropped, 256);
}

#[test]
fn offsets_are_found_and_a_carrier_is_left() {
    let examiner = Examiner::new(&antennas(), Region::new((-60.0, 60.0), LIGHT), radio()).unwrap();
    let found = |offset: &dyn Fn(f64) -> Complex64| {
        let mut channels = record::<Complex64>(&antennas(), place(20.0, LIGHT), (-20.0, 1));
        for (m, channel) in channels.iter_mut().enumerate() {
            channel.iter_mut().for_each(|x| *x += offset(m as f64));
        }
        examiner.offsets(&Samples::new(&frames(&channels), 9).unwrap(), 0..4000).unwrap()
    };
    let own = |m: f64| Complex64::from_polar(0.5, m * m);
    assert!((found(&own).unwrap()[3] - own(3.0)).norm() < 0.05);
    assert!(found(&|_| Complex64::ONE).is_some());
    assert_eq!(found(&|m| Complex64::from_polar(3.0, PI * m * 20.0_f64.to_radians().sin())), None);
    assert_eq!(found(&|_| Complex64::ZERO), None);
}

#[test]
fn repairs_move_and_level_the_right_channels() {
    let samples: Vec<f32> = (0..12).map(|i| i as f32).collect();
    let recording = Samples::new(&samples, 3).unwrap();
    let offsets = [0.0, 0.0, 1.0].map(Complex64::from);
    let repaired =
        Repaired::new(&recording).without_offsets(&offsets).without_slips(&[(0, 2), (2, -2)]);
    let mut read = [9.0; 9];
    repaired.read_f32(1, &mut read).unwrap();
    assert_eq!(read, [9.0, 4.0, 0.0, 0.0, 7.0, 1.0, 0.0, 10.0, 4.0]);
}
