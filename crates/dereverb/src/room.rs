//! Whether prediction would remove more of a room's echoes than of the source itself.
//!
//! Two nested models are fitted with the same weights. In one the source [rings](ringing_gain). In
//! the other, the past of all channels predicts each. What the first gains in log-likelihood would be
//! taken from the source, and what the second adds is echoes. Each pays for its unknowns.

use slepbeam_flow::parallel;
use slepbeam_spectra::{Bin, OVERLAP, RINGING_TAPS, ringing_gain};

use crate::wpe::{Weighting, Wpe};

/// The most channels whose past is tested.
pub(crate) const MOST_SOURCES: usize = 4;

/// Segments overlap, so with `n` of them each unknown gains up to `1.5 / n` from noise or dry speech.
const CHANCE: f64 = 1.6;

/// The least that the echoes must win by. A reverberation time of 0.2 s gains 0.02 to 0.05, and one of
/// 0.6 s about 0.2.
const LEAST_EXCESS: f64 = 0.008;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// Whether echoes outweigh ringing in the median of these bins. Of their first `segments`, `sounding`
/// are not digital silence. One microphone cannot tell the two apart, and takes all for echoes.
pub(crate) fn has_echoes(
    bins: &[&Bin],
    sources: Vec<usize>,
    segments: usize,
    sounding: usize,
) -> bool {
    let (is_alone, weighting) = (sources.len() == 1, Weighting::ROBUST);
    let wpe =
        Wpe { sources, taps: RINGING_TAPS, delay: OVERLAP, iterations: 1, segments, weighting };
    if sounding < 3 * wpe.unknowns().max(8) {
        return false;
    }
    let gains_of = |bin: &&Bin| {
        let prediction = wpe.predict(bin);
        let mut weights = vec![0.0; segments];
        prediction.weights.iter().for_each(|&(t, weight)| weights[t] = weight);
        (prediction.gain, if is_alone { 0.0 } else { ringing_gain(bin, &weights) })
    };
    let gains: Vec<(f64, f64)> = parallel::map(bins.iter(), gains_of);
    let chance = |unknowns: usize| CHANCE * unknowns as f64 / sounding as f64;
    let both = median(gains.iter().map(|gain| gain.0)) - chance(wpe.unknowns());
    let ringing = (median(gains.iter().map(|gain| gain.1)) - chance(RINGING_TAPS)).max(0.0);
    both - ringing > ringing + LEAST_EXCESS
}
