//! The array and the scenes that most tests use.

use std::sync::Arc;

use slepbeam::{Array, Direction, Sampling};
use slepbeam_geometry::{Place, Wave};
use slepbeam_sim::{Scene, Source};

pub(crate) const SENSORS: usize = 12;

pub(crate) fn array() -> Array {
    Array::spiral(SENSORS, 0.15).unwrap()
}

pub(crate) fn sampling() -> Sampling {
    Sampling::real(8e3).unwrap().with_band(400.0, 3400.0).unwrap()
}

pub(crate) fn source(azimuth: f64) -> Source {
    Source::at(Place::new(Direction::from_degrees(azimuth, 0.0), 343.0).point())
}

pub(crate) fn scene(frames: usize, azimuth: f64) -> Scene {
    let scene = Scene::new(Arc::new(Wave::new(&array())), sampling(), frames as f64 / 8e3);
    scene.with_source(source(azimuth)).with_noise_db(-20.0)
}

/// The samples and the truth.
pub(crate) fn record(scene: &Scene) -> (Vec<f64>, Vec<f64>) {
    let simulation = scene.build().unwrap();
    (simulation.samples().unwrap(), simulation.truth().samples().unwrap())
}
