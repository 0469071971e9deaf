//! All that the estimators need of a recording: the covariance of each bin.
//!
//! ```text
//! R_k = Σ_j x_jk x_jkᴴ       M x M, summed over the segments j
//! ```
//!
//! A few segments are kept as they are, since that is smaller than `R` and quicker to use. More are
//! folded into the real matrix `C = Re R + Im R`, whose symmetric and antisymmetric parts give `R`
//! back. With `x = p + jq` it is `Σ (p + q) pᵀ + (q - p) qᵀ`.

use faer::{Accum, MatMut, MatRef};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use slepbeam_flow::parallel;
use slepbeam_kernels::{ComplexLanes, Lanes, add_folded_covariance, dispatch, product};

use crate::dsp::split;
use crate::dsp::stats::power_of_two;
use crate::plan::sizes::Bins;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CrossSpectra {
    pub(crate) bins: Bins,
    pub(crate) sensors: usize,
    /// The number of segments, `J`.
    pub(crate) segments: usize,
    /// The samples were divided by `2^exponent`.
    pub(crate) exponent: i32,
    /// The share of a bin's energy that rounding may have put in the wrong place.
    pub(crate) rounding: f64,
    /// The energy of all channels in every bin of the transform, in the band or not.
    pub(crate) spectrum: Vec<f64>,
    /// For each bin: its snapshots end to end, or `C` by rows.
    pub(crate) sums: Vec<Vec<f64>>,
}

/// Below the exponent of any sample.
const SILENT_EXPONENT: i32 = -1100;

/// The rows of `C` that a product takes at once. They divide its padded size.
const ROWS: usize = 4;

impl CrossSpectra {
    pub(crate) fn new(bins: Bins, sensors: usize) -> Self {
        let (spectrum, sums) = (vec![0.0; bins.length], vec![Vec::new(); bins.count]);
        Self {
            bins,
            sensors,
            segments: 0,
            exponent: SILENT_EXPONENT,
            rounding: 0.0,
            spectrum,
            sums,
        }
    }

    fn width(&self) -> usize {
        split::padded(self.sensors)
    }

    pub(crate) fn is_folded(&self) -> bool {
        2 * self.segments > self.sensors
    }

    /// Whether every length is what the counts say.
    pub(crate) fn is_whole(&self) -> bool {
        let rows = if self.is_folded() { self.width() } else { 2 * self.segments };
        (self.spectrum.len(), self.sums.len()) == (self.bins.length, self.bins.count)
            && self.sums.iter().all(|sums| sums.len() == rows * self.width())
    }

    /// Makes room for more segments, whose samples were divided by `2^exponent`.
    fn grow(&mut self, segments: usize, exponent: i32) {
        let (width, was_folded) = (self.width(), self.is_folded());
        let shrink = power_of_two((self.exponent - exponent).min(0));
        self.segments += segments;
        self.exponent = self.exponent.max(exponent);
        let folds = self.is_folded() && !was_folded;
        if shrink != 1.0 || folds {
            split::scale(&mut self.spectrum, shrink * shrink);
            parallel::each_with(
                self.sums.iter_mut(),
                16,
                || (),
                |(), sums| {
                    split::scale(sums, if was_folded { shrink * shrink } else { shrink });
                    if folds {
                        let snapshots = std::mem::replace(sums, written_zeros(width * width));
                        fold(sums, &snapshots, 1.0, width);
                    }
                },
            );
        }
    }

    /// Counts in segments whose samples were divided by `2^exponent`. The caller adds their
    /// snapshots to `sums`, multiplied by the factor that is returned.
    pub(crate) fn admit(
        &mut self,
        segments: usize,
        exponent: i32,
        spectrum: &[f64],
        rounding: f64,
    ) -> f64 {
        self.grow(segments, exponent);
        self.rounding = self.rounding.max(rounding);
        let factor = power_of_two(exponent - self.exponent);
        add_scaled(&mut self.spectrum, spectrum, factor * factor);
        factor
    }

    /// Adds the segments of other cross-spectra of the same shape.
    pub(crate) fn merge(&mut self, other: &Self) {
        let factor = self.admit(other.segments, other.exponent, &other.spectrum, other.rounding);
        let (width, is_folded) = (self.width(), self.is_folded());
        for (sums, terms) in self.sums.iter_mut().zip(&other.sums) {
            if other.is_folded() {
                add_scaled(sums, terms, factor * factor);
            } else if is_folded {
                fold(sums, terms, factor, width);
            } else {
                sums.extend(terms.iter().map(|term| factor * term));
            }
        }
    }

    /// The products that [`Self::energy`] takes, as a measure of its cost.
    pub(crate) fn work(&self) -> usize {
        self.sums[0].len()
    }

    /// Those of one bin, unless they are folded.
    pub(crate) fn snapshots(&self, index: usize) -> impl Iterator<Item = &[f64]> + Clone {
        self.sums[index].chunks_exact(2 * self.width())
    }

