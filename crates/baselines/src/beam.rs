//! Steering vectors, and the weights that pass one.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_geometry::{Point, Wavefront};
pub(crate) use slepbeam_kernels::inner;
use slepbeam_search::Summit;

/// `a_m = g_m exp(-j 2π f τ_m)`, at a frequency that includes the carrier.
pub fn steering_vector(wavefront: &Wavefront, frequency_hz: f64) -> Vec<Complex64> {
    let paths = wavefront.delays_s().iter().zip(wavefront.gains());
    paths.map(|(delay, &gain)| Complex64::from_polar(gain, -TAU * frequency_hz * delay)).collect()
}

/// The weights `w = R⁻¹ a / (aᴴ R⁻¹ a)`, and the steering vector `a` that they pass at unit gain.
#[derive(Debug, Clone)]
pub struct Beam {
    pub(crate) weights: Vec<Complex64>,
    pub(crate) steering: Vec<Complex64>,
    pub(crate) power: f64,
    pub(crate) nearest: Option<Summit>,
}

impl Beam {
    /// The weights `w`. The output is `wᴴ x`.
    pub fn weights(&self) -> &[Complex64] {
        &self.weights
    }

    /// The steering vector `a` that the method settled on.
    pub fn steering(&self) -> &[Complex64] {
        &self.steering
    }

    /// The output's power `wᴴ R w`, without the loading.
    pub fn power(&self) -> f64 {
        self.power
    }

    /// For MVDR-RAB, the point of the sector whose wave is nearest to [`Self::steering`].
    pub fn point(&self) -> Option<Point> {
        self.nearest.map(|peak| peak.point())
    }

    /// The output `wᴴ x` of one snapshot.
    pub fn apply(&self, snapshot: &[Complex64]) -> Complex64 {
        inner(&self.weights, snapshot)
    }
}

/// `|a|²`.
pub(crate) fn energy(a: &[Complex64]) -> f64 {
    a.iter().map(Complex64::norm_sqr).sum()
}

/// `a` times a number.
pub(crate) fn scaled(a: &[Complex64], factor: impl Into<Complex64>) -> Vec<Complex64> {
    let factor = factor.into();
    a.iter().map(|a| a * factor).collect()
}
