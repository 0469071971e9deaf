//! The truncated SVD of `W`.

use std::sync::Arc;

use faer::{Accum, Conj, Mat, c64};
use slepbeam_forward::Forward;
use slepbeam_geometry::{Point, Sector};
use slepbeam_kernels::{complex_product, hermitian_eigen};

use crate::compression::Compression;
use crate::nodes::nodes;
use crate::{Error, Modes, Truncation};

/// The matrices `U_l` and the curve `c(θ)` of one sector. It is immutable.
///
/// The modes are orthonormal, and `|c(θ)|²` is the array gain `Σ g_m²`.
#[derive(Debug, Clone)]
pub struct Embedding {
    forward: Arc<Forward>,
    singular_values: Vec<f64>,
    angles: Vec<Point>,
    /// `c(θ_q)` for each angle in turn.
    samples: Vec<c64>,
    modes: Modes,
    rank: usize,
}

impl Embedding {
    /// Embeds a sector, which the forward model should cover.
    ///
    /// # Errors
    /// If the sector does not fit the model or needs over [`MAX_ANGLES`](crate::MAX_ANGLES), or the
    /// truncation is not possible.
    pub fn new(
        forward: Arc<Forward>,
        sector: &Sector,
        truncation: Truncation,
    ) -> Result<Self, Error> {
        if !(1e-13..=0.1).contains(&truncation.tolerance) {
            return Err(Error::Tolerance(truncation.tolerance));
        }
        let (angles, weights): (Vec<_>, Vec<_>) =
            nodes(&forward, sector, &truncation)?.into_iter().unzip();
        let wavefronts: Vec<_> =
            angles.iter().map(|point| forward.wavefront(point)).collect::<Result<_, _>>()?;
        let compression = Compression::new(&forward, &wavefronts);
        let (operator, count) = (compression.operator(&forward, &wavefronts)?, angles.len());

        // The right singular vectors, from the small matrix WᴴW.
        let mut gram = Mat::zeros(count, count);
        complex_product(
            gram.as_mut(),
            Accum::Replace,
            (operator.transpose(), Conj::Yes),
            (operator.as_ref(), Conj::No),
        );
        let weighted =
            Mat::from_fn(count, count, |i, j| gram[(i, j)] * (weights[i] * weights[j]).sqrt());
        let eigen = hermitian_eigen(weighted.as_ref()).ok_or(Error::Rank { rank: 1, most: 0 })?;
        let rank = truncation.rank(&eigen.values)?;
        let singular_values: Vec<f64> =
            eigen.values.iter().map(|energy| energy.max(0.0).sqrt()).collect();

        // u_p = W v_p / σ_p.
        let right = Mat::from_fn(count, rank, |q, p| {
            eigen.vectors[(q, p)] * weights[q].sqrt() / singular_values[p]
        });
        let mut left = Mat::zeros(operator.nrows(), rank);
        complex_product(
            left.as_mut(),
            Accum::Replace,
            (operator.as_ref(), Conj::No),
            (right.as_ref(), Conj::No),
        );
        let sample = |q: usize, p: usize| {
            eigen.vectors[(q, p)].conj() * singular_values[p] / weights[q].sqrt()
        };
        let samples = (0..count * rank).map(|index| sample(index / rank, index % rank)).collect();
        drop(operator);
        let modes = Modes::new(forward.tones(), &compression, left.as_ref());
        Ok(Self { forward, singular_values, angles, samples, modes, rank })
    }

    /// The forward model that is embedded.
    pub fn forward(&self) -> &Forward {
        &self.forward
    }

    /// The number of modes kept, `P`.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// All `Q` singular values `σ_p`, falling. Their squares add up to the mean array gain, and
    /// those below 1e-8 of the first are rounding.
    pub fn singular_values(&self) -> &[f64] {
        &self.singular_values
    }

    /// Each of the `Q` angles that were sampled, with its `c(θ_q)`.
    pub fn samples(&self) -> impl ExactSizeIterator<Item = (&Point, &[c64])> {
        self.angles.iter().zip(self.samples.chunks_exact(self.rank))
    }

    /// `c(θ)` at any point, on or off the sampled angles.
    ///
    /// # Errors
    /// If the point does not fit the delay model.
    pub fn curve(&self, point: &Point) -> Result<Vec<c64>, Error> {
        let (tones, steering) = (self.forward.tones(), self.forward.steering(point)?);
        let mut curve = vec![c64::ZERO; self.rank];
        self.modes.coordinates(
            tones,
            steering.transfer(),
            &mut tones.spectra(),
            &mut self.modes.scratch(),
            &mut curve,
        );
        Ok(curve)
    }

    /// `U_l`, `K × P`, for row `l = nM + m`: sample `l` is `αᵀ U_l c(θ)`.
    ///
    /// # Errors
    /// If there is no such row.
    pub fn row_matrix(&self, row: usize) -> Result<Mat<c64>, Error> {
        let (sensors, rows) =
            (self.forward.sensors(), self.forward.sensors() * self.forward.snapshots());
        if row >= rows {
            return Err(Error::Row { row, rows });
        }
        Ok(self.forward.rows_through(row / sensors, &self.modes.at_sensor(row % sensors)))
    }

    /// The modes as the solver uses them.
    #[doc(hidden)]
    pub fn modes(&self) -> &Modes {
        &self.modes
    }
}
