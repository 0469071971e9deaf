//! Telling speech from a source that never pauses.

use crate::speech::OVERLAP;

/// The segments whose power is pooled: 128 ms, about a syllable.
const POOLED_SEGMENTS: usize = 8;

/// Sound is steady if that power varies by less than this share of its mean. Over 200 to 4000 Hz,
/// noise of any colour varies by 0.05, and speech at an SNR of 0 dB by over 0.5.
const STEADY_VARIATION: f32 = 0.15;

/// Whether sound hardly changes in level, from the power of each cell of some bins. Every bin
/// counts alike. Digital silence is no sound, and is left out. Sound that is too short to tell counts
/// as steady.
pub fn is_steady(powers: impl IntoIterator<Item = Vec<f32>>, segments: usize) -> bool {
    let mut shares = vec![0.0; segments];
    for power in powers {
        let total = power.iter().take(segments).sum::<f32>() + 1e-30;
        shares.iter_mut().zip(power).for_each(|(share, own)| *share += own / total);
    }
    // The segments at each end of a sound hang over the silence.
    let sounds = shares.split(|&share| share == 0.0);
    let inner = sounds.filter_map(|sound| sound.get(OVERLAP..sound.len().checked_sub(OVERLAP)?));
    let levels: Vec<f32> = inner
        .flat_map(|sound| sound.chunks_exact(POOLED_SEGMENTS))
        .map(|pool| pool.iter().sum())
        .collect();
    let mean = levels.iter().sum::<f32>() / levels.len() as f32;
    let scatter: f32 = levels.iter().map(|level| (level / mean - 1.0).powi(2)).sum();
    scatter.is_nan() || scatter <= STEADY_VARIATION * STEADY_VARIATION * levels.len() as f32
}
