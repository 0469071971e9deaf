//! Small dense linear algebra.

use faer::{Accum, Conj, Mat, MatRef, c64};
use slepbeam_kernels::complex_product;
pub(crate) use slepbeam_kernels::{Cholesky, along, inner, ratio};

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
    let (size, mut log_determinant) = (matrix.nrows(), 0.0);
    for p in 0..size {
        let pivot = matrix[(p, p)].re;
        log_determinant += pivot.ln();
        matrix[(p, p)] = c64::ONE;
        (0..size).for_each(|j| matrix[(p, j)] /= pivot);
        for i in (0..size).filter(|&i| i != p) {
            let factor = std::mem::replace(&mut matrix[(i, p)], c64::ZERO);
            for j in 0..size {
                let term = factor * matrix[(p, j)];
                matrix[(i, j)] -= term;
            }
        }
    }
    log_determinant
}
