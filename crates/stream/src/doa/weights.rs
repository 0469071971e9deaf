//! How much each bin counts towards a direction.
//!
//! For a Gaussian source in noise of energy `σ_k²`, the likelihood weights a bin by
//!
//! ```text
//! w_k = (1 / σ_k²) γ_k / (1 + γ_k)        γ_k is the beam's signal-to-noise ratio
//! ```
//!
//! so a loud bin counts for no more than a clean one, and an empty bin does not vote. Before there
//! is a direction to measure `γ` at, the coherence across the array stands in for it.

use crate::doa::residual::{Level, Residual};
use crate::doa::thresholds::SMOOTHING;
use crate::dsp::stats::ratio;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::window::LOBE;

/// Each value's neighbours within `radius`, itself included.
fn around(values: &[f64], radius: usize) -> impl Iterator<Item = &[f64]> {
    (0..values.len())
        .map(move |k| &values[k.saturating_sub(radius)..values.len().min(k + radius + 1)])
}

/// The mean over enough neighbours to steady a level that was measured on few segments.
pub(crate) fn smoothed(matrices: &CrossSpectra, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let radius = LOBE.max(SMOOTHING / 2 / matrices.segments.max(1));
    let values: Vec<f64> = values.collect();
    around(&values, radius).map(|run| run.iter().sum::<f64>() / run.len() as f64).collect()
}

/// The largest value within a tone's lobe.
pub(crate) fn widened(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values: Vec<f64> = values.collect();
    around(&values, LOBE).map(|run| run.iter().copied().fold(0.0, f64::max)).collect()
}

/// The weights that need no direction.
pub(crate) fn blind_weights(residual: &Residual) -> Vec<f64> {
    let spectra = residual.spectra;
    let energy = widened(residual.bins.iter().map(|bin| bin.energy + 4.0 * bin.floor));
    let coherence = smoothed(spectra.matrices, residual.coherence().into_iter());
    // A source too weak to show as coherence must still be found.
    let least = 0.1 / spectra.segments().sqrt();
    let scale = spectra.segments() * residual.dimensions;
    let weight =
        |k: usize| ratio(scale * spectra.leakage_weights[k] * (coherence[k] + least), energy[k]);
    (0..energy.len()).map(weight).collect()
}

/// The weights for a scan of about so many bins. Each run of neighbouring bins is stood for by its
/// weightiest, which keeps a tone. The climbs that follow use every bin.
pub(crate) fn thin_weights(residual: &Residual, weights: &[f64], bins: usize) -> Vec<f64> {
    let run = (weights.len() / bins).max(1);
    let votes: Vec<f64> =
        weights.iter().zip(&residual.bins).map(|(weight, bin)| weight * bin.energy).collect();
    let mut thinned = vec![0.0; weights.len()];
    for (first, votes) in (0..).step_by(run).zip(votes.chunks(run)) {
        let best =
            (0..votes.len()).fold(0, |best, k| if votes[k] > votes[best] { k } else { best });
        thinned[first + best] = weights[first + best] * ratio(votes.iter().sum(), votes[best]);
    }
    thinned
}

/// The weights of the likelihood, from the levels near a source.
pub(crate) fn likelihood_weights(residual: &Residual, levels: &[Level]) -> Vec<f64> {
    let spectra = residual.spectra;
    let beam = smoothed(spectra.matrices, levels.iter().map(|level| level.beam));
    let noise = smoothed(spectra.matrices, levels.iter().map(|level| level.noise));
    // Where every bin's ratio is lost in its own scatter, their mean is the better guess.
    let share = |k: usize| 1.0 - ratio(noise[k], beam[k]);
    let sum: f64 = (0..beam.len()).map(|k| ratio(beam[k] - noise[k], beam[k].max(noise[k]))).sum();
    let scatter = (spectra.segments() * LOBE as f64).max(SMOOTHING as f64 / 2.0).sqrt().recip();
    let least = (sum / beam.len() as f64).clamp(0.01 * scatter, scatter);
    let weight = |k: usize| {
        let share = share(k).max(0.0);
        let steadied =
            if share < 3.0 * scatter { least.max(share * share / (3.0 * scatter)) } else { share };
        ratio(spectra.segments() * spectra.leakage_weights[k] * steadied, noise[k])
    };
    (0..beam.len()).map(weight).collect()
}
