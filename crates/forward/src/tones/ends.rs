//! The normal equations of a long block, reduced to its ends.
//!
//! Every sensor sees the middle of a long block, so there `AᴴA` is a multiple of the identity,
//! whatever the direction. The rest lies in a fixed subspace `U`: the signals near the two ends and
//! near the band's edges. Its size depends on the time that a wave takes to cross the array, and
//! hardly on the length of the block.
//!
//! ```text
//! AᴴA  = (G / b) I + U (Σ_m g_m² B(τ_m)) Uᵀ         G = Σ g_m²
//! B(τ) = Σ_k T_k(τ / reach) B_k                     a Chebyshev series, made once
//! ```
//!
//! A wavefront then enters only through the moments `Σ_m g_m² T_k(τ_m / reach)`, and a solve costs
//! `F` times the size of `U`, in place of `M F² + F³`. As in the dense solve, the unknowns are the
//! cosines and then the sines, and the matrix is half of `AᴴA`.

use std::f64::consts::{PI, TAU};

use faer::{Accum, Mat, MatMut, MatRef};
use slepbeam_kernels::{
    Buffer, LANES, Lanes, SymmetricSolver, dispatch, product, randomized_range, steady_product,
    times, zeros,
};

use super::overlap::{LowRank, TOLERANCE};

/// The most numbers in the series: 48 MiB.
const MAX_SERIES: usize = 6 << 20;

/// The subspace and the series of one block length.
#[derive(Debug, Clone)]
pub(super) struct Ends {
    level: f64,
    /// The longest delay that the series holds for.
    reach_s: f64,
    /// `U` for the cosines and for the sines: `H × R`.
    bases: [Mat<f64>; 2],
    /// The three blocks of the lower triangle of each `B_k`, one term in a column. The diagonal
    /// blocks have the even terms only, and the block between them the odd ones.
    series: [Mat<f64>; 3],
}

/// Scratch space for one wavefront's reduced equations.
#[derive(Debug, Clone)]
pub(super) struct Reduced {
    solver: SymmetricSolver,
    /// The matrix's eigenvalue outside `U`.
    plateau: f64,
    /// For each sensor, `2τ / reach` and two terms of the recurrence.
    recurrence: [Buffer; 3],
    /// The even moments, and the odd ones.
    moments: Mat<f64>,
    block: Buffer,
    projected: [Buffer; 2],
}

impl Ends {
    /// For these positive frequencies. `None` if the ends are over half of the block.
    pub(super) fn new(overlap: &LowRank, frequencies_hz: &[f64], reach_s: f64) -> Option<Self> {
        let half = frequencies_hz.len();
        // The Chebyshev terms of exp(jcx) are J_k(c), which is below 1e-13 from this k on.
        let phase = 2.0 * TAU * reach_s * frequencies_hz.iter().fold(0.0, |a: f64, &f| a.max(f));
        let terms = ((phase + 11.0 * phase.cbrt() + 4.0) / 2.0).ceil() as usize;
        let most = (half / 2).min((MAX_SERIES / (3 * terms)).isqrt());
        if overlap.level == 0.0 || overlap.cores[0].nrows() > most {
            return None;
        }
        // The positive half of the Chebyshev nodes; the other half follows by symmetry.
        let angle = |node: usize| PI * (node as f64 + 0.5) / (2 * terms) as f64;
        let waves = [f64::cos, f64::sin].map(|wave| {
            Mat::from_fn(half, terms, |h, j| {
                wave(TAU * frequencies_hz[h] * reach_s * angle(j).cos())
            })
        });
        let [cosines, sines] = [0, 1].map(|side| subspace(overlap, &waves, side, most));
        let bases = [cosines?, sines?];
        let rank = bases[0].ncols().max(bases[1].ncols());
        let bases = bases.map(|mut basis| {
            basis.resize_with(half, rank, |_, _| 0.0);
            basis
        });

        let mut samples = [(); 3].map(|()| Mat::zeros(rank * rank, terms));
        for node in 0..terms {
            let matrix = at_delay(overlap, &bases, waves.each_ref().map(|w| w.col_as_slice(node)));
            for (samples, (row, column)) in samples.iter_mut().zip(corners(rank)) {
                let values = (0..rank * rank).map(|i| matrix[(row + i % rank, column + i / rank)]);
                samples.col_as_slice_mut(node).iter_mut().zip(values).for_each(|(to, x)| *to = x);
            }
        }
        let series = [0, 1, 2].map(|block| {
            let transform = Mat::from_fn(terms, terms, |node, k| {
                let degree = 2 * k + block % 2;
                (degree as f64 * angle(node)).cos() * if degree == 0 { 1.0 } else { 2.0 }
                    / terms as f64
            });
            times(samples[block].as_ref(), transform.as_ref())
        });
        Some(Self { level: overlap.level, reach_s, bases, series })
    }

