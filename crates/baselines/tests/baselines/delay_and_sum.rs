//! Delay-and-sum against its formula, however the input is cut.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use slepbeam_baselines::{DelayAndSum, Live};
use slepbeam_geometry::{Array, Direction, Place, Point, Wave, Wavefront};
use slepbeam_signal::{Sample, Samples, Sampling};
use slepbeam_sim::{Scene, Source, Trial, band_snr_db, energy, nmse, to_db};

fn wave(sensors: usize) -> Wave {
    Wave::new(&Array::spiral(sensors, 0.5).expect("a valid array"))
}

fn near(azimuth: f64) -> Point {
    Place::new(Direction::from_degrees(azimuth, 20.0), 343.0).with_range(1.2).point()
}

/// Checks that ranges and live chunks of one size give what the whole does.
fn assert_seamless<T: Sample + PartialEq>(beam: &DelayAndSum, samples: &[T], cut: usize) {
    let recording = Samples::new(samples, 4).expect("whole frames");
    let mut whole = vec![T::default(); samples.len() / 4];
    beam.run_block(samples, &mut whole).expect("a good block");
    let mut ranges = vec![T::default(); whole.len()];
    for (index, range) in ranges.chunks_mut(cut).enumerate() {
        beam.run_range(&recording, (index * cut) as u64, range).expect("a good range");
    }
    let (mut live, mut pushed) = (Live::new(beam.clone()).expect("the right kind"), Vec::new());
    for chunk in samples.chunks(4 * cut) {
        live.push(chunk, &mut pushed).expect("a good chunk");
    }
    assert_eq!(pushed.len(), whole.len().saturating_sub(live.delay_frames()));
    live.finish(&mut pushed).expect("nothing to fail");
    assert!(ranges == whole && pushed == whole);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_block_follows_the_formula(seed: u64, sensors in 1_usize..9, frames in 1_usize..90, taps in 1_usize..40) {
        let mut trial = Trial::new(seed, 0);
        let (wave, point) = (wave(sensors), near(trial.uniform(0.0, 360.0)));
        let block: Vec<_> = (0..sensors * frames).map(|_| trial.complex_normal()).collect();
        let front = Wavefront::of(&wave, &point);
        let term = |n: usize, at: usize| {
            let (delay, gain) = (front.delays_s()[at % sensors], front.gains()[at % sensors]);
            let lag = n as f64 - (at / sensors) as f64 + delay * 8e3;
            let sinc = if lag == 0.0 { 1.0 } else { (PI * lag).sin() / (PI * lag) };
            let tap = sinc * f64::from(lag.abs() <= taps as f64 / 2.0);
            block[at] * Complex64::from_polar(tap * gain / front.array_gain(), TAU * 5e3 * delay)
        };
        let expected: Vec<Complex64> = (0..frames).map(|n| (0..block.len()).map(|at| term(n, at)).sum()).collect();
        let mut output = vec![Complex64::ZERO; frames];
        let beam = DelayAndSum::new(&wave, &point, Sampling::complex(8e3, 5e3).unwrap(), taps).unwrap();
        beam.run_block(&block, &mut output).unwrap();
        prop_assert!(nmse(&expected, &output) < 1e-24);
    }

    #[test]
    fn no_cut_leaves_a_seam(seed: u64, frames in 1_usize..12_000, cut in 1_usize..3000, low in 0.0..900.0) {
        let mut trial = Trial::new(seed, 0);
        let beam = |sampling| DelayAndSum::new(&wave(4), &near(low), sampling, 9).unwrap();
        let real: Vec<_> = (0..4 * frames).map(|_| trial.normal() as f32).collect();
        assert_seamless(&beam(Sampling::real(8e3).unwrap()), &real, cut);
        let complex: Vec<_> = (0..4 * frames).map(|_| trial.complex_normal()).collect();
        assert_seamless(&beam(Sampling::complex(8e3, 1e3).unwrap().with_band(low, 3e3).unwrap()), &complex, cut);
    }
}

fn assert_ideal_in_band<T: Sample>(sampling: Sampling) {
    let (wave, point) = (wave(8), near(40.0));
    let outsider = Source::at(point).with_band(3200.0, 4000.0).with_level_db(30.0);
    let scene = Scene::new(Arc::new(wave.clone()), sampling, 5.0).with_noise_db(0.0);
    let recording =
        scene.with_source(Source::at(point)).with_source(outsider).build().expect("a scene");
    let beam = DelayAndSum::new(&wave, &point, sampling, 64).expect("a beam");
    let mut output = vec![T::default(); 40_000];
    beam.run_range(&recording, 0, &mut output).expect("a good range");

    let ideal = to_db(Wavefront::of(&wave, &point).array_gain() / sampling.band_share());
    let truth = recording.truth().samples::<T>().expect("finite");
    let snr = band_snr_db(&truth, &output, &sampling, 0.1).expect("long enough");
    let fit = beam.fit(&recording, 0..40_000).expect("a good range");
    assert!(
        (snr - ideal).abs() < 0.3 && (to_db(fit.snr) - ideal).abs() < 0.3,
        "{snr} {ideal} {fit:?}"
    );
    assert!(
        energy(&output[800..39_200]) < 1.15 * 38_400.0 && (fit.signal_power - 1.0).abs() < 0.05
    );
}

#[test]
fn a_long_recording_gets_the_ideal_gain_and_only_its_band() {
    assert_ideal_in_band::<f32>(Sampling::real(8e3).unwrap().with_band(300.0, 2500.0).unwrap());
    assert_ideal_in_band::<Complex64>(
        Sampling::complex(8e3, 9e3).unwrap().with_band(-500.0, 2500.0).unwrap(),
    );
}

#[test]
fn bad_input_is_refused() {
    let sampling = Sampling::real(8e3).unwrap();
    assert!(DelayAndSum::new(&wave(2), &near(0.0), sampling, 0).is_err());
    assert!(DelayAndSum::new(&wave(2), &near(0.0), Sampling::real(1e15).unwrap(), 8).is_err());
    let beam = DelayAndSum::new(&wave(2), &near(0.0), sampling, 8).unwrap();
    assert!(beam.run_range(&Samples::new(&[0.0; 4], 2).unwrap(), 1, &mut [0.0; 2]).is_err());
    assert!(Live::<Complex64>::new(beam.clone()).is_err());
    let (mut live, mut output) = (Live::new(beam).unwrap(), Vec::new());
    live.push(&[0.0; 200], &mut output).unwrap();
    assert!(live.push(&[0.0], &mut output).is_err());
    let message = live.push(&[0.0, f64::NAN], &mut output).unwrap_err().to_string();
    assert!(message.contains("channel 2, sample 101"), "{message}");
}
