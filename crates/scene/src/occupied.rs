//! The part of the band that a block's sources fill.
//!
//! A block's model takes every spectrum as flat. A narrow signal in a wide band breaks that: its offset
//! from the middle would pass for a turn of the source.

use std::f64::consts::{PI, TAU};

use faer::{Mat, c64};
use slepbeam_search::noise_ceiling;
use slepbeam_signal::Sampling;

use crate::linear::{ratio, times};

/// A bin is filled if it is within this share (30 dB) of the highest. Hann's sidelobes are under it.
const RANGE: f64 = 1e-3;

/// The sampling with its band narrowed to the bins that stand over the median, if they span under half
/// of it. The median is then noise. `samples` has a column for each sensor.
pub(crate) fn occupied_band(sampling: &Sampling, samples: &Mat<c64>) -> Option<Sampling> {
    let ((low, high), frames) = (sampling.band_hz(), samples.nrows() as f64);
    let step = sampling.rate_hz() / frames;
    let hz = |bin: usize| low + step * (bin as f64 + 0.5);
    let kernel = Mat::from_fn(((high - low) / step) as usize, samples.nrows(), |bin, n| {
        let window = (PI * (n as f64 + 0.5) / frames).sin().powi(2);
        c64::from_polar(window, -TAU * hz(bin) * n as f64 / sampling.rate_hz())
    });
    let powers: Vec<f64> =
        times(&kernel, samples).row_iter().map(|bin| bin.squared_norm_l2()).collect();
    let mut sorted = powers.clone();
    sorted.sort_by(f64::total_cmp);
    // A wide source is the same in every sensor, so its bins scatter as those of one channel do.
    let chance = sorted.get(sorted.len() / 2)? * noise_ceiling(1.0, sorted.len()) / 2_f64.ln();
    let is_filled = |power: &f64| *power > chance.max(RANGE * sorted[sorted.len() - 1]);
    let (first, last) = (powers.iter().position(is_filled)?, powers.iter().rposition(is_filled)?);
    // The median may instead be a dip of a source that fills half of the band.
    let rest = [&powers[..first], &powers[last + 1..]].concat();
    let mean = ratio(rest.iter().sum(), rest.len() as f64);
    (sorted[sorted.len() - 1] > mean * noise_ceiling(1.0, sorted.len())).then_some(())?;
    let band = ((hz(first) - step).max(low), (hz(last) + step).min(high));
    sampling.with_band(band.0, band.1).ok().filter(|_| band.1 - band.0 < (high - low) / 2.0)
}
