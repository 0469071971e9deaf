//! The cross-spectral matrices as the estimators see them, with faulty channels corrected.

use std::f64::consts::PI;
use std::sync::Arc;

use slepbeam_flow::parallel;
use slepbeam_geometry::{Corrected, DelayModel, Point, Wavefront};
use slepbeam_scene::Response;

use crate::doa::steered::{RecentlySteered, Steered};
use crate::dsp::split;
use crate::dsp::steering::SteeringVectors;
use crate::plan::planned::Planned;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::leakage::leakage_weights;

/// The products that are worth handing to another thread.
const TASK_WORK: usize = 1 << 17;

#[derive(Debug, Clone)]
pub(crate) struct CorrectedSpectra<'a> {
    pub(crate) plan: &'a Planned,
    pub(crate) matrices: &'a CrossSpectra,
    pub(crate) model: Corrected<Arc<dyn DelayModel>, Vec<f64>>,
    /// The places whose steering vectors were learned, and are not the model's.
    responses: Vec<(Point, Response)>,
    /// The wavefront that the segments were aligned to.
    pub(crate) alignment: Point,
    /// 1 for each sensor in use, and 0 for the others and the padding.
    pub(crate) mask: Vec<f64>,
    /// The number of sensors in use.
    pub(crate) sensors: f64,
    /// Each bin's frequency, carrier included.
    pub(crate) hz: Vec<f64>,
    /// Each bin's diagonal, `R_mm`, of all sensors.
    pub(crate) powers: Vec<Vec<f64>>,
    /// Each bin's energy, `tr R`.
    pub(crate) energy: Vec<f64>,
    /// From 1 for a bin that holds its own frequency, to 0 for one that others leaked into.
    pub(crate) leakage_weights: Vec<f64>,
    /// Each bin's `Σ |R_mn|²`.
    pub(crate) squared_norm: Vec<f64>,
    recent: Arc<RecentlySteered>,
}

impl<'a> CorrectedSpectra<'a> {
    pub(crate) fn new(
        plan: &'a Planned,
        matrices: &'a CrossSpectra,
        alignment: Point,
        corrections: Vec<f64>,
    ) -> Self {
        let mut mask: Vec<f64> = corrections.iter().map(|factor| factor.abs()).collect();
        mask.resize(split::padded(mask.len()), 0.0);
        let mut spectra = Self {
            plan,
            matrices,
            model: Corrected::new(plan.settings.model.clone(), corrections),
            responses: Vec::new(),
            alignment,
            sensors: mask.iter().sum(),
            mask,
            hz: (0..matrices.bins.count).map(|k| matrices.bins.hz(plan.sampling(), k)).collect(),
            powers: Vec::new(),
            energy: Vec::new(),
            leakage_weights: leakage_weights(matrices, plan.sampling()),
            squared_norm: Vec::new(),
            recent: Arc::default(),
        };
        let sums =
            spectra.per_bin(|k| (matrices.diagonal(k), matrices.squared_norm(k, &spectra.mask)));
        (spectra.powers, spectra.squared_norm) = sums.into_iter().unzip();
        let trace = |powers: &Vec<f64>| spectra.in_use().map(|m| powers[m]).sum();
        spectra.energy = spectra.powers.iter().map(trace).collect();
        spectra
    }

    /// The same cross-spectra with other corrections.
    pub(crate) fn corrected(&self, corrections: Vec<f64>) -> Self {
        Self::new(self.plan, self.matrices, self.alignment, corrections)
    }

    /// The same cross-spectra, with the steering vectors of some sources as they were learned.
    pub(crate) fn with_responses(&self, responses: Vec<(Point, Response)>) -> Self {
        Self { responses, ..self.clone() }
    }

    /// The same, with the model's own steering vector at one point.
    pub(crate) fn with_nominal(&self, point: &Point) -> Self {
        self.with_responses(
            self.responses.iter().filter(|(known, _)| known != point).cloned().collect(),
        )
    }

    /// The learned steering vector of the source at this very point.
    pub(crate) fn response(&self, point: &Point) -> Option<&Response> {
        self.responses.iter().find(|(known, _)| known == point).map(|(_, response)| response)
    }

