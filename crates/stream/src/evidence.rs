//! The moments of a recording as the estimators see them: with faulty channels mended, and with
//! the sources that are already known taken out.
//!
//! ```text
//! b_k = (I - Q_k Q_kᴴ) a(f_k, θ)        Q_k spans the other sources' steering vectors
//! B_k = b_kᴴ R_k b_k / b_kᴴ b_k         the energy that a source at θ adds to their fit
//! ```

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rayon::prelude::*;
use slepbeam_geometry::{DelayModel, Point, Wavefront};
use slepbeam_search::Score;

use crate::moments::Moments;
use crate::plan::Planned;
use crate::split::{self, Front};
use crate::weights;

/// A steering vector lies within the others' span if less than this share of it is left.
const DEPENDENT: f64 = 1e-6;

/// The grid points that are scored while a bin's covariance is in the cache.
const SCAN_CHUNK: usize = 32;

/// The products that are worth handing to another thread.
const TASK_WORK: usize = 1 << 17;

/// A delay model with each sensor's gain multiplied by 1, by -1 to turn it over, or by 0.
#[derive(Debug)]
pub(crate) struct Mended {
    pub(crate) model: Arc<dyn DelayModel>,
    pub(crate) corrections: Vec<f64>,
}

impl Mended {
    pub(crate) fn front(&self, point: &Point) -> Front {
        Front::new(&Wavefront::of(self, point))
    }
}

impl DelayModel for Mended {
    fn sensors(&self) -> usize {
        self.model.sensors()
    }

    fn parameters(&self) -> usize {
        self.model.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.model.delays(point, delays_s);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.model.gains(point, gains);
        gains.iter_mut().zip(&self.corrections).for_each(|(gain, factor)| *gain *= factor);
    }
}

#[derive(Debug)]
pub(crate) struct Evidence<'a> {
    pub(crate) plan: &'a Planned,
    pub(crate) moments: &'a Moments,
    pub(crate) model: Mended,
    /// The wavefront that the segments were aligned to.
    pub(crate) alignment: Point,
    /// 1 for each sensor in use, and 0 for the others and the padding.
    pub(crate) mask: Vec<f64>,
    /// The number of sensors in use.
    pub(crate) sensors: f64,
    /// Each bin's frequency, carrier included.
    pub(crate) hz: Vec<f64>,
    /// Each bin's energy, `tr R`.
    pub(crate) energy: Vec<f64>,
    /// From 1 for a bin that holds its own frequency, to 0 for one that others leaked into.
    pub(crate) trust: Vec<f64>,
    /// Each bin's `Σ |R_mn|²`.
    squared_norm: Vec<f64>,
}

impl<'a> Evidence<'a> {
    pub(crate) fn new(
        plan: &'a Planned,
        moments: &'a Moments,
        alignment: Point,
        corrections: Vec<f64>,
    ) -> Self {
        let mut mask: Vec<f64> = corrections.iter().map(|factor| factor.abs()).collect();
        mask.resize(split::padded(mask.len()), 0.0);
        let mut evidence = Self {
            plan,
            moments,
            model: Mended { model: plan.settings.model.clone(), corrections },
            alignment,
            sensors: mask.iter().sum(),
            mask,
            hz: (0..moments.bins.count).map(|k| moments.bins.hz(plan.sampling(), k)).collect(),
            energy: Vec::new(),
            trust: weights::trust(moments, plan.sampling()),
            squared_norm: Vec::new(),
        };
        let sums = evidence.per_bin(|k| {
            let diagonal = evidence.in_use().map(|m| moments.entry(k, m, m).re);
            (diagonal.sum::<f64>(), moments.squared_norm(k, &evidence.mask))
        });
        (evidence.energy, evidence.squared_norm) = sums.into_iter().unzip();
        evidence
    }

    /// The same moments with other corrections.
    pub(crate) fn mended(&self, corrections: Vec<f64>) -> Self {
        Self::new(self.plan, self.moments, self.alignment, corrections)
    }

