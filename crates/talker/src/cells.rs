//! Sums over the cells of one bin.

use faer::c64;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, LANES, Lanes, dispatch, zeros};
use slepbeam_spectra::Bin;

use crate::matrix::Hermitian;

/// A cell's power is taken to be at least this. Samples are scaled to a peak near 1.
pub(crate) const SILENCE: f32 = 1e-18;

/// The cells that are summed together, in four registers. Rows are whole groups long.
const GROUP: usize = 4 * LANES;

/// The weights or the matrices that share one pass over a bin's products. Their sums fill twelve registers.
const AT_ONCE: usize = 3;

/// `z zᴴ` for each cell `z` of a bin, scaled to unit length.
///
/// A weighted covariance and a quadratic form are both linear in these `M²` real numbers, so each
/// then takes a quarter of the work that it would from the cells.
#[derive(Debug, Default)]
pub(crate) struct Outer {
    /// A row for each real number of the lower triangle, with a value for each segment.
    rows: Option<Buffer<f32>>,
    channels: usize,
    /// The power of each cell, over all channels.
    pub(crate) power: Vec<f32>,
}

impl Outer {
    /// Becomes the products of a bin, in the memory that it has.
    pub(crate) fn set(&mut self, bin: &Bin) {
        let (channels, padded) = (bin.channels(), bin.padded());
        (self.channels, self.power) = (channels, bin.power(|_| 1.0));
        let shrink: Vec<f32> = self.power.iter().map(|power| 1.0 / (power + SILENCE)).collect();
        let all = self.rows.get_or_insert_with(|| zeros(0));
        all.resize(channels * channels * padded, 0.0);
        let mut rest = &mut all[..];
        dispatch!(f32, |simd| {
            for i in 0..channels {
                for j in 0..=i {
                    let own;
                    (own, rest) = rest.split_at_mut(if i == j { padded } else { 2 * padded });
                    let ((re, im), a, b) = (own.split_at_mut(padded), bin.row(i), bin.row(j));
                    for at in f32::steps(simd, padded) {
                        let (a, b) =
                            (ComplexLanes::read(simd, a, at), ComplexLanes::read(simd, b, at));
                        let shrink = Lanes::load(simd, &shrink[..padded], at);
                        ((a.re * b.re).plus(a.im, b.im) * shrink).store(re, at);
                        if i != j {
                            ((a.im * b.re).minus(a.re, b.im) * shrink).store(im, at);
                        }
                    }
                }
            }
        });
    }

    fn rows(&self) -> &[f32] {
        self.rows.as_deref().unwrap_or_default()
    }

    /// `Σ_t w_t z_t z_tᴴ` for each of some weights `w`.
    pub(crate) fn covariances(&self, weights: &[impl AsRef<[f32]>]) -> Vec<Hermitian> {
        let of = |sums: Vec<f32>| {
            let mut sums = sums.into_iter().map(f64::from);
            let mut next = || sums.next().unwrap_or(0.0);
            Hermitian::from_lower(self.channels, |i, j| {
                c64::new(next(), if i == j { 0.0 } else { next() })
            })
        };
        let together = |some: &[_]| match Vec::from_iter(some.iter().map(AsRef::as_ref))[..] {
            [a, b, c] => self.sums([a, b, c]).to_vec(),
            [a, b] => self.sums([a, b]).to_vec(),
            ref one => self.sums([one[0]]).to_vec(),
        };
        weights.chunks(AT_ONCE).flat_map(together).map(of).collect()
    }