    /// `R_mn` of one bin.
    pub(crate) fn entry(&self, index: usize, m: usize, n: usize) -> Complex64 {
        if self.is_folded() {
            let at = |row: usize, column: usize| self.sums[index][row * self.width() + column];
            Complex64::new(at(m, n) + at(n, m), at(m, n) - at(n, m)) / 2.0
        } else {
            self.snapshots(index).map(|x| split::get(x, m) * split::get(x, n).conj()).sum()
        }
    }

    /// `Σ |R_mn|²` over the sensors whose `mask` is 1 and not 0. The mask is padded.
    pub(crate) fn squared_norm(&self, index: usize, mask: &[f64]) -> f64 {
        if self.is_folded() {
            let mut columns = vec![0.0; mask.len()];
            for (row, weight) in self.sums[index].chunks_exact(mask.len()).zip(mask) {
                columns.iter_mut().zip(row).for_each(|(sum, x)| *sum += weight * x * x);
            }
            return columns.iter().zip(mask).map(|(sum, weight)| sum * weight).sum();
        }
        // That is the same sum over the snapshots' Gram matrix.
        let snapshots = &self.sums[index];
        if !mask[..self.sensors].contains(&0.0) {
            return split::gram_energy(snapshots, 2 * mask.len());
        }
        let masked: Vec<f64> =
            snapshots.iter().zip(mask.iter().cycle()).map(|(x, weight)| x * weight).collect();
        split::gram_energy(&masked, 2 * mask.len())
    }

    /// `R_mm` of one bin, for every sensor and the padding.
    pub(crate) fn diagonal(&self, index: usize) -> Vec<f64> {
        if self.is_folded() {
            return self.sums[index].iter().copied().step_by(self.width() + 1).collect();
        }
        let mut powers = vec![0.0; self.width()];
        dispatch!(|simd| for parts in self.sums[index].chunks_exact(powers.len()) {
            for at in Lanes::steps(simd, parts.len()) {
                let part = Lanes::load(simd, parts, at);
                Lanes::load(simd, &powers, at).plus(part, part).store(&mut powers, at);
            }
        });
        powers
    }

    /// `bᴴ R b` of one bin.
    pub(crate) fn energy(&self, index: usize, b: &[f64]) -> f64 {
        if !self.is_folded() {
            return split::inners(&self.sums[index], b).iter().map(Complex64::norm_sqr).sum();
        }
        let (re, im) = b.split_at(self.width());
        dispatch!(|simd| {
            let mut total = Lanes::splat(simd, 0.0);
            for (row, (p, q)) in self.sums[index].chunks_exact(re.len()).zip(re.iter().zip(im)) {
                let [by_re, by_im] = row_products(simd, row, re, im);
                let both = by_re * Lanes::splat(simd, p + q);
                total = total + both.plus(by_im, Lanes::splat(simd, q - p));
            }
            total.sum()
        })
    }

    /// [`Self::energy`] of many vectors that lie end to end, by one matrix product.
    pub(crate) fn energies(
        &self,
        index: usize,
        vectors: &[f64],
        scratch: &mut Vec<f64>,
    ) -> Vec<f64> {
        let width = self.width();
        if !self.is_folded() {
            return vectors.chunks_exact(2 * width).map(|b| self.energy(index, b)).collect();
        }
        scratch.resize(vectors.len(), 0.0);
        let halves = vectors.len() / width;
        let (c, b) = (
            MatRef::from_column_major_slice(&self.sums[index], width, width),
            MatRef::from_column_major_slice(vectors, width, halves),
        );
        product(
            MatMut::from_column_major_slice_mut(scratch, width, halves),
            Accum::Replace,
            c,
            b,
            1.0,
        );
        // That is Cᵀ b, and bᴴ Cᵀ b = bᴴ (Re R) b - bᴴ (Im R) b, whose second term is imaginary.
        let forms = vectors.chunks_exact(2 * width).zip(scratch.chunks_exact(2 * width));
        forms.map(|(b, image)| split::inner(b, image)).map(|form| form.re + form.im).collect()
    }

    /// `R b` of one bin.
    pub(crate) fn apply(&self, index: usize, b: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; b.len()];
        if !self.is_folded() {
            let snapshots = &self.sums[index];
            split::combine(snapshots, &split::inners(snapshots, b), &mut product);
            return product;
        }
        // With b = p + jq, 2 R b = C (p - q) + Cᵀ (p + q) + j (C (q + p) + Cᵀ (q - p)).
        let (re, im) = b.split_at(self.width());
        let mut across = vec![0.0; b.len()];
        let (out_re, out_im) = product.split_at_mut(re.len());
        dispatch!(|simd| {
            // A few rows at a time share their loads of the vectors.
            let (width, im, out_im) = (re.len(), &im[..re.len()], &mut out_im[..re.len()]);
            for (first, rows) in
                (0..).step_by(ROWS).zip(self.sums[index].chunks_exact(ROWS * width))
            {
                let mut sums = [[Lanes::splat(simd, 0.0); 2]; ROWS];
                let mut factors = sums;
                for (factors, m) in factors.iter_mut().zip(first..) {
                    *factors =
                        [Lanes::splat(simd, re[m] + im[m]), Lanes::splat(simd, im[m] - re[m])];
                }
                for at in Lanes::steps(simd, width) {
                    let b = ComplexLanes::read(simd, [re, im], at);
                    let mut out = ComplexLanes::read(simd, [out_re, out_im], at);
                    for (row, ([by_re, by_im], [sum, gap])) in
                        sums.iter_mut().zip(factors).enumerate()
                    {
                        let entries = Lanes::load(simd, &rows[row * width..][..width], at);
                        (*by_re, *by_im) = (by_re.plus(entries, b.re), by_im.plus(entries, b.im));
                        (out.re, out.im) = (out.re.plus(entries, sum), out.im.plus(entries, gap));
                    }
                    out.write(&mut [out_re, out_im], at);
                }
                for ([by_re, by_im], m) in sums.into_iter().zip(first..) {
                    (across[m], across[width + m]) = ((by_re - by_im).sum(), (by_re + by_im).sum());
                }
            }
        });
        product.iter_mut().zip(across).for_each(|(down, across)| *down = (*down + across) / 2.0);
        product
    }
}