    pub(crate) fn in_use(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.mask.len()).filter(|&m| self.mask[m] > 0.0)
    }

    pub(crate) fn segments(&self) -> f64 {
        self.moments.segments as f64
    }

    /// One result for each bin, in order, whatever the threads do.
    pub(crate) fn per_bin<R: Send>(&self, work: impl Fn(usize) -> R + Send + Sync) -> Vec<R> {
        let least = TASK_WORK / self.moments.work().max(1) + 1;
        (0..self.hz.len()).into_par_iter().with_min_len(least).map(work).collect()
    }

    /// `R b` of one bin, at the sensors in use.
    pub(crate) fn apply(&self, k: usize, b: &[f64]) -> Vec<f64> {
        let mut product = self.moments.apply(k, b);
        for half in product.chunks_exact_mut(self.mask.len()) {
            half.iter_mut().zip(&self.mask).for_each(|(value, mask)| *value *= mask);
        }
        product
    }

    /// The share of a source's energy that misses its steering vector, because the segments were
    /// aligned to another wavefront.
    pub(crate) fn mismatch(&self, point: &Point, alignment: &Point) -> f64 {
        let (own, aligned) = (self.model.front(point), self.model.front(alignment));
        let segment_s = self.moments.bins.length as f64 / self.plan.sampling().rate_hz();
        let gaps = self.in_use().map(|m| (own.delays_s[m] - aligned.delays_s[m]) / segment_s);
        let mean = gaps.clone().sum::<f64>() / self.sensors;
        let variance = gaps.map(|gap| (gap - mean).powi(2)).sum::<f64>() / self.sensors;
        // That factor is ∫ w'² / ∫ w² of Hann's window.
        (4.0 * PI * PI / 3.0 * variance).min(1.0)
    }

    /// The share of a bin's energy that leaks in from beyond 0 or half the rate, where a source
    /// has another steering vector.
    fn mirrored(&self, k: usize) -> f64 {
        let (bin, half) = (self.moments.bins.bin(k).abs(), self.moments.bins.length as i64 / 2);
        let gap = if self.plan.sampling().is_complex() { half - bin } else { bin.min(half - bin) };
        // Four times the tail of Hann's sidelobes, to allow for a sloping spectrum.
        0.03 / (gap.max(1) as f64).powi(5)
    }

    /// What is left beside sources at these points.
    pub(crate) fn beside(&self, others: &[Point]) -> Residual<'_> {
        let fronts: Vec<Front> = others.iter().map(|point| self.model.front(point)).collect();
        let mismatches: Vec<f64> =
            others.iter().map(|x| self.mismatch(x, &self.alignment)).collect();
        let bins = self.per_bin(|k| {
            let mut bin = ResidualBin { energy: self.energy[k], ..ResidualBin::default() };
            bin.floor = self.moments.rounding * self.energy[k];
            for (front, mismatch) in fronts.iter().zip(&mismatches) {
                let mut unit = front.at(self.hz[k]);
                split::project_out(&mut unit, &bin.basis);
                let norm = split::energy(&unit);
                if norm > DEPENDENT * front.array_gain {
                    split::scale(&mut unit, norm.sqrt().recip());
                    let image = self.apply(k, &unit);
                    let explained = split::inner(&unit, &image).re;
                    bin.energy -= explained;
                    let missed = mismatch + self.mirrored(k);
                    bin.floor += missed * explained * front.array_gain / norm;
                    bin.basis.extend(unit);
                    bin.images.extend(image);
                }
            }
            bin.energy = bin.energy.max(0.0);
            bin
        });
        Residual { evidence: self, bins, dimensions: (self.sensors - others.len() as f64).max(1.0) }
    }
}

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
    pub(crate) evidence: &'a Evidence<'a>,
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

