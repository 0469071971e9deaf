//! The crate as its users see it, on seeded scenes with exact delays.

mod accuracy;
mod doubt;
mod pieces;
mod refusals;
mod rooms;
mod scenes;

use std::sync::Arc;

use slepbeam_geometry::{Array, Direction, Place, Point, Region, Wave};
use slepbeam_signal::{Recording, Sample, Samples, Sampling};
use slepbeam_sim::{Scene, Simulation, Source, band_snr_db, to_db};
use slepbeam_stream::{Job, Method, Outcome, Plan, PlanBuilder};

const METHODS: [Method; 7] = [
    Method::Refined,
    Method::Bilinear,
    Method::Slepian,
    Method::Mvdr,
    Method::Rcb,
    Method::Dcrcb,
    Method::MvdrRab,
];

/// An array, a region and a band.
#[derive(Clone)]
struct Room {
    array: Array,
    region: Region,
    sampling: Sampling,
}

/// Gains that are uniform within so many decibels either way.
fn uneven_gains(room: &Room, spread_db: f64, seed: u64) -> Vec<f64> {
    let mut trial = slepbeam_sim::Trial::new(seed, 0);
    let levels =
        Vec::from_iter((0..room.array.sensors()).map(|_| trial.uniform(-spread_db, spread_db)));
    // No method can tell a gain that all sensors share from the source's level.
    let mean = levels.iter().sum::<f64>() / levels.len() as f64;
    levels.iter().map(|level| 10_f64.powf((level - mean) / 20.0)).collect()
}

/// A scene on an array with such gains.
fn uneven(room: &Room, spread_db: f64, seed: u64, duration_s: f64) -> Scene {
    let gains = uneven_gains(room, spread_db, seed);
    let model = slepbeam_geometry::Corrected::new(Box::new(Wave::new(&room.array)), gains);
    Scene::new(Arc::new(model), room.sampling, duration_s).with_seed(seed)
}

/// The wanted source, at 33 degrees of azimuth and 44 of elevation.
fn wanted() -> Source {
    Source::at(towards(33.0, 44.0))
}

fn towards(azimuth_deg: f64, elevation_deg: f64) -> Point {
    Place::new(Direction::from_degrees(azimuth_deg, elevation_deg), 343.0).point()
}

fn degrees_between(a: &Point, b: &Point) -> f64 {
    let [a, b] = [a, b].map(|point| Place::from_point(point).direction().unit_vector());
    (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt().to_degrees()
}

#[allow(clippy::unwrap_used, reason = "these serve the tests")]
impl Room {
    /// A spiral of microphones, looking at 30 ± 10 degrees of azimuth and 40 ± 10 of elevation.
    fn new(microphones: usize) -> Self {
        Self {
            array: Array::spiral(microphones, 0.2).unwrap(),
            region: Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0)),
            sampling: Sampling::real(16e3).unwrap().with_band(500.0, 6000.0).unwrap(),
        }
    }

    fn silence(&self, duration_s: f64) -> Scene {
        Scene::new(Arc::new(Wave::new(&self.array)), self.sampling, duration_s)
    }

    fn scene(&self, duration_s: f64, noise_db: f64) -> Scene {
        self.silence(duration_s).with_source(wanted()).with_noise_db(noise_db)
    }

    fn builder(&self) -> PlanBuilder {
        Plan::builder(
            Arc::new(Wave::new(&self.array)),
            self.region.sector().unwrap(),
            self.sampling,
        )
        .surroundings(self.region.surroundings(&self.array).sector().unwrap())
    }

    fn plan(&self) -> Plan {
        self.builder().build().unwrap()
    }

    /// The SNR of a matched beam on a source of unit power.
    fn ideal_db(&self, noise_db: f64) -> f64 {
        to_db(self.array.sensors() as f64 / self.sampling.band_share()) - noise_db
    }

    /// Runs a plan on a real scene, and scores it within the band.
    fn score(&self, plan: &Plan, scene: &Scene) -> (f64, Outcome) {
        let simulation = scene.build().unwrap();
        let (signal, outcome) =
            run(plan, &simulation.samples::<f32>().unwrap(), simulation.channels());
        (self.snr_db(&simulation, &signal), outcome)
    }

    fn snr_db(&self, simulation: &Simulation, signal: &[f64]) -> f64 {
        band_snr_db(&simulation.truth().samples().unwrap(), signal, &self.sampling, 0.02).unwrap()
    }
}

#[allow(clippy::unwrap_used, reason = "this serves the tests")]
fn run_job<T: Sample>(
    plan: &Plan,
    samples: &[T],
    channels: usize,
    job: Job,
) -> (Vec<f64>, Outcome) {
    let mut signal = Vec::new();
    let outcome = plan.extract(&Samples::new(samples, channels).unwrap(), job, &mut |parts| {
        signal.extend_from_slice(parts);
        Ok(())
    });
    (signal, outcome.unwrap())
}

fn run<T: Sample>(plan: &Plan, samples: &[T], channels: usize) -> (Vec<f64>, Outcome) {
    run_job(plan, samples, channels, Job::new())
}
