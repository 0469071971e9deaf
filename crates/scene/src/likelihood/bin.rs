//! One frequency bin: its noise, and the signals that fit it best. `bins` has the notation.

use faer::{Mat, c64};
use slepbeam_kernels::hermitian_eigen;

use super::{Levels, NOISE_FLOOR};
use crate::linear::{adjoint_times, times, times_adjoint};

/// White noise is at least this share of diffuse noise, whose model is no better than that.
const LEAST_WHITE: f64 = 1e-3;

/// Steering vectors span a direction if it has this share of their largest eigenvalue. Signals along
/// a weaker one would have to cancel each other to 60 dB.
const RANK_TOLERANCE: f64 = 1e-6;

/// One bin, in the eigenvectors of `Γ` and scaled to unit power.
#[derive(Debug, Clone)]
pub(super) struct Bin {
    pub(super) measured: Mat<c64>,
    /// The mean power of a sensor, before the scaling.
    pub(super) power: f64,
    /// As in [`Spectra`](super::Spectra).
    pub(super) width: f64,
    /// The eigenvectors; `None` where the noise is taken as white.
    pub(super) basis: Option<Mat<c64>>,
    pub(super) eigenvalues: Vec<f64>,
}

/// The signals' covariance `P` in one bin.
pub(super) struct Sizes {
    /// A square root of it.
    pub(super) root: Mat<c64>,
    /// Its diagonal, as far as a beam on each source bears it out.
    pub(super) powers: Vec<f64>,
    /// The number of real values that it took to fit.
    pub(super) parameters: usize,
    /// If it is free, a basis of the steering vectors that is orthonormal under `N⁻¹`.
    pub(super) span: Option<Mat<c64>>,
}

/// The matrices of one bin. `B` is scaled by the root of `P`, and the others to match.
pub(super) struct Solved {
    /// `a`, by sensor.
    pub(super) steering: Mat<c64>,
    pub(super) sizes: Sizes,
    /// The diagonal of `N`.
    pub(super) noise: Vec<f64>,
    pub(super) mixing: Mat<c64>,
    /// `Σ`.
    pub(super) posterior: Mat<c64>,
    pub(super) log_determinant: f64,
    /// `W`.
    pub(super) filter: Mat<c64>,
    /// `R W`.
    pub(super) image: Mat<c64>,
}

impl Bin {
    pub(super) fn to_basis(&self, vectors: Mat<c64>) -> Mat<c64> {
        self.basis.as_ref().map(|basis| adjoint_times(basis, &vectors)).unwrap_or(vectors)
    }

    pub(super) fn to_sensors(&self, vectors: Mat<c64>) -> Mat<c64> {
        self.basis.as_ref().map(|basis| times(basis, &vectors)).unwrap_or(vectors)
    }

    /// A matrix in the basis, as one between the sensors.
    pub(super) fn by_sensor(&self, matrix: Mat<c64>) -> Mat<c64> {
        let turned = |basis| times_adjoint(&times(basis, &matrix), basis);
        self.basis.as_ref().map(turned).unwrap_or(matrix)
    }

    pub(super) fn noise(&self, levels: &Levels) -> Vec<f64> {
        self.eigenvalues.iter().map(|value| levels.white + levels.diffuse * value).collect()
    }

    /// The most likely covariance of correlated signals, whose steering vectors are in the basis.
    pub(super) fn correlated_sizes(&self, steering: &Mat<c64>, noise: &[f64]) -> Option<Sizes> {
        let sources = steering.ncols();
        let whitened = Mat::from_fn(noise.len(), sources, |m, i| steering[(m, i)] / noise[m]);
        let gram = adjoint_times(steering, &whitened);
        let beams = adjoint_times(&whitened, &times(&self.measured, &whitened));
        let span = hermitian_eigen(gram.as_ref())?;
        let size =
            |j: usize| (span.values[j].max(0.0) + RANK_TOLERANCE * span.values[0]).sqrt().recip();
        let unit = Mat::from_fn(sources, sources, |i, j| span.vectors[(i, j)] * size(j));
        let heard = hermitian_eigen(adjoint_times(&unit, &times(&beams, &unit)).as_ref())?;
        let excess = |j: usize| (heard.values[j] - 1.0).max(0.0).sqrt();
        let root =
            times(&unit, &Mat::from_fn(sources, sources, |i, j| heard.vectors[(i, j)] * excess(j)));
        // Steering vectors that are nearly parallel give huge signals that cancel.
        let power = |i: usize| {
            root.row(i).squared_norm_l2().min(beams[(i, i)].re / gram[(i, i)].re.powi(2)).max(0.0)
        };
        let rank = heard.values.iter().filter(|&&value| value > 1.0).count();
        let (powers, parameters) = ((0..sources).map(power).collect(), rank * (2 * sources - rank));
        Some(Sizes {
            root,
            powers,
            parameters: parameters.max(sources),
            span: Some(times(steering, &unit)),
        })
    }

    /// `C⁻¹ R - I`, which is 0 if the model is exact and the snapshots are many.
    pub(super) fn misfit(&self, solved: &Solved) -> Mat<c64> {
        let mut misfit = times_adjoint(&solved.mixing, &solved.image);
        let precisions = Vec::from_iter(solved.noise.iter().map(|noise| noise.recip()));
        for n in 0..misfit.ncols() {
            let pairs = misfit.col_as_slice_mut(n).iter_mut().zip(self.measured.col_as_slice(n));
            pairs.zip(&precisions).for_each(|((z, r), precision)| *z = (r - *z) * precision);
            misfit[(n, n)] -= 1.0;
        }
        misfit
    }

    /// Fisher scoring on the two noise levels. Direction `m` has `freedom[m]` degrees of freedom
    /// that no source takes, and `residual[m]` is left in it.
    pub(super) fn scored_noise(
        &self,
        levels: &Levels,
        residual: &[f64],
        freedom: &[f64],
    ) -> (f64, f64) {
        let (mut white, mut diffuse) = (levels.white, levels.diffuse);
        for _ in 0..3 {
            let (mut moments, mut sums) = ([0.0; 3], [0.0; 2]);
            for ((&value, left), freedom) in self.eigenvalues.iter().zip(residual).zip(freedom) {
                let weight = (white + diffuse * value).powi(-2);
                (0..3).for_each(|p| moments[p] += weight * freedom * value.powi(p as i32));
                (0..2).for_each(|p| sums[p] += weight * left * value.powi(p as i32));
            }
            let determinant = moments[0] * moments[2] - moments[1] * moments[1];
            // One direction cannot measure two levels.
            let has_room = self.eigenvalues.len() > levels.powers.len() + 1;
            let is_separable = has_room && determinant > 1e-3 * moments[0] * moments[2];
            let free = (moments[0] * sums[1] - moments[1] * sums[0]) / determinant;
            diffuse = if is_separable { free.min(sums[1] / moments[2]).max(0.0) } else { 0.0 };
            white = ((sums[0] - diffuse * moments[1]) / moments[0])
                .max(LEAST_WHITE * diffuse)
                .max(NOISE_FLOOR);
        }
        (white, diffuse)
    }
}