impl Residual<'_> {
    /// Writes `b`, and returns `bᴴ b`; or `None` if the other sources hide this one.
    pub(crate) fn steer(&self, k: usize, front: &Front, b: &mut [f64]) -> Option<f64> {
        front.steer(self.evidence.hz[k], b);
        let basis = &self.bins[k].basis;
        split::project_out(b, basis);
        let gain = if basis.is_empty() { front.array_gain } else { split::energy(b) };
        (gain > DEPENDENT * front.array_gain).then_some(gain)
    }

    pub(crate) fn zeros(&self) -> Vec<f64> {
        split::zeros(self.evidence.mask.len())
    }

    /// A source at a point, in each bin.
    pub(crate) fn levels(&self, point: &Point) -> Vec<Level> {
        let (evidence, front) = (self.evidence, self.evidence.model.front(point));
        evidence.per_bin(|k| {
            let mut b = self.zeros();
            let gain = self.steer(k, &front, &mut b).unwrap_or(0.0);
            let beam =
                if gain > 0.0 { evidence.moments.energy(k, &b).max(0.0) / gain } else { 0.0 };
            let rest =
                (self.bins[k].energy - beam).max(evidence.moments.rounding * evidence.energy[k]);
            Level { beam, noise: rest / (self.dimensions - 1.0).max(1.0), gain }
        })
    }

    /// For each bin, the share of its energy that is coherent across the array, whatever its
    /// wavefront. It comes from how far `Σ |R_mn|²` exceeds what noise would give.
    pub(crate) fn coherence(&self) -> Vec<f64> {
        let (evidence, dimensions) = (self.evidence, self.dimensions);
        let chance = (dimensions + evidence.segments()) / (dimensions * evidence.segments() + 1.0);
        let coherence = |(bin, squared_norm): (&ResidualBin, &f64)| {
            let vectors = |all| <[f64]>::chunks_exact(all, 2 * evidence.mask.len());
            let within =
                |image| vectors(&bin.basis).map(move |q| split::inner(q, image).norm_sqr());
            let left = squared_norm - 2.0 * vectors(&bin.images).map(split::energy).sum::<f64>()
                + vectors(&bin.images).flat_map(within).sum::<f64>();
            let excess = (left / bin.energy / bin.energy - chance) / (1.0 - chance);
            if excess.is_finite() && chance < 0.999 { excess.clamp(0.0, 1.0).sqrt() } else { 0.0 }
        };
        self.bins.iter().zip(&evidence.squared_norm).map(coherence).collect()
    }

    /// `Σ_k weights_k B_k` at each of `count` points.
    pub(crate) fn scan(
        &self,
        weights: &[f64],
        count: usize,
        point: impl Fn(usize) -> Point + Sync,
    ) -> Vec<f64> {
        let (evidence, mut scores) = (self.evidence, vec![0.0; count]);
        let width = 2 * evidence.mask.len();
        scores.par_chunks_mut(SCAN_CHUNK).enumerate().for_each(|(chunk, scores)| {
            let front = |offset| evidence.model.front(&point(chunk * SCAN_CHUNK + offset));
            let fronts: Vec<Front> = (0..scores.len()).map(front).collect();
            let (mut vectors, mut scratch) =
                (slepbeam_kernels::zeros(width * fronts.len()), Vec::new());
            for (k, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
                let steered = fronts.iter().zip(vectors.chunks_exact_mut(width));
                let gains: Vec<_> = steered.map(|(front, b)| self.steer(k, front, b)).collect();
                let energies = evidence.moments.energies(k, &vectors, &mut scratch);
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
        pull: &mut [f64],
    ) -> Score {
        let (evidence, front) = (self.evidence, Front::new(wavefront));
        let terms = evidence.per_bin(|k| {
            let (mut b, bin) = (self.zeros(), &self.bins[k]);
            let gain = (weights[k] > 0.0).then(|| self.steer(k, &front, &mut b))??;
            let mut slope = evidence.moments.apply(k, &b);
            let beam = split::inner(&b, &slope).re / gain;
            split::project_out(&mut slope, &bin.basis);
            split::add(&mut slope, (-beam).into(), &b);
            let a = if bin.basis.is_empty() { b } else { front.at(evidence.hz[k]) };
            let (omega, weight) = (TAU * evidence.hz[k], weights[k]);
            let pull = |m| (split::get(&slope, m).conj() * split::get(&a, m)).im;
            let pulls: Vec<f64> = (0..evidence.mask.len()).map(pull).collect();
            let signal = (beam - bin.energy / self.dimensions).max(0.01 * beam);
            let stiffness = 2.0 * weight * omega * omega * signal / front.array_gain;
            Some((weight * beam, stiffness, 2.0 * weight * omega / gain, pulls))
        });
        let (mut value, mut stiffness) = (0.0, f64::MIN_POSITIVE);
        for (bin_value, bin_stiffness, factor, pulls) in terms.into_iter().flatten() {
            (value, stiffness) = (value + bin_value, stiffness + bin_stiffness);
            pull.iter_mut().zip(pulls).for_each(|(sum, term)| *sum += factor * term);
        }
        Score::new(value, stiffness, (tolerance * value).max(0.01))
    }
}
