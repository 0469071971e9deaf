//! Whether the sources leave only white noise: John's test of sphericity.
//!
//! ```text
//! U = Σ |R_mn|² / (tr R)²        R is what the sources leave of a bin, in D dimensions
//! ```
//!
//! In white noise over `J` segments, `J D² (U - 1 / D)` is χ² with `D² - 1` degrees of freedom. Another
//! source whose beam has an SNR of `γ` adds `J γ²`. The test takes no scan and no further pass over the
//! matrices, so a clean recording pays almost nothing for it.

use slepbeam_search::noise_ceiling;

use crate::doa::residual::Residual;
use crate::dsp::stats::median;
use crate::stft::window::{OVERLAP_REDUNDANCY, REDUNDANCY};

/// The variance of the channels' noise levels that passes for white: 0.6 dB RMS. It looks like a source
/// with `γ² = 0.02 D`, which on 64 sensors costs 0.2 dB through the highest sidelobe of a uniform line.
const NOISE_LEVEL_VARIANCE: f64 = 0.02;

/// The share by which the χ² law may be off, since the segments overlap.
const OVERLAP_ERROR: f64 = 0.06;

/// Tests runs of 1, 4, 16... bins, so that a tone and a faint wide band both show. `snr` is that of the
/// sources' beam, and `last_overlap` the correlation of the last two segments.
pub(crate) fn is_white(residual: &Residual, snr: f64, last_overlap: f64) -> bool {
    let (spectra, dimensions) = (residual.spectra, residual.dimensions);
    let (snapshots, freedom) = (spectra.segments() / OVERLAP_REDUNDANCY, dimensions.powi(2) - 1.0);
    if freedom < 1.0 || spectra.segments() < 2.0 {
        return freedom < 1.0;
    }
    // A faint source is pulled even by that much, unless it is 10 dB stronger or the rest 10 dB under the noise.
    let harmless = (NOISE_LEVEL_VARIANCE * dimensions).min((snr.max(1.0) / 10.0).powi(2));
    let excess = |(k, coherence): (usize, f64)| {
        // Misaligned segments and rounding leave a wavefront too, which is no source.
        let bin = &residual.bins[k];
        let spilt = (2.0 * bin.floor / bin.energy).min(1.0);
        let beyond =
            if coherence > 0.0 { (coherence.sqrt() - spilt).max(0.0).powi(2) } else { coherence };
        // As a likelihood ratio, it grows without bound as a wavefront comes to fill the bin.
        let most = 1.0 - residual.chance_concentration();
        let beyond = -most * (1.0 - beyond / most).max(f64::EPSILON).ln();
        spectra.leakage_weights[k]
            * (snapshots * dimensions.powi(2) * beyond - snapshots * harmless)
    };
    let excesses: Vec<f64> =
        residual.excess_concentration().into_iter().enumerate().map(excess).collect();
    let runs = std::iter::successors(Some(1), |&run| (run < excesses.len()).then_some(4 * run));
    // The last segment is flush with the end, and may repeat most of the one before it.
    let repeated = 2.0 * last_overlap.powi(2) / spectra.segments();
    let scales = runs.clone().count();
    !runs.into_iter().any(|run| {
        excesses.chunks(run).any(|run_excesses| {
            let (bins, tests) = (run_excesses.len() as f64, scales * excesses.len().div_ceil(run));
            let terms = freedom / 2.0 * (bins / REDUNDANCY).max(1.0);
            let margin = noise_ceiling(terms, tests) / terms - 1.0 + OVERLAP_ERROR + repeated;
            run_excesses.iter().sum::<f64>() > margin * freedom * bins
        })
    })
}

/// The most coherence that chance gives a bin, if over half of the bins hold only white noise.
pub(crate) fn white_coherence(residual: &Residual) -> Option<f64> {
    let (dimensions, excesses) = (residual.dimensions, residual.excess_concentration());
    let (snapshots, terms) =
        (residual.spectra.segments() / OVERLAP_REDUNDANCY, (dimensions.powi(2) - 1.0) / 2.0);
    let ceiling = |bins: f64, tests: usize| {
        let margin = noise_ceiling(bins * terms, tests) / (bins * terms) - 1.0
            + OVERLAP_ERROR
            + 2.0 / snapshots;
        margin * 2.0 * terms / (snapshots * dimensions.powi(2))
    };
    let (count, most) = (excesses.len(), 1.0 - residual.chance_concentration());
    (terms > 0.0 && median(excesses.into_iter()) < ceiling((count as f64 / REDUNDANCY).max(1.0), 1))
        .then(|| (ceiling(1.0, count) / most).sqrt())
}
