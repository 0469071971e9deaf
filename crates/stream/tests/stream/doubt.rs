//! Warnings, standard errors, and inputs with nothing to find.

use std::f64::consts::TAU;

use slepbeam_search::{Fit, Interferers};

use super::*;

#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn fit(room: &Room, scene: &Scene) -> Fit {
    let samples = scene.build().unwrap().samples::<f32>().unwrap();
    run(&room.plan(), &samples, room.array.sensors()).1.estimates[0].fit
}

#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn flags(array: Array, region: Region, source: Source) -> [bool; 3] {
    let room = Room { array, region, ..Room::new(1) };
    let fit = fit(&room, &room.silence(0.5).with_source(source).with_noise_db(-5.0));
    [fit.on_edge, fit.no_source, fit.ambiguous]
}

#[test]
fn each_doubt_is_raised_alone() {
    let (disc, line) = (|| Array::spiral(12, 0.2).unwrap(), || Array::line(8, 0.1).unwrap());
    let level = |low, high| Region::new((low, high), 343.0);
    let from = |azimuth| Source::at(towards(azimuth, 0.0));
    assert_eq!(flags(disc(), level(20.0, 40.0), from(43.0)), [true, false, false]);
    assert_eq!(
        flags(disc(), level(20.0, 40.0), from(30.0).with_level_db(-200.0)),
        [false, true, false]
    );
    let ambiguous = [false, false, true];
    assert_eq!(flags(line(), level(-180.0, 180.0), from(30.0)), ambiguous, "a mirror image");
    assert_eq!(
        flags(line(), level(20.0, 40.0).with_elevation((0.0, 40.0)), from(30.0)),
        ambiguous,
        "a cone"
    );
    assert_eq!(
        flags(line(), level(-60.0, 60.0), from(30.0).with_band(3999.0, 4001.0)),
        ambiguous,
        "a grating lobe"
    );
    assert_eq!(flags(line(), level(-60.0, 60.0), from(30.0)), [false; 3]);
}

#[test]
fn sectors_may_cross_the_back_a_pole_an_axis_and_a_plane() {
    let (disc, line) = (Array::spiral(12, 0.2).unwrap(), Array::line(12, 0.03).unwrap());
    let region = |azimuth: (f64, f64), elevation: (f64, f64)| {
        Region::new(azimuth, 343.0).with_elevation(elevation)
    };
    for (array, region, truth) in [
        (&disc, region((170.0, -170.0), (20.0, 40.0)), towards(-178.0, 30.0)),
        (&disc, region((-180.0, 180.0), (70.0, 90.0)), towards(0.0, 90.0)),
        (&disc, region((20.0, 40.0), (-10.0, 10.0)), towards(33.0, 0.0)),
        (&line, region((80.0, 100.0), (0.0, 0.0)), towards(90.0, 0.0)),
    ] {
        let room = Room { array: array.clone(), region, ..Room::new(1) };
        let scene = room.silence(0.5).with_source(Source::at(truth)).with_noise_db(-20.0);
        let (snr, outcome) = room.score(&room.plan(), &scene);
        let fit = outcome.estimates[0].fit;
        assert!(snr > room.ideal_db(-20.0) - 0.4 && !fit.on_edge, "{snr} {fit:?}");
        assert!(degrees_between(&fit.point, &truth) < 2.0, "{fit:?}");
    }
}

#[test]
fn standard_errors_match_the_scatter() {
    let room = Room::new(8);

    let scenes = [
        room.scene(0.25, 8.0),
        room.scene(0.25, -30.0),
        room.scene(0.03, 0.0),
        room.scene(0.25, -20.0).with_diffuse_noise(&room.array, 343.0, 0.0),
        room.silence(0.25)
            .with_source(Source::at(towards(33.0, 44.0)).with_band(2000.0, 2500.0))
            .with_noise_db(0.0),
    ];

    for (index, scene) in scenes.iter().enumerate() {
        let (mut squared, mut foreseen) = (0.0, 0.0);
        for seed in 0..60 {
            let fit = fit(&room, &scene.clone().with_seed(seed));
            squared += (fit.point[0] - 33.0).powi(2) + (fit.point[1] - 44.0).powi(2);
            foreseen += fit.standard_error[0].powi(2) + fit.standard_error[1].powi(2);
        }
        let ratio = (squared / foreseen).sqrt();

        assert!((0.8..1.25).contains(&ratio), "{index}: {ratio}");
    }
}

#[test]
fn noise_alone_is_seldom_a_source() {
    let room = Room::new(8);
    let is_source = |seed| {
        !fit(&room, &room.silence(0.02 + 0.002 * seed as f64).with_noise_db(0.0).with_seed(seed))
            .no_source
    };
    assert!((0..200).filter(|&seed| is_source(seed)).count() <= 2);
}

#[test]
fn every_method_is_finite_on_degenerate_input() {
    let room = Room::new(4);
    let noiseless = room.scene(0.1, -300.0).build().unwrap().samples::<f64>().unwrap();
    let frames = |value: &dyn Fn(usize) -> f64| (0..6400).map(value).collect::<Vec<_>>();
    let inputs = [
        frames(&|_| 0.0),
        frames(&|_| 1.0),
        frames(&|i| f64::from(i == 3001)),
        frames(&|i| (TAU * 1000.0 / 16e3 * (i / 4) as f64).sin()),
        frames(&|i| noiseless[i / 2 * 2]),
        frames(&|i| noiseless[i] * f64::from(i % 4 == 0)),
        noiseless[..4 * 20].to_vec(),
        noiseless,
    ];
    for method in METHODS {
        let builder = room.builder().method(method);
        for builder in [
            builder.clone(),
            builder.clone().track(0.03),
            builder.interferers(Interferers::Count(1)),
        ] {
            let plan = builder.build().unwrap();
            for (index, input) in inputs.iter().enumerate() {
                let (signal, outcome) = run(&plan, input, 4);
                assert!(
                    signal.len() * 4 == input.len() && signal.iter().all(|x| x.abs() < 1e3),
                    "{method:?} {index}"
                );
                for fit in
                    outcome.estimates.iter().flat_map(|x| x.interferers.iter().chain([&x.fit]))
                {
                    let figures = [fit.signal_power, fit.noise_power, fit.snr, fit.explained];
                    assert!(
                        figures.iter().chain(fit.point.iter()).all(|x| x.is_finite()),
                        "{fit:?}"
                    );
                    assert!(
                        fit.standard_error.iter().all(|&x| x >= 0.0)
                            && (index > 0 || fit.no_source),
                        "{fit:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn one_or_two_sensors_are_enough_to_pass_the_signal() {
    for microphones in [1, 2] {
        let room = Room::new(microphones);
        let (snr, _) = room.score(&room.plan(), &room.scene(0.5, -20.0));
        assert!(snr > room.ideal_db(-20.0) - 0.4, "{snr}");
    }
}
