//! How each sensor follows a fitted source: the score test for errors of the array.
//!
//! ```text
//! z_m = Σ_k w_k conj(a_m) r_m / bᴴb        r is what the sources leave of R b
//! ```
//!
//! `z_m` is the gradient of the likelihood by sensor `m`'s log-gain and phase, and 0 but for noise
//! on a perfect array. It is summed in sub-bands. An error of the array shows alike in all of them,
//! where echoes and other sources differ from one to the next.

use std::f64::consts::TAU;

use slepbeam_geometry::Point;
use slepbeam_search::noise_ceiling;
use slepbeam_search::policy::{NEGLIGIBLE_ERROR, TELLING_SHARE, least_error};

use crate::doa::residual::{Level, Projected, Residual};
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::stft::window::REDUNDANCY;

/// The most sub-bands, and the fewest bins in each.
const BANDS: usize = 16;
const BINS_IN_A_BAND: usize = 8;

/// Whether a sum of this many squares, in units of what chance gives each, is more than chance
/// gives once in ten thousand times.
pub(crate) fn is_significant(squares: f64, count: f64) -> bool {
    count >= 1.0 && squares / 2.0 > noise_ceiling(count / 2.0, 10)
}

/// The scores of one kind of error: gain, phase or delay.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scores {
    /// By sub-band and then by sensor, each over that sensor's gain.
    bands: Vec<Vec<f64>>,
    /// Each sub-band's score for an error of 1.
    information: Vec<f64>,
    /// The variance of a sensor's whole score in white noise.
    chance: f64,
}

impl Scores {
    /// The sum over the band of one combination of the sensors' scores, and the variance of that sum
    /// as its scatter among the sub-bands shows it. That is 0 if one or two hold all the signal.
    pub(crate) fn along(&self, combine: impl Fn(&[f64]) -> f64) -> (f64, f64) {
        let values = || self.bands.iter().map(|band| combine(band));
        let (total, whole) = (values().sum::<f64>(), self.information.iter().sum::<f64>());
        let shares = || self.information.iter().map(|information| ratio(*information, whole));
        let squares: f64 =
            values().zip(shares()).map(|(x, share)| (x - share * total).powi(2)).sum();
        let free = 1.0 - shares().map(|share| share * share).sum::<f64>();
        // Sub-bands are triangles that overlap by half, whose squares add up to 2/3.
        (total, if free > 0.6 { 1.5 * squares / free } else { 0.0 })
    }

    /// Each sensor's error, but for a factor that all share.
    pub(crate) fn errors(&self) -> Vec<f64> {
        let whole: f64 = self.information.iter().sum();
        (0..self.bands[0].len()).map(|m| ratio(self.along(|band| band[m]).0, whole)).collect()
    }

    /// The number of sub-bands that the signal fills.
    pub(crate) fn spread(&self) -> f64 {
        let sum = |power: i32| self.information.iter().map(|x| x.powi(power)).sum::<f64>();
        ratio(sum(1).powi(2), sum(2))
    }

    /// The sum over the sensors of their squared scores, and of the variances of those.
    fn squares(&self) -> (f64, f64) {
        let sensors = (0..self.bands[0].len()).map(|m| self.along(|band| band[m]));
        sensors
            .fold((0.0, 0.0), |sums, (total, variance)| (sums.0 + total * total, sums.1 + variance))
    }

    /// The variance that errors of the array add to a score; 0 unless that is beyond chance.
    pub(crate) fn excess(&self, freedom: f64) -> f64 {
        let (squares, scatter) = self.squares();
        let chance = (scatter / freedom).max(self.chance);
        if is_significant(ratio(squares, chance), freedom) {
            squares / freedom - chance
        } else {
            0.0
        }
    }
}

/// What the sensors' scores say of one source's steering vector.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Misfit {
    /// It misses by more than white noise would make it, and by enough to matter.
    pub(crate) is_beyond_noise: bool,
    /// The mean square of the relative error that all sub-bands share, if that matters; otherwise 0.
    pub(crate) steady_error: f64,
}

