//! The steering vectors of a wavefront.

use std::f64::consts::TAU;

use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{ComplexLanes, Lanes, dispatch};
use slepbeam_scene::Response;

use crate::dsp::split;

/// A wavefront, ready to give its steering vector `a_m(f) = g_m exp(j 2π (φ_m - f τ_m))`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SteeringVectors {
    pub(crate) delays_s: Vec<f64>,
    pub(crate) gains: Vec<f64>,
    /// `φ`, in turns. Only a wavefront that was learned has any.
    pub(crate) phases: Vec<f64>,
    /// `aᴴ a`, which is the same at every frequency.
    pub(crate) array_gain: f64,
}

fn pad(mut values: Vec<f64>) -> Vec<f64> {
    values.resize(split::padded(values.len()), 0.0);
    values
}

impl SteeringVectors {
    pub(crate) fn new(wavefront: &Wavefront) -> Self {
        let (delays_s, gains) =
            (pad(wavefront.delays_s().to_vec()), pad(wavefront.gains().to_vec()));
        Self { phases: vec![0.0; gains.len()], delays_s, gains, array_gain: wavefront.array_gain() }
    }

    pub(crate) fn learned(response: &Response) -> Self {
        let polar = response.gains().iter().map(|gain| (gain.norm(), gain.arg() / TAU));
        let (gains, phases) = polar.unzip();
        let [delays_s, gains, phases] = [response.delays_s().to_vec(), gains, phases].map(pad);
        Self { delays_s, gains, phases, array_gain: response.array_gain() }
    }

    /// The same delays and phases, with unit gain on every sensor.
    pub(crate) fn phases_only(&self, sensors: usize) -> Self {
        let gains = (0..self.gains.len()).map(|m| f64::from(m < sensors)).collect();
        Self { gains, array_gain: sensors as f64, ..self.clone() }
    }

    /// The steering vectors whose phases undo these.
    pub(crate) fn conjugate(&self) -> Self {
        let negated = |values: &[f64]| values.iter().map(|x| -x).collect();
        Self { phases: negated(&self.phases), delays_s: negated(&self.delays_s), ..self.clone() }
    }

    /// What each entry is multiplied by when the frequency rises by so much.
    pub(crate) fn step(&self, hz: f64) -> Vec<f64> {
        let size = self.gains.len();
        Self { gains: vec![1.0; size], phases: vec![0.0; size], ..self.clone() }.at(hz)
    }

    /// Writes the steering vector at a frequency, carrier included.
    pub(crate) fn steer(&self, hz: f64, vector: &mut [f64]) {
        dispatch!(|simd| {
            for at in Lanes::steps(simd, self.gains.len()) {
                let delay = Lanes::load(simd, &self.delays_s, at);
                let turns =
                    Lanes::load(simd, &self.phases, at).plus(delay, Lanes::splat(simd, -hz));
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
