//! Long recordings have the delays, spectra and coherence that they claim.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use slepbeam_geometry::Wavefront;
use slepbeam_sim::*;

const RATE: f64 = 8000.0;

fn array() -> Array {
    Array::line(3, 0.4).expect("a valid array")
}

fn scene(sampling: Sampling, seconds: f64) -> Scene {
    Scene::new(Arc::new(Wave::new(&array())), sampling, seconds)
}

fn audio() -> Sampling {
    Sampling::real(RATE).and_then(|all| all.with_band(300.0, 3000.0)).expect("a valid band")
}

fn near(azimuth: f64) -> Point {
    Place::new(Direction::from_degrees(azimuth, 0.0), 343.0).with_range(1.5).point()
}

fn channel<T: Copy>(samples: &[T], index: usize) -> Vec<T> {
    samples[index..].iter().step_by(3).copied().collect()
}

/// A band-limited signal between its samples, by a sinc under a Gaussian window.
fn between(signal: &[Complex64], place: f64) -> Complex64 {
    let kernel = |lag: f64| (PI * lag).sin() / (PI * lag) * (-(lag / 16.0).powi(2)).exp();
    (place as usize - 80..place as usize + 80).map(|n| signal[n] * kernel(place - n as f64)).sum()
}

#[test]
fn channels_are_the_truth_delayed_even_in_motion() {
    let radio = Sampling::complex(RATE, 9e3).unwrap().with_band(-3000.0, 1000.0).unwrap();
    let still = Source::at(near(37.0));
    for (sampling, source) in
        [(audio(), still), (radio, still), (radio, still.moving_to(near(-50.0)))]
    {
        let recording = scene(sampling, 2.0).with_source(source).build().unwrap();
        let first = channel(&recording.samples::<Complex64>().unwrap(), 0);
        let truth = recording.truth().samples::<Complex64>().unwrap();
        let expected = (200..15_800).map(|n| {
            let point = recording.point_at(0, f64::from(n) / RATE).unwrap();
            let front = Wavefront::of(&Wave::new(&array()), &point);
            let (delay, gain) = (front.delays_s()[0], front.gains()[0]);
            between(&truth, f64::from(n) - delay * RATE + 1e-9)
                * Complex64::from_polar(gain, -TAU * sampling.carrier_hz() * delay)
        });
        let agreement = snr_db(&expected.collect::<Vec<_>>(), &first[200..15_800]);
        assert!(agreement > 120.0, "{agreement} dB");
    }
}

#[test]
fn a_source_has_its_level_its_band_and_its_pauses() {
    let source = Source::at(near(0.0)).with_level_db(6.0);
    let truth = |source| {
        scene(audio(), 8.0).with_source(source).build().unwrap().truth().samples::<f64>().unwrap()
    };
    let steady = truth(source);
    assert!((to_db(energy(&steady) / 64_000.0) - 6.0).abs() < 0.1);
    // Beyond the band, a faint tone outweighs the source.
    let marked: Vec<_> =
        steady.iter().enumerate().map(|(n, x)| x + 1e-3 * (2.8 * n as f64).sin()).collect();
    assert!(
        band_snr_db(&steady, &marked, &audio().with_band(3050.0, 4000.0).unwrap(), 0.0).unwrap()
            < -30.0
    );
    let bursts = truth(source.with_pauses(1.0, 0.5));
    assert_eq!(bursts[500..7500], steady[500..7500]);
    assert_eq!(energy(&bursts[8010..11_990]), 0.0);
}

#[test]
fn pieces_of_any_size_give_the_same_samples() {
    let busy = scene(audio(), 1.5)
        .with_source(Source::at(near(10.0)).moving_to(near(40.0)).with_pauses(0.3, 0.1))
        .with_diffuse_noise(&array(), 343.0, -3.0)
        .with_noise_db(-10.0);
    let whole = busy.build().unwrap().samples::<f64>().unwrap();
    for frames in [1, 777, 5000] {
        let (recording, mut pieces) = (busy.build().unwrap(), vec![0.0; whole.len()]);
        for (index, piece) in pieces.chunks_mut(3 * frames).enumerate().rev() {
            recording.read_f64((index * frames) as u64, piece).unwrap();
        }
        assert!(pieces == whole);
        assert!(recording.read_f64(12_000, &mut [0.0; 3]).is_err());
    }
}

#[test]
fn diffuse_noise_has_the_coherence_of_a_sphere() {
    for hz in [150.0, 430.0, 620.0] {
        let sampling = audio().with_band(hz - 20.0, hz + 20.0).unwrap();
        let recording = scene(sampling, 120.0).with_diffuse_noise(&array(), 343.0, 0.0).build();
        let samples = recording.unwrap().samples::<f64>().unwrap();
        let shared: f64 = samples.chunks(3).map(|frame| frame[0] * frame[1]).sum();
        let phase = TAU * hz * 0.4 / 343.0;
        assert!((shared / 960_000.0 - phase.sin() / phase).abs() < 0.05, "{hz} Hz");
    }
}

#[test]
fn faults_touch_their_own_channels() {
    let healthy = scene(audio(), 1.0).with_source(Source::at(near(20.0))).with_noise_db(-20.0);
    let samples = |scene: Scene| scene.build().unwrap().samples::<f64>().unwrap();
    let faults = [Fault::Dead, Fault::Inverted, Fault::Noisy(20.0)].into_iter().enumerate();
    let faulty =
        samples(faults.fold(healthy.clone(), |scene, (at, fault)| scene.with_fault(at, fault)));
    let good = samples(healthy.clone());
    assert_eq!(energy(&channel(&faulty, 0)), 0.0);
    assert!(channel(&faulty, 1).iter().zip(channel(&good, 1)).all(|(a, b)| *a == -b));
    assert!((to_db(energy(&channel(&faulty, 2)) / 8000.0) - 20.0).abs() < 0.3);
    assert!(healthy.with_fault(3, Fault::Deaf).build().is_err());
    assert!(scene(audio(), f64::NAN).build().is_err());
}
