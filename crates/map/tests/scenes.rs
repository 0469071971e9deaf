//! Random scenes whose covariances are known, and what their maps must hold.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use slepbeam_map::{
    Array, ChannelFault, Complex64, Covariances, Emission, Error, Imager, Sheet, Surface,
    is_covariance,
};

const HZ: [f64; 4] = [3650.0, 3900.0, 4150.0, 4400.0];
const SNAPSHOTS: usize = 400;

/// A place in metres, and a mean square at the centroid.
type Point = ([f64; 3], f64);

struct Scene {
    array: Array,
    /// Each is the points that share one signal.
    sources: Vec<Vec<Point>>,
    noise: f64,
    gains: Vec<Complex64>,
    rng: ChaCha8Rng,
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

fn normal(rng: &mut ChaCha8Rng) -> Complex64 {
    Complex64::from_polar(
        (-rng.random_range(1e-12..1.0_f64).ln()).sqrt(),
        rng.random_range(0.0..TAU),
    )
}

impl Scene {
    fn new(seed: u64, noise: f64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let array = Array::spiral(rng.random_range(28..48), 0.4).unwrap();
        Self {
            gains: vec![Complex64::ONE; array.sensors()],
            array,
            sources: Vec::new(),
            noise,
            rng,
        }
    }

    fn with(mut self, points: impl IntoIterator<Item = Point>) -> Self {
        self.sources.extend(points.into_iter().map(|point| vec![point]));
        self
    }

    /// Places on the map that lie two beams apart or more.
    fn places<const N: usize>(&mut self) -> [[f64; 3]; N] {
        let turn = self.rng.random_range(0.0..TAU);
        std::array::from_fn(|i| {
            let at = Complex64::from_polar(
                self.rng.random_range(0.2..0.3),
                turn + TAU * i as f64 / N as f64,
            );
            [at.re, at.im, 1.0]
        })
    }

    fn covariances(&mut self) -> Covariances {
        let (positions, centroid, mut values) =
            (self.array.positions_m(), self.array.centroid_m(), Vec::new());
        for hz in HZ {
            let heard = |m: usize, &(at, power): &Point| {
                let (own, range) = (distance(positions[m], at), distance(centroid, at));
                Complex64::from_polar(power.sqrt() * range / own, -TAU * hz * (own - range) / 343.0)
            };
            let (size, count) = (positions.len(), self.sources.len());
            let steering = Mat::from_fn(size, count, |m, i| {
                self.sources[i].iter().map(|x| heard(m, x)).sum::<Complex64>()
            });
            let x = steering * Mat::from_fn(count, SNAPSHOTS, |_, _| normal(&mut self.rng));
            let x = Mat::from_fn(size, SNAPSHOTS, |m, j| {
                self.gains[m] * (x[(m, j)] + self.noise.sqrt() * normal(&mut self.rng))
            });
            let sum = &x * x.adjoint();
            values.extend(
                (0..size * size).map(|i| sum[(i / size, i % size)] / (SNAPSHOTS * HZ.len()) as f64),
            );
        }
        Covariances::new(&values, &HZ, SNAPSHOTS as f64).unwrap()
    }

    fn imager(&self) -> Imager {
        Imager::new(&self.array, Surface::plane((-0.4, 0.4), (-0.4, 0.4), 1.0, 343.0)).unwrap()
    }

    fn map(&mut self, step_m: f64) -> Drawn {
        let (imager, band) = (self.imager(), self.covariances());
        let mut survey = imager.survey(&[band], &mut |_| ControlFlow::Continue(())).unwrap();
        let (sheet, emission) =
            (imager.sheet(Some(step_m), HZ[3]).unwrap(), survey.bands.remove(0));
        Drawn { power: emission.map(&sheet), sheet, emission, faults: survey.faults }
    }
}

struct Drawn {
    sheet: Sheet,
    power: Vec<f64>,
    emission: Emission,
    faults: Vec<(usize, ChannelFault)>,
}

impl Drawn {
    fn sum(&self, is_inside: impl Fn([f64; 3]) -> bool) -> f64 {
        let [(_, xs), (_, ys)] = &self.sheet.axes;
        let places = ys.iter().flat_map(|&y| xs.iter().map(move |&x| [x, y, 1.0]));
        places.zip(&self.power).filter(|(at, _)| is_inside(*at)).map(|(_, power)| power).sum()
    }

