//! Random streams that depend on nothing but their names.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use slepbeam_geometry::{Point, Sector};

/// What a stream is for. Streams with different purposes are independent.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Trial,
    Source(usize),
    WhiteNoise,
    DiffuseNoise,
}

/// The random numbers of one trial: a ChaCha stream of its own, so that a result depends on
/// neither the order of the trials nor the threads that ran them.
#[derive(Debug, Clone)]
pub struct Trial(ChaCha8Rng);

impl Trial {
    /// Trial number `index` of the experiment with this seed.
    pub fn new(seed: u64, index: u64) -> Self {
        Self::named(seed, Purpose::Trial, index)
    }

    pub(crate) fn named(seed: u64, purpose: Purpose, index: u64) -> Self {
        let label = match purpose {
            Purpose::Trial => 0,
            Purpose::WhiteNoise => 1,
            Purpose::DiffuseNoise => 2,
            Purpose::Source(number) => 4 + number as u64,
        };
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&label.to_le_bytes());
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(index);
        Self(generator)
    }

    /// A number that is uniform between two ends.
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// A number whose logarithm is uniform, between two positive ends.
    pub(crate) fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    /// True with this probability.
    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.uniform(0.0, 1.0) < probability
    }

    /// A whole number that is uniform from 0 to one under `count`.
    pub(crate) fn index(&mut self, count: usize) -> usize {
        self.uniform(0.0, count as f64) as usize
    }

    /// One of the choices, each as likely as the others.
    pub(crate) fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.index(N)]
    }

    /// A standard normal number.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A circular Gaussian number of unit power.
    pub fn complex_normal(&mut self) -> Complex64 {
        Complex64::new(self.normal(), self.normal()) * FRAC_1_SQRT_2
    }

    /// A point that is uniform over a sector's parameters.
    pub fn point_in(&mut self, sector: &Sector) -> Point {
        sector.at(|_| self.uniform(0.0, 1.0))
    }

    /// One sample of white noise of unit power. Real noise has no imaginary part.
    pub(crate) fn noise(&mut self, is_complex: bool) -> Complex64 {
        if is_complex { self.complex_normal() } else { self.normal().into() }
    }
}
