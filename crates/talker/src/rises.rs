//! Telling the onsets of a bin from its background and its echoes.

use faer::c64;
use slepbeam_spectra::{Bin, OVERLAP};

use crate::cells::{SILENCE, total};

/// The segments whose power is pooled: 128 ms, about a syllable.
pub(crate) const POOL: usize = 16;

/// The background is heard in this share of the pools, the quietest.
pub(crate) const QUIET_SHARE: f32 = 0.2;

/// The background is taken to be no over 40 dB under the mean, where it is too faint to matter.
const LEAST_BACKGROUND: f32 = 1e-4;

/// An onset stands 5 dB over the dying sound before it and [`HEADROOM`] times the background.
const RISE: f32 = 3.0;
const HEADROOM: f32 = 1.5;

/// What is left of a sound's power from one segment to the next, at a reverberation time of 0.9 s.
const DECAY: f32 = 0.88;

/// A cell at an onset.
#[derive(Debug)]
pub(crate) struct Onset {
    pub(crate) segment: usize,
    /// Its power over the background's.
    pub(crate) rise: f32,
    /// Its phase in each channel, over the number of channels.
    pub(crate) phases: Vec<c64>,
}

/// What one bin holds.
#[derive(Debug)]
pub(crate) struct Rises {
    pub(crate) onsets: Vec<Onset>,
    /// The mean power of each pool of segments, over all channels.
    pub(crate) pools: Vec<f32>,
    /// That of the background.
    pub(crate) background: f32,
}

/// The value that a share of some powers lie under. Digital silence is left out.
pub(crate) fn quantile(powers: &[f32], share: f32) -> f32 {
    let mut heard: Vec<f32> = powers.iter().copied().filter(|&power| power > 0.0).collect();
    let rank = (share * heard.len() as f32) as usize;
    if rank < heard.len() { *heard.select_nth_unstable_by(rank, f32::total_cmp).1 } else { 0.0 }
}

impl Rises {
    pub(crate) fn of(bin: &Bin) -> Self {
        let (power, segments) = (bin.power(|_| 1.0), bin.segments());
        let pools: Vec<f32> = power[..segments]
            .chunks(POOL)
            .map(|x| x.iter().sum::<f32>() / x.len() as f32)
            .collect();
        let least = LEAST_BACKGROUND * total(&power) / segments as f32 + SILENCE;
        let (background, mut dying, mut onsets) =
            (quantile(&pools, QUIET_SHARE).max(least), 0.0_f32, Vec::new());
        // The segments at the ends hang over the cut.
        for t in 2..segments.saturating_sub(OVERLAP) {
            dying = (DECAY * dying + SILENCE).max(power[t - 2]);
            if t >= OVERLAP && power[t] > RISE * (dying + HEADROOM * background) {
                let phase = |channel| {
                    let [re, im] = bin.row(channel).map(|part| f64::from(part[t]));
                    c64::new(re, im) / (bin.channels() as f64 * (re * re + im * im + 1e-30).sqrt())
                };
                let phases = (0..bin.channels()).map(phase).collect();
                onsets.push(Onset { segment: t, rise: power[t] / background, phases });
            }
        }
        Self { onsets, pools, background }
    }
}