    /// Whether the series holds for these delays.
    pub(super) fn covers(&self, delays_s: &[f64]) -> bool {
        delays_s.iter().all(|delay| delay.abs() <= self.reach_s)
    }

    /// Scratch space for this many sensors.
    pub(super) fn scratch(&self, sensors: usize) -> Reduced {
        let rank = self.bases[0].ncols();
        Reduced {
            solver: SymmetricSolver::new(2 * rank),
            plateau: 1.0,
            recurrence: [(); 3].map(|()| zeros(sensors.next_multiple_of(LANES))),
            moments: Mat::zeros(self.series[0].ncols(), 2),
            block: zeros(rank * rank),
            projected: [zeros(4 * rank), zeros(4 * rank)],
        }
    }

    /// Forms and factors the matrix of a wavefront, with `ridge` on its diagonal. Returns false if
    /// rounding leaves it indefinite.
    pub(super) fn factor(
        &self,
        delays_s: &[f64],
        gains: &[f64],
        ridge: f64,
        reduced: &mut Reduced,
    ) -> bool {
        let Reduced { solver, plateau, recurrence: [twice, here, before], moments, block, .. } =
            reduced;
        for (m, (delay, gain)) in delays_s.iter().zip(gains).enumerate() {
            let x = delay / self.reach_s;
            (twice[m], here[m], before[m]) = (2.0 * x, gain * gain, gain * gain * x);
        }
        dispatch!(|simd| for degree in 0..2 * moments.nrows() {
            let mut sum = Lanes::splat(simd, 0.0);
            for at in Lanes::steps(simd, twice.len()) {
                let term = Lanes::load(simd, here, at);
                (Lanes::load(simd, twice, at) * term - Lanes::load(simd, before, at))
                    .store(here, at);
                term.store(before, at);
                sum = sum + term;
            }
            moments[(degree / 2, degree % 2)] = sum.sum();
        });
        *plateau = self.level * moments[(0, 0)] + ridge;

        let (rank, matrix) = (self.bases[0].ncols(), solver.matrix());
        for (index, (row, column)) in corners(rank).into_iter().enumerate() {
            let out = MatMut::from_column_major_slice_mut(block, rank * rank, 1);
            steady_product(
                out,
                Accum::Replace,
                self.series[index].as_ref(),
                moments.subcols(index % 2, 1),
                1.0,
            );
            for (j, values) in block.chunks_exact(rank).enumerate() {
                matrix[(column + j) * 2 * rank + row..][..rank].copy_from_slice(values);
            }
        }
        matrix.iter_mut().step_by(2 * rank + 1).for_each(|diagonal| *diagonal += *plateau);
        solver.factor()
    }

