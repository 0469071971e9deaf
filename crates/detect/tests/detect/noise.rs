//! The false-alarm probability means what it says.

use std::f64::consts::TAU;

use rand::RngExt;
use slepbeam_detect::{Array, Region};

use crate::scene::{ALL_ROUND, Scene};

const WINDOWS: usize = 1500;

/// The share of independent windows whose false-alarm probability is under 0.05.
fn share_of_alarms(scene: &Scene, region: Region) -> f64 {
    let windows = scene.windows(&scene.builder(region).step_s(10.0).build().unwrap());
    windows.iter().filter(|window| window.false_alarm < 0.05).count() as f64 / windows.len() as f64
}

#[test]
fn it_holds_for_any_array_and_sector() {
    let cases = [
        (3, Region::new(ALL_ROUND, (300.0, f64::INFINITY))),
        (4, Region::new(30.0, 340.0)),
        (6, Region::new(ALL_ROUND, 340.0)),
        (8, Region::new((0.0, 90.0), 340.0).with_elevation((0.0, 60.0))),
        (16, Region::new(ALL_ROUND, (300.0, 500.0))),
    ];
    for (sensors, region) in cases {
        let scene = Scene::new(Array::spiral(sensors, 300.0).unwrap(), 10 * WINDOWS);
        // The binomial standard error is 0.006. The law errs on the safe side, by up to half.
        let share = share_of_alarms(&scene, region);
        assert!((0.02..0.068).contains(&share), "{sensors} sensors: {share}");
    }
}

#[test]
fn it_holds_in_coloured_unequal_and_bursty_noise() {
    let region = Region::new(ALL_ROUND, (300.0, 500.0));
    let white = || Scene::new(Array::spiral(8, 300.0).unwrap(), 10 * WINDOWS);

    // A resonance at 0.2 Hz, as of microseisms, with an offset and a gain for each channel.
    let (mut scene, mut states) = (white(), [[0.0; 2]; 8]);
    scene.change(|_, channel, sample| {
        let [old, older] = states[channel];
        states[channel] = [sample + 1.976 * old - 0.98 * older, old];
        (states[channel][0] + 1e6) * 2_f64.powi(channel as i32)
    });
    let share = share_of_alarms(&scene, region);
    assert!((0.01..0.068).contains(&share), "coloured: {share}");

    // Gusts that strike every sensor for two seconds in ten.
    let mut scene = white();
    scene.change(
        |time, _, sample| if (4.0..6.0).contains(&(time % 10.0)) { 20.0 * sample } else { sample },
    );
    let share = share_of_alarms(&scene, region);
    assert!(share < 0.068, "bursty: {share}");

    // Machinery: a line between two bins, 20 to 60 dB over the noise, with a phase of its own at each
    // sensor.
    let mut scene = white();
    let phases: Vec<f64> = (0..8 * WINDOWS).map(|_| scene.rng.random()).collect();
    scene.change(|time, channel, sample| {
        let (window, level) = ((time / 10.0) as usize, 1.5 * 100_f64.powf(time / 15_000.0));
        sample + level * (TAU * (1.63 * time + phases[window * 8 + channel])).sin()
    });
    let share = share_of_alarms(&scene, region);
    assert!(share < 0.068, "a line: {share}");
}