    /// Each point has its level within 4 cm, and all else is 17 dB under the first.
    fn assert_holds(&self, points: &[Point], slack_db: f64, seed: u64) {
        for &(place, power) in points {
            let error_db = 10.0 * (self.sum(|at| distance(at, place) < 0.04) / power).log10();
            assert!(error_db.abs() < slack_db, "seed {seed}: {power} is {error_db} dB off");
        }
        let stray = self.sum(|at| points.iter().all(|point| distance(at, point.0) > 0.08));
        assert!(stray < 0.02 * points[0].1, "seed {seed}: {stray} strays");
    }
}

#[test]
fn points_keep_their_levels_under_louder_noise_and_far_under_each_other() {
    for (seed, (noise, powers)) in
        (0..8).zip([(2.0, [1.0, 0.25, 0.06]), (1e-4, [1.0, 1.0, 0.003])].into_iter().cycle())
    {
        let mut scene = Scene::new(seed, noise);
        let points = Vec::from_iter(scene.places::<3>().into_iter().zip(powers));
        let drawn = scene.with(points.clone()).map(0.01);
        drawn.assert_holds(&points, 0.7, seed);
        assert!(
            drawn.faults.is_empty() && drawn.emission.sources.iter().all(|x| x.extent.is_none())
        );
    }
}

#[test]
fn a_step_far_wider_than_the_beam_loses_nothing() {
    let mut scene = Scene::new(1, 1.0);
    let points = scene.places::<3>().map(|place| (place, 1.0));
    assert!((scene.with(points).map(0.3).sum(|_| true) - 3.0).abs() < 0.2);
}

#[test]
fn noise_alone_leaves_the_map_empty() {
    assert!((0..8).all(|seed| Scene::new(seed, 1.0).map(0.02).sum(|_| true) == 0.0));
}

#[test]
fn coherent_sources_are_each_drawn() {
    for seed in 0..4 {
        let mut scene = Scene::new(seed, 0.1);
        let points = scene.places::<2>().map(|place| (place, 1.0));
        scene.sources.push(points.to_vec());
        scene.map(0.01).assert_holds(&points, 0.7, seed);
    }
}

#[test]
fn a_louder_source_off_the_map_leaves_no_ghost() {
    for (seed, foreign) in (0..6).zip([[0.9, 0.3, 1.0], [-15.0, 9.0, 8.0]].into_iter().cycle()) {
        let mut scene = Scene::new(seed, 0.1);
        let points = Vec::from_iter(scene.places::<2>().into_iter().zip([1.0, 0.3]));
        scene
            .with(points.clone())
            .with([(foreign, 30.0)])
            .map(0.01)
            .assert_holds(&points, 1.0, seed);
    }
}

#[test]
fn a_line_is_one_even_source_and_a_resolved_row_is_not() {
    for (seed, noise) in (0..6).zip([1e-3, 0.1, 3.0].into_iter().cycle()) {
        let mut scene = Scene::new(seed, noise);
        let along = Complex64::cis(scene.rng.random_range(0.0..TAU));
        let at = |metres: f64| [metres * along.re, metres * along.im, 1.0];
        let drawn =
            scene.with((0..50).map(|i| (at(f64::from(i) / 100.0 - 0.245), 0.02))).map(0.005);
        let length_m = drawn.emission.sources[0].extent.unwrap().metres.unwrap();
        assert!((length_m - 0.5).abs() < 0.03, "seed {seed}: {length_m}");
        for fifth in 0..5 {
            let offset = |[x, y, _]: [f64; 3]| {
                Complex64::new(x, y) / along - (f64::from(fifth) / 10.0 - 0.2)
            };
            let power = drawn.sum(|at| offset(at).re.abs() < 0.05 && offset(at).im.abs() < 0.03);
            assert!(
                (10.0 * (power / 0.2).log10()).abs() < 1.5,
                "seed {seed}: fifth {fifth} has {power}"
            );
        }
        let row = [-0.24, -0.08, 0.08, 0.24].map(|metres| (at(metres), 1.0));
        let drawn = Scene::new(seed, noise).with(row).map(0.01);
        drawn.assert_holds(&row, 0.7, seed);
        assert!(drawn.emission.sources.iter().all(|source| source.extent.is_none()));
    }
}

#[test]
fn a_point_on_a_bright_smooth_background_keeps_its_place() {
    for seed in 0..4 {
        let scene = Scene::new(seed, 1.0);
        // A sunflower whose points thin out as a Gaussian does.
        let spot = |i: i32| {
            Complex64::from_polar(
                0.2 * (-((f64::from(i) + 0.5) / 600.0).ln()).sqrt(),
                2.39996 * f64::from(i),
            )
        };
        let blob = (0..600).map(spot).map(|at| ([at.re, at.im, 1.0], 20.0 / 600.0));
        let drawn = scene.with(blob).with([([0.1, -0.05, 1.0], 2.0)]).map(0.01);
        let point = drawn.emission.sources.iter().find(|source| source.extent.is_none()).unwrap();
        let [x, y] = drawn.sheet.coordinates(&point.place.point()).unwrap();
        assert!(
            (x - 0.1).hypot(y + 0.05) < 0.015 && (point.power - 2.0).abs() < 0.7,
            "seed {seed}: {x}, {y}, {}",
            point.power
        );
        assert!(
            (drawn.sum(|_| true) / 22.0 - 1.0).abs() < 0.25,
            "seed {seed}: {}",
            drawn.sum(|_| true)
        );
    }
}

#[test]
fn faults_are_repaired_though_every_source_is_far_under_the_noise() {
    for seed in 0..4 {
        let mut scene = Scene::new(seed, 10.0);
        (scene.gains[3], scene.gains[11]) = (-Complex64::ONE, Complex64::ZERO);
        let points = scene.places::<2>().map(|place| (place, 1.0));
        let drawn = scene.with(points).map(0.01);
        assert_eq!(drawn.faults, [(3, ChannelFault::Inverted), (11, ChannelFault::Dead)]);
        drawn.assert_holds(&points, 0.7, seed);
    }
}

#[test]
fn the_plain_beam_peaks_at_a_lone_source_s_level() {
    let mut scene = Scene::new(1, 3.0).with([([0.2, -0.1, 1.0], 2.0)]);
    let (imager, band) = (scene.imager(), scene.covariances());
    let power = imager.plain_map(&imager.sheet(Some(0.02), HZ[3]).unwrap(), &band, &[]).unwrap();
    let peak = 15 * 41 + 30;
    assert!((power[peak] - 2.0).abs() < 0.15 && power.iter().all(|&cell| cell <= power[peak]));
    assert!(power[peak + 2] > 0.3 * power[peak]);
}

#[test]
fn what_is_no_covariance_is_refused_with_the_cause() {
    let matrix = |[upper, lower]: [f64; 2]| [2.0, upper, lower, 2.0].map(Complex64::from);
    let message =
        |values: &[Complex64], hz| Covariances::new(values, &[hz], 9.0).unwrap_err().to_string();
    assert!(message(&matrix([1.0, 0.0]), 1.0).contains("one triangle"));
    assert!(message(&matrix([1.0, -1.0]), 1.0).contains("not Hermitian"));
    assert!(message(&matrix([f64::NAN, 1.0]), 1.0).contains("not finite"));
    assert!(message(&matrix([1.0, 1.0]), 0.0).contains("frequency"));
    assert!(message(&matrix([1.0, 1.0])[1..], 1.0).contains("square"));
    assert!(is_covariance(&matrix([1.0, 1.0])));
    assert!([[2.0, 2.0], [3.0, 3.0], [1.0, 0.5]].iter().all(|&x| !is_covariance(&matrix(x))));

    let (scene, band) =
        (Scene::new(1, 1.0), Covariances::new(&matrix([1.0, 1.0]), &[1.0], 9.0).unwrap());
    let refusal = scene.imager().survey(&[band], &mut |_| ControlFlow::Continue(()));
    assert!(matches!(refusal, Err(Error::Channels { channels: 2, .. })));
}
