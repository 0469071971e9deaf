//! Positive definite systems, `A = L Lᴴ`, solved in space that is set aside once.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::{Mat, MatMut, Par, c64};
use pulp::Simd;

use crate::{Buffer, Float, LANES, Lanes, dispatch, unrolled, zeros};

/// Solves complex Hermitian systems up to a given size, by faer.
pub struct HermitianSolver {
    matrix: Mat<c64>,
    stack: MemBuffer,
}

impl HermitianSolver {
    /// Scratch space for systems of up to `size` unknowns.
    pub fn new(size: usize) -> Self {
        let need =
            llt::factor::cholesky_in_place_scratch::<c64>(size, Par::Seq, Default::default());
        Self { matrix: Mat::zeros(size, size), stack: MemBuffer::new(need) }
    }

    /// The matrix of a system of `size` unknowns. Fill its lower triangle before each solve.
    pub fn matrix(&mut self, size: usize) -> MatMut<'_, c64> {
        self.matrix.submatrix_mut(0, 0, size, size)
    }

    /// Replaces the right side by the solution, and the matrix by its factor. Returns false, with
    /// the right side as it was, if the matrix is not positive definite.
    #[must_use]
    pub fn solve(&mut self, right: &mut [c64]) -> bool {
        let size = right.len();
        let mut matrix = self.matrix.submatrix_mut(0, 0, size, size);
        let stack = MemStack::new(&mut self.stack);
        let (plain, tuning) = Default::default();
        let factored =
            llt::factor::cholesky_in_place(matrix.as_mut(), plain, Par::Seq, stack, tuning);
        if factored.is_ok() {
            let right = MatMut::from_column_major_slice_mut(right, size, 1);
            llt::solve::solve_in_place(matrix.as_ref(), right, Par::Seq, stack);
        }
        factored.is_ok()
    }
}

impl std::fmt::Debug for HermitianSolver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "HermitianSolver({})", self.matrix.nrows())
    }
}

/// Solves real symmetric systems whose size is a multiple of [`LANES`].
///
/// At a few dozen unknowns a general routine spends its time on bookkeeping. This one works on
/// panels of [`LANES`] columns, which stay in registers, and keeps the inverse of each diagonal
/// block so that no substitution waits on a division.
#[derive(Debug, Clone)]
pub struct SymmetricSolver<T = f64> {
    size: usize,
    matrix: Buffer<T>,
}

type Block<T> = [[T; LANES]; LANES];

impl<T: Float> SymmetricSolver<T> {
    /// Scratch space for a system of `size` unknowns, rounded up to a multiple of [`LANES`].
    pub fn new(size: usize) -> Self {
        let size = size.next_multiple_of(LANES);
        Self { size, matrix: zeros(size * size) }
    }

    /// The matrix, column after column. Fill its lower triangle before each solve.
    pub fn matrix(&mut self) -> &mut [T] {
        &mut self.matrix
    }

    /// Replaces the matrix by its factor. Returns false if it is not positive definite.
    #[must_use]
    pub fn factor(&mut self) -> bool {
        let (size, matrix) = (self.size, &mut self.matrix[..]);
        dispatch!(T, |simd| unrolled!(simd, size in [32, 48, 64], {
            let mut is_definite = true;
            for panel in 0..size / LANES {
                is_definite = is_definite && factor_panel(simd, matrix, size, panel * LANES, 0..size);
            }
            is_definite
        }))
    }

    /// As [`Self::factor`], for a matrix whose lower left quarter is zeros. Half its size must be a
    /// multiple of [`LANES`].
    #[must_use]
    pub fn factor_halves(&mut self) -> bool {
        let (size, matrix) = (self.size, &mut self.matrix[..]);
        dispatch!(T, |simd| unrolled!(simd, size in [32, 48, 64], {
            let (half, mut is_definite) = (size / 2, true);
            // The halves take turns, so that the processor can overlap them.
            for turn in 0..size / LANES {
                let top = turn % 2 * half;
                is_definite &= factor_panel(simd, matrix, size, top + turn / 2 * LANES, top..top + half);
            }
            is_definite
        }))
    }

    /// Replaces two right sides, one after the other, by their solutions under the last factor.
    pub fn substitute(&self, right: &mut [T]) {
        let (size, matrix) = (self.size, &self.matrix[..]);
        dispatch!(T, |simd| unrolled!(simd, size in [32, 48, 64], {
            let rights = right[..2 * size].split_at_mut(size);
            substitute(simd, &matrix[..size * size], size, rights.into());
        }));
    }
}

