//! Delay-and-sum, MVDR and the robust Capon beamformers.
//!
//! - A [`Plan`] runs any [`Method`] on blocks, narrowband or broadband, real or complex.
//! - [`DelayAndSum`] also runs on recordings of any length, and on [`Live`] input.
//! - A [`Covariance`] gives each adaptive method's weights for one narrow band.
//!
//! ```
//! use slepbeam_baselines::{Complex64, Method, Plan};
//! use slepbeam_sim::{Setting, snr_db};
//!
//! // 64 elements, 32 snapshots, and a source somewhere within 30 ± 3 degrees.
//! let scene = Setting::narrowband(3.0)?;
//! let plan = Plan::builder(scene.model(), scene.sector().clone(), scene.sampling(), 32, Method::MvdrRab)
//!     .with_surroundings(scene.region().surroundings(scene.array()).sector()?)
//!     .build()?;
//!
//! let block = scene.trial(1, 0)?;
//! let mut signal = [Complex64::ZERO; 32];
//! let fit = plan.run(&block.noisy(10.0), &mut signal)?;
//! assert!(snr_db(&block.truth(), &signal) > 25.0);
//! assert!((fit.point[0] - block.point()[0]).abs() < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # The Capon family
//!
//! `R` is the sample covariance of `N` snapshots of `M` sensors, and `a₀` the presumed steering
//! vector, with `|a₀|² = M`.
//!
//! Each finds a steering vector `a` and ends with `w = R⁻¹ a / (aᴴ R⁻¹ a)`. All share one
//! eigendecomposition of `R`.
//!
//! | method | `a` minimizes `aᴴ R⁻¹ a` subject to | solved by |
//! |---|---|---|
//! | `mvdr` | `a = a₀`, at the refined direction | the formula |
//! | `rcb` | `‖a - a₀‖² ≤ ε`; then `a` is scaled to `‖a‖² = M` | one scalar root |
//! | `dcrcb` | `‖a - a₀‖² ≤ ε` and `‖a‖² = M` | one scalar root |
//! | `mvdr-rab` | `‖a‖² = M` and `aᴴ C a ≤ Δ₀` | Newton's method on the dual `M λ_min(R⁻¹ + μC) - μΔ₀`, until the duality gap closes |
//!
//! On a block, `rcb` and `dcrcb` take `a₀` at the sector's midpoint. `C` integrates `a(θ) a(θ)ᴴ`
//! over all directions outside the sector, and `Δ₀` is the largest `a(θ)ᴴ C a(θ)` inside it.
//! MVDR-RAB leaves the phase of `a` open. We give it the phase of the most similar wave in the
//! sector, and report that wave's direction.
//!
//! ## Sources
//!
//! These are the references that Singh, DeLude, Davenport and Romberg give. We have not had the
//! articles themselves. The code solves the problems in the table above, and the tests check that
//! its answers are their optima.
//!
//! | method | reference |
//! |---|---|
//! | `rcb` | J. Li, P. Stoica and Z. Wang, "On robust Capon beamforming and diagonal loading", *IEEE Trans. Signal Process.* 51(7), 2003 |
//! | `dcrcb` | the same authors, "Doubly constrained robust Capon beamformer", *IEEE Trans. Signal Process.* 52(9), 2004 |
//! | `mvdr-rab` | A. Khabbazibasmenj, S. Vorobyov and A. Hassanien, "Robust adaptive beamforming based on steering vector estimation with as little as possible prior information", *IEEE Trans. Signal Process.* 60(6), 2012 |
//!
//! ## Defaults
//!
//! | setting | default |
//! |---|---|
//! | `ε` | the largest `2 (M - abs(a₀ᴴ a(θ)))` over the sector, kept within `0.1 M` to `0.9 M` |
//! | loading | the noise power `σ²`, from the eigenvalues that noise alone could give (those under the Marchenko-Pastur edge) |
//! | loading of `mvdr` | `σ² + 3 sqrt(σ² λ (M/N) (1 + M/N)) + δ λ`, where `λ` is `M` times the source's power and `δ` the steering vector's relative error |
//!
//! `mvdr` gets more loading because it cannot adjust `a`. With few snapshots some noise correlates
//! with the source by chance, and the beam would use that to cancel the source. A loading that you
//! give is used unchanged, even if it is 0.
//!
//! ## Degenerate cases
//!
//! | case | result |
//! |---|---|
//! | singular `R` with a loading of 0 | the limit of a vanishing loading |
//! | silence | the plain beam `a₀ / M` |
//! | `ε = 0` | MVDR at `a₀` |
//! | `rcb` with `ε ≥ M`, where the ball holds 0 | the limit `a ∝ R a₀` |
//! | the principal eigenvector is feasible (`dcrcb`, `mvdr-rab`) | that eigenvector |
//! | `a₀` is orthogonal to the principal eigenvector (`dcrcb`) | `a` gets a part along that eigenvector, to make up its norm |
//! | a repeated least eigenvalue at the dual's optimum (`mvdr-rab`) | the blend of eigenvectors that meets `Δ₀` |
//! | the source of a block lies beyond the first null of the beam `a₀`, which would invert the output (`rcb`, `dcrcb`) | if `a` is over 45 degrees out of phase with the most similar wave in the sector, it takes that wave's phase |
//! | the sector fixes a parameter that varies outside it, such as the elevation (`mvdr-rab`) | waves that correlate over 0.95 with one in the sector are left out of `C` |
//!
//! # Broadband blocks
//!
//! A complex block counts as narrowband if its longest delay times its bandwidth is under 0.025.
//! The methods then run exactly as above.
//!
//! Any other block is Fourier transformed and split into sub-bands, whose bins serve as snapshots.
//! There are at most 32 sub-bands. Each needs at least 64 bins and at least `2M`, so a short block
//! stays as one. Within a sub-band the bins are *focused*: their phases are shifted so that a wave
//! from the steered direction has the same steering vector in all of them. Each sub-band has its
//! own covariance and weights.
//!
//! With a band, covariances and reported figures use that band only, and the output passes a filter
//! that is flat over it.
//!
//! # Limits
//!
//! - `rcb`, `dcrcb` and `mvdr-rab` move `a` towards the strongest wave that their constraint
//!   admits. A wide sector or a large `ε` admits part of a strong interferer.
//! - The default `ε` reaches most of the way to the first null of the midpoint's beam. In a wider
//!   sector, `rcb` and `dcrcb` lose a source that lies further out unless `ε` is raised.
//! - The weights come from the snapshots that they filter, so each nulled interferer adds an error
//!   of about `1/N` of the source's power.
//!
//! - Delay-and-sum counts samples outside a block as zeros, so on 32 snapshots its SNR levels off
//!   near 16 dB.

mod beam;
mod block;
mod capon;
mod covariance;
mod das;
mod error;
mod fir;
mod passband;
mod powers;
mod rab;
mod samples;
mod waves;

pub use beam::{Beam, steering_vector};
pub use block::{Method, Plan, PlanBuilder};
pub use capon::default_epsilon;
pub use covariance::Covariance;
pub use das::{DelayAndSum, Live};
pub use error::Error;
pub use rab::SectorConstraint;
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave, Wavefront,
};
pub use slepbeam_search::Fit;
pub use slepbeam_signal::{Complex32, Complex64, ReadError, Recording, Sample, Samples, Sampling};
