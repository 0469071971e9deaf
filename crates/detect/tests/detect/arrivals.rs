//! Waves are found where they are, and doubts are raised where they should be.

use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::Arc;

use rand::RngExt;
use slepbeam_detect::{
    Array, ChannelFault, Error, Events, Plan, PlanError, Region, Samples, Sampling, Wave, Window,
};
use slepbeam_signal::Complex64;

use crate::scene::{ALL_ROUND, Scene};

fn infrasound(sensors: usize, seconds: usize) -> (Scene, Region) {
    (
        Scene::new(Array::spiral(sensors, 150.0).unwrap(), seconds),
        Region::new(ALL_ROUND, (250.0, 600.0)),
    )
}

fn azimuth(window: &Window) -> f64 {
    window.fit.point[Wave::AZIMUTH]
}

#[test]
fn standard_errors_match_the_scatter() {
    for rms in [0.5, 5.0] {
        let (mut scene, region) = infrasound(8, 1500);
        scene.add(-9.0..1e9, 40.0, 340.0, rms);
        let windows = scene.windows(&scene.builder(region).step_s(10.0).build().unwrap());
        assert!(windows.iter().all(|window| window.is_detected() && window.faults.is_empty()));
        for (axis, truth) in [(Wave::AZIMUTH, 40.0), (Wave::SLOWNESS, 1.0 / 340.0)] {
            let squared =
                |w: &Window| ((w.fit.point[axis] - truth) / w.fit.standard_error[axis]).powi(2);
            let ratio = (windows.iter().map(squared).sum::<f64>() / windows.len() as f64).sqrt();
            assert!((0.75..1.2).contains(&ratio), "RMS {rms}, axis {axis}: {ratio}");
        }
        let power = windows.iter().map(|w| w.fit.signal_power).sum::<f64>() / windows.len() as f64;
        assert!((0.75..1.1).contains(&(power / (rms * rms))), "{power}");
    }
}

#[test]
fn a_weak_arrival_after_a_strong_one_is_its_own_event() {
    let (mut scene, region) = infrasound(8, 200);
    scene.add(40.0..70.0, 20.0, 340.0, 1000.0);
    scene.add(100.0..130.0, 140.0, 340.0, 1.0);
    let plan = scene.builder(region).false_alarm(1e-6).build().unwrap();
    let mut events = Events::new(&plan);
    scene.windows(&plan).iter().for_each(|window| events.add(window));
    let events = events.finish();
    assert_eq!(events.len(), 2, "{events:#?}");
    for (event, (start, truth)) in events.iter().zip([(800, 20.0), (2000, 140.0)]) {
        assert!((start - 200..=start).contains(&event.frames.start), "{:?}", event.frames);
        assert!((azimuth(&event.best) - truth).abs() < 1.5);
    }
}

#[test]
fn a_second_wave_does_not_hide_the_first() {
    let (mut scene, region) = infrasound(6, 400);
    scene.add(-9.0..1e9, 20.0, 340.0, 4.0);
    scene.add(-9.0..1e9, -30.0, 340.0, 3.0);
    let windows = scene.windows(&scene.builder(region).build().unwrap());
    assert!(windows.iter().all(Window::is_detected));
}

#[test]
fn an_arrival_that_swells_beside_a_steady_source_is_its_own_event() {
    let (mut scene, region) = infrasound(8, 200);
    scene.add(-9.0..1e9, 0.0, 340.0, 2.0);
    for (start, azimuth_deg, rms) in [(100.0, 8.0, 5.0), (110.0, 16.0, 8.0), (120.0, 24.0, 20.0)] {
        scene.add(start..start + 10.0, azimuth_deg, 340.0, rms);
    }
    let plan = scene.builder(region).build().unwrap();
    let mut events = Events::new(&plan);
    scene.windows(&plan).iter().for_each(|window| events.add(window));
    let arrival = events.finish().into_iter().find(|event| azimuth(&event.best) > 20.0).unwrap();
    assert!(arrival.frames.start >= 2000 && arrival.frames.end <= 2800, "{:?}", arrival.frames);
}

#[test]
fn a_wave_from_below_has_no_slowness() {
    let mut scene = Scene::new(Array::spiral(9, 5000.0).unwrap(), 100);
    scene.add(-9.0..1e9, 0.0, f64::INFINITY, 2.0);
    let plan = scene.builder(Region::new(ALL_ROUND, (8000.0, f64::INFINITY))).build().unwrap();
    for window in scene.windows(&plan) {
        assert!(window.is_detected() && window.fit.point[Wave::SLOWNESS] < 3e-6, "{window:?}");
    }
}

