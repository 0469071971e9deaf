//! `A(θ)` and `W`, entry by entry as the paper prints them.

use std::f64::consts::TAU;

use faer::{Mat, c64};
use slepbeam_geometry::Point;

use crate::{Error, Forward};

impl Forward {
    /// The matrix `A(θ)`, `MN × K`, from the prolate functions themselves. Row `nM + m` is
    /// snapshot `n` of sensor `m`.
    ///
    /// # Errors
    /// If the point does not fit the delay model, or the matrix would be too large.
    pub fn dense(&self, point: &Point) -> Result<Mat<c64>, Error> {
        let (sensors, rows) = (self.sensors(), self.sensors() * self.snapshots());
        Error::check_size(rows, self.basis().count())?;
        let (wavefront, sampling) = (self.wavefront(point)?, self.sampling());
        let mut matrix = Mat::zeros(rows, self.basis().count());
        for row in 0..rows {
            let (delay, gain) =
                (wavefront.delays_s()[row % sensors], wavefront.gains()[row % sensors]);
            let time = (row / sensors) as f64 / sampling.rate_hz() - delay;
            let carrier = c64::from_polar(gain, -TAU * sampling.carrier_hz() * delay);
            for (k, value) in self.basis_at(time).into_iter().enumerate() {
                matrix[(row, k)] = carrier * value;
            }
        }
        Ok(matrix)
    }

    /// The operator `W`, `MNK × Q`: column `q` is `A(θ_q)`, one row after another.
    ///
    /// # Errors
    /// As [`Self::dense`].
    pub fn dense_operator(&self, points: &[Point]) -> Result<Mat<c64>, Error> {
        let count = self.basis().count();
        let rows = self.sensors() * self.snapshots() * count;
        Error::check_size(rows, points.len())?;
        let matrices =
            points.iter().map(|point| self.dense(point)).collect::<Result<Vec<_>, _>>()?;
        Ok(Mat::from_fn(rows, points.len(), |row, q| matrices[q][(row / count, row % count)]))
    }

    /// What each coefficient adds to the signal at one time: `ψ_k(t)`, moved to the band's centre.
    pub fn basis_at(&self, time_s: f64) -> Vec<c64> {
        let (start, end) = self.basis().interval_s();
        let turn = c64::cis(TAU * self.centre_hz() * (time_s - start.midpoint(end)));
        self.basis().values(time_s).into_iter().map(|value| turn * value).collect()
    }
}
