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

use std::f64::consts::PI;

use slepbeam_signal::Sampling;

use crate::evidence::{Level, Residual};
use crate::moments::Moments;

/// The bins that a tone fills to each side of its own. Weights must be level over them, or the tone
/// is heard at another frequency and so from another direction.
const LOBE: usize = 2;

/// The segments times bins that a level is averaged over, at least.
const SMOOTHING: usize = 24;

/// Making one sensor's entry of a steering vector takes as long as this many products.
const STEERING_WORK: usize = 48;

/// How much a scan may cost.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Effort {
    Quick,
    Thorough,
}

impl Effort {
    /// The products up to which a scan takes every bin, and the fewest bins that it takes.
    fn limits(self) -> (usize, usize) {
        match self {
            Self::Quick => (1 << 28, 16),
            Self::Thorough => (1 << 31, 64),
        }
    }
}

/// The bins to each side that leakage is summed over.
const LEAKAGE_REACH: i64 = 32;

/// For each bin, how much of its energy is its own and not another frequency's leakage.
pub(crate) fn trust(moments: &Moments, sampling: &Sampling) -> Vec<f64> {
    let (bins, length) = (moments.bins, moments.bins.length as i64);
    let energy = |bin: i64| moments.spectrum[(bin & (length - 1)) as usize];
    // The envelope of the sidelobes of Hann's window, for a tone half a bin nearer.
    let sidelobe =
        |gap: i64| (PI * (gap as f64 - 0.5) * ((gap as f64 - 0.5).powi(2) - 1.0)).powi(-2);
    let near: Vec<_> =
        (LOBE as i64 + 1..=LEAKAGE_REACH.min(length / 2)).map(|x| (x, sidelobe(x))).collect();
    let far = sidelobe(LEAKAGE_REACH) * moments.spectrum.iter().copied().fold(0.0, f64::max);
    let (low, high) = sampling.band_hz();
    let is_outside = |bin: i64| {
        let hz = bin as f64 / length as f64 * sampling.rate_hz();
        (hz < low || hz > high) && !(bins.first..=bins.bin(bins.count - 1)).contains(&bin)
    };
    let trust = |bin: i64| {
        let sides =
            near.iter().map(|&(gap, share)| share * (energy(bin - gap) + energy(bin + gap)));
        let lobe = (bin - LOBE as i64..=bin + LOBE as i64).filter(|&other| is_outside(other));
        let leakage = far + sides.sum::<f64>() + lobe.map(energy).fold(0.0, f64::max) / 32.0;
        (1.0 - 4.0 * leakage / energy(bin)).max(0.0)
    };
    let trusts: Vec<f64> = (0..bins.count).map(|index| trust(bins.bin(index))).collect();
    if trusts.iter().any(|&trust| trust > 0.0) { trusts } else { vec![1.0; bins.count] }
}

/// Each value's neighbours within `radius`, itself included.
fn around(values: &[f64], radius: usize) -> impl Iterator<Item = &[f64]> {
    (0..values.len())
        .map(move |k| &values[k.saturating_sub(radius)..values.len().min(k + radius + 1)])
}

/// The mean over enough neighbours to steady a level that was measured on few segments.
pub(crate) fn smoothed(moments: &Moments, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let radius = LOBE.max(SMOOTHING / 2 / moments.segments.max(1));
    let values: Vec<f64> = values.collect();
    around(&values, radius).map(|run| run.iter().sum::<f64>() / run.len() as f64).collect()
}

/// The largest value within a tone's lobe.
pub(crate) fn widened(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values: Vec<f64> = values.collect();
    around(&values, LOBE).map(|run| run.iter().copied().fold(0.0, f64::max)).collect()
}

/// `a / b`, or 0 where there is nothing to divide by.
pub(crate) fn ratio(a: f64, b: f64) -> f64 {
    Some(a / b).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
}

impl Residual<'_> {
    /// The weights that need no direction.
    pub(crate) fn blind_weights(&self) -> Vec<f64> {
        let evidence = self.evidence;
        let energy = widened(self.bins.iter().map(|bin| bin.energy + 4.0 * bin.floor));
        let coherence = smoothed(evidence.moments, self.coherence().into_iter());
        // A source too weak to show as coherence must still be found.
        let least = 0.1 / evidence.segments().sqrt();
        let scale = evidence.segments() * self.dimensions;
        let weight =
            |k: usize| ratio(scale * evidence.trust[k] * (coherence[k] + least), energy[k]);
        (0..energy.len()).map(weight).collect()
    }

    /// The weights for a scan of so many points. If that would take long, each run of neighbouring
    /// bins is stood for by its weightiest, which keeps a tone. The climbs that follow use every bin.
    pub(crate) fn thinned(&self, weights: &[f64], points: usize, effort: Effort) -> Vec<f64> {
        let work = self.evidence.moments.work() + STEERING_WORK * self.evidence.mask.len();
        let (products, fewest) = effort.limits();
        let affordable = products / work / points.max(1);
        let run = (weights.len() / affordable.max(fewest)).max(1);
        let votes: Vec<f64> =
            weights.iter().zip(&self.bins).map(|(weight, bin)| weight * bin.energy).collect();
        let mut thinned = vec![0.0; weights.len()];
        for (first, votes) in (0..).step_by(run).zip(votes.chunks(run)) {
            let best =
                (0..votes.len()).fold(0, |best, k| if votes[k] > votes[best] { k } else { best });
            thinned[first + best] = weights[first + best] * ratio(votes.iter().sum(), votes[best]);
        }
        thinned
    }

    /// The weights of the likelihood, from the levels near a source.
    pub(crate) fn likelihood_weights(&self, levels: &[Level]) -> Vec<f64> {
        let evidence = self.evidence;
        let beam = smoothed(evidence.moments, levels.iter().map(|level| level.beam));
        let noise = smoothed(evidence.moments, levels.iter().map(|level| level.noise));
        // Where every bin's ratio is lost in its own scatter, their mean is the better guess.
        let share = |k: usize| 1.0 - ratio(noise[k], beam[k]);
        let sum: f64 =
            (0..beam.len()).map(|k| ratio(beam[k] - noise[k], beam[k].max(noise[k]))).sum();
        let scatter =
            (evidence.segments() * LOBE as f64).max(SMOOTHING as f64 / 2.0).sqrt().recip();
        let least = (sum / beam.len() as f64).clamp(0.01 * scatter, scatter);
        let weight = |k: usize| {
            let share = share(k).max(0.0);
            let steadied = if share < 3.0 * scatter {
                least.max(share * share / (3.0 * scatter))
            } else {
                share
            };
            ratio(evidence.segments() * evidence.trust[k] * steadied, noise[k])
        };
        (0..beam.len()).map(weight).collect()
    }
}
