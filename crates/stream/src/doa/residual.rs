//! The cross-spectral matrices with the sources that are already known projected out.
//!
//! ```text
//! b_k = (I - Q_k Q_kᴴ) a(f_k, θ)        Q_k spans the other sources' steering vectors
//! B_k = b_kᴴ R_k b_k / b_kᴴ b_k         the energy that a source at θ adds to their fit
//! ```

use std::borrow::Cow;
use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam_flow::parallel;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::Score;

use crate::doa::dominant::{Mode, share_within};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::steered::Steered;
use crate::doa::thresholds::RANK_TOLERANCE;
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

/// A wavefront in one bin, beside the other sources.
pub(crate) struct Projected<'s> {
    pub(crate) a: &'s [f64],
    pub(crate) b: Cow<'s, [f64]>,
    /// `R b`, which is right at the sensors in use.
    pub(crate) image: Cow<'s, [f64]>,
    /// `bᴴ b`.
    pub(crate) gain: f64,
}

impl ResidualBin {
    /// Projects the other sources out of a wavefront in bin `k`; `None` if they hide it. `R b` follows
    /// from `R a` and `R Q`, with no pass over `R`.
    pub(crate) fn project<'s>(
        &self,
        spectra: &CorrectedSpectra,
        steered: &'s Steered,
        k: usize,
    ) -> Option<Projected<'s>> {
        let ([a, image], array_gain) =
            (spectra.steered_bin(steered, k), steered.steering.array_gain);
        let (mut b, mut image) = (Cow::from(a), Cow::from(image));
        if !self.basis.is_empty() {
            let parts = split::orthogonalize(b.to_mut(), &self.basis);
            split::subtract(image.to_mut(), &self.images, &parts);
        }
        let gain = if self.basis.is_empty() { array_gain } else { split::energy(&b) };
        (gain > RANK_TOLERANCE * array_gain).then_some(Projected { a, b, image, gain })
    }

    /// Adds a wavefront to `Q`. `mismatch` is the share of its energy that misses its steering vector.
    fn take_out(&mut self, spectra: &CorrectedSpectra, steered: &Steered, k: usize, mismatch: f64) {
        let Some(Projected { b, image, gain, .. }) = self.project(spectra, steered, k) else {
            return;
        };
        let (mut unit, mut image) = (b.into_owned(), spectra.masked(image.into_owned()));
        split::scale(&mut unit, gain.sqrt().recip());
        split::scale(&mut image, gain.sqrt().recip());
        let explained = split::inner(&unit, &image).re;
        self.energy = (self.energy - explained).max(0.0);
        let missed = mismatch + spectra.mirrored(k);
        self.floor += missed * explained * steered.steering.array_gain / gain;
        self.basis.extend(unit);
        self.images.extend(image);
    }
}