#[test]
fn inverted_and_missing_channels_are_handled_in_each_window() {
    for sensors in [5, 14] {
        let (mut scene, region) = infrasound(sensors, 100);
        scene.add(-9.0..1e9, -70.0, 340.0, 3.0);
        scene.change(|time, channel, sample| match channel {
            1 => -sample,
            3 if time >= 50.0 => 7.0 + 0.1 * time,
            _ => sample,
        });
        for window in scene.windows(&scene.builder(region).step_s(10.0).build().unwrap()) {
            let dead = (window.first >= 1000).then_some((3, ChannelFault::Dead));
            let faults: Vec<_> = dead.into_iter().chain([(1, ChannelFault::Inverted)]).collect();
            assert_eq!(window.faults, faults);
            assert!((azimuth(&window) + 70.0).abs() < 2.0, "{window:?}");
        }
    }
}

#[test]
fn silence_is_no_detection() {
    let (mut scene, region) = infrasound(4, 40);
    scene.change(|_, _, _| 3.0);
    let windows = scene.windows(&scene.builder(region).keep_beams(true).build().unwrap());
    assert!(windows.iter().all(|window| window.false_alarm == 1.0 && window.beam == [0.0; 100]));
}

#[test]
fn sidelobes_and_mirror_images_are_marked() {
    let (mut scene, _) = infrasound(5, 60);
    scene.add(-9.0..1e9, 100.0, 340.0, 10.0);
    let within = |azimuth: (f64, f64)| {
        let builder = scene.builder(Region::new(azimuth, 340.0)).mend_channels(false);
        scene.windows(&builder.false_alarm(0.999_999).build().unwrap())
    };
    assert!(within((80.0, 120.0)).iter().all(|window| !window.outside && !window.fit.ambiguous));
    let elsewhere = within((-150.0, 30.0));
    assert!(elsewhere.iter().any(Window::is_detected));
    assert!(elsewhere.iter().all(|window| window.outside == window.is_detected()));

    let mut scene = Scene::new(Array::line(6, 50.0).unwrap(), 60);
    scene.add(-9.0..1e9, 30.0, 340.0, 3.0);
    let plan = scene.builder(Region::new(ALL_ROUND, 340.0)).build().unwrap();
    assert!(scene.windows(&plan).iter().all(|window| window.fit.ambiguous));
}

#[test]
fn a_radio_burst_is_found_and_the_receivers_offset_is_not() {
    let (array, light) = (Array::circular(6, 0.08).unwrap(), 299_792_458.0);
    let mut scene = Scene::new(array.clone(), 600);
    let tones: Vec<(f64, f64)> =
        (0..60).map(|_| (scene.rng.random_range(-2e5..3e5), scene.rng.random())).collect();
    let sample = |(index, noise): (usize, &[f64])| {
        let (frame, early) = (index / 6, array.positions_m()[index % 6][1] / light);
        let turns = |(hz, phase): &(f64, f64)| hz * frame as f64 / 1e6 + (2e9 + hz) * early + phase;
        let wave: Complex64 = tones.iter().map(|tone| Complex64::cis(TAU * turns(tone))).sum();
        Complex64::new(noise[0] + 50.0, noise[1]) + wave * if frame >= 3000 { 0.3 } else { 0.0 }
    };
    let samples: Vec<Complex64> = scene.samples.chunks(2).enumerate().map(sample).collect();
    let sampling = Sampling::complex(1e6, 2e9).unwrap().with_band(-2e5, 3e5).unwrap();
    let sector = Region::new(ALL_ROUND, light).sector().unwrap();
    let plan = Plan::builder(Arc::new(Wave::new(&array)), sector, sampling, 2e-4).step_s(2e-4);
    let mut check = |window: Window| {
        assert_eq!(window.is_detected(), window.first >= 3000, "{window:?}");
        assert!(!window.is_detected() || (azimuth(&window) - 90.0).abs() < 2.0, "{window:?}");
        ControlFlow::Continue(())
    };
    plan.build().unwrap().scan(&Samples::new(&samples, 6).unwrap(), 0..6000, &mut check).unwrap();
}

#[test]
fn the_thread_count_changes_no_bit() {
    let (scene, region) = infrasound(5, 1000);
    let plan = scene.builder(region).build().unwrap();
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scene.windows(&plan))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn impossible_settings_are_refused() {
    let (scene, region) = infrasound(5, 5);
    let with_window = |window_s| {
        let (wave, sampling) = (Arc::new(Wave::new(&scene.array)), Sampling::real(20.0).unwrap());
        Plan::builder(wave, region.sector().unwrap(), sampling, window_s).build().unwrap_err()
    };
    for window_s in [f64::NAN, -1.0, 0.0, 0.2, 0.8] {
        assert!(matches!(with_window(window_s), PlanError::ShortWindow { .. }), "{window_s}");
    }
    assert!(matches!(with_window(f64::INFINITY), PlanError::LongWindow { .. }));
    assert!(matches!(scene.builder(region).step_s(0.0).build(), Err(PlanError::Step { .. })));
    assert!(scene.builder(region).false_alarm(1.0).build().is_err());

    let (plan, recording) =
        (scene.builder(region).build().unwrap(), Samples::new(&scene.samples, 5));
    assert!(matches!(plan.check(&recording.unwrap(), &(0..100)), Err(Error::TooShort { .. })));
}