    /// Replaces two right sides, one after the other, by their solutions under the last factor.
    pub(super) fn substitute(&self, right: &mut [f64], reduced: &mut Reduced) {
        let Reduced { solver, plateau, projected: [given, solved], .. } = reduced;
        let (half, rank) = self.bases[0].shape();
        for (side, basis) in self.bases.iter().enumerate() {
            let sides = given.chunks_exact_mut(2 * rank).zip(right.chunks_exact(2 * half));
            for (given, right) in sides {
                let out =
                    MatMut::from_column_major_slice_mut(&mut given[side * rank..][..rank], rank, 1);
                let right = MatRef::from_column_major_slice(&right[side * half..][..half], half, 1);
                steady_product(out, Accum::Replace, basis.transpose(), right, 1.0);
            }
        }
        solved.copy_from_slice(given);
        solver.substitute(solved);
        let inverse = plateau.recip();
        solved.iter_mut().zip(given.iter()).for_each(|(x, y)| *x -= y * inverse);
        right.iter_mut().for_each(|y| *y *= inverse);
        let parts = right.chunks_exact_mut(half).zip(solved.chunks_exact(rank));
        for ((right, solved), basis) in parts.zip(self.bases.iter().cycle()) {
            let out = MatMut::from_column_major_slice_mut(right, half, 1);
            steady_product(
                out,
                Accum::Add,
                basis.as_ref(),
                MatRef::from_column_major_slice(solved, rank, 1),
                1.0,
            );
        }
    }
}

/// The first row and column of each block of the lower triangle.
fn corners(rank: usize) -> [(usize, usize); 3] {
    [(0, 0), (rank, 0), (rank, rank)]
}

/// The part of `U` for the cosines (side 0) or the sines (side 1): the span of the overlap's
/// low-rank part under every delay. Each sample takes the longest delay and three others.
fn subspace(
    overlap: &LowRank,
    waves: &[Mat<f64>; 2],
    side: usize,
    most: usize,
) -> Option<Mat<f64>> {
    let (half, terms) = waves[0].shape();
    randomized_range(half, 0.1 * TOLERANCE * overlap.level, most, LANES / 2, &mut |random| {
        let nodes =
            [0.0, random(), random(), random()].map(|x| (x.abs() * (terms - 1) as f64) as usize);
        let mut sum = Mat::zeros(half, 1);
        for (parity, (basis, core)) in overlap.bases.iter().zip(&overlap.cores).enumerate() {
            let draws = Mat::from_fn(core.nrows(), nodes.len(), |_, _| random());
            let parts = times(basis.as_ref(), times(core.as_ref(), draws.as_ref()).as_ref());
            for (h, k) in (0..nodes.len()).flat_map(|k| (0..half).map(move |h| (h, k))) {
                sum[(h, 0)] += waves[parity ^ side][(h, nodes[k])] * parts[(h, k)];
            }
        }
        sum
    })
}

/// `B(τ)`, from `cos(2πfτ)` and `sin(2πfτ)`. A delay rotates each tone's cosine and sine.
fn at_delay(overlap: &LowRank, bases: &[Mat<f64>; 2], [cos, sin]: [&[f64]; 2]) -> Mat<f64> {
    let (half, rank) = bases[0].shape();
    let (mut matrix, mut rotated) = (Mat::zeros(2 * rank, 2 * rank), Mat::zeros(half, 2 * rank));
    for (parity, rotation) in
        [[(cos, 1.0), (sin, -1.0)], [(sin, 1.0), (cos, 1.0)]].into_iter().enumerate()
    {
        for j in 0..2 * rank {
            let ((wave, sign), column) =
                (rotation[j / rank], bases[j / rank].col_as_slice(j % rank));
            let entries = rotated.col_as_slice_mut(j).iter_mut().zip(wave).zip(column);
            entries.for_each(|((out, wave), u)| *out = sign * wave * u);
        }
        let thin = times(overlap.bases[parity].transpose(), rotated.as_ref());
        let weighted = times(overlap.cores[parity].as_ref(), thin.as_ref());
        product(matrix.as_mut(), Accum::Add, thin.transpose(), weighted.as_ref(), 1.0);
    }
    matrix
}