    pub(crate) fn steering(&self, point: &Point) -> SteeringVectors {
        let nominal = || SteeringVectors::new(&Wavefront::of(&self.model, point));
        self.response(point).map_or_else(nominal, SteeringVectors::learned)
    }

    /// A wavefront whose products with the matrices are made only once.
    pub(crate) fn steered(&self, steering: SteeringVectors) -> Arc<Steered> {
        self.recent.get(steering, self.hz.len())
    }

    /// `a` and `R a` of one bin, at every sensor.
    pub(crate) fn steered_bin<'s>(&self, steered: &'s Steered, k: usize) -> &'s [Vec<f64>; 2] {
        steered.bin(self.matrices, k, self.hz[k])
    }

    pub(crate) fn in_use(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.mask.len()).filter(|&m| self.mask[m] > 0.0)
    }

    pub(crate) fn segments(&self) -> f64 {
        self.matrices.segments as f64
    }

    /// One result for each bin, in order, whatever the threads do.
    pub(crate) fn per_bin<R: Send>(&self, work: impl Fn(usize) -> R + Send + Sync) -> Vec<R> {
        parallel::map_with(
            0..self.hz.len(),
            self.task_bins(),
            || (),
            |(), k| {
                slepbeam_watch::checkpoint();
                work(k)
            },
        )
    }

    /// Changes something of each bin.
    pub(crate) fn change_bins<B: Send>(&self, bins: &mut [B], work: impl Fn(usize, &mut B) + Sync) {
        let change = |(): &mut (), (k, bin): (usize, &mut B)| {
            slepbeam_watch::checkpoint();
            work(k, bin);
        };
        parallel::each_with(bins.iter_mut().enumerate(), self.task_bins(), || (), change);
    }

    fn task_bins(&self) -> usize {
        TASK_WORK / self.matrices.work().max(1) + 1
    }

    /// `R b` of one bin, at the sensors in use.
    pub(crate) fn apply(&self, k: usize, b: &[f64]) -> Vec<f64> {
        self.masked(self.matrices.apply(k, b))
    }

    /// A vector with zeros at the sensors that are not in use.
    pub(crate) fn masked(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for half in vector.chunks_exact_mut(self.mask.len()) {
            half.iter_mut().zip(&self.mask).for_each(|(value, mask)| *value *= mask);
        }
        vector
    }

    /// The mean over the band of `|aᴴ b|² / (aᴴa bᴴb)` of two places: 1 if the array cannot tell them apart.
    pub(crate) fn overlap(&self, a: &Point, b: &Point) -> f64 {
        let (a, b) = (self.steering(a), self.steering(b));
        let probes = self.hz.iter().step_by(self.hz.len().div_ceil(16));
        let shared = probes.clone().map(|&hz| split::inner(&a.at(hz), &b.at(hz)).norm_sqr());
        shared.sum::<f64>() / (probes.len() as f64 * a.array_gain * b.array_gain)
    }

    /// The share of a source's energy that misses its steering vector, because the segments were
    /// aligned to another wavefront.
    pub(crate) fn mismatch(&self, point: &Point, alignment: &Point) -> f64 {
        let (own, aligned) = (self.steering(point), self.steering(alignment));
        let segment_s = self.matrices.bins.length as f64 / self.plan.sampling().rate_hz();
        let gaps = self.in_use().map(|m| (own.delays_s[m] - aligned.delays_s[m]) / segment_s);
        let mean = gaps.clone().sum::<f64>() / self.sensors;
        let variance = gaps.map(|gap| (gap - mean).powi(2)).sum::<f64>() / self.sensors;
        // That factor is ∫ w'² / ∫ w² of Hann's window.
        (4.0 * PI * PI / 3.0 * variance).min(1.0)
    }

    /// The share of a bin's energy that leaks in from beyond 0 or half the rate, where a source
    /// has another steering vector.
    pub(crate) fn mirrored(&self, k: usize) -> f64 {
        let (bin, half) = (self.matrices.bins.bin(k).abs(), self.matrices.bins.length as i64 / 2);
        let gap = if self.plan.sampling().is_complex() { half - bin } else { bin.min(half - bin) };
        // Four times the tail of Hann's sidelobes, to allow for a sloping spectrum.
        0.03 / (gap.max(1) as f64).powi(5)
    }
}
