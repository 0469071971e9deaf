//! `A(θ)` and `W` through the factors `E`, `D` and `C`.

use faer::{Accum, Conj, Mat, c64};
use slepbeam_geometry::Point;
use slepbeam_kernels::{Buffer, complex_product};

use crate::tones::{Spectrum, Steering, entries, set_entries};
use crate::{Error, Forward};

impl Forward {
    /// `A(θ) α`: the block, snapshot after snapshot.
    ///
    /// Column `k` agrees with [`Self::dense`] to about `sqrt(tolerance · 2ΩT / λ_k)`: to the
    /// tolerance for any signal of the band, whose weak coefficients are small.
    ///
    /// # Errors
    /// If the point or the number of coefficients does not fit.
    pub fn apply(&self, point: &Point, coefficients: &[c64]) -> Result<Vec<c64>, Error> {
        Error::check_length("coefficients", self.basis().count(), coefficients.len())?;
        let weight = |row: faer::RowRef<'_, c64>| {
            row.iter().zip(coefficients).map(|(c, alpha)| c * alpha).sum()
        };
        let (mut amplitudes, mut received) = (self.tones.vector(), self.tones.spectra());
        set_entries(&mut amplitudes, self.synthesis().row_iter().map(weight));
        self.tones.propagate(self.steering(point)?.transfer(), &amplitudes, &mut received);

        let (mut block, mut channel) =
            (vec![c64::ZERO; self.snapshots() * self.sensors()], vec![c64::ZERO; self.snapshots()]);
        for (m, amplitudes) in received.chunks_exact(amplitudes.len()).enumerate() {
            self.tones.synthesize(amplitudes, &mut channel);
            block[m..]
                .iter_mut()
                .step_by(self.sensors())
                .zip(&channel)
                .for_each(|(y, &value)| *y = value);
        }
        Ok(block)
    }

    /// `A(θ)ᴴ y`.
    ///
    /// # Errors
    /// If the point or the length of the block does not fit.
    pub fn adjoint(&self, point: &Point, block: &[c64]) -> Result<Vec<c64>, Error> {
        Error::check_length("samples", self.snapshots() * self.sensors(), block.len())?;
        let (mut spectrum, mut beam) = (Spectrum::new(&self.tones), self.tones.vector());
        self.tones.analyze(block, &mut spectrum);
        self.tones.beamform(self.steering(point)?.transfer(), spectrum.spectra(), &mut beam);
        let column = |c: faer::ColRef<'_, c64>| {
            c.iter().zip(entries(&beam)).map(|(c, h)| c.conj() * h).sum()
        };
        Ok(self.synthesis().col_iter().map(column).collect())
    }

    /// The operator `W` in factored form, `MF × Q`: column `q` holds `sqrt(w_f) D(θ_q)[m, f]` in
    /// row `mF + f`.
    ///
    /// It has the inner products, and so the singular values and right vectors, of the dense `W`
    /// with each `ψ_k` weighted by its share `λ_k / 2ΩT` of a flat signal, over `N`.
    ///
    /// # Errors
    /// If a point does not fit the delay model, or the matrix would be too large.
    pub fn operator(&self, points: &[Point]) -> Result<Mat<c64>, Error> {
        let count = self.tones.count();
        Error::check_size(self.sensors() * count, points.len())?;
        let amplitudes: Vec<f64> =
            self.tones.power_shares().iter().map(|share| share.sqrt()).collect();
        let mut operator = Mat::zeros(self.sensors() * count, points.len());
        let mut steering = Steering::<f64>::new(&self.tones);
        for (q, point) in points.iter().enumerate() {
            self.tones.steer(&self.wavefront(point)?, &mut steering);
            let values = steering
                .transfer()
                .chunks_exact(2 * count)
                .flat_map(|sensor| entries(sensor).zip(&amplitudes));
            operator
                .col_as_slice_mut(q)
                .iter_mut()
                .zip(values)
                .for_each(|(out, (d, amplitude))| *out = d * amplitude);
        }
        Ok(operator)
    }

    /// One row, `nM + m`, of the matrix that has `transfers[p]` in place of `D`, for each `p`:
    /// `K × P`. Each transfer is the split vector of that row's sensor.
    #[doc(hidden)]
    pub fn rows_through(&self, snapshot: usize, transfers: &[Buffer]) -> Mat<c64> {
        let time = snapshot as f64 / self.sampling().rate_hz();
        let mut weighted = Mat::zeros(self.tones.count(), transfers.len());
        for (p, transfer) in transfers.iter().enumerate() {
            let values = self.tones.at(time).zip(entries(transfer));
            weighted
                .col_as_slice_mut(p)
                .iter_mut()
                .zip(values)
                .for_each(|(out, (e, d))| *out = e * d);
        }
        let mut rows = Mat::zeros(self.basis().count(), transfers.len());
        complex_product(
            rows.as_mut(),
            Accum::Replace,
            (self.synthesis().transpose(), Conj::No),
            (weighted.as_ref(), Conj::No),
        );
        rows
    }

    /// `D(θ)` at a point that a user gave.
    #[doc(hidden)]
    pub fn steering(&self, point: &Point) -> Result<Steering, Error> {
        let mut steering = Steering::new(&self.tones);
        self.tones.steer(&self.wavefront(point)?, &mut steering);
        Ok(steering)
    }
}
