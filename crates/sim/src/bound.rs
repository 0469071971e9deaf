//! The best that any estimator can do.
//!
//! For an unknown signal with a flat spectrum, in white noise, the Fisher information is
//!
//! ```text
//! J_ab = 2 N snr ( ⟨(2πf)²⟩ (g τ'_a)⊥ · (g τ'_b)⊥ + (g'_a)⊥ · (g'_b)⊥ )
//! ```
//!
//! and half of that for real samples. `⟨⟩` is the mean over the band, carrier included, and `⊥`
//! removes the part along `g`, which a change in the signal would explain. The block's ends are
//! taken to be like its middle.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront, delay_range_s};
use slepbeam_signal::Sampling;

use crate::error::amplitude;
use crate::{Error, to_db};

/// The difference step, as a share of an axis's width.
const STEP: f64 = 1e-5;

/// A slope with less than this share of its length left is one that other parameters can mimic.
const RANK_TOLERANCE: f64 = 1e-6;

/// The SNR of a perfect beam in white noise: the nominal SNR plus `10 log10 Σ g_m²`.
pub fn ideal_snr_db(nominal_snr_db: f64, model: &dyn DelayModel, point: &Point) -> f64 {
    nominal_snr_db + to_db(Wavefront::of(model, point).array_gain())
}

/// The Cramér-Rao bound on the standard error of each parameter, for a source at `point` with a
/// nominal SNR per sensor and sample. It is 0 for a parameter that the sector fixes, and infinite
/// for one that the array cannot separate from the others.
///
/// # Errors
/// If the sector or the point does not fit the model, or the SNR is NaN or over 300 dB.
pub fn cramer_rao(
    model: &dyn DelayModel,
    sector: &Sector,
    point: &Point,
    sampling: &Sampling,
    snapshots: usize,
    nominal_snr_db: f64,
) -> Result<Point, Error> {
    delay_range_s(model, &sector.fixed_at(point))?;
    delay_range_s(model, &sector.fixed_at(&sector.midpoint()))?;
    let (low, high) = sampling.band_hz();
    let middle = sampling.carrier_hz() + (low + high) / 2.0;
    let rms_rate = TAU * middle.hypot((high - low) / 12_f64.sqrt());
    let parts = if sampling.is_complex() { 2.0 } else { 1.0 };
    let weight = (parts * snapshots as f64).sqrt() * amplitude("SNR", nominal_snr_db)?;

    // Each column is a change in the wavefront: in its phases, then in its gains.
    let here = Wavefront::of(model, point);
    let (gains, zeros) = (here.gains(), vec![0.0; model.sensors()]);
    let slope = |axis: usize| -> Vec<f64> {
        let step = STEP * sector.spans()[axis].width();
        let [ahead, behind] = [step, -step].map(|step| {
            Wavefront::of(model, &point.map(|a, x| if a == axis { x + step } else { x }))
        });
        let delays = ahead.delays_s().iter().zip(behind.delays_s()).zip(gains);
        let phases = delays.map(|((a, b), gain)| rms_rate * gain * (a - b));
        let levels = ahead.gains().iter().zip(behind.gains()).map(|(a, b)| a - b);
        phases.chain(levels).map(|change| change / (2.0 * step)).collect()
    };
    Ok(point.map(|axis, _| {
        if sector.spans()[axis].is_fixed() {
            return 0.0;
        }
        let mut columns = vec![[gains, &zeros].concat(), [&zeros, gains].concat()];
        columns.extend(sector.free_axes().filter(|&other| other != axis).map(slope));
        columns.push(slope(axis));
        (weight * unexplained_length(columns)).recip()
    }))
}

/// The distance of the last column from the span of the others, by Gram-Schmidt. Its inverse
/// square is the last diagonal entry of the inverse of their Gram matrix.
fn unexplained_length(columns: Vec<Vec<f64>>) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut basis, mut length) = (Vec::<Vec<f64>>::new(), 0.0);
    for mut column in columns {
        let whole = dot(&column, &column).sqrt();
        for unit in &basis {
            let along = dot(unit, &column);
            column.iter_mut().zip(unit).for_each(|(x, unit)| *x -= along * unit);
        }
        length = dot(&column, &column).sqrt();
        if length > RANK_TOLERANCE * whole {
            basis.push(column.iter().map(|x| x / length).collect());
        } else {
            length = 0.0;
        }
    }
    length
}