/// The misfit of a source at a point, and the scores of its sensors' delays.
pub(crate) fn score_sensors(
    residual: &Residual,
    point: &Point,
    weights: &[f64],
    levels: &[Level],
) -> (Misfit, Scores) {
    let (spectra, steered) = (residual.spectra, residual.steered(point));
    let (bins, sensors) = (levels.len(), spectra.mask.len());
    let terms = spectra.per_bin(|k| {
        let Projected { a, b, image, gain } =
            (weights[k] > 0.0).then(|| residual.bins[k].project(spectra, &steered, k))??;
        let mut left = spectra.masked(image.into_owned());
        split::project_out(&mut left, &residual.bins[k].basis);
        let along = split::inner(&b, &left) / gain;
        split::add(&mut left, -along, &b);
        split::multiply_conjugate(&mut left, a);
        Some((left, weights[k] / gain))
    });

    let count = (bins / BINS_IN_A_BAND).clamp(2, BANDS);
    let empty = Scores {
        bands: vec![vec![0.0; sensors]; count],
        information: vec![0.0; count],
        chance: 0.0,
    };
    let (mut kinds, mut beam, mut noise) = ([empty.clone(), empty.clone(), empty], 0.0, 0.0);
    for (k, term) in terms.iter().enumerate() {
        let (Some((scores, weight)), level) = (term, levels[k]) else { continue };
        (beam, noise) = (beam + weights[k] * level.beam, noise + weights[k] * level.noise);
        let place = k as f64 * (count - 1) as f64 / bins as f64;
        let (real, imaginary) = scores.split_at(sensors);
        let parts = [(real, 1.0), (imaginary, 1.0), (imaginary, TAU * spectra.hz[k])];
        for (kind, (scores, slope)) in kinds.iter_mut().zip(parts) {
            let variance =
                REDUNDANCY / spectra.segments() * level.beam * level.gain * level.noise / 2.0;
            kind.chance += (weight * slope).powi(2) * variance;
            for (band, share) in
                [(place as usize, 1.0 - place.fract()), (place as usize + 1, place.fract())]
            {
                let factor = share * weight * slope;
                kind.information[band] += factor * slope * level.beam;
                kind.bands[band].iter_mut().zip(scores).for_each(|(sum, x)| *sum += factor * x);
            }
        }
    }
    for band in kinds.iter_mut().flat_map(|kind| &mut kind.bands) {
        band.iter_mut()
            .zip(&steered.steering.gains)
            .for_each(|(score, &gain)| *score = ratio(*score, gain));
    }

    let freedom = residual.dimensions - 1.0;
    // A delay's error counts as the phase that it gives at the band's RMS frequency.
    let whole = |kind: &Scores| kind.information.iter().sum::<f64>();
    let error = |kind: &Scores, variance: f64| ratio(variance, whole(kind) * whole(&kinds[0]));
    let least = least_error(ratio(noise * spectra.sensors, beam));
    let matters = |error: f64| error > least;
    // Where few dimensions are left, the weights favour the bins in which other sources hide an error,
    // which so seems small. The share of the residual that it explains still shows it.
    let values = 2.0 * spectra.segments() / REDUNDANCY * bins as f64 * freedom;
    let total = |part: fn(&Level) -> f64| levels.iter().map(part).sum::<f64>();
    let left = ratio(total(|x| x.noise) * spectra.sensors, total(|x| x.beam));
    let is_beyond_noise = kinds.iter().any(|kind| {
        let squares = kind.squares().0;
        let share = ratio(squares, kind.chance * values);
        is_significant(ratio(squares, kind.chance), freedom)
            && (matters(error(kind, squares / freedom))
                || share > TELLING_SHARE && share * left > NEGLIGIBLE_ERROR)
    });
    let [gain, phase, delay] = kinds.each_ref().map(|kind| error(kind, kind.excess(freedom)));
    let steady_error = Some(gain + phase.max(delay)).filter(|&error| matters(error)).unwrap_or(0.0);
    let [_, _, delays] = kinds;
    (Misfit { is_beyond_noise, steady_error }, delays)
}
