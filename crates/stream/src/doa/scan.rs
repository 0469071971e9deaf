//! Scoring every point of a grid, with as much effort as the source needs.
//!
//! The exact score `Σ_k w_k B_k` costs a product with each bin's whole matrix. A large grid is
//! therefore screened first, with each matrix cut to its leading eigenvectors `v`:
//!
//! ```text
//! Σ_k w_k Σ_v λ_v |aᴴ v|² / aᴴa
//! ```
//!
//! and only the best points get the exact score. Screening finds any source that stands over the
//! noise's eigenvalues, which takes an SNR of `sqrt(M / J)` in its beam, for `J` segments.

use num_complex::Complex64;
use slepbeam_flow::parallel;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{ComplexLanes, Float, Lanes, MOST_LANES, dispatch};
use slepbeam_search::Grid;

use crate::doa::residual::Residual;
use crate::doa::weights::thin_weights;
use crate::dsp::split;
use crate::dsp::stats::ratio;

/// Making one sensor's entry of a steering vector takes as long as this many products.
const STEERING_WORK: usize = 48;

/// Screening one point in one bin takes as long as this many products for each sensor.
const SCREENING_WORK: usize = 8;

/// The eigenvectors of each bin that screening keeps. More sources than this still all show, since
/// each eigenvector is a mixture of them.
const RANK: usize = 2;

/// The steps of power iteration. A source with twice the noise's eigenvalue gains 36 dB on it.
const ITERATIONS: usize = 6;

/// The points that get the exact score after screening. A main lobe covers about twenty.
const SHORTLIST: usize = 128;

/// The points that one task screens.
const TASK_POINTS: usize = 32 * MOST_LANES;

/// How much a scan may cost.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Effort {
    /// Enough for a source that is clear in some bins.
    Glance,
    Quick,
    Thorough,
}

impl Effort {
    /// The products that a scan should take, and the fewest bins that it takes.
    fn limits(self) -> (usize, usize) {
        match self {
            Self::Glance => (1 << 21, 16),
            Self::Quick => (1 << 28, 16),
            Self::Thorough => (1 << 31, 64),
        }
    }
}

/// How one scan is made.
#[derive(Debug, PartialEq)]
pub(crate) struct Scan {
    /// The weights, thinned to the bins that it takes.
    weights: Vec<f64>,
    is_screened: bool,
}

impl Scan {
    /// Screens where even the fewest bins would cost four times what the effort allows.
    pub(crate) fn new(residual: &Residual, weights: &[f64], points: usize, effort: Effort) -> Self {
        let ((products, fewest), sensors) = (effort.limits(), residual.spectra.mask.len());
        let exact = points * (residual.spectra.matrices.work() + STEERING_WORK * sensors);
        let is_screened =
            points > 2 * SHORTLIST && exact * fewest.min(weights.len()) > 4 * products;
        let affordable = match is_screened {
            // The shortlist's exact scores take longer than this.
            true => products.max(1 << 25) / (points * SCREENING_WORK * sensors),
            false => products / exact.max(1),
        };
        Self { weights: thin_weights(residual, weights, affordable.max(fewest)), is_screened }
    }

    /// The weights, for a scan that is exact whatever it costs.
    pub(crate) fn into_weights(self) -> Vec<f64> {
        self.weights
    }

    /// Each point's score, or 0 for one that screening ruled out.
    pub(crate) fn scores(&self, residual: &Residual, grid: &Grid) -> Vec<f64> {
        if !self.is_screened {
            return residual.scan(&self.weights, grid.size(), |index| grid.point(index));
        }
        let mut scores = screen(residual, &self.weights, grid);
        let mut best: Vec<usize> = (0..scores.len()).collect();
        best.select_nth_unstable_by(SHORTLIST, |&a, &b| scores[b].total_cmp(&scores[a]));
        let exact = residual.scan(&self.weights, SHORTLIST, |rank| grid.point(best[rank]));
        scores.fill(0.0);
        best.iter().zip(exact).for_each(|(&index, score)| scores[index] = score);
        scores
    }
}

