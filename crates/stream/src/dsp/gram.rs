//! The covariance of one bin's snapshots `x = p + jq`, as the real matrix that [`CrossSpectra`] keeps.
//!
//! ```text
//! C = Re R + Im R = Σ s sᵀ - 2 p qᵀ        s = p + q
//! ```
//!
//! The first term is symmetric, so `C` takes little over three eighths of the real products that
//! `R` has. Snapshots lie in *panels*, one for each group of channels, as rows of `s` and `p`.
//!
//! [`CrossSpectra`]: crate::stft::cross_spectra::CrossSpectra

use pulp::Simd;
use slepbeam_kernels::{Step, dispatch, width};

use crate::dsp::simd::{Float, Pair, Row, registers_mut, rows};

/// The most rows of `C` that are summed at once.
const MOST_ROWS: usize = 8;

/// A snapshot as a panel holds it.
#[inline(always)]
pub(crate) fn panel_row<T: Float, S: Simd>(simd: S, snapshot: Pair<T, S>) -> Row<T, S> {
    let [p, q] = snapshot.1;
    [T::apply(simd, Step::Add(p, q)), p]
}

/// The panels of one bin.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Panels<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) groups: usize,
    /// The rows that each panel has room for.
    pub(crate) capacity: usize,
    /// The rows that are in use.
    pub(crate) depth: usize,
}

/// The two terms of `C`.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Term {
    Symmetric,
    Cross,
}

impl<T: Float> Panels<'_, T> {
    /// Writes `C` by rows, with a row and a column for every lane of every group.
    pub(crate) fn gram(self, out: &mut [T]) {
        dispatch!(|simd| self.gram_with(simd, out));
    }

    #[inline(always)]
    fn gram_with<S: Simd>(self, simd: S, out: &mut [T]) {
        let (lanes, groups) = (width::<T, S>(), self.groups);
        self.add_term(simd, Term::Symmetric, out);
        for group in 1..groups {
            let (above, below) = out.split_at_mut(group * lanes * groups * lanes);
            for (m, from) in below.chunks_exact(groups * lanes).take(lanes).enumerate() {
                for (row, &entry) in above.chunks_exact_mut(groups * lanes).zip(from) {
                    row[group * lanes + m] = entry;
                }
            }
        }
        self.add_term(simd, Term::Cross, out);
    }

    /// Goes through the blocks of a term, two abreast where it can. The symmetric term is written to
    /// those on and below the diagonal, and the cross term is added to all.
    #[inline(always)]
    fn add_term<S: Simd>(self, simd: S, term: Term, out: &mut [T]) {
        for column in (0..self.groups).step_by(2) {
            for row in if term == Term::Symmetric { column } else { 0 }..self.groups {
                let last = if term == Term::Symmetric { row } else { self.groups - 1 };
                if column < last {
                    self.blocks::<S, 2>(simd, term, row, column, out);
                } else {
                    self.blocks::<S, 1>(simd, term, row, column, out);
                }
            }
        }
    }

    /// One or two blocks side by side, a few rows at a time so that their sums stay in registers.
    #[inline(always)]
    fn blocks<S: Simd, const WIDE: usize>(
        self,
        simd: S,
        term: Term,
        row: usize,
        column: usize,
        out: &mut [T],
    ) {
        let lanes = width::<T, S>();
        let tall = MOST_ROWS.min(lanes).min(S::REGISTER_COUNT / 2 / WIDE).max(1);
        let panel = |group: usize| &self.values[group * self.capacity * 2 * lanes..];
        let (depth, down) = (self.depth, &rows(simd, panel(row))[..self.depth]);
        let across =
            [&rows(simd, panel(column))[..depth], &rows(simd, panel(column + WIDE - 1))[..depth]];
        let (out, part) = (registers_mut(simd, out), usize::from(term == Term::Cross));
        for first in (0..lanes / tall).map(|step| step * tall) {
            let mut sums = [[T::splat(simd, T::default()); WIDE]; MOST_ROWS];
            for j in 0..depth {
                let down: &[T] =
                    &bytemuck::cast_slice(std::slice::from_ref(&down[j][part]))[first..][..tall];
                for v in 0..WIDE {
                    let [s, p] = across[v][j];
                    let across = if part == 0 { s } else { T::apply(simd, Step::Sub(s, p)) };
                    for (sums, &down) in sums.iter_mut().zip(down) {
                        sums[v] =
                            T::apply(simd, Step::MulAdd(T::splat(simd, down), across, sums[v]));
                    }
                }
            }
            let two = T::splat(simd, T::from_f64(2.0));
            for (m, sums) in sums[..tall].iter().enumerate() {
                let out = &mut out[(row * lanes + first + m) * self.groups + column..][..WIDE];
                for (out, &sum) in out.iter_mut().zip(sums) {
                    *out =
                        if part == 0 { sum } else { T::apply(simd, Step::MulSub(two, sum, *out)) };
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use slepbeam_kernels::zeros;

    use super::*;

    fn worst_error<T: Float, S: Simd>(simd: S, groups: usize, depth: usize) -> f64 {
        let (lanes, capacity) = (width::<T, S>(), depth + 3);
        let snapshot = |j: usize, m: usize| Complex64::cis(((7 * j + m * m) as f64).powi(2));
        let (size, mut values) = (groups * lanes, zeros::<T>(groups * capacity * 2 * lanes));
        for (j, m) in (0..capacity).flat_map(|j| (0..size).map(move |m| (j, m))) {
            let (x, at) = (snapshot(j, m), (m / lanes * capacity + j) * 2 * lanes + m % lanes);
            (values[at], values[at + lanes]) = (T::from_f64(x.re + x.im), T::from_f64(x.re));
        }
        let mut out = zeros::<T>(size * size);
        out.fill(T::from_f64(f64::NAN));
        Panels { values: &values, groups, capacity, depth }.gram_with(simd, &mut out);
        let error = |at: usize| {
            let plain: Complex64 =
                (0..depth).map(|j| snapshot(j, at / size) * snapshot(j, at % size).conj()).sum();
            (out[at].into() - plain.re - plain.im).abs() / depth as f64
        };
        (0..size * size).map(error).max_by(f64::total_cmp).unwrap_or(f64::NAN)
    }

    #[test]
    fn every_shape_gives_the_plain_covariance_at_every_width() {
        for (groups, depth) in [(1, 1), (2, 5), (3, 64), (4, 17), (5, 2)] {
            assert!(dispatch!(|simd| worst_error::<f32, _>(simd, groups, depth)) < 2e-6);
            assert!(dispatch!(|simd| worst_error::<f64, _>(simd, groups, depth)) < 1e-14);
            assert!(worst_error::<f64, _>(pulp::Scalar::new(), groups, depth) < 1e-14);
        }
    }
}
