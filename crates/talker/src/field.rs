//! What waves and diffuse sound look like to the microphones.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::c64;
use slepbeam_geometry::{DelayModel, Point, Wavefront};

use crate::matrix::Hermitian;

/// The standard deviation of the direction that a class starts with: about 6 degrees.
const CONE_RADIANS: f64 = 0.1;

/// The microphones that are in use, as a delay model of their own.
#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) model: Arc<dyn DelayModel>,
    /// The model's sensors that are in use.
    pub(crate) channels: Vec<usize>,
    /// The time that sound takes between each two of the model's sensors.
    pub(crate) crossings_s: Arc<[f64]>,
}

impl DelayModel for Field {
    fn sensors(&self) -> usize {
        self.channels.len()
    }

    fn parameters(&self) -> usize {
        self.model.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        let mut all = vec![0.0; self.model.sensors()];
        self.model.delays(point, &mut all);
        delays_s.iter_mut().zip(&self.channels).for_each(|(delay, &m)| *delay = all[m]);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        let mut all = vec![1.0; self.model.sensors()];
        self.model.gains(point, &mut all);
        gains.iter_mut().zip(&self.channels).for_each(|(gain, &m)| *gain = all[m]);
    }
}

/// The steering vector `a_m = g_m exp(-j 2π f τ_m)`.
pub(crate) fn steering(wavefront: &Wavefront, hz: f64) -> Vec<c64> {
    let sensors = wavefront.gains().iter().zip(wavefront.delays_s());
    sensors.map(|(&gain, delay)| c64::from_polar(gain, -TAU * hz * delay)).collect()
}

impl Field {
    /// The most phase that a wave can have between two microphones.
    fn phase(&self, i: usize, j: usize, hz: f64) -> f64 {
        TAU * hz * self.crossings_s[self.channels[i] * self.model.sensors() + self.channels[j]]
    }

    /// The coherence of sound that comes equally from all round.
    pub(crate) fn diffuse(&self, hz: f64) -> Hermitian {
        Hermitian::from_lower(self.sensors(), |i, j| match self.phase(i, j, hz) {
            0.0 => c64::ONE,
            phase => (phase.sin() / phase).into(),
        })
    }

    /// The coherence of sound whose direction is Gaussian about each wavefront's.
    pub(crate) fn cones(&self, wavefronts: &[Wavefront], hz: f64) -> Vec<Hermitian> {
        let taper = Hermitian::from_lower(self.sensors(), |i, j| {
            (-0.5 * (CONE_RADIANS * self.phase(i, j, hz)).powi(2)).exp().into()
        });
        let cone = |wavefront| {
            let a = steering(wavefront, hz);
            Hermitian::from_lower(a.len(), |i, j| a[i] * a[j].conj() * taper.at(i, j).re)
        };
        wavefronts.iter().map(cone).collect()
    }
}
