//! A sector's transfers in a few numbers for each sensor, however long the block.
//!
//! ```text
//! D(θ)[m, f] = exp(-j ω_f centre_m) Σ_k Φ[f, k] a(θ)[m, k] / sqrt(w_f)
//! ```
//!
//! Over a sector, each sensor's delay stays near its own centre. What is left of the transfer is
//! smooth in frequency, and a few orthonormal functions `Φ` span it. The coefficients `a(θ)` then
//! have the inner products of the factored `W`.

use faer::{Mat, c64};
use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, entries, set_entries};
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, LANES, randomized_range, times};

use crate::Error;

/// The share of a transfer's amplitude that may be left out. Its square is lost in `WᴴW`.
const TOLERANCE: f64 = 1e-8;

/// The centres and the functions of one sector.
#[derive(Debug)]
pub(crate) struct Compression {
    /// `exp(-j ω_f centre_m)`, as spectra.
    pub(crate) centres: Buffer,
    /// `Φ`, whose number of columns is a multiple of [`LANES`].
    pub(crate) functions: Mat<f64>,
}

impl Compression {
    pub(crate) fn new(forward: &Forward, wavefronts: &[Wavefront]) -> Self {
        let (tones, mut reach) = (forward.tones(), 0.0_f64);
        let (angular, count) = (tones.angular_frequencies(), tones.count());
        let mut centres = tones.spectra();
        for (m, centre) in centres.chunks_exact_mut(2 * count).enumerate() {
            let delays = wavefronts.iter().map(|wavefront| wavefront.delays_s()[m]);
            let (first, last) = delays.fold((f64::MAX, f64::MIN), |(a, b), t| (a.min(t), b.max(t)));
            set_entries(centre, angular.iter().map(|w| c64::cis(-w * first.midpoint(last))));
            reach = reach.max((last - first) / 2.0);
        }
        let carrier = angular[0].midpoint(angular[count / 2]);
        let functions = randomized_range(count, TOLERANCE, count, LANES, &mut |random| {
            let waves =
                [1.0, random(), random()].map(|place| (place * reach, random(), 4.0 * random()));
            Mat::from_fn(count, 1, |f, _| {
                let wave = |&(delay, size, phase): &(f64, f64, f64)| {
                    size * ((angular[f] - carrier) * delay + phase).cos()
                };
                tones.power_shares()[f].sqrt() * waves.iter().map(wave).sum::<f64>()
            })
        });
        Self { centres, functions: functions.unwrap_or_else(|| Mat::identity(count, count)) }
    }

    /// `a(θ)` of each wavefront, as a column, sensor after sensor.
    pub(crate) fn operator(
        &self,
        forward: &Forward,
        wavefronts: &[Wavefront],
    ) -> Result<Mat<c64>, Error> {
        let (tones, (count, size)) = (forward.tones(), self.functions.shape());
        slepbeam_forward::Error::check_size(tones.sensors() * size, wavefronts.len())?;
        let weighted = Mat::from_fn(size, count, |k, f| {
            self.functions[(f, k)] * tones.power_shares()[f].sqrt()
        });
        let mut operator = Mat::zeros(tones.sensors() * size, wavefronts.len());
        let (mut steering, mut centred) = (Steering::<f64>::new(tones), tones.spectra::<f64>());
        for (q, wavefront) in wavefronts.iter().enumerate() {
            tones.steer(wavefront, &mut steering);
            let sensors = steering
                .transfer()
                .chunks_exact(2 * count)
                .zip(self.centres.chunks_exact(2 * count));
            for (out, (d, centre)) in centred.chunks_exact_mut(2 * count).zip(sensors) {
                set_entries(out, entries(d).zip(entries(centre)).map(|(d, c)| d * c.conj()));
            }
            let parts = faer::MatRef::from_column_major_slice(&centred, count, 2 * tones.sensors());
            let parts = times(weighted.as_ref(), parts);
            for (m, out) in operator.col_as_slice_mut(q).chunks_exact_mut(size).enumerate() {
                (0..size).for_each(|k| out[k] = c64::new(parts[(k, 2 * m)], parts[(k, 2 * m + 1)]));
            }
        }
        Ok(operator)
    }
}
