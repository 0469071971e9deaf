//! The least mean square error that a linear estimate can reach, given every direction and power.
//!
//! ```text
//! y = B x + noise,     B[(n, m), (i, f)] = E[n, f] D_i[m, f],     x and the noise white
//! x̂ = (BᴴB + I)⁻¹ Bᴴ y,                   BᴴB = EᴴE ∘ DᴴD
//! ```
//!
//! The tones `f` are a quadrature of the band, so each source has a flat spectrum. `D_i` carries
//! source `i`'s amplitude over the noise. It shares no code with the solver that it judges.

use std::f64::consts::TAU;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront, delay_range_s};
use slepbeam_signal::{Complex64, Sampling};
use slepbeam_sim::from_db;
use slepbeam_slepian::{BandQuadrature, Prolate};

/// The share of a source's energy that the tones may miss.
const TOLERANCE: f64 = 1e-13;

/// The oracle for complex blocks that fill their band.
#[derive(Debug)]
pub(super) struct Oracle {
    model: Arc<dyn DelayModel>,
    /// Each tone's frequency with the carrier.
    travelling_hz: Vec<f64>,
    /// `E`, `N × F`.
    waves: Mat<Complex64>,
}

impl Oracle {
    pub(super) fn new(
        model: Arc<dyn DelayModel>,
        surroundings: &Sector,
        sampling: Sampling,
        snapshots: usize,
    ) -> Result<Self> {
        let ((earliest, latest), rate) =
            (delay_range_s(&*model, surroundings)?, sampling.rate_hz());
        let duration_s = snapshots as f64 / rate + latest - earliest;
        let count = Prolate::count_for(duration_s, rate / 2.0, TOLERANCE)?;
        let rule = BandQuadrature::new(duration_s, rate / 2.0, count)?;
        let (frequencies, weights) = (rule.frequencies_hz(), rule.weights());
        let waves = Mat::from_fn(snapshots, frequencies.len(), |n, f| {
            Complex64::from_polar(weights[f].sqrt(), TAU * frequencies[f] * n as f64 / rate)
        });
        let travelling_hz = frequencies.iter().map(|f| sampling.carrier_hz() + f).collect();
        Ok(Self { model, travelling_hz, waves })
    }

    /// The first source's signal. Each source has a level in decibels, and the noise is at `-snr_db`.
    pub(super) fn estimate(
        &self,
        sources: &[(Point, f64)],
        snr_db: f64,
        samples: &[Complex64],
    ) -> Result<Vec<Complex64>> {
        let responses = vec![Complex64::ONE; self.model.sensors()];
        self.estimate_on(&*self.model, &responses, sources, snr_db, samples)
    }

    /// The same on an array whose true delays, and complex gain for each sensor, are these.
    pub(super) fn estimate_on(
        &self,
        model: &dyn DelayModel,
        responses: &[Complex64],
        sources: &[(Point, f64)],
        snr_db: f64,
        samples: &[Complex64],
    ) -> Result<Vec<Complex64>> {
        let (sensors, (snapshots, tones)) = (model.sensors(), self.waves.shape());
        let arrivals: Vec<_> = (sources.iter())
            .map(|(point, db)| (Wavefront::of(model, point), from_db(db + snr_db).sqrt()))
            .collect();
        let size = tones * sources.len();
        let transfers = Mat::from_fn(sensors, size, |m, j| {
            let (wavefront, amplitude) = &arrivals[j / tones];
            let phase = -TAU * self.travelling_hz[j % tones] * wavefront.delays_s()[m];
            responses[m] * Complex64::from_polar(amplitude * wavefront.gains()[m], phase)
        });
        let (in_time, in_space) =
            (self.waves.adjoint() * &self.waves, transfers.adjoint() * &transfers);
        let normal = Mat::from_fn(size, size, |i, j| {
            in_time[(i % tones, j % tones)] * in_space[(i, j)] + f64::from(i == j)
        });
        let spectra =
            MatRef::from_column_major_slice(samples, sensors, snapshots) * self.waves.conjugate();
        let beams =
            Mat::from_fn(size, 1, |j, _| transfers.col(j).adjoint() * spectra.col(j % tones));
        let factor =
            normal.llt(Side::Lower).map_err(|_| anyhow!("the oracle's sources are too loud"))?;
        let signal = &self.waves * factor.solve(beams).col(0).subrows(0, tones);
        Ok(signal.iter().map(|value| value * arrivals[0].1).collect())
    }
}

#[cfg(test)]
mod tests {
    use slepbeam_geometry::{Array, Region, Wave};
    use slepbeam_sim::{Trial, snr_db};

    use super::*;

    /// The Wiener filter `R_sy R_yy⁻¹ y`, from the sinc covariance of a flat spectrum.
    #[test]
    fn the_oracle_is_the_wiener_filter() -> Result<()> {
        let (sensors, snapshots, rate, carrier, snr) = (6, 10, 10e9, 20e9, 7.0);
        let model = Arc::new(Wave::new(&Array::line(sensors, 0.006)?));
        let (around, mut trial) = (Region::new((-90.0, 90.0), 3e8).sector()?, Trial::new(1, 0));
        let sources = [0.0, 30.0, 12.0].map(|db| (trial.point_in(&around), db));
        let samples: Vec<_> = (0..sensors * snapshots).map(|_| trial.complex_normal()).collect();

        // A tap is a snapshot, and a delay from the reference point.
        let covariance = |(n, a): (usize, f64), (k, b): (usize, f64)| {
            let x = TAU / 2.0 * (n as f64 - k as f64 - (a - b) * rate);
            Complex64::cis(-TAU * carrier * (a - b)) * if x == 0.0 { 1.0 } else { x.sin() / x }
        };
        let fronts = sources.map(|(point, _)| Wavefront::of(&*model, &point));
        let tap = |i: usize, l: usize| (l / sensors, fronts[i].delays_s()[l % sensors]);
        let all = Mat::from_fn(samples.len(), samples.len(), |l, k| {
            let parts = (0..3).map(|i| covariance(tap(i, l), tap(i, k)) * from_db(sources[i].1));
            parts.sum::<Complex64>() + f64::from(l == k) * from_db(-snr)
        });
        let cross = Mat::from_fn(snapshots, samples.len(), |n, l| covariance((n, 0.0), tap(0, l)));
        let data = MatRef::from_column_major_slice(&samples, samples.len(), 1);
        let expected = cross * all.partial_piv_lu().solve(data);

        let oracle = Oracle::new(model, &around, Sampling::complex(rate, carrier)?, snapshots)?;
        assert!(
            snr_db(expected.col_as_slice(0), &oracle.estimate(&sources, snr, &samples)?) > 60.0
        );
        Ok(())
    }
}
