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

use crate::cells::{Outer, combined};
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

/// One class's nearness and likelihood.
fn scored(shape: &Hermitian, outer: &Outer) -> (Vec<f32>, Vec<f32>) {
    let (size, (inverse, log_determinant)) = (shape.size(), shape.inverse());
    // No form is below the inverse of the trace, but that of a silent cell.
    let least = (1.0 / size as f64) as f32;
    let mut nearness = outer.forms(&inverse);
    nearness.iter_mut().for_each(|form| *form = 1.0 / if *form > least { *form } else { least });
    let shrink = (-log_determinant / size as f64).exp() as f32;
    let mut likelihoods = vec![1.0; nearness.len()];
    for _ in 0..size.min(MOST_EXPONENT) {
        likelihoods.iter_mut().zip(&nearness).for_each(|(product, near)| *product *= near * shrink);
    }
    (nearness, likelihoods)
}

impl Mixture {
    /// From a [normalised](Hermitian::normalised) shape for each class.
    pub(crate) fn new(shapes: &[Hermitian], outer: &Outer) -> Self {
        let (nearness, likelihoods) = shapes.iter().map(|shape| scored(shape, outer)).unzip();
        Self { nearness, likelihoods }
    }

    /// The expectation step: each class's share `γ` of each cell.
    pub(crate) fn shares(&self, priors: &ByClass) -> ByClass {
        let joint = |(likelihoods, priors): (&Vec<f32>, &Vec<f32>)| {
            combined(likelihoods, priors, |a, b| a * b)
        };
        let mut shares: ByClass = self.likelihoods.iter().zip(priors).map(joint).collect();
        let mut sums = vec![1e-30_f32; shares[0].len()];
        for share in &shares {
            sums.iter_mut().zip(share).for_each(|(sum, share)| *sum += share);
        }
        sums.iter_mut().for_each(|sum| *sum = 1.0 / *sum);
        for share in &mut shares {
            // The floor keeps later products from being subnormal, which is slow.
            share.iter_mut().zip(&sums).for_each(|(share, sum)| *share = *share * sum + 1e-9);
        }
        shares
    }

    /// One round of expectation and maximization.
    pub(crate) fn learn(&mut self, outer: &Outer, priors: &ByClass) {
        slepbeam_watch::checkpoint();
        let shares = self.shares(priors);
        for (class, shares) in shares.iter().enumerate().take(priors.len() - 1) {
            let weights = combined(shares, &self.nearness[class], |a, b| a * b);
            let shape = outer.covariance(&weights).normalised(LOADING);
            (self.nearness[class], self.likelihoods[class]) = scored(&shape, outer);
        }
    }
}