/// The leading eigenvectors of what is left in a bin, each times the root of its eigenvalue.
fn leading_vectors(residual: &Residual, k: usize) -> [Vec<f64>; RANK] {
    let (spectra, mut known) = (residual.spectra, residual.bins[k].basis.clone());
    std::array::from_fn(|rank| {
        let (mut vector, mut value) = (residual.zeros(), 0.0);
        let start = |m: usize| Complex64::cis((m * m * (rank + 1) + k * m) as f64);
        spectra.in_use().for_each(|m| split::set(&mut vector, m, start(m)));
        split::project_out(&mut vector, &known);
        for _ in 0..ITERATIONS {
            vector = spectra.apply(k, &vector);
            split::project_out(&mut vector, &known);
            value = split::energy(&vector).sqrt();
            split::scale(&mut vector, ratio(1.0, value));
        }
        known.extend(&vector);
        split::scale(&mut vector, value.sqrt());
        vector
    })
}

/// One bin as screening sees it.
struct Reduced {
    /// Its frequency over the highest.
    pitch: f32,
    /// Each sensor's entry of each eigenvector, with the bin's weight.
    entries: Vec<[[f32; 2]; RANK]>,
}

/// The score of every point on the leading eigenvectors, over the most that it could be.
fn screen(residual: &Residual, weights: &[f64], grid: &Grid) -> Vec<f64> {
    let (spectra, sensors) = (residual.spectra, residual.spectra.plan.sensors());
    let highest_hz = spectra.plan.sampling().highest_hz();
    let taken: Vec<usize> = (0..weights.len()).filter(|&k| weights[k] > 0.0).collect();
    let most: f64 = taken.iter().map(|&k| weights[k] * residual.bins[k].energy).sum();
    let reduce = |&k: &usize| {
        let (vectors, scale) = (leading_vectors(residual, k), ratio(weights[k], most).sqrt());
        let entry = |m| vectors.each_ref().map(|vector| scale * split::get(vector, m));
        let entries = (0..sensors).map(|m| entry(m).map(|x| [x.re as f32, x.im as f32])).collect();
        Reduced { pitch: (spectra.hz[k] / highest_hz) as f32, entries }
    };
    let bins: Vec<Reduced> = parallel::map(taken.iter(), reduce);

    let mut scores = vec![0.0; grid.size()];
    parallel::each(scores.chunks_mut(TASK_POINTS).enumerate(), |(task, scores)| {
        let (mut wavefront, mut waves) =
            (Wavefront::new(sensors), vec![[[0.0; MOST_LANES]; 2]; sensors]);
        for (first, scores) in
            (task * TASK_POINTS..).step_by(MOST_LANES).zip(scores.chunks_mut(MOST_LANES))
        {
            for lane in 0..scores.len() {
                wavefront.set(&spectra.model, &grid.point(first + lane));
                let scale = ratio(1.0, wavefront.array_gain().sqrt());
                let each = wavefront.delays_s().iter().zip(wavefront.gains());
                for ([turns, gains], (delay_s, gain)) in waves.iter_mut().zip(each) {
                    (turns[lane], gains[lane]) =
                        ((delay_s * highest_hz) as f32, (gain * scale) as f32);
                }
            }
            scores
                .iter_mut()
                .zip(beam_powers(&waves, &bins))
                .for_each(|(x, power)| *x = power.into());
        }
    });
    scores
}

