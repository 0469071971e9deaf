//! How much of a bin's energy leaked in from other frequencies.

use std::f64::consts::PI;

use slepbeam_signal::Sampling;

use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::window::LOBE;

/// The bins to each side that leakage is summed over.
const LEAKAGE_REACH: i64 = 32;

/// For each bin, how much of its energy is its own and not another frequency's leakage.
pub(crate) fn leakage_weights(cross_spectra: &CrossSpectra, sampling: &Sampling) -> Vec<f64> {
    let (bins, length) = (cross_spectra.bins, cross_spectra.bins.length as i64);
    let energy = |bin: i64| cross_spectra.spectrum[(bin & (length - 1)) as usize];
    // The envelope of the sidelobes of Hann's window, for a tone half a bin nearer.
    let sidelobe =
        |gap: i64| (PI * (gap as f64 - 0.5) * ((gap as f64 - 0.5).powi(2) - 1.0)).powi(-2);
    let near: Vec<_> =
        (LOBE as i64 + 1..=LEAKAGE_REACH.min(length / 2)).map(|x| (x, sidelobe(x))).collect();
    let far = sidelobe(LEAKAGE_REACH) * cross_spectra.spectrum.iter().copied().fold(0.0, f64::max);
    let (low, high) = sampling.band_hz();
    let is_outside = |bin: i64| {
        let hz = bin as f64 / length as f64 * sampling.rate_hz();
        (hz < low || hz > high) && !(bins.first..=bins.bin(bins.count - 1)).contains(&bin)
    };
    let weight = |bin: i64| {
        let sides =
            near.iter().map(|&(gap, share)| share * (energy(bin - gap) + energy(bin + gap)));
        let lobe = (bin - LOBE as i64..=bin + LOBE as i64).filter(|&other| is_outside(other));
        let leakage = far + sides.sum::<f64>() + lobe.map(energy).fold(0.0, f64::max) / 32.0;
        (1.0 - 4.0 * leakage / energy(bin)).max(0.0)
    };
    let weights: Vec<f64> = (0..bins.count).map(|index| weight(bins.bin(index))).collect();
    if weights.iter().any(|&weight| weight > 0.0) { weights } else { vec![1.0; bins.count] }
}
