//! Facts about Hann's window, at half overlap.

/// `Σ w² / N` of Hann's window.
pub(crate) const WINDOW_POWER: f64 = 3.0 / 8.0;

/// Segments overlap by half, and neighbouring bins share their noise: a sum over many of both
/// varies this many times more than one of independent terms.
pub(crate) const REDUNDANCY: f64 = 41.0 / 18.0;

/// The same for a sum over the segments of one bin.
pub(crate) const OVERLAP_REDUNDANCY: f64 = 19.0 / 18.0;

/// The mean square offset of a flat spectrum's energy from the middle of a bin, in bins.
pub(crate) const HANN_SPREAD: f64 = 1.0 / 3.0;

/// The bins that a tone fills to each side of its own. Weights must be level over them, or the tone
/// is heard at another frequency and so from another direction.
pub(crate) const LOBE: usize = 2;

/// The correlation of two windows that are this share of their length apart.
pub(crate) fn correlation(shift: f64) -> f64 {
    let turn = std::f64::consts::TAU * shift;
    (1.0 - shift) * (2.0 + turn.cos()) / 3.0 + turn.sin() / std::f64::consts::TAU
}
