//! The product of a small matrix with its own transpose.

use faer::{Accum, MatMut, MatRef};
use pulp::Simd;

use crate::{Float, Lanes, dispatch, product};

/// Past this size the factor leaves the nearest caches, and faer's blocking wins.
const SMALL: usize = 96;

/// The columns of a tile. Three registers of each, and their operands, fill a set of sixteen.
const COLUMNS: usize = 4;

/// Fills at least the lower triangle of `out = a aᵀ`. Both are stored column after column, and have
/// `size` rows, a multiple of [`LANES`](crate::LANES).
pub fn lower_gram<T: Float>(out: &mut [T], a: &[T], size: usize) {
    if size > SMALL {
        let a = MatRef::from_column_major_slice(a, size, a.len() / size);
        let out = MatMut::from_column_major_slice_mut(out, size, size);
        return product(out, Accum::Replace, a, a.transpose(), 1.0);
    }
    dispatch!(T, |simd| fill_tiles(simd, out, a, size));
}

#[inline(always)]
fn fill_tiles<T: Float, S: Simd>(simd: S, out: &mut [T], a: &[T], size: usize) {
    let width = Lanes::<S, T>::WIDTH;
    for (index, out) in out.chunks_exact_mut(COLUMNS * size).take(size / COLUMNS).enumerate() {
        let first = index * COLUMNS;
        let mut row = first / width * width;
        while row < size {
            row += match (size - row) / width {
                1 => tile::<T, S, 1>(simd, out, a, size, (row, first)),
                2 | 4 => tile::<T, S, 2>(simd, out, a, size, (row, first)),
                _ => tile::<T, S, 3>(simd, out, a, size, (row, first)),
            };
        }
    }
}

/// Fills `TALL` registers of [`COLUMNS`] columns, and returns their number of rows.
#[inline(always)]
fn tile<T: Float, S: Simd, const TALL: usize>(
    simd: S,
    out: &mut [T],
    a: &[T],
    size: usize,
    (row, first): (usize, usize),
) -> usize {
    let width = Lanes::<S, T>::WIDTH;
    let mut sums = [[Lanes::near(simd, 0.0); TALL]; COLUMNS];
    for column in a.chunks_exact(size) {
        let (below, across) = (&column[row..][..TALL * width], &column[first..][..COLUMNS]);
        for (sums, &across) in sums.iter_mut().zip(across) {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = sum.plus(Lanes::load(simd, below, k * width), Lanes::splat(simd, across));
            }
        }
    }
    for (j, sums) in sums.iter().enumerate() {
        let out = &mut out[j * size + row..][..TALL * width];
        for (k, sum) in sums.iter().enumerate() {
            sum.store(out, k * width);
        }
    }
    TALL * width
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