    /// The sum of each row under each of some weights.
    fn sums<const K: usize>(&self, weights: [&[f32]; K]) -> [Vec<f32>; K] {
        let (padded, count) = (self.power.len(), self.channels * self.channels);
        let (mut sums, weights) =
            (weights.map(|_| vec![0.0; count]), weights.map(|x| &x[..padded]));
        dispatch!(f32, |simd| {
            for first in (0..count).step_by(4) {
                let numbers = [0, 1, 2, 3].map(|k| (first + k).min(count - 1));
                let rows = numbers.map(|row| &self.rows()[row * padded..][..padded]);
                let mut tile = [[Lanes::splat(simd, 0.0_f32); 4]; K];
                for at in f32::steps(simd, padded) {
                    for (r, row) in rows.iter().enumerate() {
                        let row = Lanes::load(simd, row, at);
                        for k in 0..K {
                            tile[k][r] = tile[k][r].plus(row, Lanes::load(simd, weights[k], at));
                        }
                    }
                }
                for (sums, tile) in sums.iter_mut().zip(tile) {
                    for (row, sum) in numbers.into_iter().zip(tile) {
                        sums[row] = sum.sum();
                    }
                }
            }
        });
        sums
    }

    /// `z_tᴴ A z_t` for each of some matrices `A`, and each cell.
    pub(crate) fn forms(&self, matrices: &[Hermitian]) -> Vec<Vec<f32>> {
        let together = |some: &[Hermitian]| match some {
            [a, b, c] => self.forms_of([a, b, c]).into(),
            [a, b] => self.forms_of([a, b]).into(),
            one => Vec::from(self.forms_of([&one[0]])),
        };
        matrices.chunks(AT_ONCE).flat_map(together).collect()
    }

    fn forms_of<const K: usize>(&self, matrices: [&Hermitian; K]) -> [Vec<f32>; K] {
        let mut factors = Vec::with_capacity(self.channels * self.channels);
        for i in 0..self.channels {
            for j in 0..i {
                let entries = matrices.map(|matrix| 2.0 * matrix.at(i, j));
                factors.extend([entries.map(|a| a.re as f32), entries.map(|a| a.im as f32)]);
            }
            factors.push(matrices.map(|matrix| matrix.at(i, i).re as f32));
        }
        let (all, groups) = (self.rows().as_chunks::<GROUP>().0, self.power.len() / GROUP);
        let mut forms = matrices.map(|_| vec![0.0; self.power.len()]);
        dispatch!(f32, |simd| {
            for index in 0..groups {
                for at in f32::steps(simd, LANES) {
                    let mut tile = [[Lanes::splat(simd, 0.0_f32); 4]; K];
                    for (row, factors) in factors.iter().enumerate() {
                        let row = &all[row * groups + index];
                        for k in 0..K {
                            let factor = Lanes::splat(simd, factors[k]);
                            for (part, sum) in tile[k].iter_mut().enumerate() {
                                *sum = sum.plus(factor, Lanes::load(simd, row, at + part * LANES));
                            }
                        }
                    }
                    for (forms, tile) in forms.iter_mut().zip(tile) {
                        for (part, sum) in tile.into_iter().enumerate() {
                            sum.store(forms, index * GROUP + at + part * LANES);
                        }
                    }
                }
            }
        });
        forms
    }
}

/// `Σ_t w_t x_t x_tᴴ`, for a bin of any number of channels.
pub(crate) fn covariance(bin: &Bin, weights: &[f32]) -> Hermitian {
    let weights = &weights[..bin.padded()];
    Hermitian::from_lower(bin.channels(), |i, j| {
        let (a, b) = (bin.row(i), bin.row(j));
        dispatch!(f32, |simd| {
            let mut sum = ComplexLanes::<_, f32>::splat(simd, c64::ZERO);
            for at in f32::steps(simd, weights.len()) {
                let (a, b) = (ComplexLanes::read(simd, a, at), ComplexLanes::read(simd, b, at));
                let weight = Lanes::load(simd, weights, at);
                sum.re = sum.re.plus(weight, (a.re * b.re).plus(a.im, b.im));
                sum.im = sum.im.plus(weight, (a.im * b.re).minus(a.re, b.im));
            }
            sum.sum()
        })
    })
}

