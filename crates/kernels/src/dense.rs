//! Products and eigenvectors, by faer on the calling thread.

use std::sync::Arc;

use faer::{Accum, Conj, Mat, MatMut, MatRef, Par, Side, c64};
use slepbeam_watch::{abandonable, checkpoint};

use crate::Float;

/// From this size on, diagonalizing takes a good part of a second, and far longer than starting a
/// thread.
const SLOW_EIGEN: usize = 512;

/// `out = scale · a b`, or `out +=` that.
pub fn product<T: Float>(
    out: MatMut<'_, T>,
    accum: Accum,
    a: MatRef<'_, T>,
    b: MatRef<'_, T>,
    scale: f64,
) {
    checkpoint();
    T::product(out, accum, a, b, scale);
}

/// Adds `scale · (Re C + Im C)` to `sum`, where `C = Σ w x xᴴ`. The vectors `x` lie end to end, each
/// with its real parts first, and each has a weight `w`.
///
/// With `x = p + jq` that is `Σ w ((p + q) pᵀ + (q - p) qᵀ)`. It takes half the products that `C`
/// does, and its symmetric and antisymmetric parts give `C` back.
pub fn add_folded_covariance(
    sum: MatMut<'_, f64>,
    vectors: &[f64],
    weights: impl IntoIterator<Item = f64>,
    scale: f64,
) {
    let (width, mut turned) = (sum.nrows(), vectors.to_vec());
    for (vector, weight) in turned.chunks_exact_mut(2 * width).zip(weights) {
        let (re, im) = vector.split_at_mut(width);
        re.iter_mut()
            .zip(im)
            .for_each(|(p, q)| (*p, *q) = (weight * (*p + *q), weight * (*q - *p)));
    }
    let columns = |values| MatRef::from_column_major_slice(values, width, vectors.len() / width);
    product(sum, Accum::Add, columns(&turned), columns(vectors).transpose(), scale);
}

/// `a b`, as a new matrix.
pub fn times(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    product(out.as_mut(), Accum::Replace, a, b, 1.0);
    out
}

/// `out = a b`, or `out +=` that, with each factor conjugated or not. For `aᴴ b`, pass
/// `(a.transpose(), Conj::Yes)`.
pub fn complex_product(
    out: MatMut<'_, c64>,
    accum: Accum,
    (a, conj_a): (MatRef<'_, c64>, Conj),
    (b, conj_b): (MatRef<'_, c64>, Conj),
) {
    checkpoint();
    faer::linalg::matmul::matmul_with_conj(out, accum, a, conj_a, b, conj_b, c64::ONE, Par::Seq);
}

/// `aᴴ b`. Its four real products are summed apart, and for even and odd entries, so that none waits for another.
#[inline]
pub fn inner(a: &[c64], b: &[c64]) -> c64 {
    let length = a.len().min(b.len());
    let ((a, a_last), (b, b_last)) = (a[..length].as_chunks::<2>(), b[..length].as_chunks::<2>());
    let [mut by_re, mut by_im] = [[c64::ZERO; 2]; 2];
    for (a, b) in a.iter().zip(b) {
        for k in 0..2 {
            (by_re[k], by_im[k]) = (by_re[k] + b[k] * a[k].re, by_im[k] + b[k] * a[k].im);
        }
    }
    let last: c64 = a_last.iter().zip(b_last).map(|(a, b)| a.conj() * b).sum();
    let turned = by_im[0] + by_im[1];
    by_re[0] + by_re[1] + c64::new(turned.im, -turned.re) + last
}

/// `aᴴ a`.
pub fn norm_sqr(a: &[c64]) -> f64 {
    let parts: &[f64] = bytemuck::cast_slice(a);
    crate::along(parts, parts)
}

/// The eigenvalues of a Hermitian matrix, largest first, and its eigenvectors.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Eigen {
    /// The eigenvalues, largest first.
    pub values: Vec<f64>,
    /// One unit eigenvector in each column, in the same order.
    pub vectors: Mat<c64>,
}

/// Diagonalizes the Hermitian matrix whose lower triangle is given; `None` if that is not finite.
pub fn hermitian_eigen(lower: MatRef<'_, c64>) -> Option<Eigen> {
    let size = lower.nrows();
    let entries = || (0..size).flat_map(|j| (j..size).map(move |i| lower[(i, j)]));
    if !entries().all(|entry| entry.is_finite()) {
        return None;
    }
    // faer does not rescale large matrices.
    let scale = entries().map(|entry| entry.l1_norm()).fold(0.0, f64::max);
    if scale < f64::MIN_POSITIVE {
        return Some(Eigen { values: vec![0.0; size], vectors: Mat::identity(size, size) });
    }
    let scaled =
        Mat::from_fn(size, size, |i, j| if i < j { c64::ZERO } else { lower[(i, j)] / scale });
    let scaled = Arc::new(scaled);
    let solve = move || scaled.self_adjoint_eigen(Side::Lower).ok();
    checkpoint();
    let eigen = if size < SLOW_EIGEN { solve() } else { abandonable(solve) }?;
    Some(Eigen {
        values: (0..size).rev().map(|k| eigen.S()[k].re * scale).collect(),
        vectors: eigen.U().reverse_cols().to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenvalues_match_a_closed_form_at_any_scale() {
        for scale in [1e-200, 1.0, 1e200] {
            let matrix = Mat::from_fn(150, 150, |i, j| match i.wrapping_sub(j) {
                1 => c64::new(0.0, scale),
                _ => c64::ZERO,
            });
            let eigen = hermitian_eigen(matrix.as_ref()).unwrap();
            for (k, value) in eigen.values.iter().enumerate() {
                let expected = 2.0 * (std::f64::consts::PI * (k + 1) as f64 / 151.0).cos();
                assert!((value / scale - expected).abs() < 1e-12);
            }
        }
        assert!(hermitian_eigen(Mat::from_fn(2, 2, |_, _| c64::from(f64::NAN)).as_ref()).is_none());
    }
}
