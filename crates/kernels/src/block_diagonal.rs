//! Products with a small, constant matrix that has two blocks on its diagonal.
//!
//! A general routine would take each block alone, pack it and mask its last register. Here the
//! blocks are stored once with the zeros above and below them, so that every register is whole.

use faer::MatRef;
use pulp::Simd;

use crate::{Float, LANES, Lanes, Table, dispatch, unrolled};

/// Up to this many rows, a block is a whole number of tiles at every width of register.
const MOST_ROWS: usize = 32;

/// Past this many columns in a block, the matrix leaves the nearest cache.
const MOST_COLUMNS: usize = 64;

/// `diag(A, B)`, for blocks of one shape.
#[derive(Debug, Clone)]
pub struct BlockDiagonal {
    /// The rows and the columns of a block.
    half: usize,
    depth: usize,
    /// The whole matrix, column after column.
    table: Table,
}

impl BlockDiagonal {
    /// `None` unless the blocks are small, and their rows a multiple of [`LANES`].
    pub fn new(blocks: [MatRef<'_, f64>; 2]) -> Option<Self> {
        let (half, depth) = blocks[0].shape();
        let entry = |at: usize| {
            let (i, j) = (at % (2 * half), at / (2 * half));
            if i / half == j / depth { blocks[i / half][(i % half, j % depth)] } else { 0.0 }
        };
        (half <= MOST_ROWS && half.is_multiple_of(LANES) && depth <= MOST_COLUMNS).then(|| Self {
            half,
            depth,
            table: (0..4 * half * depth).map(entry).collect(),
        })
    }

    /// `out = self · right`, for square blocks. Both are stored column after column, and have an
    /// even number of columns.
    pub fn times_columns<T: Float>(&self, right: &[T], out: &mut [T]) {
        let half = self.half;
        dispatch!(|simd| unrolled!(simd, half in [16, 24, 32], {
            self.multiply::<T, _, false>(simd, half, half, [right, &right[half..]], out);
        }));
    }

    /// As [`Self::times_columns`], for any blocks. `right` has the rows that each block multiplies,
    /// one after another.
    pub fn times_rows<T: Float>(&self, right: [&[T]; 2], out: &mut [T]) {
        let half = self.half;
        dispatch!(|simd| unrolled!(simd, half in [16, 24, 32], {
            self.multiply::<T, _, true>(simd, half, self.depth, right, out);
        }));
    }

    #[inline(always)]
    fn multiply<T: Float, S: Simd, const BY_ROWS: bool>(
        &self,
        simd: S,
        half: usize,
        depth: usize,
        right: [&[T]; 2],
        out: &mut [T],
    ) {
        let (table, count) = (T::of(&self.table), out.len() / (2 * half));
        let stride = if BY_ROWS { count } else { 2 * half };
        let product = Product::<T, S, BY_ROWS> { simd, half, depth, table, right, stride };
        let rest = if S::REGISTER_COUNT >= 32 {
            product.strips::<8>(0, out)
        } else {
            product.strips::<4>(0, out)
        };
        product.strips::<2>(rest, out);
    }
}

struct Product<'a, T, S, const BY_ROWS: bool> {
    simd: S,
    half: usize,
    depth: usize,
    table: &'a [T],
    right: [&'a [T]; 2],
    /// From one row of `right` to the next, or from one column.
    stride: usize,
}

impl<T: Float, S: Simd, const BY_ROWS: bool> Product<'_, T, S, BY_ROWS> {
    /// Makes whole strips of columns from `first` on, and returns the first that is left.
    #[inline(always)]
    fn strips<const WIDE: usize>(&self, mut first: usize, out: &mut [T]) -> usize {
        for out in out[2 * self.half * first..].chunks_exact_mut(2 * self.half * WIDE) {
            self.block::<WIDE>(0, first, out);
            self.block::<WIDE>(1, first, out);
            first += WIDE;
        }
        first
    }

