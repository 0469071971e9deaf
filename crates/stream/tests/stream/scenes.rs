//! Interferers, motion, bent wavefronts, diffuse noise and faulty channels.

use slepbeam_search::{ChannelFault, Interferers};
use slepbeam_sim::Fault;

use super::*;

fn jammed(room: &Room) -> Scene {
    with_jammers(room.scene(1.0, -10.0))
}

fn with_jammers(scene: Scene) -> Scene {
    let jammer = |azimuth, elevation| Source::at(towards(azimuth, elevation)).with_level_db(30.0);
    scene.with_source(jammer(130.0, 20.0)).with_source(jammer(-80.0, 50.0))
}

#[test]
fn interferers_are_counted_and_removed() {
    let room = Room::new(16);
    let near = |azimuth: f64| {
        Region::new((azimuth - 9.0, azimuth + 9.0), 343.0).with_elevation((10.0, 60.0))
    };
    let named = room.builder().interferer_in(near(130.0).sector().unwrap());
    let builders = [
        room.builder().interferers(Interferers::Auto),
        room.builder().interferers(Interferers::Count(2)),
        room.builder().interferers(Interferers::Auto).method(Method::Bilinear),
        room.builder().interferers(Interferers::Auto).track(0.25),
        named.clone().interferers(Interferers::Count(1)),
        named.interferer_in(near(-80.0).sector().unwrap()),
    ];
    for (index, builder) in builders.into_iter().enumerate() {
        let (snr, outcome) = room.score(&builder.build().unwrap(), &jammed(&room));
        assert!(snr > room.ideal_db(-10.0) - 1.5 && outcome.faults.is_empty(), "{index}: {snr}");
        for estimate in outcome.estimates {
            assert_eq!(estimate.interferers.len(), 2, "{index}");
            assert!(
                estimate.interferers.iter().all(|fit| (to_db(fit.signal_power) - 30.0).abs() < 0.6)
            );
        }
    }
    assert!(room.score(&room.plan(), &jammed(&room)).0 < 0.0);
}

#[test]
fn the_adaptive_methods_keep_the_source_beside_jammers_that_nobody_mentioned() {
    let room = Room::new(16);
    let jammer = |azimuth, elevation| Source::at(towards(azimuth, elevation)).with_level_db(20.0);
    let scene =
        room.scene(3.0, -10.0).with_source(jammer(130.0, 20.0)).with_source(jammer(-80.0, 50.0));
    for method in [Method::Mvdr, Method::Rcb, Method::Dcrcb] {
        let (snr, outcome) = room.score(&room.builder().method(method).build().unwrap(), &scene);
        let estimate = &outcome.estimates[0];
        assert!(
            crate::degrees_between(&estimate.fit.point, &towards(33.0, 44.0)) < 0.5,
            "{method:?}"
        );
        assert!(snr > 15.0 && estimate.interferers.is_empty(), "{method:?}: {snr}");
        assert!(estimate.misfit.is_none() && !estimate.fit.no_source, "{method:?}: {estimate:?}");
    }
}

#[test]
fn a_search_for_interferers_costs_nothing_where_there_are_none() {
    let room = Room::new(12);
    let plan = room.builder().interferers(Interferers::Auto).build().unwrap();
    for (noise_db, spread_db) in [(0.0, 0.0), (-30.0, 1.0), (-200.0, 0.0)] {
        let scene = uneven(&room, spread_db, 0, 1.0).with_source(wanted()).with_noise_db(noise_db);
        let (snr, outcome) = room.score(&plan, &scene);
        assert!(outcome.estimates[0].interferers.is_empty(), "{noise_db}: {outcome:?}");
        assert!(snr > room.score(&room.plan(), &scene).0.min(50.0) - 0.1);
    }
}

#[test]
fn weak_sources_are_located_beside_strong_ones() {
    let room = Room::new(16);
    let room = Room { region: room.region.surroundings(&room.array), ..room };
    let truth =
        [(towards(-179.0, 20.0), 30.0), (towards(60.0, 88.0), 10.0), (towards(33.0, 44.0), -5.0)];
    let add = |scene: Scene, &(point, level): &(Point, f64)| {
        scene.with_source(Source::at(point).with_level_db(level))
    };
    let noise = room.silence(1.0).with_noise_db(0.0);
    let locate = |scene: &Scene, count| {
        room.plan().locate(&scene.build().unwrap(), Job::new(), count).unwrap().sources
    };
    let scene = truth.iter().fold(noise.clone(), add);
    let found = locate(&scene, None);
    assert_eq!(found.len(), 3);
    for (fit, (point, level)) in found.iter().zip(truth) {
        assert!(degrees_between(&fit.point, &point) < 0.3 && !fit.ambiguous, "{fit:?}");
        assert!((to_db(fit.signal_power) - level).abs() < 0.5, "{fit:?}");
    }
    assert_eq!((locate(&scene, Some(2)).len(), locate(&noise, None).len()), (2, 0));
}

#[test]
fn a_moving_talker_is_followed_and_held_through_pauses() {
    let room =
        Room { region: Region::new((0.0, 80.0), 343.0).with_elevation(30.0), ..Room::new(12) };
    let talker =
        Source::at(towards(10.0, 30.0)).moving_to(towards(40.0, 30.0)).with_pauses(0.45, 0.33);
    let scene = room.silence(3.0).with_source(talker).with_noise_db(-10.0);
    let (snr, outcome) = room.score(&room.builder().track(0.1).build().unwrap(), &scene);
    assert!(snr > room.ideal_db(-10.0) + to_db(0.45 / 0.78) - 1.0, "{snr}");
    let held = outcome.estimates.iter().filter(|estimate| estimate.held).count();
    assert!(outcome.estimates.len() == 30 && (6..=11).contains(&held), "{held}");
    for estimate in outcome.estimates {
        let error = estimate.fit.point[0] - (10.0 + 10.0 * estimate.time_s);
        assert!(error.abs() < if estimate.held { 4.5 } else { 0.8 }, "{estimate:?}");
    }
}

