//! One score of a wavefront: its amplitudes, what they leave, and what a climb needs to know of
//! them.

use slepbeam_forward::tones::{Misfit, Normal, Tones};
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, Float};

use super::source::Source;
use super::thresholds::UNCHECKED_GAIN;
use crate::problem::{Extent, Problem, raise_ridge_until};

/// The scratch space of one score.
#[derive(Debug)]
pub(crate) struct ScoreScratch<T = f64> {
    pub(crate) beam: Buffer<T>,
    pub(crate) received: Buffer<T>,
    pub(crate) residual: Buffer<T>,
    pub(crate) normal: Normal<T>,
    /// How each channel fared in the last exact score.
    pub(crate) misfit: Misfit<T>,
}

impl<T: Float> ScoreScratch<T> {
    pub(crate) fn new(tones: &Tones) -> Self {
        Self {
            beam: tones.vector(),
            received: tones.spectra(),
            residual: tones.spectra(),
            normal: Normal::new(tones),
            misfit: Misfit::new(tones),
        }
    }

    /// Measures what a source leaves of `spectra`, writes its delay gradient, and returns `|R|²`.
    pub(crate) fn measure(
        &mut self,
        tones: &Tones,
        source: &Source<T>,
        spectra: &[T],
        delay_gradient: &mut [f64],
    ) -> f64 {
        tones.misfit(
            source.steering.transfer(),
            &source.amplitudes,
            spectra,
            &mut self.misfit,
            delay_gradient,
        )
    }

    /// Steers a source and solves for its amplitudes, raising its ridge if rounding demands it.
    /// `slack` is that of [`Tones::factor`].
    pub(crate) fn solve(
        &mut self,
        tones: &Tones,
        wavefront: &Wavefront,
        spectra: &[T],
        slack: f64,
        source: &mut Source<T>,
    ) {
        let Source { steering, amplitudes, ridge, .. } = source;
        tones.steer_and_beamform(wavefront, steering, spectra, &mut self.beam);
        match raise_ridge_until(|factor| {
            tones.factor(steering, factor * *ridge, slack, &mut self.normal)
        }) {
            Some(factor) => {
                *ridge *= factor;
                tones.substitute(&self.beam, amplitudes, &mut self.normal);
            }
            None => amplitudes.fill(T::default()),
        }
    }
}

/// `2 Σ_f ω² Re(conj(h_f) x_f) / G`: the energy in one sensor, weighted by its frequencies.
pub(crate) fn delay_hessian<T: Float>(
    tones: &Tones,
    beam: &[T],
    amplitudes: &[T],
    extent: Extent,
) -> f64 {
    let angular = tones.angular_frequencies().iter().cycle();
    let sum: f64 =
        beam.iter().zip(amplitudes).zip(angular).map(|((&h, &x), w)| (h * x).into() * w * w).sum();
    (2.0 * sum.abs() / extent.gain).max(f64::MIN_POSITIVE)
}

/// A gain that one Newton step collects to well within the noise, so that it needs no new score.
pub(crate) fn tolerance(problem: &Problem<'_>, value: f64, residual: f64) -> f64 {
    let noise = problem.likelihood_unit(problem.noise(residual, 0.0));
    // The delay Hessian is about a tenth too high, since the signal at a block's ends gives way. At
    // a high SNR more of it does.
    let allowance = if value < 1e6 * noise { 8.0 } else { 1.0 };
    (allowance * noise).min(0.025 * problem.share() * residual).min(UNCHECKED_GAIN * value)
        + problem.rounding()
}
