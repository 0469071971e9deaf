//! The cross-spectral matrices with the sources that are already known projected out.
//!
//! ```text
//! b_k = (I - Q_k Q_kᴴ) a(f_k, θ)        Q_k spans the other sources' steering vectors
//! B_k = b_kᴴ R_k b_k / b_kᴴ b_k         the energy that a source at θ adds to their fit
//! ```

use std::f64::consts::TAU;

use rayon::prelude::*;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::Score;

use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::DEPENDENT;
use crate::dsp::split;
use crate::dsp::steering::SteeringVectors;

/// The grid points that are scored while a bin's covariance is in the cache.
const SCAN_CHUNK: usize = 32;

#[derive(Debug, Default)]
pub(crate) struct ResidualBin {
    /// The columns of `Q`, end to end.
    pub(crate) basis: Vec<f64>,
    /// The columns of `R Q`.
    pub(crate) images: Vec<f64>,
    pub(crate) energy: f64,
    /// The energy that misalignment and rounding may have left of the other sources.
    pub(crate) floor: f64,
}

#[derive(Debug)]
pub(crate) struct Residual<'a> {
    pub(crate) spectra: &'a CorrectedSpectra<'a>,
    pub(crate) bins: Vec<ResidualBin>,
    /// The sensors in use, less the other sources.
    pub(crate) dimensions: f64,
}

/// A source in one bin.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Level {
    /// `B`, which is signal and noise.
    pub(crate) beam: f64,
    /// The mean energy of the dimensions that no source explains.
    pub(crate) noise: f64,
    /// `bᴴ b`: what is left of the array gain beside the other sources.
    pub(crate) gain: f64,
}

impl Level {
    /// The energy of the source at unit gain. Noise may make it negative.
    pub(crate) fn signal(&self) -> f64 {
        if self.gain > 0.0 { (self.beam - self.noise) / self.gain } else { 0.0 }
    }
}

impl<'a> Residual<'a> {
    /// What is left beside sources at these points.
    pub(crate) fn project_out(spectra: &'a CorrectedSpectra<'a>, others: &[Point]) -> Self {
        let wavefronts: Vec<SteeringVectors> =
            others.iter().map(|point| spectra.steering(point)).collect();
        let mismatches: Vec<f64> =
            others.iter().map(|x| spectra.mismatch(x, &spectra.alignment)).collect();
        let bins = spectra.per_bin(|k| {
            let mut bin = ResidualBin { energy: spectra.energy[k], ..ResidualBin::default() };
            bin.floor = spectra.matrices.rounding * spectra.energy[k];
            for (steering, mismatch) in wavefronts.iter().zip(&mismatches) {
                let mut unit = steering.at(spectra.hz[k]);
                split::project_out(&mut unit, &bin.basis);
                let norm = split::energy(&unit);
                if norm > DEPENDENT * steering.array_gain {
                    split::scale(&mut unit, norm.sqrt().recip());
                    let image = spectra.apply(k, &unit);
                    let explained = split::inner(&unit, &image).re;
                    bin.energy -= explained;
                    let missed = mismatch + spectra.mirrored(k);
                    bin.floor += missed * explained * steering.array_gain / norm;
                    bin.basis.extend(unit);
                    bin.images.extend(image);
                }
            }
            bin.energy = bin.energy.max(0.0);
            bin
        });
        Self { spectra, bins, dimensions: (spectra.sensors - others.len() as f64).max(1.0) }
    }

    /// Writes `b`, and returns `bᴴ b`; or `None` if the other sources hide this one.
    pub(crate) fn steer(&self, k: usize, steering: &SteeringVectors, b: &mut [f64]) -> Option<f64> {
        steering.steer(self.spectra.hz[k], b);
        let basis = &self.bins[k].basis;
        split::project_out(b, basis);
        let gain = if basis.is_empty() { steering.array_gain } else { split::energy(b) };
        (gain > DEPENDENT * steering.array_gain).then_some(gain)
    }

    pub(crate) fn zeros(&self) -> Vec<f64> {
        split::zeros(self.spectra.mask.len())
    }

    /// A source at a point, in each bin.
    pub(crate) fn levels(&self, point: &Point) -> Vec<Level> {
        let (spectra, steering) = (self.spectra, self.spectra.steering(point));
        spectra.per_bin(|k| {
            let mut b = self.zeros();
            let gain = self.steer(k, &steering, &mut b).unwrap_or(0.0);
            let beam =
                if gain > 0.0 { spectra.matrices.energy(k, &b).max(0.0) / gain } else { 0.0 };
            let rest =
                (self.bins[k].energy - beam).max(spectra.matrices.rounding * spectra.energy[k]);
            Level { beam, noise: rest / (self.dimensions - 1.0).max(1.0), gain }
        })
    }

