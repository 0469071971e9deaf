//! MVDR, and the two robust Capon beamformers.
//!
//! RCB is from Li, Stoica and Wang, "On robust Capon beamforming and diagonal loading" (2003), and
//! DCRCB from their "Doubly constrained robust Capon beamformer" (2004), as the paper cites them.
//!
//! Each robust one finds the steering vector `a` near the presumed `a₀` that minimizes `aᴴ R⁻¹ a`.
//! Along the eigenvectors of `R`, with `z = Uᴴ a₀` and eigenvalues `γ` scaled to a largest of 1:
//!
//! ```text
//! RCB     a ∝ z xγ / (1 + xγ)      where |a - a₀|² = ε before a is scaled
//! DCRCB   a ∝ z / (1/γ - 1 + x)    where Re a₀ᴴ a = |a₀|² - ε/2 once |a| = |a₀|
//! ```
//!
//! Both conditions are monotonic in `x > 0`, and every degenerate case is a limit of `x`.

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Sector, Wavefront};

use crate::beam::{energy, inner, scaled};
use crate::covariance::Modes;
use crate::error::non_negative;
use crate::{Beam, Covariance, Error, steering_vector};

/// Sets MVDR's loading so that what it cancels of the source costs about half a decibel.
const LOADING_FACTOR: f64 = 3.0;

/// The limits of a default `ε`, as shares of `|a₀|²`. The lower leaves room for the error of a
/// sample covariance; at 1, RCB's ball would hold the zero vector.
const EPSILON_SHARES: (f64, f64) = (0.1, 0.9);

impl Covariance {
    /// The minimum-variance beam that passes `steering` at unit gain.
    ///
    /// A covariance of few snapshots lets MVDR cancel the source with the noise that happens to
    /// resemble it. So the automatic loading here also grows with the source's eigenvalue `λ`:
    /// `σ² + 3 sqrt(σ² λ (M/N) (1 + M/N)) + mismatch λ`.
    ///
    /// # Errors
    /// If the steering vector has the wrong length, or is zero or not finite.
    pub fn mvdr(&self, steering: &[Complex64]) -> Result<Beam, Error> {
        let modes = self.resolve(steering)?;
        if let Some(loading) = self.given_loading {
            return Ok(modes.beam(loading));
        }
        let (noise, aspect_ratio) = (self.noise_level(), self.sensors() as f64 / self.snapshots);
        let loaded = |seen: f64| {
            let source = (seen - noise).max(0.0);
            let cross_term = noise.sqrt() * (source * aspect_ratio * (1.0 + aspect_ratio)).sqrt();
            modes.beam(noise + LOADING_FACTOR * cross_term + self.mismatch * source)
        };
        // A plain beam also sees interferers; the first adaptive one does not.
        Ok(loaded(loaded(modes.rayleigh_quotient()).power * energy(steering)))
    }

    /// The robust Capon beamformer: `|a - a₀|² ≤ ε`, after which `a` takes the norm of `a₀`.
    ///
    /// From `ε = |a₀|²` up the ball holds 0, and the beam stays at its limit `a ∝ R a₀`.
    ///
    /// # Errors
    /// As [`Self::mvdr`], or if `epsilon` is negative or not finite.
    pub fn rcb(&self, presumed: &[Complex64], epsilon: f64) -> Result<Beam, Error> {
        non_negative("epsilon", epsilon)?;
        let modes = self.resolve(presumed)?;
        let levels = modes.levels(self.loading());
        let x = threshold(|x| {
            let misses =
                modes.parts.iter().zip(&levels).map(|(z, g)| z.norm_sqr() / (1.0 + x * g).powi(2));
            misses.sum::<f64>() <= epsilon
        });
        Ok(self.reshaped(modes, levels.iter().map(|g| x * g / (1.0 + x * g))))
    }

    /// The doubly constrained robust Capon beamformer: `|a - a₀|² ≤ ε` and `|a| = |a₀|`.
    ///
    /// Where the principal eigenvector meets both, it is the answer, in phase with `a₀`.
    ///
    /// # Errors
    /// As [`Self::rcb`].
    pub fn dcrcb(&self, presumed: &[Complex64], epsilon: f64) -> Result<Beam, Error> {
        non_negative("epsilon", epsilon)?;
        let mut modes = self.resolve(presumed)?;
        let norm = energy(presumed).sqrt();
        // Where a₀ is orthogonal to the principal eigenvector, the answer still has a part along it.
        if modes.parts[0].norm() < 1e-12 * norm {
            modes.parts[0] = (1e-12 * norm).into();
        }
        let gaps: Vec<_> = modes.levels(self.loading()).iter().map(|g| (1.0 - g) / g).collect();
        let x = threshold(|x| {
            let (mut along, mut squared) = (0.0, 0.0);
            for (z, gap) in modes.parts.iter().zip(&gaps) {
                let factor = x / (gap + x);
                along += z.norm_sqr() * factor;
                squared += z.norm_sqr() * factor * factor;
            }
            epsilon > 0.0 && along / squared.sqrt() >= norm - epsilon / (2.0 * norm)
        });
        Ok(self.reshaped(modes, gaps.iter().map(|gap| x / (gap + x))))
    }

    /// The beam of a vector whose parts are each scaled by a factor, and whose norm is kept.
    fn reshaped(&self, mut modes: Modes<'_>, factors: impl Iterator<Item = f64>) -> Beam {
        let parts: Vec<_> = modes.parts.iter().zip(factors).map(|(z, factor)| z * factor).collect();
        modes.parts = scaled(&parts, (energy(&modes.parts) / energy(&parts)).sqrt());
        modes.beam(self.loading())
    }
}

/// The least `x` from 1e-28 to 1e28 that passes a monotonic test, by halving its logarithm.
fn threshold(passes: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (1e-28_f64, 1e28);
    for _ in 0..56 {
        let middle = (low * high).sqrt();
        *if passes(middle) { &mut high } else { &mut low } = middle;
    }
    high
}

/// An `ε` for RCB and DCRCB that covers a sector from its midpoint, at a frequency that includes
/// the carrier: the largest `2 (|a₀|² - |a₀ᴴ a(θ)|)`, kept within 0.1 to 0.9 of `|a₀|²`.
///
/// # Errors
/// If the sector has another number of parameters than the model.
pub fn default_epsilon(
    model: &dyn DelayModel,
    sector: &Sector,
    frequency_hz: f64,
) -> Result<f64, Error> {
    let (expected, actual) = (model.parameters(), sector.spans().len());
    if expected != actual {
        return Err(slepbeam_geometry::Error::ParameterCount { expected, actual }.into());
    }
    let steering = |point| steering_vector(&Wavefront::of(model, &point), frequency_hz);
    let presumed = steering(sector.midpoint());
    let size = energy(&presumed);
    // The limit is reached within the main lobe, so a coarse lattice finds the largest.
    let correlations =
        sector.lattice(if sector.free_axes().count() > 2 { 3 } else { 5 }).map(|point| {
            let other = steering(point);
            inner(&presumed, &other).norm() / (size * energy(&other)).sqrt()
        });
    Ok(size
        * (2.0 - 2.0 * correlations.fold(1.0, f64::min)).clamp(EPSILON_SHARES.0, EPSILON_SHARES.1))
}
