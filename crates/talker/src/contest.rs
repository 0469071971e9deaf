//! Whether a learned filter beats the beam that would be used without it.
//!
//! A filter that is fitted to a short or steady sound lowers the power by cancelling the talker. So
//! each output `y` is first brought to the gain that delay-and-sum `p` gives the talker's direct sound.
//! Both then hold the same talker, and the better one holds less besides. The score is the mean
//! log-likelihood of a Gaussian source whose power changes from one run of segments to the next:
//!
//! ```text
//! g     = Σ_t γ_t y_t p_t* / Σ_t γ_t |p_t|²        γ marks the cells of the direct sound alone
//! score = -mean_runs ln(Σ_(t in run) |y_t / g|² + floor)
//! ```
//!
//! The learned filter pays for its weights, as by Akaike's criterion.

use slepbeam_kernels::dot;
use slepbeam_spectra::Bin;

use crate::beam::Beam;
use crate::cells::{Outer, SILENCE, combined, onsets, total};
use crate::direction::ONSET_EXPONENT;

/// The segments in a run, which make one observation. Overlapping Hann segments correlate by 0.659,
/// 0.167 and 0.008, and one plus twice the sum of the squares is 1.92.
const RUN: usize = 2;

/// The segments in a syllable: 128 ms.
const SYLLABLE: usize = 8;

/// The floor, as a share of the mean power. A learned filter distorts dry speech by about this much,
/// -25 dB, so to remove what is weaker gains nothing.
const FLOOR: f64 = 3e-3;

/// A cell counts in `γ` by this power of the talker's share, so one that is a tenth another's counts
/// under half.
const SHARE_EXPONENT: i32 = 8;

/// The real and the imaginary parts of one output in one bin.
pub(crate) type Cells<'a> = [&'a [f32]; 2];

/// One bin's part in the contest.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    /// The learned output's score less the incumbent's.
    advantage: f64,
    /// The talker's energy in delay-and-sum.
    energy: f64,
}

fn power([re, im]: Cells<'_>) -> Vec<f32> {
    combined(re, im, |re, im| re * re + im * im)
}

fn score(output: Cells<'_>, gain: f64, heard: &[f32]) -> f64 {
    let sum = |run: &[f32]| f64::from(run.iter().sum::<f32>());
    // Digital silence scores alike for every output, and is left out of the mean.
    let runs = heard.chunks(RUN).filter(|run| sum(run) > 0.0).count().max(1) as f64;
    let floor = FLOOR * f64::from(total(heard)) / runs + f64::from(SILENCE);
    let surprise = |run: &[f32]| (sum(run) / (gain * gain) + floor).ln();
    -power(output).chunks(RUN).map(surprise).sum::<f64>() / runs
}

impl Entry {
    /// For a learned beam. The `incumbent` is the output that it must beat, if not delay-and-sum's, with
    /// the least gain that it is known to have.
    /// `recency` says how much each segment tells of where the talker is now.
    pub(crate) fn of(
        beam: &Beam,
        incumbent: Option<(&Bin, f64)>,
        recency: &[f32],
        outer: &Outer,
    ) -> Self {
        let (learned, plain) = (beam.outputs.row(0), beam.outputs.row(1));
        let (incumbent, shares, cells) = (
            incumbent.map_or((plain, 0.0), |(bin, gain)| (bin.row(0), gain)),
            &beam.shares,
            &outer.power,
        );
        let (heard, kept, onsets) = (power(plain), power(learned), onsets(cells));
        let [re, im] = [0, 1].map(|part| combined(plain[part], learned[part], |p, y| p - y));
        let removed = power([&re, &im]);
        // A rival or an echo in `p` would pass for talker that `y` has lost. The talker is alone at
        // their own onsets, where the filter found little to remove.
        let weight = |t: usize| {
            let alone = (kept[t] / (kept[t] + removed[t] + SILENCE) / (cells[t] + SILENCE)).sqrt();
            let own = shares[t].max(0.01).powi(SHARE_EXPONENT) * recency[t];
            alone * own * onsets[t].max(0.01).powi(ONSET_EXPONENT)
        };
        let direct: Vec<f32> = (0..cells.len()).map(weight).collect();
        let [re, im] = plain.map(|part| combined(part, &direct, |p, weight| p * weight));
        let scored = |(y, least): (Cells<'_>, f64)| {
            let cross = (dot(y[0], &re) + dot(y[1], &im)).hypot(dot(y[1], &re) - dot(y[0], &im));
            score(y, least.max(cross / (dot(&heard, &direct) + 1e-60)) + 1e-6, &heard)
        };
        Self { advantage: scored((learned, 0.0)) - scored(incumbent), energy: beam.energy }
    }

    /// For a filter that has unit gain by design, against delay-and-sum.
    pub(crate) fn distortionless([learned, plain]: [Cells<'_>; 2]) -> Self {
        let heard = power(plain);
        let advantage = score(learned, 1.0, &heard) - score(plain, 1.0, &heard);
        Self { advantage, energy: total(&heard).into() }
    }
}

/// Whether a filter of `unknowns` free weights in each bin, learned from so many `segments`, wins.
///
/// Bins count by the talker's amplitude. A fit of `p` weights to `n` observations lowers the logarithm
/// of the power by `-ln(1 - p / n)` by chance. But one weight can cancel a held vowel however long it
/// lasts, so there must also be more syllables than weights.
pub(crate) fn is_won(
    entries: impl Iterator<Item = Entry>,
    unknowns: usize,
    segments: usize,
) -> bool {
    let chance = -(1.0 - (RUN * unknowns) as f64 / segments as f64).ln();
    segments > SYLLABLE * unknowns
        && entries.map(|entry| entry.energy.sqrt() * (entry.advantage - chance)).sum::<f64>() > 0.0
}