/// A step of left-looking Cholesky: the panel from column `first` on, in a system of some unknowns.
/// Its diagonal block ends up holding the inverse of its factor.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "fixed ranges unroll into registers")]
fn factor_panel<T: Float, S: Simd>(
    simd: S,
    matrix: &mut [T],
    size: usize,
    first: usize,
    unknowns: Range<usize>,
) -> bool {
    let (done, rest) = matrix.split_at_mut(first * size);
    let rest = &mut rest[..LANES * size];
    let mut block = Block::<T>::default();
    for row in T::steps(simd, unknowns.end - first) {
        let row = first + row;
        let mut sums = [Lanes::near(simd, 0.0); LANES];
        for (j, sum) in sums.iter_mut().enumerate() {
            *sum = Lanes::load(simd, rest, j * size + row);
        }
        for column in done[unknowns.start * size..].chunks_exact(size) {
            let below = Lanes::load(simd, column, row);
            for (sum, &across) in sums.iter_mut().zip(&column[first..first + LANES]) {
                *sum = sum.minus(below, Lanes::splat(simd, across));
            }
        }
        if row < first + LANES {
            for (sum, column) in sums.iter().zip(&mut block) {
                sum.store(column, row - first);
            }
            let is_whole = row + Lanes::<S, T>::WIDTH == first + LANES;
            if is_whole && !invert_factor(simd, &mut block) {
                return false;
            }
            continue;
        }
        for j in 0..LANES {
            let mut solved = sums[0] * Lanes::splat(simd, block[0][j]);
            for k in 1..=j {
                solved = solved.plus(sums[k], Lanes::splat(simd, block[k][j]));
            }
            solved.store(rest, j * size + row);
        }
    }
    for (j, column) in block.iter().enumerate() {
        rest[j * size + first..][..LANES].copy_from_slice(column);
    }
    true
}

/// Replaces a block, given by its columns, with the inverse of its Cholesky factor.
///
/// Elimination on `[A | I]` gives `D L⁻¹` with only a division on the critical path; the square
/// roots come last and all at once.
#[inline(always)]
fn invert_factor<T: Float, S: Simd>(simd: S, block: &mut Block<T>) -> bool {
    // Row `i` of the inverse is built in `rows[i]`.
    let (mut rows, mut pivots) = (Block::<T>::default(), [T::default(); LANES]);
    for (i, row) in rows.iter_mut().enumerate() {
        row[i] = T::narrow(1.0);
    }
    for j in 0..LANES {
        pivots[j] = block[j][j];
        let (column, row, scale) = (block[j], rows[j], T::narrow(1.0) / pivots[j]);
        for i in j + 1..LANES {
            let multiple = Lanes::splat(simd, column[i] * scale);
            for at in T::steps(simd, LANES) {
                let reduced = Lanes::load(simd, &block[i], at)
                    .minus(Lanes::load(simd, &column, at), multiple);
                reduced.store(&mut block[i], at);
                let reduced =
                    Lanes::load(simd, &rows[i], at).minus(Lanes::load(simd, &row, at), multiple);
                reduced.store(&mut rows[i], at);
            }
        }
    }
    let mut scales = pivots;
    for scale in &mut scales {
        *scale = T::narrow(1.0) / T::narrow((*scale).into().sqrt());
    }
    for (j, column) in block.iter_mut().enumerate() {
        for i in 0..LANES {
            column[i] = rows[i][j] * scales[i];
        }
    }
    pivots.iter().fold(true, |positive, &pivot| positive & (pivot.into() > 0.0))
}

/// Solves `L Lᵀ x = b` in place for each right side.
#[inline(always)]
fn substitute<T: Float, S: Simd>(simd: S, factor: &[T], size: usize, rights: [&mut [T]; 2]) {
    let mut rights = rights.map(|right| &mut right.as_chunks_mut::<LANES>().0[..size / LANES]);
    let panels = factor.chunks_exact(LANES * size).map(|panel| panel.as_chunks().0).enumerate();
    for (index, panel) in panels.clone() {
        for right in &mut rights {
            right[index] = times_block(simd, panel, index, &right[index]);
        }
        for right in &mut rights {
            let solved = right[index];
            for (below, right) in right.iter_mut().enumerate().skip(index + 1) {
                let known = times_block(simd, panel, below, &solved);
                subtract(simd, right, &known);
            }
        }
    }
    for (index, panel) in panels.rev() {
        for right in &mut rights {
            let known = project(simd, panel, index + 1..right.len(), right);
            subtract(simd, &mut right[index], &known);
        }
        for right in &mut rights {
            right[index] = project(simd, panel, index..index + 1, right);
        }
    }
}