/// The products of a row with two vectors, with the lanes not yet summed.
#[inline(always)]
fn row_products<S: pulp::Simd>(simd: S, row: &[f64], a: &[f64], b: &[f64]) -> [Lanes<S>; 2] {
    let (mut by_a, mut by_b) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
    let width = Lanes::<S>::WIDTH;
    for ((row, a), b) in
        row.chunks_exact(width).zip(a.chunks_exact(width)).zip(b.chunks_exact(width))
    {
        let entries = Lanes::load(simd, row, 0);
        by_a = by_a.plus(entries, Lanes::load(simd, a, 0));
        by_b = by_b.plus(entries, Lanes::load(simd, b, 0));
    }
    [by_a, by_b]
}

/// Zeros that have been written. Those that the system hands out are a page that all share, and adding
/// to them faults twice, the second time on every thread.
fn written_zeros(length: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), length).collect()
}

fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// Adds to `C` snapshots that lie end to end, multiplied by a factor.
fn fold(sums: &mut [f64], snapshots: &[f64], factor: f64, width: usize) {
    let sums = MatMut::from_row_major_slice_mut(sums, width, width);
    add_folded_covariance(sums, snapshots, std::iter::repeat(1.0), factor * factor);
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 48,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_form_agrees_with_the_plain_covariance(
            sensors in 2..20_usize,
            batches in prop::collection::vec((1..6_usize, -2..3_i32), 1..4),
            values in prop::collection::vec(-1.0..1.0, 16 * 40),
        ) {
            let value = |j: usize, m: usize| Complex64::new(values[40 * j + m], values[40 * j + 20 + m]);
            let vector = |j: usize| {
                let mut vector = split::zeros(sensors);
                (0..sensors).for_each(|m| split::set(&mut vector, m, value(j, m)));
                vector
            };
            let empty = CrossSpectra::new(Bins { length: 1, first: 0, stride: 1, count: 1 }, sensors);
            let (mut cross_spectra, mut units) = (empty.clone(), Vec::new());
            for (count, exponent) in batches {
                let mut part = empty.clone();
                for j in units.len()..units.len() + count {
                    part.merge(&CrossSpectra { segments: 1, exponent, sums: vec![vector(j)], ..empty.clone() });
                }
                cross_spectra.merge(&part);
                units.extend(vec![exponent; count]);
            }
            let weight = |j: usize| power_of_two(2 * (units[j] - cross_spectra.exponent));
            let plain = |m, n| -> Complex64 {
                (0..units.len()).map(|j| weight(j) * value(j, m) * value(j, n).conj()).sum()
            };
            let (b, mut energy) = (vector(15), 0.0);
            for m in 0..sensors {
                let image: Complex64 = (0..sensors).map(|n| plain(m, n) * value(15, n)).sum();
                energy += (value(15, m).conj() * image).re;
                slepbeam_kernels::at_every_width(|| {
                    assert!((split::get(&cross_spectra.apply(0, &b), m) - image).norm() < 1e-11);
                });
                prop_assert!((cross_spectra.entry(0, m, 0) - plain(m, 0)).norm() < 1e-12);
            }
            let (diagonal, mut mask) = (cross_spectra.diagonal(0), vec![1.0; split::padded(sensors)]);
            prop_assert!((0..sensors).all(|m| (diagonal[m] - plain(m, m).re).abs() < 1e-12));
            for dropped in 0..2 {
                mask[..dropped].fill(0.0);
                let row = |m| (dropped..sensors).map(|n| plain(m, n).norm_sqr()).sum::<f64>();
                let squares: f64 = (dropped..sensors).map(row).sum();
                slepbeam_kernels::at_every_width(|| {
                    assert!((cross_spectra.squared_norm(0, &mask) - squares).abs() < 1e-9);
                });
            }
            prop_assert!((cross_spectra.energy(0, &b) - energy).abs() < 1e-10);
            prop_assert!((cross_spectra.energies(0, &b, &mut Vec::new())[0] - energy).abs() < 1e-10);
        }
    }
}
