//! Echoes and wrong models, which must pass neither for other sources nor for noise.

#![allow(clippy::unwrap_used, reason = "the helpers serve the tests")]

use slepbeam_search::Interferers;

use super::*;

/// The samples of a scene whose first source is heard again from the floor and from a wall.
fn with_echoes(room: &Room, scene: &Scene, duration_s: f64) -> (Simulation, Vec<f64>) {
    let simulation = scene.build().unwrap();
    let mut samples = simulation.samples::<f64>().unwrap();
    for (point, level_db, lag) in
        [(towards(33.0, 75.0), -5.0, 19), (towards(-100.0, 10.0), -8.0, 47)]
    {
        let echo = room.silence(duration_s).with_source(Source::at(point).with_level_db(level_db));
        let echo = echo.build().unwrap().samples::<f64>().unwrap();
        samples[lag * simulation.channels()..].iter_mut().zip(echo).for_each(|(x, y)| *x += y);
    }
    (simulation, samples)
}

#[test]
fn echoes_are_removed_and_cancel_nothing() {
    let room = Room::new(12);
    let (simulation, samples) = with_echoes(&room, &room.scene(2.0, -20.0), 2.0);
    let score = |builder: PlanBuilder| {
        let (signal, outcome) = run(&builder.build().unwrap(), &samples, 12);
        assert!(
            outcome.estimates[0].interferers.iter().all(|echo| echo.signal_power < 0.4),
            "{outcome:?}"
        );
        room.snr_db(&simulation, &signal)
    };
    let plain = score(room.builder());
    let nulled = score(room.builder().interferers(Interferers::Auto));
    assert!(nulled > plain - 0.1, "{nulled} {plain}");
    let mvdr = score(room.builder().method(Method::Mvdr));
    assert!(mvdr > plain - 3.0, "{mvdr} {plain}");
}

#[test]
fn a_second_talker_is_located_beneath_the_echoes_of_the_first() {
    let room = Room::new(12);
    let second = Source::at(towards(150.0, 30.0)).with_level_db(-12.0);
    let (_, samples) = with_echoes(&room, &room.scene(2.0, -20.0).with_source(second), 2.0);
    let plan = Room { region: room.region.surroundings(&room.array), ..room }.plan();
    let found =
        plan.locate(&Samples::new(&samples, 12).unwrap(), Job::new(), None).unwrap().sources;
    assert_eq!(found.len(), 2, "{found:?}");
    assert!(degrees_between(&found[1].point, &towards(150.0, 30.0)) < 3.0, "{found:?}");
}

#[test]
fn a_source_at_another_elevation_than_the_fixed_one_is_not_nulled() {
    for elevation in [25.0, 38.0] {
        let region = Region::new((20.0, 40.0), 343.0).with_elevation(elevation);
        let room = Room { region, ..Room::new(8) };
        let scene = room.scene(1.0, -20.0);
        let plan = room.builder().interferers(Interferers::Auto).build().unwrap();
        let (snr, outcome) = room.score(&plan, &scene);
        assert!(outcome.estimates[0].interferers.is_empty(), "{outcome:?}");
        assert!(snr > room.score(&room.plan(), &scene).0 - 0.2);
    }
}

#[test]
fn an_uneven_array_does_not_amplify_its_errors_to_place_a_null() {
    let sampling = Sampling::real(16e3).unwrap().with_band(100.0, 4000.0).unwrap();
    let room = Room { array: Array::spiral(6, 0.05).unwrap(), sampling, ..Room::new(1) };
    let scene = uneven(&room, 2.0, 0, 1.0).with_source(wanted()).with_noise_db(-50.0);
    let plan = room.builder().interferers(Interferers::Count(3)).build().unwrap();
    let (snr, outcome) = room.score(&plan, &scene);
    // The errors are learned, and the three interferers that are not there get no nulls.
    assert!(snr > 30.0 && outcome.estimates[0].interferers.len() == 3, "{snr} {outcome:?}");
}

#[test]
fn a_very_clean_source_leaves_no_false_interferer() {
    let room = Room {
        array: Array::line(3, 0.04).unwrap(),
        region: Region::new((-28.0, -8.0), 343.0),
        sampling: Sampling::real(16e3).unwrap(),
    };
    let source = Source::at(towards(-20.0, 0.0)).with_band(0.0, 7900.0);
    let plan = room.builder().interferers(Interferers::Auto).build().unwrap();
    let (_, outcome) =
        room.score(&plan, &room.silence(2.0).with_source(source).with_noise_db(-60.0));
    assert!(outcome.estimates[0].interferers.is_empty(), "{outcome:?}");
}

#[test]
fn a_loud_interferer_does_not_hide_the_source_of_a_short_recording() {
    let room = Room { array: Array::spiral(12, 0.5).unwrap(), ..Room::new(1) };
    let scene =
        room.scene(0.1, -30.0).with_source(Source::at(towards(130.0, 40.0)).with_level_db(20.0));
    let (_, outcome) =
        room.score(&room.builder().interferers(Interferers::Auto).build().unwrap(), &scene);
    let estimate = &outcome.estimates[0];
    assert!(!estimate.fit.no_source && estimate.interferers.len() == 1, "{estimate:?}");
    assert!(degrees_between(&estimate.fit.point, &towards(33.0, 44.0)) < 0.1, "{estimate:?}");
}

#[test]
fn a_vague_fit_on_the_edge_is_held_and_a_sharp_one_is_reported() {
    let room =
        Room { region: Region::new((20.0, 40.0), 343.0).with_elevation(44.0), ..Room::new(8) };
    let samples = |scene: Scene| scene.build().unwrap().samples::<f32>().unwrap();
    let plan = room.builder().track(0.1).build().unwrap();
    for (noise_db, is_held) in [(0.0, true), (-20.0, false)] {
        let outside = room.silence(0.3).with_source(Source::at(towards(42.0, 44.0)));
        let both = [samples(room.scene(0.3, -20.0)), samples(outside.with_noise_db(noise_db))];
        let estimate = run(&plan, &both.concat(), 8).1.estimates.remove(4);
        assert_eq!((estimate.held, estimate.fit.on_edge), (is_held, !is_held), "{estimate:?}");
    }
}

#[test]
fn diffuse_noise_on_an_array_with_errors_is_no_crowd_of_sources() {
    let sampling = Sampling::real(16e3).unwrap().with_band(200.0, 4000.0).unwrap();
    let errors = slepbeam_sim::ArrayErrors::default().with_gain_db(1.0).with_phase_deg(3.0);
    for (seed, (microphones, diffuse_db)) in (0..).zip([(8, 0.0), (12, -10.0), (16, 5.0)]) {
        let room = Room { sampling, ..Room::new(microphones) };
        let built = errors.draw(&room.array, &mut slepbeam_sim::Trial::new(seed, 0)).unwrap();
        let scene = Scene::imperfect(&built, sampling, 3.0)
            .with_source(wanted())
            .with_diffuse_noise(&room.array, 343.0, diffuse_db)
            .with_noise_db(-30.0);
        let plan = room.builder().interferers(Interferers::Auto).build().unwrap();
        let estimate = &room.score(&plan, &scene).1.estimates[0];
        assert!(estimate.interferers.is_empty(), "{estimate:?}");
        assert!(degrees_between(&estimate.fit.point, &towards(33.0, 44.0)) < 2.0, "{estimate:?}");
    }
}
