//! A Fourier transform of whole registers, with another signal in each lane.
//!
//! ```text
//! Z[k] = Σ_n z[n] exp(-j 2π k n / N)
//! ```

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use pulp::Simd;

use crate::{Float, Pair, Row};

/// A run of this many rows fits the first-level cache, and is finished before the next is begun.
const LEAF: usize = 128;

/// A transform in place, whose result is in bit-reversed order.
///
/// Each stage splits a run of rows into four, by the remainders of its polynomial at four roots.
/// The twiddle factors then belong to the run and not to the row: they stay in registers, which a
/// radix of 4 leaves room for, and the first stage has none.
#[derive(Debug, Clone)]
pub struct Fft<T> {
    length: usize,
    /// For the runs of any stage in turn, the factors of their last three quarters.
    twiddles: Vec<[[T; 2]; 3]>,
}

impl<T: Float> Fft<T> {
    /// The length is a power of two, and at least 4.
    pub fn new(length: usize) -> Self {
        let twiddles = |run: u32| {
            let turns = f64::from(run.reverse_bits()) / 2.0_f64.powi(34);
            let root = faer::c64::cis(-TAU * turns);
            [1, 2, 3].map(|k| root.powu(k)).map(|x| [x.re, x.im].map(T::narrow))
        };
        Self { length, twiddles: (0..length as u32 / 4).map(twiddles).collect() }
    }

    /// The number of rows.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The length of the runs that the first stage leaves: a power of 4.
    fn first_runs(&self) -> usize {
        1 << ((self.length.ilog2() - 2) & !1)
    }

    /// The first stage, whose radix is 4 or 8.
    #[inline(always)]
    pub fn begin<S: Simd>(&self, simd: S, rows: &mut [Row<T, S>]) {
        let step = self.first_runs();
        let (early, late) = rows[..self.length].split_at_mut(4 * step);
        let [a, b, c, d] = quarters(early, step);
        if late.is_empty() {
            for n in 0..step {
                let four = [&mut a[n], &mut b[n], &mut c[n], &mut d[n]];
                put(radix_4::<T, S>(take(simd, &four)), four);
            }
            return;
        }
        let [e, f, g, h] = quarters(late, step);
        for n in 0..step {
            let eight = [
                &mut a[n], &mut b[n], &mut c[n], &mut d[n], &mut e[n], &mut f[n], &mut g[n],
                &mut h[n],
            ];
            put(radix_8::<T, S>(take(simd, &eight)), eight);
        }
    }

    /// The runs of rows that are left to [`Self::finish`] one after another.
    pub fn leaves(&self) -> impl Iterator<Item = std::ops::Range<usize>> + use<T> {
        let leaf = LEAF.min(self.length);
        (0..self.length).step_by(leaf).map(move |start| start..start + leaf)
    }

    /// The other stages, as far as it takes to finish the next of the [`Self::leaves`].
    #[inline(always)]
    pub fn finish<S: Simd>(&self, simd: S, rows: &mut [Row<T, S>], leaf: std::ops::Range<usize>) {
        let mut span = self.first_runs();
        while span >= 4 {
            if leaf.start & (span - 1) == 0 {
                let rows = &mut rows[leaf.start..][..span.max(leaf.len())];
                let twiddles = &self.twiddles[leaf.start >> span.ilog2()..];
                // The last stage has one butterfly in each run, and so needs no inner loop.
                match span {
                    4 => split_runs(simd, rows, 1, twiddles),
                    _ => split_runs(simd, rows, span / 4, twiddles),
                }
            }
            span /= 4;
        }
    }

    /// All the stages.
    #[inline(always)]
    pub fn transform<S: Simd>(&self, simd: S, rows: &mut [Row<T, S>]) {
        self.begin(simd, rows);
        for leaf in self.leaves() {
            self.finish(simd, rows, leaf);
        }
    }

    /// Where a bin lies in the result. Bins wrap round, so a negative one is allowed.
    #[inline(always)]
    pub fn place(&self, bin: i64) -> usize {
        ((bin as u64).reverse_bits() >> (u64::BITS - self.length.ilog2())) as usize
    }
}

