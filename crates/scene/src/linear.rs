//! Small dense linear algebra.

use faer::{Accum, Conj, Mat, MatRef, c64};
pub(crate) use slepbeam_kernels::{Cholesky, along, inner, log_product, ratio};
use slepbeam_kernels::{complex_product, dispatch};

/// The columns of a triangle that one product fills.
const STRIP: usize = 24;

fn multiply(a: (MatRef<'_, c64>, Conj), b: (MatRef<'_, c64>, Conj)) -> Mat<c64> {
    let mut out = Mat::zeros(a.0.nrows(), b.0.ncols());
    complex_product(out.as_mut(), Accum::Replace, a, b);
    out
}

/// `a b`.
pub(crate) fn times(a: &Mat<c64>, b: &Mat<c64>) -> Mat<c64> {
    multiply((a.as_ref(), Conj::No), (b.as_ref(), Conj::No))
}

/// `aᴴ b`.
pub(crate) fn adjoint_times(a: &Mat<c64>, b: &Mat<c64>) -> Mat<c64> {
    multiply((a.transpose(), Conj::Yes), (b.as_ref(), Conj::No))
}

/// `a bᴴ`.
pub(crate) fn times_adjoint(a: &Mat<c64>, b: &Mat<c64>) -> Mat<c64> {
    multiply((a.as_ref(), Conj::No), (b.transpose(), Conj::Yes))
}

/// The lower triangle of `conj(a) aᵀ`, and some of the entries above it.
pub(crate) fn lower_gram(a: &Mat<c64>) -> Mat<c64> {
    let (size, mut gram) = (a.nrows(), Mat::zeros(a.nrows(), a.nrows()));
    for first in (0..size).step_by(STRIP) {
        let (below, width) = (size - first, STRIP.min(size - first));
        let factors = (a.subrows(first, below), a.subrows(first, width).transpose());
        let strip = gram.submatrix_mut(first, first, below, width);
        complex_product(strip, Accum::Replace, (factors.0, Conj::Yes), (factors.1, Conj::No));
    }
    gram
}

/// Inverts a small positive definite matrix in place, by Gauss-Jordan elimination, and returns the
/// logarithm of its determinant.
pub(crate) fn invert(matrix: &mut Mat<c64>) -> f64 {
    let (size, mut pivots) = (matrix.nrows(), Vec::with_capacity(matrix.nrows()));
    let mut factors = vec![c64::ZERO; size];
    dispatch!(|_simd| for p in 0..size {
        let pivot = matrix[(p, p)].re;
        pivots.push(pivot);
        factors.copy_from_slice(matrix.col_as_slice(p));
        matrix.col_as_slice_mut(p).fill(c64::ZERO);
        matrix[(p, p)] = c64::ONE;
        for j in 0..size {
            let column = matrix.col_as_slice_mut(j);
            let scaled = column[p] / pivot;
            column.iter_mut().zip(&factors).for_each(|(x, factor)| *x -= factor * scaled);
            column[p] = scaled;
        }
    });
    if pivots.iter().all(|&pivot| pivot > 0.0) { log_product(pivots) } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_identity_plus_rank_one_has_sherman_and_morrisons_inverse() {
        let outer = |i: usize, j: usize| c64::cis((i * i) as f64 - (j * j) as f64);
        let mut matrix = Mat::from_fn(7, 7, |i, j| outer(i, j) + f64::from(i == j));
        assert!((invert(&mut matrix) - 8_f64.ln()).abs() < 1e-14);
        let expected = Mat::from_fn(7, 7, |i, j| f64::from(i == j) - outer(i, j) / 8.0);
        assert!((matrix - expected).norm_l2() < 1e-14);
    }
}
