//! Random scenes hold what they say, and their optimum can be reached.

use std::f64::consts::TAU;

use slepbeam_sim::*;

fn scenes() -> impl Iterator<Item = RandomScene> {
    (0..).map(|index| RandomScene::draw(1, index).unwrap())
}

#[test]
fn a_scene_depends_only_on_its_seed_and_index() {
    let [first, again, next, other] = [(1, 3), (1, 3), (1, 4), (2, 3)]
        .map(|(seed, index)| RandomScene::draw(seed, index).unwrap());
    assert!(first == again && first.record() == again.record());
    assert!(first != next && first != other);
}

#[test]
fn every_feature_is_common_and_the_source_stays_in_its_sector() {
    use Feature::*;
    let all: Vec<_> = scenes().take(2000).collect();
    for feature in [Rivals, Echoes, Tones, Pulses, Motion, Flaws, Faults] {
        let count = all.iter().filter(|scene| scene.has(feature)).count();
        assert!((100..1000).contains(&count), "{feature:?}: {count}");
    }
    for scene in all {
        let (region, sensors) = (scene.region(), scene.array().sensors());
        assert!((2..=32).contains(&sensors) && (16..=50_000).contains(&scene.frames()));
        let middle = Direction::from_degrees(region.azimuth_deg().at(0.5), 0.0);
        for end in [0.0, 1.0] {
            let off_deg = scene.direction_at(end).separation_deg(&middle);
            assert!(off_deg < region.azimuth_deg().width() / 2.0, "{scene}");
        }
    }
}

#[test]
fn the_optimum_of_a_clean_scene_has_the_array_gain() {
    let is_whole_band = |scene: &RandomScene| scene.sampling().band_share() == 1.0;
    let clean = scenes().filter(|scene| scene.is_clean() && is_whole_band(scene));
    for scene in clean.filter(|scene| scene.frames() > 10_000).take(8) {
        let expected_db = scene.snr_db() + to_db(scene.array().sensors() as f64);
        assert!((scene.record().optimum_db() - expected_db).abs() < 0.5, "{scene}");
    }
}

#[test]
fn every_optimum_is_finite() {
    for scene in scenes().filter(|scene| scene.frames() < 6000).take(150) {
        let take = scene.record();
        assert!(take.optimum_db().is_finite(), "{scene}");
        assert!(energy(&take.samples::<Complex64>()).is_normal(), "{scene}");
    }
}

/// At a carrier of 400 times the rate, turning each channel is as good as delaying it.
#[test]
fn a_beam_that_follows_a_lone_source_reaches_the_optimum() {
    use Feature::*;
    let is_lone =
        |scene: &RandomScene| ![Rivals, Echoes, Flaws, Faults].iter().any(|&x| scene.has(x));
    let is_narrow =
        |scene: &RandomScene| scene.sampling().carrier_hz() > 1e8 && scene.snr_db() < 15.0;
    for moves in [false, true] {
        let fitting = scenes().filter(|scene| is_lone(scene) && is_narrow(scene));
        let fitting = fitting.filter(|scene| scene.sampling().band_share() == 1.0);
        for scene in fitting.filter(|x| x.has(Motion) == moves && x.frames() > 2000).take(3) {
            let (take, wave) = (scene.record(), Wave::new(scene.array()));
            let mut delays_s = vec![0.0; wave.sensors()];
            let beam = |(n, frame): (usize, &[Complex64])| {
                let direction = scene.direction_at(n as f64 / scene.frames() as f64);
                let place = Place::new(direction, scene.region().speed_m_s().low());
                wave.delays(&place.point(), &mut delays_s);
                let turn = |delay_s| Complex64::cis(TAU * scene.sampling().carrier_hz() * delay_s);
                let sum: Complex64 = frame.iter().zip(&delays_s).map(|(x, &t)| x * turn(t)).sum();
                sum / frame.len() as f64
            };
            let output: Vec<_> =
                take.samples().chunks(wave.sensors()).enumerate().map(beam).collect();
            assert!((snr_db(&take.truth(), &output) - take.optimum_db()).abs() < 0.5, "{scene}");
        }
    }
}