/// `wᴴ x_t` for each cell, with a channel of output for each `w`.
pub(crate) fn beams(bin: &Bin, weights: &[impl AsRef<[c64]>]) -> Bin {
    let mut output = Bin::new(weights.len(), bin.segments());
    for (index, weights) in weights.iter().enumerate() {
        let mut out = output.row_mut(index);
        dispatch!(f32, |simd| {
            for (channel, &weight) in weights.as_ref().iter().enumerate() {
                let (weight, row) = (ComplexLanes::splat(simd, weight), bin.row(channel));
                for at in f32::steps(simd, bin.padded()) {
                    let sum = ComplexLanes::read(simd, [out[0], out[1]], at);
                    sum.plus_conj(weight, ComplexLanes::read(simd, row, at)).write(&mut out, at);
                }
            }
        });
    }
    output
}

/// How much louder each cell is than the last 50 ms or so, from 0 to 1. At an onset the direct
/// sound has come, and most of its echoes have not.
pub(crate) fn onsets(power: &[f32]) -> Vec<f32> {
    let mut past = 0.0;
    let onset = |&now: &f32| {
        let onset = now / (now + past + SILENCE);
        past = 0.7 * past + 0.3 * now + SILENCE;
        onset
    };
    power.iter().map(onset).collect()
}

/// The entries of two slices, combined one by one.
#[inline(always)]
pub(crate) fn combined(a: &[f32], b: &[f32], combine: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    let mut values = a[..a.len().min(b.len())].to_vec();
    dispatch!(f32, |_simd| for (a, &b) in values.iter_mut().zip(b) {
        *a = combine(*a, b);
    });
    values
}

/// Each value with 0.3 of its two neighbours added.
pub(crate) fn smoothed(values: &[f32]) -> Vec<f32> {
    let mut sums = values.to_vec();
    sums[1..].iter_mut().zip(values).for_each(|(sum, before)| *sum += 0.3 * before);
    sums.iter_mut().zip(&values[1..]).for_each(|(sum, after)| *sum += 0.3 * after);
    sums
}

/// The sum of a slice whose length is a multiple of [`LANES`].
pub(crate) fn total(values: &[f32]) -> f32 {
    let add =
        |sums: [f32; LANES], chunk: &[f32; LANES]| std::array::from_fn(|k| sums[k] + chunk[k]);
    values.as_chunks().0.iter().fold([0.0; LANES], add).iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_sums_are_the_plain_ones() {
        for (channels, segments) in [(2, 5), (5, 77)] {
            let cell = |m: usize, t: usize| {
                c64::from_polar(1.0 + (m + t) as f64 % 3.0, (m * m * t + t) as f64)
            };
            let mut bin = Bin::new(channels, segments);
            for (m, t) in (0..channels).flat_map(|m| (0..segments).map(move |t| (m, t))) {
                let [re, im] = bin.row_mut(m);
                (re[t], im[t]) = (cell(m, t).re as f32, cell(m, t).im as f32);
            }
            let weights: Vec<f32> = (0..bin.padded()).map(|t| 1.0 / (1 + t) as f32).collect();
            let plain = Hermitian::from_lower(channels, |i, j| {
                (0..segments).map(|t| cell(i, t) * cell(j, t).conj() * f64::from(weights[t])).sum()
            });
            let mut outer = Outer::default();
            outer.set(&bin);
            let restored = combined(&weights, &outer.power, |weight, power| weight * power);
            for fast in
                outer.covariances(&[&restored; 5]).into_iter().chain([covariance(&bin, &weights)])
            {
                let miss = fast.plus(-1.0, &plain);
                assert!((0..channels).all(|i| (0..=i).all(|j| miss.at(i, j).norm() < 1e-4)));
            }
            let last: Vec<c64> = (0..channels).map(|m| cell(m, segments - 1)).collect();
            for forms in outer.forms(&vec![plain.clone(); 4]) {
                let form = forms[segments - 1] * outer.power[segments - 1];
                assert!((f64::from(form) / plain.form(&last) - 1.0).abs() < 1e-5);
            }
            let beam = beams(&bin, &[&last]).row(0)[0][segments - 1];
            assert!((beam / outer.power[segments - 1] - 1.0).abs() < 1e-5);
        }
    }
}