/// One stage, on runs of `4 * step` rows.
#[inline(always)]
fn split_runs<T: Float, S: Simd>(
    simd: S,
    mut rows: &mut [Row<T, S>],
    step: usize,
    twiddles: &[[[T; 2]; 3]],
) {
    for [u, v, w] in twiddles {
        let Some((run, rest)) = rows.split_at_mut_checked(4 * step) else { break };
        let (u, v, w) = (Pair::splat(simd, u), Pair::splat(simd, v), Pair::splat(simd, w));
        let [a, b, c, d] = quarters(run, step);
        for n in 0..step {
            let four = [&mut a[n], &mut b[n], &mut c[n], &mut d[n]];
            let [a, b, c, d] = take(simd, &four);
            put(radix_4([a, b * u, c * v, d * w]), four);
        }
        rows = rest;
    }
}

#[inline(always)]
fn quarters<R>(rows: &mut [R], length: usize) -> [&mut [R]; 4] {
    let (a, rest) = rows.split_at_mut(length);
    let (b, rest) = rest.split_at_mut(length);
    let (c, rest) = rest.split_at_mut(length);
    [a, b, c, &mut rest[..length]]
}

#[inline(always)]
fn take<T: Float, S: Simd, const N: usize>(simd: S, rows: &[&mut Row<T, S>; N]) -> [Pair<T, S>; N] {
    let mut taken = [Pair::new(simd, *rows[0]); N];
    for k in 1..N {
        taken[k] = Pair::new(simd, *rows[k]);
    }
    taken
}

#[inline(always)]
fn put<T: Float, S: Simd, const N: usize>(pairs: [Pair<T, S>; N], rows: [&mut Row<T, S>; N]) {
    for k in 0..N {
        *rows[k] = pairs[k].1;
    }
}

/// The transform of four rows, in bit-reversed order.
#[inline(always)]
fn radix_4<T: Float, S: Simd>([a, b, c, d]: [Pair<T, S>; 4]) -> [Pair<T, S>; 4] {
    let [first, third] = (a - c).quarter_turns(b - d);
    [(a + c) + (b + d), (a + c) - (b + d), first, third]
}

/// The transform of eight rows, in bit-reversed order: those of the even and of the odd rows,
/// joined.
#[inline(always)]
fn radix_8<T: Float, S: Simd>([a, b, c, d, e, f, g, h]: [Pair<T, S>; 8]) -> [Pair<T, S>; 8] {
    let (even, odd) = (radix_4([a, c, e, g]), radix_4([b, d, f, h]));
    let [second, sixth] = even[1].quarter_turns(odd[1]);
    let [first, fifth] = even[2].either_side(odd[2].sheared(), T::narrow(FRAC_1_SQRT_2));
    let [third, seventh] = even[3].either_turn(odd[3].sheared(), T::narrow(FRAC_1_SQRT_2));
    [even[0] + odd[0], even[0] - odd[0], second, sixth, first, fifth, third, seventh]
}

#[cfg(test)]
mod tests {
    use faer::c64;

    use super::*;
    use crate::{at_every_width, dispatch, rows_mut, width, zeros};

    /// The worst error, against the defining sum, over some bins of the last lane.
    fn worst_error<T: Float, S: Simd>(simd: S, length: usize) -> f64 {
        let lanes = width::<T, S>();
        let mut values = zeros::<T>(2 * lanes * length);
        (0..values.len()).for_each(|i| values[i] = T::narrow(((i * i) as f64).sin()));
        let last_lane = |values: &[T], row: usize| {
            let at = |part: usize| values[(2 * row + part + 1) * lanes - 1].into();
            c64::new(at(0), at(1))
        };
        let signal: Vec<_> = (0..length).map(|row| last_lane(&values, row)).collect();
        let fft = Fft::<T>::new(length);
        fft.transform(simd, rows_mut(simd, &mut values));
        let error = |k: usize| {
            let term =
                |n: usize| signal[n] * c64::cis(-TAU * (k * n % length) as f64 / length as f64);
            // Sums of short runs keep the reference's own rounding small.
            let run = |first: usize| (first..length.min(first + 64)).map(term).sum::<c64>();
            (last_lane(&values, fft.place(k as i64))
                - (0..length).step_by(64).map(run).sum::<c64>())
            .norm()
        };
        let bins = (0..length).step_by(1 + length / 64 * 2);
        bins.map(error).fold(0.0, f64::max) / (length as f64).sqrt()
    }

    #[test]
    fn every_length_gives_the_plain_sums_at_every_width() {
        at_every_width(|| {
            for length in (2..14).map(|power| 1 << power) {
                assert!(dispatch!(|simd| worst_error::<f32, _>(simd, length)) < 1e-6);
                assert!(dispatch!(|simd| worst_error::<f64, _>(simd, length)) < 1e-14);
            }
        });
    }
}
