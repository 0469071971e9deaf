//! A mixture of complex angular central Gaussians (cACGMM) in one bin.
//!
//! With `z_t` a cell of unit length on `M` channels, class `k` has a *shape* `B_k` and a prior `π_kt`:
//!
//! ```text
//! p(z_t | k) ∝ 1 / (det B_k (z_tᴴ B_k⁻¹ z_t)^M)
//! γ_kt       ∝ π_kt p(z_t | k)                        the class's share of the cell
//! B_k        ∝ Σ_t γ_kt z_t z_tᴴ / (z_tᴴ B_k⁻¹ z_t)
//! ```
//!
//! The first class is the talker's. The last is diffuse sound, and keeps its shape: if it learned,
//! it would take part of the talker.

use slepbeam_kernels::dispatch;

use crate::cells::Outer;
use crate::matrix::Hermitian;

/// The power `M` above is lowered to this. A room fits the model too loosely for more certainty.
const MOST_EXPONENT: usize = 4;

/// What is added to the diagonal of a learned shape, to cover the rounding of its sums.
const LOADING: f64 = 3e-6;

/// A value for each class and segment.
pub(crate) type ByClass = Vec<Vec<f32>>;

/// What the shapes say of each cell.
#[derive(Debug, Clone)]
pub(crate) struct Mixture {
    /// `1 / (zᴴ B⁻¹ z)`.
    nearness: ByClass,
    likelihoods: ByClass,
}

impl Mixture {
    /// From a [normalised](Hermitian::normalised) shape for each class.
    pub(crate) fn new(shapes: &[Hermitian], outer: &Outer) -> Self {
        let (inverses, log_determinants): (Vec<_>, Vec<_>) =
            shapes.iter().map(Hermitian::inverse).unzip();
        let (mut nearness, size) = (outer.forms(&inverses), shapes[0].size());
        let mut likelihoods = nearness.clone();
        // No form is below the inverse of the trace, but that of a silent cell.
        let (least, exponent) = ((1.0 / size as f64) as f32, size.min(MOST_EXPONENT));
        for ((nearness, likelihoods), volume) in
            nearness.iter_mut().zip(&mut likelihoods).zip(log_determinants)
        {
            let shrink = (-volume / size as f64).exp() as f32;
            dispatch!(
                f32,
                |_simd| for (near, likelihood) in nearness.iter_mut().zip(likelihoods) {
                    *near = 1.0 / if *near > least { *near } else { least };
                    let term = |power: usize| if power <= exponent { *near * shrink } else { 1.0 };
                    *likelihood = term(1) * term(2) * term(3) * term(MOST_EXPONENT);
                }
            );
        }
        Self { nearness, likelihoods }
    }

    /// The expectation step: each class's share `γ` of each cell.
    pub(crate) fn shares(&self, priors: &ByClass) -> ByClass {
        let (mut shares, mut sums) = (self.likelihoods.clone(), vec![1e-30_f32; priors[0].len()]);
        dispatch!(f32, |_simd| {
            for (shares, priors) in shares.iter_mut().zip(priors) {
                for ((share, prior), sum) in shares.iter_mut().zip(priors).zip(&mut sums) {
                    *share *= prior;
                    *sum += *share;
                }
            }
            for sum in &mut sums {
                *sum = 1.0 / *sum;
            }
            for shares in &mut shares {
                // The floor keeps later products from being subnormal, which is slow.
                for (share, sum) in shares.iter_mut().zip(&sums) {
                    *share = *share * sum + 1e-9;
                }
            }
        });
        shares
    }

    /// One round of expectation and maximization.
    pub(crate) fn learn(&mut self, outer: &Outer, priors: &ByClass) {
        slepbeam_watch::checkpoint();
        let mut weights = self.shares(priors);
        weights.pop();
        dispatch!(f32, |_simd| for (weights, nearness) in weights.iter_mut().zip(&self.nearness) {
            for (weight, near) in weights.iter_mut().zip(nearness) {
                *weight *= near;
            }
        });
        let shapes =
            Vec::from_iter(outer.covariances(&weights).into_iter().map(|x| x.normalised(LOADING)));
        let Self { nearness, likelihoods } = Self::new(&shapes, outer);
        self.nearness.splice(..shapes.len(), nearness);
        self.likelihoods.splice(..shapes.len(), likelihoods);
    }
}
