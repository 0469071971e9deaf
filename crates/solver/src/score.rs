//! One score of a wavefront: its weights, what they leave, and what a climb needs to know of them.

use slepbeam_forward::tones::{Misfit, Normal, Tones};
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, Float};

use crate::levels::{Extent, Problem};
use crate::source::Source;

/// Below this share of the value, one Newton step is as good as a new score.
pub(crate) const QUADRATIC: f64 = 0.003;

/// The scratch space of one score.
#[derive(Debug)]
pub(crate) struct Room<T = f64> {
    pub(crate) beam: Buffer<T>,
    pub(crate) received: Buffer<T>,
    pub(crate) residual: Buffer<T>,
    pub(crate) normal: Normal<T>,
    /// How each channel fared in the last exact score.
    pub(crate) misfit: Misfit<T>,
}

impl<T: Float> Room<T> {
    pub(crate) fn new(tones: &Tones) -> Self {
        Self {
            beam: tones.vector(),
            received: tones.planes(),
            residual: tones.planes(),
            normal: Normal::new(tones),
            misfit: Misfit::new(tones),
        }
    }

    /// Measures what a source leaves of `planes`, writes its pull, and returns `|R|²`.
    pub(crate) fn measure(
        &mut self,
        tones: &Tones,
        source: &Source<T>,
        planes: &[T],
        pull: &mut [f64],
    ) -> f64 {
        tones.misfit(source.steering.transfer(), &source.weights, planes, &mut self.misfit, pull)
    }

    /// Steers a source and solves for its weights, raising its ridge if rounding demands it.
    pub(crate) fn solve(
        &mut self,
        tones: &Tones,
        wavefront: &Wavefront,
        planes: &[T],
        source: &mut Source<T>,
    ) {
        let Source { steering, weights, ridge, .. } = source;
        tones.steer_and_gather(wavefront, steering, planes, &mut self.beam);
        weights.fill(T::default());
        for _ in 0..8 {
            if tones.solve(steering, *ridge, &self.beam, weights, &mut self.normal) {
                break;
            }
            *ridge *= 100.0;
        }
    }
}

/// `2 Σ_f ω² Re(conj(h_f) x_f) / G`: the energy in one sensor, weighted by its frequencies.
pub(crate) fn stiffness<T: Float>(tones: &Tones, beam: &[T], weights: &[T], extent: Extent) -> f64 {
    let angular = tones.angular_frequencies().iter().cycle();
    let sum: f64 =
        beam.iter().zip(weights).zip(angular).map(|((&h, &x), w)| (h * x).into() * w * w).sum();
    (2.0 * sum.abs() / extent.gain).max(f64::MIN_POSITIVE)
}

/// A gain that one Newton step collects to well within the noise, so that it needs no new score.
pub(crate) fn tolerance(problem: &Problem<'_>, value: f64, residual: f64) -> f64 {
    let noise = problem.likelihood_unit(problem.noise(residual, 0.0));
    // The stiffness is about a tenth too high, since the signal at a block's ends gives way. At a
    // high SNR more of it does.
    let allowance = if value < 1e6 * noise { 8.0 } else { 1.0 };
    (allowance * noise).min(0.025 * problem.share() * residual).min(QUADRATIC * value)
        + problem.rounding()
}
