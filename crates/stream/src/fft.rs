//! A Fourier transform of whole registers, with another signal in each lane.
//!
//! ```text
//! Z[k] = Σ_n z[n] exp(-j 2π k n / N)
//! ```

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use pulp::Simd;

use crate::simd::{Float, Pair, Row};

/// A run of this many rows fits the first-level cache, and is finished before the next is begun.
const LEAF: usize = 128;

/// What a transform is taken of.
pub(crate) trait Input<T: Float, S: Simd> {
    fn row(&self, n: usize) -> Pair<T, S>;
}

/// Radix-8 decimation in frequency. The result is in bit-reversed order.
#[derive(Debug)]
pub(crate) struct Fft<T> {
    length: usize,
    /// For each stage but the last, longest first: the twiddle factors of each butterfly.
    stages: Vec<Vec<Twiddles<T>>>,
}

/// The factors of a butterfly's outputs after the first, in their bit-reversed order.
type Twiddles<T> = [[T; 2]; 7];

impl<T: Float> Fft<T> {
    /// The length is a power of two, and at least 16.
    pub(crate) fn new(length: usize) -> Self {
        let stage = |span: usize| {
            let butterfly = |n: usize| {
                let turn = num_complex::Complex64::cis(-TAU * n as f64 / span as f64);
                [4, 2, 6, 1, 5, 3, 7].map(|k| turn.powu(k)).map(|x| [x.re, x.im].map(T::from_f64))
            };
            (0..span / 8).map(butterfly).collect()
        };
        let spans = std::iter::successors(Some(length), |span| Some(span / 8));
        Self { length, stages: spans.take_while(|&span| span > 8).map(stage).collect() }
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// The first stage, which takes the rows of the input as they come.
    #[inline(always)]
    pub(crate) fn begin<S: Simd>(&self, simd: S, input: &impl Input<T, S>, rows: &mut [Row<T, S>]) {
        let first = &self.stages[0];
        let (step, rows) = (first.len(), &mut rows[..8 * first.len()]);
        for (n, twiddles) in first.iter().enumerate() {
            let eight = [
                input.row(n),
                input.row(n + step),
                input.row(n + 2 * step),
                input.row(n + 3 * step),
                input.row(n + 4 * step),
                input.row(n + 5 * step),
                input.row(n + 6 * step),
                input.row(n + 7 * step),
            ];
            put_turned(simd, radix_8(eight), twiddles, (rows, n, step));
        }
    }

    /// The runs of rows that are left to [`Self::finish`] one after another.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = std::ops::Range<usize>> + use<T> {
        let leaf = LEAF.min(self.length);
        (0..self.length).step_by(leaf).map(move |start| start..start + leaf)
    }

    /// The other stages, as far as it takes to finish the next of the [`Self::leaves`].
    #[inline(always)]
    pub(crate) fn finish<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Row<T, S>],
        leaf: std::ops::Range<usize>,
    ) {
        for stage in &self.stages[1..] {
            let (step, span) = (stage.len(), 8 * stage.len());
            if leaf.start & (span - 1) != 0 {
                continue;
            }
            for run in rows[leaf.start..][..span.max(leaf.len())].chunks_exact_mut(span) {
                for (n, twiddles) in stage.iter().enumerate() {
                    let eight = radix_8(take(simd, (run, n, step)));
                    put_turned(simd, eight, twiddles, (run, n, step));
                }
            }
        }
        let rows = &mut rows[leaf];
        match self.length.ilog2() % 3 {
            0 => {
                for run in rows.as_chunks_mut::<8>().0 {
                    put(radix_8::<T, S>(take(simd, (run, 0, 1))), run);
                }
            }
            1 => {
                for run in rows.as_chunks_mut::<2>().0 {
                    let [a, b] = take::<T, S, 2>(simd, (run, 0, 1));
                    put([a + b, a - b], run);
                }
            }
            _ => {
                for run in rows.as_chunks_mut::<4>().0 {
                    put(radix_4::<T, S>(take(simd, (run, 0, 1))), run);
                }
            }
        }
    }

    /// Where a bin lies in the result. Bins wrap round, so a negative one is allowed.
    #[inline(always)]
    pub(crate) fn place(&self, bin: i64) -> usize {
        ((bin as u64).reverse_bits() >> (u64::BITS - self.length.ilog2())) as usize
    }
}

