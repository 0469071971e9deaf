//! Plane waves and noise at 20 Hz, for a band of 0.5 to 3 Hz and windows of 10 s.

use std::f64::consts::TAU;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use slepbeam_detect::{Array, Builder, Plan, Region, Samples, Sampling, Wave, Window};

pub(crate) const RATE: f64 = 20.0;
pub(crate) const ALL_ROUND: (f64, f64) = (-180.0, 180.0);

pub(crate) struct Scene {
    pub(crate) array: Array,
    pub(crate) samples: Vec<f64>,
    pub(crate) rng: ChaCha8Rng,
}

impl Scene {
    /// White noise of unit variance.
    pub(crate) fn new(array: Array, seconds: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(array.sensors() as u64);
        let count = seconds * RATE as usize * array.sensors();
        Self { samples: (0..count).map(|_| rng.sample(StandardNormal)).collect(), array, rng }
    }

    /// Changes each sample, given its time and its channel.
    pub(crate) fn change(&mut self, mut change: impl FnMut(f64, usize, f64) -> f64) {
        let sensors = self.array.sensors();
        for (index, sample) in self.samples.iter_mut().enumerate() {
            *sample = change((index / sensors) as f64 / RATE, index % sensors, *sample);
        }
    }

    /// Adds a wave of this RMS: 80 tones across the band, with exact delays.
    pub(crate) fn add(&mut self, seconds: Range<f64>, azimuth_deg: f64, speed: f64, rms: f64) {
        let tones: Vec<(f64, f64)> =
            (0..80).map(|_| (self.rng.random_range(0.5..3.0), self.rng.random())).collect();
        let (sin, cos) = azimuth_deg.to_radians().sin_cos();
        let positions = self.array.positions_m().to_vec();
        self.change(|time, channel, sample| {
            let t = time + (positions[channel][0] * cos + positions[channel][1] * sin) / speed;
            let wave = tones.iter().map(|(hz, phase)| (TAU * (hz * t + phase)).sin());
            if seconds.contains(&t) {
                sample + wave.sum::<f64>() * rms / 40_f64.sqrt()
            } else {
                sample
            }
        });
    }

    pub(crate) fn builder(&self, region: Region) -> Builder {
        let sampling = Sampling::real(RATE).unwrap().with_band(0.5, 3.0).unwrap();
        Plan::builder(Arc::new(Wave::new(&self.array)), region.sector().unwrap(), sampling, 10.0)
            .surroundings(region.surroundings(&self.array).sector().unwrap())
    }

    pub(crate) fn windows(&self, plan: &Plan) -> Vec<Window> {
        let (recording, mut windows) =
            (Samples::new(&self.samples, self.array.sensors()).unwrap(), Vec::new());
        let mut take = |window| {
            windows.push(window);
            ControlFlow::Continue(())
        };
        plan.scan(&recording, 0..u64::MAX, &mut take).unwrap();
        windows
    }
}
