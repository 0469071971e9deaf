//! Telling speech from a source that never pauses.

/// The segments whose power is pooled: 128 ms, about a syllable.
const POOLED: usize = 8;

/// Sound is steady if that power varies by less than this share of its mean. Over 200 to 4000 Hz,
/// noise of any colour varies by 0.05, and speech at an SNR of 0 dB by over 0.5.
const STEADY: f32 = 0.15;

/// Whether sound hardly changes in level, from the power of each cell of some bins. Every bin
/// counts alike. Sound that is too short to tell counts as steady.
pub fn is_steady(powers: impl IntoIterator<Item = Vec<f32>>, segments: usize) -> bool {
    // The first and last three segments hang over the ends.
    let mut levels = vec![0.0; segments.saturating_sub(6) / POOLED];
    for power in powers {
        let pools = power[3..].chunks_exact(POOLED).take(levels.len());
        let pooled: Vec<f32> = pools.map(|cells| cells.iter().sum()).collect();
        let total = pooled.iter().sum::<f32>() + 1e-30;
        levels.iter_mut().zip(pooled).for_each(|(level, own)| *level += own / total);
    }
    let mean = levels.iter().sum::<f32>() / levels.len() as f32;
    let scatter: f32 = levels.iter().map(|level| (level / mean - 1.0).powi(2)).sum();
    scatter.is_nan() || scatter <= STEADY * STEADY * levels.len() as f32
}
