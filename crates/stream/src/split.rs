//! Complex vectors with one entry for each sensor: all real parts, then all imaginary parts.
//!
//! Each half is padded with zeros to whole registers.

use num_complex::Complex64;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{ComplexLanes, LANES, Lanes, dispatch};

/// The length of each half.
pub(crate) fn padded(sensors: usize) -> usize {
    sensors.next_multiple_of(LANES)
}

pub(crate) fn zeros(sensors: usize) -> Vec<f64> {
    vec![0.0; 2 * padded(sensors)]
}

pub(crate) fn get(vector: &[f64], sensor: usize) -> Complex64 {
    Complex64::new(vector[sensor], vector[vector.len() / 2 + sensor])
}

pub(crate) fn set(vector: &mut [f64], sensor: usize, value: Complex64) {
    (vector[sensor], vector[vector.len() / 2 + sensor]) = (value.re, value.im);
}

/// `aᴴ b`.
pub(crate) fn inner(a: &[f64], b: &[f64]) -> Complex64 {
    dispatch!(|simd| {
        let mut sum = ComplexLanes::splat(simd, Complex64::ZERO);
        for at in Lanes::steps(simd, a.len() / 2) {
            sum = sum.plus_conj(ComplexLanes::load(simd, a, at), ComplexLanes::load(simd, b, at));
        }
        sum.sum()
    })
}

/// `aᴴ a`.
pub(crate) fn energy(a: &[f64]) -> f64 {
    inner(a, a).re
}

/// `sum += factor x`.
pub(crate) fn add(sum: &mut [f64], factor: Complex64, x: &[f64]) {
    dispatch!(|simd| {
        let factor = ComplexLanes::splat(simd, factor);
        for at in Lanes::steps(simd, sum.len() / 2) {
            let term = ComplexLanes::load(simd, x, at);
            ComplexLanes::load(simd, sum, at).plus(factor, term).store(sum, at);
        }
    });
}

/// `x *= factors`, entry by entry.
pub(crate) fn multiply(x: &mut [f64], factors: &[f64]) {
    dispatch!(|simd| {
        for at in Lanes::steps(simd, x.len() / 2) {
            (ComplexLanes::load(simd, x, at) * ComplexLanes::load(simd, factors, at)).store(x, at);
        }
    });
}

pub(crate) fn scale(x: &mut [f64], factor: f64) {
    x.iter_mut().for_each(|value| *value *= factor);
}

/// Takes from `x` its part along each of some orthonormal vectors, which lie end to end.
pub(crate) fn project_out(x: &mut [f64], basis: &[f64]) {
    for unit in basis.chunks_exact(x.len()) {
        add(x, -inner(unit, x), unit);
    }
}

/// A wavefront, ready to give its steering vector `a_m(f) = g_m exp(-j 2π f τ_m)`.
#[derive(Debug, Clone)]
pub(crate) struct Front {
    pub(crate) delays_s: Vec<f64>,
    pub(crate) gains: Vec<f64>,
    /// `aᴴ a`, which is the same at every frequency.
    pub(crate) array_gain: f64,
}

impl Front {
    pub(crate) fn new(wavefront: &Wavefront) -> Self {
        let pad = |values: &[f64]| {
            let mut values = values.to_vec();
            values.resize(padded(values.len()), 0.0);
            values
        };
        let (delays_s, gains) = (pad(wavefront.delays_s()), pad(wavefront.gains()));
        Self { delays_s, gains, array_gain: wavefront.array_gain() }
    }

    /// The same delays, with unit gain on every sensor.
    pub(crate) fn phases_only(&self, sensors: usize) -> Self {
        let gains = (0..self.gains.len()).map(|m| f64::from(m < sensors)).collect();
        Self { delays_s: self.delays_s.clone(), gains, array_gain: sensors as f64 }
    }

    /// Writes the steering vector at a frequency, carrier included.
    pub(crate) fn steer(&self, hz: f64, vector: &mut [f64]) {
        dispatch!(|simd| {
            for at in Lanes::steps(simd, self.gains.len()) {
                let turns = Lanes::load(simd, &self.delays_s, at) * Lanes::splat(simd, -hz);
                let ((sin, cos), gain) =
                    (turns.sin_cos_turns(), Lanes::load(simd, &self.gains, at));
                ComplexLanes { re: gain * cos, im: gain * sin }.store(vector, at);
            }
        });
    }

    /// The steering vector at a frequency, carrier included.
    pub(crate) fn at(&self, hz: f64) -> Vec<f64> {
        let mut vector = vec![0.0; 2 * self.gains.len()];
        self.steer(hz, &mut vector);
        vector
    }
}