/// Every `step`th row from `first` on.
#[inline(always)]
fn take<T: Float, S: Simd, const N: usize>(
    simd: S,
    (rows, first, step): (&[Row<T, S>], usize, usize),
) -> [Pair<T, S>; N] {
    let mut taken = [Pair::new(simd, rows[first]); N];
    for (k, pair) in taken.iter_mut().enumerate() {
        *pair = Pair::new(simd, rows[first + k * step]);
    }
    taken
}

#[inline(always)]
fn put<T: Float, S: Simd, const N: usize>(pairs: [Pair<T, S>; N], rows: &mut [Row<T, S>; N]) {
    for k in 0..N {
        rows[k] = pairs[k].1;
    }
}

/// Writes a butterfly's outputs, times their twiddle factors, to every `step`th row from `first` on.
#[inline(always)]
fn put_turned<T: Float, S: Simd>(
    simd: S,
    pairs: [Pair<T, S>; 8],
    twiddles: &Twiddles<T>,
    (rows, first, step): (&mut [Row<T, S>], usize, usize),
) {
    rows[first] = pairs[0].1;
    for k in 1..8 {
        rows[first + k * step] = (pairs[k] * Pair::splat(simd, twiddles[k - 1])).1;
    }
}

/// The transform of four rows, in bit-reversed order.
#[inline(always)]
fn radix_4<T: Float, S: Simd>([a, b, c, d]: [Pair<T, S>; 4]) -> [Pair<T, S>; 4] {
    let [first, third] = (a - c).quarter_turns(b - d);
    [(a + c) + (b + d), (a + c) - (b + d), first, third]
}

/// The transform of eight rows, in bit-reversed order: those of the even and of the odd rows, joined.
#[inline(always)]
fn radix_8<T: Float, S: Simd>([a, b, c, d, e, f, g, h]: [Pair<T, S>; 8]) -> [Pair<T, S>; 8] {
    let (even, odd) = (radix_4([a, c, e, g]), radix_4([b, d, f, h]));
    let [second, sixth] = even[1].quarter_turns(odd[1]);
    let [first, fifth] = even[2].either_side(odd[2].sheared(), T::from_f64(FRAC_1_SQRT_2));
    let [third, seventh] = even[3].either_turn(odd[3].sheared(), T::from_f64(FRAC_1_SQRT_2));
    [even[0] + odd[0], even[0] - odd[0], second, sixth, first, fifth, third, seventh]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{rows, rows_mut, width};
    use num_complex::Complex64;
    use slepbeam_kernels::{dispatch, zeros};

    struct Plain<'a, T: Float, S: Simd>(S, &'a [Row<T, S>]);

    impl<T: Float, S: Simd> Input<T, S> for Plain<'_, T, S> {
        fn row(&self, n: usize) -> Pair<T, S> {
            Pair::new(self.0, self.1[n])
        }
    }

    fn worst_error<T: Float, S: Simd>(simd: S, length: usize) -> f64 {
        let lanes = width::<T, S>();
        let mut values = zeros::<T>(2 * lanes * length);
        (0..values.len()).for_each(|i| values[i] = T::from_f64(((i * i) as f64).sin()));
        let last_lane = |values: &[T], row: usize| {
            let at = |part: usize| values[(2 * row + part + 1) * lanes - 1].into();
            Complex64::new(at(0), at(1))
        };
        let mut expected: Vec<_> = (0..length).map(|row| last_lane(&values, row)).collect();
        rustfft::FftPlanner::new().plan_fft_forward(length).process(&mut expected);
        let (fft, input) = (Fft::<T>::new(length), values.clone());
        fft.begin(simd, &Plain::<T, S>(simd, rows(simd, &input)), rows_mut(simd, &mut values));
        fft.leaves().for_each(|leaf| fft.finish(simd, rows_mut(simd, &mut values), leaf));
        let error = |k: usize| (last_lane(&values, fft.place(k as i64)) - expected[k]).norm();
        (0..length).map(error).fold(0.0, f64::max) / (length as f64).sqrt()
    }

    #[test]
    fn every_length_agrees_with_rustfft_at_every_width() {
        for length in (4..14).map(|power| 1 << power) {
            assert!(dispatch!(|simd| worst_error::<f32, _>(simd, length)) < 1e-6);
            assert!(dispatch!(|simd| worst_error::<f64, _>(simd, length)) < 1e-14);
            assert!(worst_error::<f64, _>(pulp::Scalar::new(), length) < 1e-14);
        }
    }
}
