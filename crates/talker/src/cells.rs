//! Sums over the cells of one bin.

use faer::c64;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, LANES, Lanes, dispatch, zeros};
use slepbeam_spectra::Bin;

use crate::matrix::Hermitian;

/// A cell's power is taken to be at least this. Samples are scaled to a peak near 1.
pub(crate) const SILENCE: f32 = 1e-18;

/// The cells that are summed together, in four registers. Rows are whole groups long.
pub(crate) const GROUP: usize = 4 * LANES;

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

    /// `Σ_t w_t z_t z_tᴴ`.
    pub(crate) fn covariance(&self, weights: &[f32]) -> Hermitian {
        let mut sums = Vec::with_capacity(self.channels * self.channels);
        let (all, weights) = (self.rows(), weights.as_chunks::<GROUP>().0);
        dispatch!(f32, |simd| {
            for row in all.chunks_exact(self.power.len()) {
                let mut parts = [Lanes::splat(simd, 0.0_f32); 4];
                for (row, weights) in row.as_chunks::<GROUP>().0.iter().zip(weights) {
                    for at in f32::steps(simd, LANES) {
                        for (k, part) in parts.iter_mut().enumerate() {
                            let at = at + k * LANES;
                            *part = part
                                .plus(Lanes::load(simd, row, at), Lanes::load(simd, weights, at));
                        }
                    }
                }
                sums.push((parts[0] + parts[1] + (parts[2] + parts[3])).sum());
            }
        });
        let mut sums = sums.into_iter().map(f64::from);
        let mut next = || sums.next().unwrap_or(0.0);
        Hermitian::from_lower(self.channels, |i, j| {
            c64::new(next(), if i == j { 0.0 } else { next() })
        })
    }

    /// `z_tᴴ A z_t` for each cell.
    pub(crate) fn forms(&self, matrix: &Hermitian) -> Vec<f32> {
        let mut factors = Vec::with_capacity(self.channels * self.channels);
        for i in 0..self.channels {
            factors.extend(
                (0..i).map(|j| 2.0 * matrix.at(i, j)).flat_map(|a| [a.re as f32, a.im as f32]),
            );
            factors.push(matrix.at(i, i).re as f32);
        }
        let (mut forms, all) = (vec![0.0; self.power.len()], self.rows().as_chunks::<GROUP>().0);
        let groups = forms.len() / GROUP;
        dispatch!(f32, |simd| {
            for (index, out) in forms.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
                for at in f32::steps(simd, LANES) {
                    let mut sums = [Lanes::splat(simd, 0.0_f32); 4];
                    for (row, &factor) in factors.iter().enumerate() {
                        let row = &all[row * groups + index];
                        for (k, sum) in sums.iter_mut().enumerate() {
                            *sum = sum.plus(
                                Lanes::splat(simd, factor),
                                Lanes::load(simd, row, at + k * LANES),
                            );
                        }
                    }
                    sums.iter().enumerate().for_each(
                        #[inline(always)]
                        |(k, sum)| sum.store(out, at + k * LANES),
                    );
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
    a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect()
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
            for fast in [outer.covariance(&restored), covariance(&bin, &weights)] {
                let miss = fast.plus(-1.0, &plain);
                assert!((0..channels).all(|i| (0..=i).all(|j| miss.at(i, j).norm() < 1e-4)));
            }
            let last: Vec<c64> = (0..channels).map(|m| cell(m, segments - 1)).collect();
            let form = outer.forms(&plain)[segments - 1] * outer.power[segments - 1];
            assert!((f64::from(form) / plain.form(&last) - 1.0).abs() < 1e-5);
            let beam = beams(&bin, &[&last]).row(0)[0][segments - 1];
            assert!((beam / outer.power[segments - 1] - 1.0).abs() < 1e-5);
        }
    }
}