/// `Σ |aᴴ v|²` for a point in each lane. `waves` has each sensor's delays, in turns at the highest
/// frequency, and its gains.
fn beam_powers(waves: &[[[f32; MOST_LANES]; 2]], bins: &[Reduced]) -> [f32; MOST_LANES] {
    let mut powers = [0.0; MOST_LANES];
    dispatch!(|simd| {
        for at in f32::steps(simd, MOST_LANES) {
            let mut power = Lanes::splat(simd, 0.0);
            for bin in bins {
                let mut beams = [ComplexLanes::splat(simd, Complex64::ZERO); RANK];
                for ([turns, gains], entries) in waves.iter().zip(&bin.entries) {
                    let turns = Lanes::load(simd, turns, at) * Lanes::splat(simd, bin.pitch);
                    let ((sin, cos), gain) =
                        (turns.rough_sin_cos_turns(), Lanes::load(simd, gains, at));
                    let conjugate = ComplexLanes { re: gain * cos, im: gain * sin };
                    for (beam, &[re, im]) in beams.iter_mut().zip(entries) {
                        let entry =
                            ComplexLanes { re: Lanes::splat(simd, re), im: Lanes::splat(simd, im) };
                        *beam = beam.plus(conjugate, entry);
                    }
                }
                for beam in beams {
                    power = power.plus(beam.re, beam.re).plus(beam.im, beam.im);
                }
            }
            power.store(&mut powers, at);
        }
    });
    powers
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;
    use slepbeam_geometry::{Array, Region, Wave};
    use slepbeam_kernels::at_every_width;
    use slepbeam_signal::Sampling;

    use super::*;
    use crate::doa::spectra::CorrectedSpectra;
    use crate::doa::weights::blind_weights;
    use crate::dsp::steering::SteeringVectors;
    use crate::plan::planned::Plan;
    use crate::stft::cross_spectra::CrossSpectra;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 8,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn screening_keeps_the_exact_scan_s_best_point(
            sensors in 9..24_usize, segments in 3..20_usize, places in prop::array::uniform3(0..100_000_usize),
        ) {
            let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.3).unwrap()));
            let sector = Region::new((-180.0, 180.0), 343.0).with_elevation((0.0, 90.0)).sector().unwrap();
            let plan = Plan::builder(wave.clone(), sector, Sampling::real(8e3).unwrap()).build().unwrap().0;
            let (grid, bins) = (&plan.grids.sector, plan.bins(32));
            let points = places.map(|index| grid.point(index));
            let random = |i: usize| Complex64::cis((i * i) as f64);
            let snapshot = |j: usize, k: usize| {
                let mut x = split::zeros(sensors);
                (0..sensors).for_each(|m| split::set(&mut x, m, random(1000 + (j * 32 + k) * 32 + m)));
                for (i, (point, level)) in points.iter().zip([30.0, 2.0, 1.0]).enumerate() {
                    let a = SteeringVectors::new(&Wavefront::of(&*wave, point));
                    split::add(&mut x, level * random((j * 32 + k) * 3 + i), &a.at(bins.hz(plan.sampling(), k)));
                }
                x
            };
            let mut matrices = CrossSpectra::new(bins, sensors);
            for j in 0..segments {
                let sums = (0..bins.count).map(|k| snapshot(j, k)).collect();
                let spectrum = vec![1.0; bins.length];
                matrices.merge(&CrossSpectra { segments: 1, exponent: 0, sums, spectrum, ..CrossSpectra::new(bins, sensors) });
            }
            let spectra = CorrectedSpectra::new(&plan, &matrices, points[0], vec![1.0; sensors]);
            let residual = Residual::project_out(&spectra, &points[..1]);
            // Products that were kept, and projected, give what a fresh pass over the matrices does.
            for (point, fresh) in points[1..].iter().zip(residual.levels_of_each(&points[1..])) {
                for (kept, fresh) in residual.levels(point).iter().zip(fresh) {
                    assert!((kept.beam - fresh.beam).abs() <= 1e-7 * (fresh.beam + fresh.noise));
                }
            }
            let best = |is_screened| {
                let scores = Scan { weights: blind_weights(&residual), is_screened }.scores(&residual, grid);
                scores.into_iter().fold(0.0, f64::max)
            };
            let exact = best(false);
            at_every_width(|| assert!(exact > 0.0 && (best(true) / exact - 1.0).abs() < 1e-9));
        }
    }
}
