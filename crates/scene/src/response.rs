//! How a source reaches each sensor, errors included.

use faer::c64;
use slepbeam_geometry::{DelayModel, Point, Wavefront};
use slepbeam_kernels::{ComplexLanes, LANES, Lanes, dispatch, norm_sqr};

/// The steering vector of one source: `a_m(f) = g_m exp(-j2πf τ_m)`, with a complex gain `g_m`.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Response {
    pub(crate) gains: Vec<c64>,
    pub(crate) delays_s: Vec<f64>,
}

impl Response {
    /// From each sensor's gain and delay.
    pub fn new(sensors: impl IntoIterator<Item = (c64, f64)>) -> Self {
        let (gains, delays_s) = sensors.into_iter().unzip();
        Self { gains, delays_s }
    }

    /// The response that a delay model gives at a point.
    pub fn of(model: &dyn DelayModel, point: &Point) -> Self {
        let front = Wavefront::of(model, point);
        Self::new(front.gains().iter().zip(front.delays_s()).map(|(&g, &t)| (g.into(), t)))
    }

    /// Each sensor's gain at positive frequencies. A real signal has the conjugate at negative ones.
    pub fn gains(&self) -> &[c64] {
        &self.gains
    }

    /// Each sensor's delay.
    pub fn delays_s(&self) -> &[f64] {
        &self.delays_s
    }

    /// The gains, to change them.
    pub fn gains_mut(&mut self) -> &mut [c64] {
        &mut self.gains
    }

    /// The delays, to change them.
    pub fn delays_s_mut(&mut self) -> &mut [f64] {
        &mut self.delays_s
    }

    /// The steering vector at a frequency, carrier included.
    pub fn at(&self, hz: f64) -> impl Iterator<Item = c64> + '_ {
        let width = self.gains.len().next_multiple_of(LANES);
        let mut turned = vec![0.0; 2 * width];
        turned[..self.delays_s.len()].copy_from_slice(&self.delays_s);
        dispatch!(|simd| for at in Lanes::steps(simd, width) {
            let turns = Lanes::load(simd, &turned, at) * Lanes::splat(simd, -hz);
            let (im, re) = turns.sin_cos_turns();
            ComplexLanes { re, im }.store(&mut turned, at);
        });
        let entry = move |(m, gain): (usize, &c64)| gain * c64::new(turned[m], turned[width + m]);
        self.gains.iter().enumerate().map(entry)
    }

    /// `aᴴ a`.
    pub fn array_gain(&self) -> f64 {
        norm_sqr(&self.gains)
    }

    /// The lower quartile of `|aᴴ b|² / (aᴴa bᴴb)` over some frequencies: 1 if the array cannot tell
    /// the two apart. On a few sensors, grating lobes can raise the mean of two distant waves past a half.
    pub(crate) fn overlap(&self, other: &Self, hz: &[f64]) -> f64 {
        let gains = self.gains.iter().zip(&other.gains).map(|(a, b)| a.conj() * b);
        let apart =
            Self::new(gains.zip(self.delays_s.iter().zip(&other.delays_s).map(|(a, b)| b - a)));
        let shared = |&hz: &f64| apart.at(hz).sum::<c64>().norm_sqr();
        let mut probes: Vec<f64> = hz.iter().step_by(hz.len().div_ceil(16)).map(shared).collect();
        probes.sort_by(f64::total_cmp);
        probes[probes.len() / 4] / (self.array_gain() * other.array_gain())
    }

    /// Takes from a value for each sensor its mean, weighted by the sensors' power gains.
    pub(crate) fn centred(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let values: Vec<f64> = values.collect();
        let sum: f64 = values.iter().zip(&self.gains).map(|(x, g)| x * g.norm_sqr()).sum();
        let mean = sum / self.array_gain();
        values.into_iter().map(|value| value - mean).collect()
    }
}
