//! The product of a small matrix with its own transpose.

use faer::{Accum, MatMut, MatRef};
use pulp::Simd;

use crate::{Float, Lanes, dispatch, steady_product, unrolled};

/// Past this size the factor leaves the nearest caches, and faer's blocking wins.
const MOST_SMALL_SIZE: usize = 128;

/// The columns of `a` that stay in the nearest cache while all the tiles go by.
const RUN: usize = 64;

/// Fills at least the lower triangle of `out = a aᵀ`. Both are stored column after column, and have
/// `size` rows, a multiple of [`MOST_LANES`](crate::MOST_LANES).
pub fn lower_gram<T: Float>(out: &mut [T], a: &[T], size: usize) {
    if size > MOST_SMALL_SIZE {
        let a = MatRef::from_column_major_slice(a, size, a.len() / size);
        let out = MatMut::from_column_major_slice_mut(out, size, size);
        return steady_product(out, Accum::Replace, a, a.transpose(), 1.0);
    }
    out[..size * size].fill(T::default());
    for run in a.chunks(RUN * size) {
        dispatch!(|simd| unrolled!(simd, size in [32, 48, 64], add_tiles(simd, out, run, size)));
    }
}

/// Eight sums hide a product's latency. Sixteen registers hold no more than that beside the factors,
/// so there a tile is always two registers tall.
#[inline(always)]
fn add_tiles<T: Float, S: Simd>(simd: S, out: &mut [T], a: &[T], size: usize) {
    if S::REGISTER_COUNT >= 32 {
        add_strips::<T, S, 8>(simd, out, a, size);
    } else {
        add_strips::<T, S, 4>(simd, out, a, size);
    }
}

#[inline(always)]
fn add_strips<T: Float, S: Simd, const COLUMNS: usize>(
    simd: S,
    out: &mut [T],
    a: &[T],
    size: usize,
) {
    let width = Lanes::<S, T>::WIDTH;
    let least = width * 8 / COLUMNS;
    for (index, out) in out.chunks_exact_mut(COLUMNS * size).take(size / COLUMNS).enumerate() {
        let first = index * COLUMNS;
        for row in (first / least * least..size).step_by(2 * width) {
            if row + width < size {
                tile::<T, S, 2, COLUMNS>(simd, out, a, size, row, first);
            } else {
                tile::<T, S, 1, COLUMNS>(simd, out, a, size, row, first);
            }
        }
    }
}

/// Adds to `TALL` registers of `COLUMNS` columns.
#[inline(always)]
fn tile<T: Float, S: Simd, const TALL: usize, const COLUMNS: usize>(
    simd: S,
    out: &mut [T],
    a: &[T],
    size: usize,
    row: usize,
    first: usize,
) {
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
            (*sum + Lanes::load(simd, out, k * width)).store(out, k * width);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_paths_give_the_plain_sums() {
        crate::at_every_width(|| {
            for (size, columns) in [(16, 1), (48, 70), (96, 5), (144, 7)] {
                let a: Vec<f64> = (0..size * columns).map(|i| ((i * i) as f64).sin()).collect();
                let mut out = vec![f64::NAN; size * size];
                lower_gram(&mut out, &a, size);
                let mut single = vec![f32::NAN; size * size];
                lower_gram(&mut single, &a.iter().map(|&x| x as f32).collect::<Vec<_>>(), size);
                for (i, j) in (0..size).flat_map(|j| (j..size).map(move |i| (i, j))) {
                    let expected: f64 = a.chunks(size).map(|column| column[i] * column[j]).sum();
                    assert!((out[j * size + i] - expected).abs() < 1e-12);
                    assert!((f64::from(single[j * size + i]) - expected).abs() < 1e-4);
                }
            }
        });
    }
}