#[test]
fn range_and_speed_are_just_more_axes() {
    let room = Room::new(16);
    let region =
        Region::new((20.0, 40.0), (300.0, 400.0)).with_elevation(40.0).with_range((0.5, 5.0));
    let truth = Place::new(Direction::from_degrees(27.0, 40.0), 330.0).with_range(0.9).point();
    let room = Room { region, ..room };
    let (snr, outcome) = room.score(
        &room.plan(),
        &room.silence(1.0).with_source(Source::at(truth)).with_noise_db(-10.0),
    );
    let fit = outcome.estimates[0].fit;
    assert!(snr > room.ideal_db(-10.0) - 0.4);
    assert!(
        [0, 2, 3].iter().all(|&a| (fit.point[a] - truth[a]).abs() < 4.0 * fit.standard_error[a]),
        "{fit:?}"
    );
}

#[test]
fn bilinear_gathers_a_bent_wavefront_that_refined_cannot() {
    let room = Room {
        array: Array::line(24, 0.04).unwrap(),
        region: Region::new((-30.0, 30.0), 343.0),
        ..Room::new(1)
    };
    let talker =
        Source::at(Place::new(Direction::from_degrees(5.0, 0.0), 343.0).with_range(1.5).point());
    let scene = room.silence(1.0).with_source(talker).with_noise_db(-5.0);
    let [refined, bilinear] = [Method::Refined, Method::Bilinear]
        .map(|method| room.score(&room.builder().method(method).build().unwrap(), &scene).0);
    // One mixture of plane waves serves every frequency, so it follows a sphere only in part.
    assert!(bilinear > refined + 6.0, "{refined} {bilinear}");
}

#[test]
fn adaptive_methods_gain_in_diffuse_noise_and_keep_the_source_of_an_uneven_array() {
    let sampling = Sampling::real(8e3).unwrap().with_band(200.0, 1500.0).unwrap();
    let room = Room { sampling, ..Room::new(12) };
    let diffuse = room.scene(4.0, -20.0).with_diffuse_noise(&room.array, 343.0, 10.0);
    // Uneven amplifiers scale the noise too.
    let (even, amplifiers) = (room.scene(4.0, -10.0).build().unwrap(), uneven_gains(&room, 2.0, 0));
    let mut samples = even.samples::<f64>().unwrap();
    samples.iter_mut().zip(amplifiers.iter().cycle()).for_each(|(x, gain)| *x *= gain);
    let uneven = |plan: &Plan| room.snr_db(&even, &run(plan, &samples, amplifiers.len()).0);
    let plain = [room.score(&room.plan(), &diffuse).0, uneven(&room.plan())];
    for method in [Method::Mvdr, Method::Rcb, Method::Dcrcb] {
        let plan = room.builder().method(method).build().unwrap();
        let gains = [room.score(&plan, &diffuse).0 - plain[0], uneven(&plan) - plain[1]];
        // The robust two give some of their gain for a steering vector that may drift to the noise.
        let least = if method == Method::Mvdr { 1.0 } else { 0.0 };
        assert!(gains[0] > least && gains[1] > -1.5, "{method:?} {gains:?}");
    }
}

#[test]
fn faulty_channels_are_named_and_mended() {
    let room = Room::new(16);
    let faults =
        [(1, Fault::Dead), (4, Fault::Noisy(5.0)), (9, Fault::Inverted), (15, Fault::Deaf)];
    let scene =
        faults.iter().fold(room.scene(1.0, -10.0), |scene, &(m, fault)| scene.with_fault(m, fault));
    for builder in [room.builder(), room.builder().track(0.2), room.builder().method(Method::Mvdr)]
    {
        let (snr, outcome) = room.score(&builder.build().unwrap(), &scene);
        let named: Vec<_> =
            outcome.faults.iter().map(|faulty| (faulty.channel, faulty.fault)).collect();
        use ChannelFault::{Dead, Inverted, Noisy};
        assert_eq!(named, [(1, Dead), (4, Noisy), (9, Inverted), (15, Dead)]);
        assert!(snr > room.ideal_db(-10.0) + to_db(13.0 / 16.0) - 0.8, "{snr}");
    }
    let (snr, outcome) = room.score(&room.builder().mend_channels(false).build().unwrap(), &scene);
    assert!(outcome.faults.is_empty() && snr < 12.0);
}

#[test]
fn healthy_channels_raise_no_alarm() {
    for (seed, microphones) in (0..12).zip([4, 6, 16].into_iter().cycle()) {
        let room = Room::new(microphones);
        let (silence, astray) = (uneven(&room, 3.0, seed, 0.3), Source::at(towards(80.0, 20.0)));
        let heard = silence.clone().with_source(wanted());
        for scene in [
            heard.clone().with_noise_db(10.0),
            heard.clone().with_noise_db(-40.0),
            with_jammers(uneven(&room, 3.0, seed, 1.0).with_source(wanted()).with_noise_db(-10.0)),
            silence.with_source(astray.with_band(900.0, 1100.0)).with_noise_db(-20.0),
        ] {
            let (_, outcome) = room.score(&room.plan(), &scene);
            assert!(outcome.faults.is_empty(), "{seed}: {outcome:?}");
        }
    }
}
