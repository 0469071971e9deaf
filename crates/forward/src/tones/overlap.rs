//! `EᴴE`, which takes what a sensor receives to the spectrum that it records.
//!
//! Its eigenvalues are those of a prolate matrix. With `b` the band's share of the rate, about `bN`
//! of them are `1 / b`, a few lie between, and the rest are 0. So it has low rank if the block is
//! short beside the array, and differs from `I / b` by low rank if the block is long. In both cases
//! a product with it costs `F` times that rank, in place of `F²`.

use faer::{Accum, Mat, MatMut, MatRef};
use slepbeam_kernels::{BlockDiagonal, Float, Table, randomized_range, steady_product, times};

use super::layout::table_of;

/// What a low-rank form may leave out, as a share of the norm. It is above the quadrature's
/// error summed over 2048 tones, and it moves the eigenvalues near 0 only by its square.
pub(super) const TOLERANCE: f64 = 1e-9;

/// Up to this many positive tones, one dense product is quicker than two thin ones.
const DENSE_UP_TO: usize = 32;

/// The inner products, over the block, of the cosines and of the sines: two matrices of `H × H`.
#[derive(Debug, Clone)]
pub(super) struct Overlap {
    pub(super) dense: [Table; 2],
    pub(super) low_rank: Option<LowRank>,
    /// Both together, if they are small.
    small: Option<BlockDiagonal>,
}

/// Each of the two matrices as `level · I + basis · core · basisᵀ`.
#[derive(Debug, Clone)]
pub(super) struct LowRank {
    pub(super) level: f64,
    pub(super) bases: [Mat<f64>; 2],
    pub(super) cores: [Mat<f64>; 2],
    /// `basis`, and `core · basisᵀ`.
    factors: [[Table; 2]; 2],
}

impl Overlap {
    /// From the two matrices, the band's share `b`, and the number of snapshots.
    pub(super) fn new(matrices: [Mat<f64>; 2], share: f64, snapshots: usize) -> Self {
        let (half, plateau) = (matrices[0].nrows(), 0.5 / share);
        let level = if share * snapshots as f64 > half as f64 { plateau } else { 0.0 };
        let tolerance = TOLERANCE * plateau.min(snapshots as f64);
        let low_rank = (half > DENSE_UP_TO).then(|| LowRank::new(&matrices, level, tolerance));
        let matrices = matrices.each_ref().map(Mat::as_ref);
        Self {
            dense: matrices.map(table_of),
            low_rank: low_rank.flatten(),
            small: BlockDiagonal::new(matrices),
        }
    }

    /// `out = EᴴE folded`. Both hold, for each `2 half` numbers, the sums and then the
    /// differences of opposite tones.
    #[inline(never)]
    pub(super) fn apply<T: Float>(&self, half: usize, folded: &[T], out: &mut [T]) {
        if let Some(small) = &self.small {
            return small.times_columns(folded, out);
        }
        let level = self.low_rank.as_ref().map_or(0.0, |low_rank| low_rank.level);
        if level != 0.0 {
            let factor = T::narrow(level);
            out.iter_mut().zip(folded).for_each(|(out, &value)| *out = value * factor);
        }
        let (accum, columns) =
            (if level == 0.0 { Accum::Replace } else { Accum::Add }, out.len() / (2 * half));
        let folded = MatRef::from_column_major_slice(folded, 2 * half, columns);
        let mut out = MatMut::from_column_major_slice_mut(out, 2 * half, columns);
        for parity in 0..2 {
            let (folded, mut out) = (
                folded.subrows(parity * half, half),
                out.as_mut().subrows_mut(parity * half, half),
            );
            let Some(low_rank) = &self.low_rank else {
                let dense = MatRef::from_column_major_slice(T::of(&self.dense[parity]), half, half);
                steady_product(out, accum, dense, folded, 1.0);
                continue;
            };
            let ([left, right], rank) = (&low_rank.factors[parity], low_rank.cores[parity].nrows());
            let left = MatRef::from_column_major_slice(T::of(left), half, rank);
            let right = MatRef::from_column_major_slice(T::of(right), rank, half);
            let mut scratch = [T::default(); 4096];
            let step = scratch.len() / rank;
            for first in (0..columns).step_by(step) {
                let count = step.min(columns - first);
                let mut thin =
                    MatMut::from_column_major_slice_mut(&mut scratch[..rank * count], rank, count);
                steady_product(
                    thin.as_mut(),
                    Accum::Replace,
                    right,
                    folded.subcols(first, count),
                    1.0,
                );
                steady_product(
                    out.as_mut().subcols_mut(first, count),
                    accum,
                    left,
                    thin.as_ref(),
                    1.0,
                );
            }
        }
    }
}

impl LowRank {
    /// `None` if the rank is too high to save work.
    fn new(matrices: &[Mat<f64>; 2], level: f64, tolerance: f64) -> Option<Self> {
        let half = matrices[0].nrows();
        let [even, odd] = matrices.each_ref().map(|matrix| {
            let rest = Mat::from_fn(half, half, |i, j| matrix[(i, j)] - level * f64::from(i == j));
            let basis = randomized_range(half, tolerance, 2 * half / 5, 1, &mut |random| {
                times(rest.as_ref(), Mat::from_fn(half, 1, |_, _| random()).as_ref())
            })?;
            let core = times(basis.transpose(), times(rest.as_ref(), basis.as_ref()).as_ref());
            let right = times(core.as_ref(), basis.transpose());
            Some(([table_of(basis.as_ref()), table_of(right.as_ref())], basis, core))
        });
        let (even, odd) = (even?, odd?);
        Some(Self {
            level,
            factors: [even.0, odd.0],
            bases: [even.1, odd.1],
            cores: [even.2, odd.2],
        })
    }
}
