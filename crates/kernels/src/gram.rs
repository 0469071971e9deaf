//! The product of a small matrix with its own transpose.

use faer::{Accum, MatMut, MatRef};

use crate::{Float, LANES, Lanes, dispatch, product};

/// Past this size the factor leaves the nearest caches, and faer's blocking wins.
const SMALL: usize = 96;

/// Fills at least the lower triangle of `out = a aᵀ`. Both are stored column after column, and have
/// `size` rows, a multiple of [`LANES`].
pub fn lower_gram<T: Float>(out: &mut [T], a: &[T], size: usize) {
    if size > SMALL {
        let a = MatRef::from_column_major_slice(a, size, a.len() / size);
        let out = MatMut::from_column_major_slice_mut(out, size, size);
        return product(out, Accum::Replace, a, a.transpose(), 1.0);
    }
    dispatch!(T, |simd| for first in (0..size).step_by(LANES) {
        for row in T::steps(simd, size - first) {
            let (row, mut sums) = (first + row, [Lanes::near(simd, 0.0); LANES]);
            for column in a.chunks_exact(size) {
                let below = Lanes::load(simd, column, row);
                for (sum, &across) in sums.iter_mut().zip(&column[first..first + LANES]) {
                    *sum = sum.plus(below, Lanes::splat(simd, across));
                }
            }
            for (j, sum) in sums.iter().enumerate() {
                sum.store(out, (first + j) * size + row);
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_paths_give_the_plain_sums() {
        for (size, columns) in [(8, 1), (48, 64), (96, 5), (104, 7)] {
            let a: Vec<f64> = (0..size * columns).map(|i| ((i * i) as f64).sin()).collect();
            let mut out = vec![f64::NAN; size * size];
            lower_gram(&mut out, &a, size);
            for (i, j) in (0..size).flat_map(|j| (j..size).map(move |i| (i, j))) {
                let expected: f64 = a.chunks(size).map(|column| column[i] * column[j]).sum();
                assert!((out[j * size + i] - expected).abs() < 1e-12);
            }
        }
    }
}