    /// Makes the registers of a strip that hold some rows of one block.
    #[inline(always)]
    fn block<const WIDE: usize>(&self, block: usize, first: usize, out: &mut [T]) {
        let width = Lanes::<S, T>::WIDTH;
        let (top, registers) = (block * self.half / width * width, self.half.div_ceil(width));
        match registers {
            1 => self.tiles::<1, WIDE>(block, top, registers, first, out),
            _ if registers % 3 == 0 => self.tiles::<3, WIDE>(block, top, registers, first, out),
            _ => self.tiles::<2, WIDE>(block, top, registers, first, out),
        }
    }

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "fixed ranges unroll into registers")]
    fn tiles<const TALL: usize, const WIDE: usize>(
        &self,
        block: usize,
        top: usize,
        registers: usize,
        first: usize,
        out: &mut [T],
    ) {
        let Self { simd, half, depth, stride, .. } = *self;
        let (width, table) = (Lanes::<S, T>::WIDTH, &self.table[block * depth * 2 * half..]);
        let (step, apart) = if BY_ROWS { (stride, 1) } else { (1, stride) };
        let (table, right) = (&table[..depth * 2 * half], &self.right[block][first * apart..]);
        for tile in 0..registers / TALL {
            let (row, mut sums) =
                (top + tile * TALL * width, [[Lanes::near(simd, 0.0); TALL]; WIDE]);
            // The blocks can share a register, which the first has then begun.
            if row < block * half {
                for j in 0..WIDE {
                    sums[j][0] = Lanes::load(simd, out, 2 * half * j + row);
                }
            }
            for k in 0..depth {
                let column = &table[k * 2 * half + row..][..TALL * width];
                let across = &right[k * step..][..(WIDE - 1) * apart + 1];
                for j in 0..WIDE {
                    let across = Lanes::splat(simd, across[j * apart]);
                    for i in 0..TALL {
                        sums[j][i] = sums[j][i].plus(Lanes::load(simd, column, i * width), across);
                    }
                }
            }
            for j in 0..WIDE {
                for i in 0..TALL {
                    sums[j][i].store(out, 2 * half * j + row + i * width);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    fn check<T: Float>(half: usize, depth: usize, count: usize, tolerance: f64) {
        let value = |i: usize, j: usize| ((i * i + 31 * j * j) as f64).sin();
        let blocks = [1, 500].map(|seed| Mat::from_fn(half, depth, |i, k| value(seed + i, k)));
        let matrix = BlockDiagonal::new(blocks.each_ref().map(Mat::as_ref)).unwrap();
        let assert_plain = |out: &[T]| {
            for (i, j) in (0..count).flat_map(|j| (0..2 * half).map(move |i| (i, j))) {
                let term = |k| blocks[i / half][(i % half, k)] * value(i / half * depth + k, j);
                let plain: f64 = (0..depth).map(term).sum();
                assert!((out[2 * half * j + i].into() - plain).abs() < tolerance);
            }
        };
        let (all, unset) = (0..2 * depth * count, vec![T::narrow(f64::NAN); 2 * half * count]);
        let rows: Vec<T> = all.clone().map(|at| T::narrow(value(at / count, at % count))).collect();
        let mut out = unset.clone();
        matrix.times_rows(rows.split_at(depth * count).into(), &mut out);
        assert_plain(&out);
        if depth == half {
            let entry = |at| T::narrow(value(at % (2 * depth), at / (2 * depth)));
            out = unset;
            matrix.times_columns(&all.map(entry).collect::<Vec<_>>(), &mut out);
            assert_plain(&out);
        }
    }

    #[test]
    fn both_products_are_the_plain_sums_at_every_width() {
        crate::at_every_width(|| {
            for half in [8, 16, 24, 32] {
                for (depth, count) in [(1, 2), (half, 2), (half, 22), (37, 16)] {
                    check::<f64>(half, depth, count, 1e-13);
                    check::<f32>(half, depth, count, 1e-4);
                }
            }
        });
    }

    #[test]
    fn a_large_matrix_is_left_to_a_general_routine() {
        assert!(BlockDiagonal::new([Mat::zeros(40, 8).as_ref(); 2]).is_none());
    }
}
