//! Scenes and plans that the solver's tests share.

use std::sync::Arc;

use proptest::prelude::ProptestConfig;
use slepbeam_geometry::{Array, Direction, Place, Point, Region, Wave};
use slepbeam_signal::{Complex64, Sampling};
use slepbeam_sim::{Block, BlockScene, Setting, Source, Trial};
use slepbeam_solver::{Builder, Method, Plan};

pub(crate) const LIGHT: f64 = 299_792_458.0;
pub(crate) const METHODS: [Method; 3] = [Method::Refined, Method::Bilinear, Method::KnownAngle];

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

pub(crate) fn paper(setting: &Setting) -> Builder {
    Plan::builder(setting.model(), setting.sector(), setting.sampling(), setting.snapshots())
}

pub(crate) fn radio(azimuth: f64) -> Point {
    Place::new(Direction::from_degrees(azimuth, 0.0), LIGHT).point()
}

pub(crate) fn sound(azimuth: f64, elevation: f64) -> Point {
    Place::new(Direction::from_degrees(azimuth, elevation), 343.0).point()
}

pub(crate) fn real_parts(signal: &[Complex64]) -> Vec<f64> {
    signal.iter().map(|value| value.re).collect()
}

/// Microphones, sampled at 8 kHz in blocks of 48.
pub(crate) struct Room {
    pub(crate) array: Array,
    pub(crate) sampling: Sampling,
}

impl Room {
    pub(crate) fn new(array: Array) -> Self {
        Self { array, sampling: Sampling::real(8e3).unwrap() }
    }

    pub(crate) fn spiral() -> Self {
        Self::new(Array::spiral(16, 0.2).unwrap())
    }

    pub(crate) fn plan(&self, region: Region) -> Builder {
        Plan::builder(
            Arc::new(Wave::new(&self.array)),
            &region.sector().unwrap(),
            self.sampling,
            48,
        )
    }

    pub(crate) fn block(&self, index: u64, sources: &[Source]) -> Block {
        let scene = BlockScene::new(Arc::new(Wave::new(&self.array)), self.sampling, 48).unwrap();
        scene.draw(&mut Trial::new(1, index), sources).unwrap()
    }
}