/// Takes a source's index, its place, and what the other sources leave.
type Visit<'a> = dyn FnMut(usize, &mut Point, &Residual<'_>) + 'a;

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
        Self::beside(spectra, &[], others)
    }

    /// The same, where some bins have modes that stand for the sources that lie mostly in their span.
    pub(crate) fn beside(
        spectra: &'a CorrectedSpectra<'a>,
        modes: &[Vec<Mode>],
        others: &[Point],
    ) -> Self {
        let bins = spectra.per_bin(|k| {
            let mut bin = ResidualBin { energy: spectra.energy[k], ..ResidualBin::default() };
            bin.floor = spectra.matrices.rounding * spectra.energy[k];
            for mode in modes.get(k).into_iter().flatten() {
                bin.energy = (bin.energy - mode.energy).max(0.0);
                bin.basis.extend(&mode.shape);
                bin.images.extend(spectra.apply(k, &mode.shape));
            }
            bin
        });
        let mut residual = Self { spectra, bins, dimensions: spectra.sensors.max(1.0) };
        residual.take_out(others, modes);
        if !modes.is_empty() {
            let ranks = residual.bins.iter().map(|bin| bin.basis.len() / (2 * spectra.mask.len()));
            let taken = ranks.sum::<usize>().div_ceil(residual.bins.len());
            residual.dimensions = (spectra.sensors - taken as f64).max(1.0);
        }
        residual
    }

    /// Projects out more sources, except in bins whose `modes` stand for them.
    fn take_out(&mut self, points: &[Point], modes: &[Vec<Mode>]) {
        let (spectra, length) = (self.spectra, 2 * self.spectra.mask.len());
        for (point, left) in points.iter().zip((1..=points.len()).rev()) {
            let (steered, mismatch) =
                (self.steered(point), spectra.mismatch(point, &spectra.alignment));
            spectra.change_bins(&mut self.bins, |k, bin| {
                let known = &bin.basis[..modes.get(k).map_or(0, Vec::len) * length];
                if known.is_empty()
                    || share_within(&spectra.steered_bin(&steered, k)[0], known) <= 0.5
                {
                    bin.basis.reserve_exact(left * length);
                    bin.images.reserve_exact(left * length);
                    bin.take_out(spectra, &steered, k, mismatch);
                }
            });
        }
        self.dimensions = (self.dimensions - points.len() as f64).max(1.0);
    }

    /// Shows `visit` each source in turn, with what all the others leave. It may move that source.
    ///
    /// Each half of the sources is projected out once for all of the other half, and so on down. That
    /// takes `K log K` projections in place of `K²`.
    pub(crate) fn leave_each_out(
        spectra: &'a CorrectedSpectra<'a>,
        points: &mut [Point],
        visit: &mut Visit<'_>,
    ) {
        Self::project_out(spectra, &[]).visit_each(0, points, visit);
    }

    fn visit_each(&mut self, first: usize, points: &mut [Point], visit: &mut Visit<'_>) {
        match points {
            [] => {}
            [point] => visit(first, point, self),
            _ => {
                let (early, late) = points.split_at_mut(points.len() / 2);
                self.without(late, |rest| rest.visit_each(first, early, visit));
                self.without(early, |rest| rest.visit_each(first + early.len(), late, visit));
            }
        }
    }

    /// Does some work with more sources projected out, and then puts them back.
    fn without(&mut self, points: &[Point], work: impl FnOnce(&mut Self)) {
        let before = self.bins.iter().map(|bin| (bin.basis.len(), bin.energy, bin.floor));
        let (before, dimensions) = (Vec::from_iter(before), self.dimensions);
        self.take_out(points, &[]);
        work(self);
        for (bin, (length, energy, floor)) in self.bins.iter_mut().zip(before) {
            bin.basis.truncate(length);
            bin.images.truncate(length);
            (bin.energy, bin.floor) = (energy, floor);
        }
        self.dimensions = dimensions;
    }

    /// Writes `b`, and returns `bᴴ b`; or `None` if the other sources hide this one.
    pub(crate) fn steer(&self, k: usize, steering: &SteeringVectors, b: &mut [f64]) -> Option<f64> {
        steering.steer(self.spectra.hz[k], b);
        let basis = &self.bins[k].basis;
        split::project_out(b, basis);
        let gain = if basis.is_empty() { steering.array_gain } else { split::energy(b) };
        (gain > RANK_TOLERANCE * steering.array_gain).then_some(gain)
    }

    /// The wavefront of a point, for [`ResidualBin::project`].
    pub(crate) fn steered(&self, point: &Point) -> Arc<Steered> {
        self.spectra.steered(self.spectra.steering(point))
    }

    pub(crate) fn zeros(&self) -> Vec<f64> {
        split::zeros(self.spectra.mask.len())
    }

    /// A source at a point, in each bin.
    pub(crate) fn levels(&self, point: &Point) -> Vec<Level> {
        let steered = self.steered(point);
        self.spectra.per_bin(|k| match self.bins[k].project(self.spectra, &steered, k) {
            Some(Projected { b, image, gain, .. }) => {
                self.level(k, split::inner(&b, &image).re, gain)
            }
            None => self.level(k, 0.0, 0.0),
        })
    }

    /// [`Self::levels`] of several points that are looked at only once, in one pass over the matrices.
    pub(crate) fn levels_of_each(&self, points: &[Point]) -> Vec<Vec<Level>> {
        let wavefronts: Vec<_> = points.iter().map(|point| self.spectra.steering(point)).collect();
        let bins = self.spectra.per_bin(|k| {
            let mut b = self.zeros();
            let level = |steering| match self.steer(k, steering, &mut b) {
                Some(gain) => self.level(k, self.spectra.matrices.energy(k, &b), gain),
                None => self.level(k, 0.0, 0.0),
            };
            wavefronts.iter().map(level).collect::<Vec<_>>()
        });
        (0..points.len()).map(|index| bins.iter().map(|bin| bin[index]).collect()).collect()
    }

    /// The level in one bin, from `bᴴ R b` and `bᴴ b`.
    fn level(&self, k: usize, form: f64, gain: f64) -> Level {
        let (spectra, beam) = (self.spectra, if gain > 0.0 { form.max(0.0) / gain } else { 0.0 });
        let rest = (self.bins[k].energy - beam).max(spectra.matrices.rounding * spectra.energy[k]);
        Level { beam, noise: rest / (self.dimensions - 1.0).max(1.0), gain }
    }

    /// The concentration `Σ |R_mn|² / (tr R)²` of white noise.
    pub(crate) fn chance_concentration(&self) -> f64 {
        let segments = self.spectra.segments();
        (self.dimensions + segments) / (self.dimensions * segments + 1.0)
    }

    /// For each bin, how far the concentration of what is left exceeds that of white noise.
    pub(crate) fn excess_concentration(&self) -> Vec<f64> {
        let (spectra, chance) = (self.spectra, self.chance_concentration());
        let excess = |(bin, squared_norm): (&ResidualBin, &f64)| {
            let vectors = |all| <[f64]>::chunks_exact(all, 2 * spectra.mask.len());
            let within =
                |image| vectors(&bin.basis).map(move |q| split::inner(q, image).norm_sqr());
            let left = squared_norm - 2.0 * vectors(&bin.images).map(split::energy).sum::<f64>()
                + vectors(&bin.images).flat_map(within).sum::<f64>();
            Some(left / bin.energy / bin.energy - chance).filter(|x| x.is_finite()).unwrap_or(0.0)
        };
        self.bins.iter().zip(&spectra.squared_norm).map(excess).collect()
    }

    /// For each bin, the share of its energy that is coherent across the array, whatever its wavefront.
    pub(crate) fn coherence(&self) -> Vec<f64> {
        let chance = self.chance_concentration();
        let share = |excess: f64| {
            if chance < 0.999 { (excess / (1.0 - chance)).clamp(0.0, 1.0).sqrt() } else { 0.0 }
        };
        self.excess_concentration().into_iter().map(share).collect()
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
        parallel::each(scores.chunks_mut(SCAN_CHUNK).enumerate(), |(chunk, scores)| {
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
        let spectra = self.spectra;
        let (steered, sensors) =
            (spectra.steered(SteeringVectors::new(wavefront)), spectra.mask.len());
        let terms = spectra.per_bin(|k| {
            let bin = &self.bins[k];
            let Projected { a, b, image, gain } =
                (weights[k] > 0.0).then(|| bin.project(spectra, &steered, k))??;
            let mut slope = image.into_owned();
            let beam = split::inner(&b, &slope).re / gain;
            if !bin.basis.is_empty() {
                split::orthogonalize(&mut slope, &bin.basis);
            }
            split::add(&mut slope, (-beam).into(), &b);
            let (omega, weight) = (TAU * spectra.hz[k], weights[k]);
            // The gradient is minus the imaginary part of `slope conj(a)`.
            split::multiply_conjugate(&mut slope, a);
            let signal = (beam - bin.energy / self.dimensions).max(0.01 * beam);
            let hessian = 2.0 * weight * omega * omega * signal / steered.steering.array_gain;
            Some((weight * beam, hessian, -2.0 * weight * omega / gain, slope))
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