/// [`LANES`] entries of a column.
type Run<T> = [T; LANES];

#[inline(always)]
fn subtract<T: Float, S: Simd>(simd: S, from: &mut Run<T>, terms: &Run<T>) {
    for at in T::steps(simd, LANES) {
        (Lanes::load(simd, from, at) - Lanes::load(simd, terms, at)).store(from, at);
    }
}

/// One square block of a panel, times `x`.
#[inline(always)]
fn times_block<T: Float, S: Simd>(simd: S, panel: &[Run<T>], block: usize, x: &Run<T>) -> Run<T> {
    let (height, mut product) = (panel.len() / LANES, Run::<T>::default());
    for at in T::steps(simd, LANES) {
        let mut sums = [Lanes::near(simd, 0.0); 2];
        for (j, &x) in x.iter().enumerate() {
            let column = Lanes::load(simd, &panel[j * height..][..height][block], at);
            sums[j % 2] = sums[j % 2].plus(column, Lanes::splat(simd, x));
        }
        (sums[0] + sums[1]).store(&mut product, at);
    }
    product
}

/// `panel[blocks, :]ᵀ x[blocks]`.
#[inline(always)]
fn project<T: Float, S: Simd>(
    simd: S,
    panel: &[Run<T>],
    blocks: Range<usize>,
    x: &[Run<T>],
) -> Run<T> {
    let mut sums = [Lanes::near(simd, 0.0); LANES];
    for block in blocks {
        for at in T::steps(simd, LANES) {
            for (j, sum) in sums.iter_mut().enumerate() {
                let column = &panel[j * x.len()..][..x.len()][block];
                *sum = sum.plus(Lanes::load(simd, column, at), Lanes::load(simd, &x[block], at));
            }
        }
    }
    let mut totals = Run::<T>::default();
    for j in 0..LANES {
        totals[j] = sums[j].sum();
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 32,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_real_solver_agrees_with_faer_at_every_width(
            panels in 1..6_usize,
            values in prop::collection::vec(-1.0..1.0, 42 * 40),
        ) {
            let size = panels * LANES;
            let entry = |i: usize, j: usize| {
                let sum: f64 = (0..40).map(|k| values[i * 40 + k] * values[j * 40 + k]).sum();
                sum + if i == j { 0.1 } else { 0.0 }
            };
            let (mut real, mut complex) = (SymmetricSolver::<f64>::new(size), HermitianSolver::new(40));
            real.matrix().fill(f64::NAN);
            for (i, j) in (0..size).flat_map(|j| (j..size).map(move |i| (i, j))) {
                real.matrix()[j * size + i] = entry(i, j);
                complex.matrix(size)[(i, j)] = entry(i, j).into();
            }
            let right = &values[1600..1600 + 2 * size];
            let mut expected: Vec<_> = (0..size).map(|i| c64::new(right[i], right[size + i])).collect();
            prop_assert!(complex.solve(&mut expected));
            crate::at_every_width(|| {
                let (mut real, mut found) = (real.clone(), right.to_vec());
                assert!(real.factor());
                real.substitute(&mut found);
                assert!((0..size).all(|i| (c64::new(found[i], found[size + i]) - expected[i]).norm() < 1e-11));
            });
        }
    }

    #[test]
    fn two_halves_are_factored_as_the_whole_is() {
        for size in [16, 48, 80] {
            let mut whole = SymmetricSolver::<f64>::new(size);
            for (at, entry) in whole.matrix().iter_mut().enumerate() {
                let (i, j) = (at % size, at / size);
                *entry = f64::from(2 * i / size == 2 * j / size)
                    * (-0.3 * i.abs_diff(j) as f64).exp()
                    * ((1 + i) * (1 + j)) as f64;
            }
            crate::at_every_width(|| {
                let (mut whole, mut halves) = (whole.clone(), whole.clone());
                assert!(whole.factor() && halves.factor_halves());
                assert_eq!(whole.matrix(), halves.matrix());
            });
        }
    }

    #[test]
    fn a_singular_matrix_is_refused() {
        assert!(!SymmetricSolver::<f64>::new(16).factor_halves());
        assert!(!SymmetricSolver::<f64>::new(8).factor());
        assert!(!HermitianSolver::new(3).solve(&mut [c64::ONE; 3]));
    }
}