    /// For each bin, the share of its energy that is coherent across the array, whatever its
    /// wavefront. It comes from how far `Σ |R_mn|²` exceeds what noise would give.
    pub(crate) fn coherence(&self) -> Vec<f64> {
        let (spectra, dimensions) = (self.spectra, self.dimensions);
        let chance = (dimensions + spectra.segments()) / (dimensions * spectra.segments() + 1.0);
        let coherence = |(bin, squared_norm): (&ResidualBin, &f64)| {
            let vectors = |all| <[f64]>::chunks_exact(all, 2 * spectra.mask.len());
            let within =
                |image| vectors(&bin.basis).map(move |q| split::inner(q, image).norm_sqr());
            let left = squared_norm - 2.0 * vectors(&bin.images).map(split::energy).sum::<f64>()
                + vectors(&bin.images).flat_map(within).sum::<f64>();
            let excess = (left / bin.energy / bin.energy - chance) / (1.0 - chance);
            if excess.is_finite() && chance < 0.999 { excess.clamp(0.0, 1.0).sqrt() } else { 0.0 }
        };
        self.bins.iter().zip(&spectra.squared_norm).map(coherence).collect()
    }

    /// `Σ_k weights_k B_k` at each of `count` points.
    pub(crate) fn scan(
        &self,
        weights: &[f64],
        count: usize,
        point: impl Fn(usize) -> Point + Sync,
    ) -> Vec<f64> {
        let (spectra, mut scores) = (self.spectra, vec![0.0; count]);
        let width = 2 * spectra.mask.len();
        scores.par_chunks_mut(SCAN_CHUNK).enumerate().for_each(|(chunk, scores)| {
            let steering = |offset| spectra.steering(&point(chunk * SCAN_CHUNK + offset));
            let wavefronts: Vec<SteeringVectors> = (0..scores.len()).map(steering).collect();
            let (mut vectors, mut scratch) =
                (slepbeam_kernels::zeros(width * wavefronts.len()), Vec::new());
            for (k, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
                let steered = wavefronts.iter().zip(vectors.chunks_exact_mut(width));
                let gains: Vec<_> =
                    steered.map(|(steering, b)| self.steer(k, steering, b)).collect();
                let energies = spectra.matrices.energies(k, &vectors, &mut scratch);
                for ((score, gain), energy) in scores.iter_mut().zip(gains).zip(energies) {
                    *score += gain.map_or(0.0, |gain| weight * energy / gain);
                }
            }
        });
        scores
    }

    /// `Σ_k weights_k B_k` of one wavefront, and its derivative by each sensor's delay. A gain in
    /// that value below `tolerance` of it, or a hundredth of a likelihood unit, is not worth a step.
    pub(crate) fn score(
        &self,
        weights: &[f64],
        tolerance: f64,
        wavefront: &Wavefront,
        gradient: &mut [f64],
    ) -> Score {
        let (spectra, steering) = (self.spectra, SteeringVectors::new(wavefront));
        let sensors = spectra.mask.len();
        let terms = spectra.per_bin(|k| {
            let (mut b, bin) = (self.zeros(), &self.bins[k]);
            let gain = (weights[k] > 0.0).then(|| self.steer(k, &steering, &mut b))??;
            let mut slope = spectra.matrices.apply(k, &b);
            let beam = split::inner(&b, &slope).re / gain;
            split::project_out(&mut slope, &bin.basis);
            split::add(&mut slope, (-beam).into(), &b);
            let a = if bin.basis.is_empty() { b } else { steering.at(spectra.hz[k]) };
            let (omega, weight) = (TAU * spectra.hz[k], weights[k]);
            // The gradient is the imaginary part of `conj(slope) a`.
            split::scale(&mut slope[sensors..], -1.0);
            split::multiply(&mut slope, &a);
            let signal = (beam - bin.energy / self.dimensions).max(0.01 * beam);
            let hessian = 2.0 * weight * omega * omega * signal / steering.array_gain;
            Some((weight * beam, hessian, 2.0 * weight * omega / gain, slope))
        });
        let (mut value, mut hessian) = (0.0, f64::MIN_POSITIVE);
        for (bin_value, bin_hessian, factor, slope) in terms.into_iter().flatten() {
            (value, hessian) = (value + bin_value, hessian + bin_hessian);
            gradient
                .iter_mut()
                .zip(&slope[sensors..])
                .for_each(|(sum, term)| *sum += factor * term);
        }
        Score::new(value, hessian, (tolerance * value).max(0.01))
    }
}
