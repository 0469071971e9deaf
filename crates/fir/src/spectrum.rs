//! Between taps and their gains at the bins of a transform.

use std::ops::Range;
use std::sync::Arc;

use slepbeam_fft::Fft;
use slepbeam_signal::{Complex64, Taps};

/// The transforms of one length. Gains run bin after bin, with the channel fastest. Real taps have
/// only the bins from 0 to half the rate.
pub(crate) struct Transforms {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    channels: usize,
    is_complex: bool,
    row: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// The bins that are kept of a transform.
pub(crate) fn bins(length: usize, is_complex: bool) -> usize {
    if is_complex { length } else { length / 2 + 1 }
}

impl Transforms {
    pub(crate) fn new(length: usize, channels: usize, is_complex: bool) -> Self {
        let (forward, inverse) = (slepbeam_fft::forward(length), slepbeam_fft::inverse(length));
        let room = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let (row, scratch) = (vec![Complex64::ZERO; length], vec![Complex64::ZERO; room]);
        Self { forward, inverse, channels, is_complex, row, scratch }
    }

    /// The gains of taps at some lags, which may be more than the bins.
    pub(crate) fn gains(&mut self, taps: &[Complex64], lags: &Range<i64>) -> Vec<Complex64> {
        let (length, channels) = (self.row.len(), self.channels);
        let mut gains = vec![Complex64::ZERO; bins(length, self.is_complex) * channels];
        for m in 0..channels {
            self.row.fill(Complex64::ZERO);
            for (place, taps) in places(lags, length).zip(taps.chunks_exact(channels)) {
                self.row[place] += taps[m];
            }
            self.forward.process_with_scratch(&mut self.row, &mut self.scratch);
            gains.chunks_exact_mut(channels).zip(&self.row).for_each(|(bin, gain)| bin[m] = *gain);
        }
        gains
    }

    /// The impulse response of some gains, at some lags.
    pub(crate) fn taps(&mut self, gains: &[Complex64], lags: &Range<i64>) -> Vec<Complex64> {
        let (length, channels) = (self.row.len(), self.channels);
        let mut taps = vec![Complex64::ZERO; (lags.end - lags.start) as usize * channels];
        for m in 0..channels {
            self.row
                .iter_mut()
                .zip(gains.chunks_exact(channels))
                .for_each(|(gain, bin)| *gain = bin[m]);
            for k in bins(length, self.is_complex)..length {
                self.row[k] = self.row[length - k].conj();
            }
            self.inverse.process_with_scratch(&mut self.row, &mut self.scratch);
            for (place, taps) in places(lags, length).zip(taps.chunks_exact_mut(channels)) {
                let tap = self.row[place] / length as f64;
                taps[m] = if self.is_complex { tap } else { tap.re.into() };
            }
        }
        taps
    }
}

/// Where each lag lies in a transform.
fn places(lags: &Range<i64>, length: usize) -> impl Iterator<Item = usize> {
    (0..length).cycle().skip(lags.start.rem_euclid(length as i64) as usize)
}

/// The taps at some lags of the filters with these gains at the bins of a transform of `length`. Gains at one bin
/// add up, and for real taps each also stands for its mirror image.
pub fn impulse_response(
    gains: impl IntoIterator<Item = (i64, Vec<Complex64>)>,
    length: usize,
    channels: usize,
    is_complex: bool,
    lags: Range<i64>,
) -> Taps {
    let mut sums = vec![Complex64::ZERO; bins(length, is_complex) * channels];
    for (bin, gains) in gains {
        let mirror = (!is_complex && bin != 0).then_some(-bin);
        for (at, is_mirror) in [(bin, false)].into_iter().chain(mirror.map(|bin| (bin, true))) {
            let sums = sums.iter_mut().skip(at.rem_euclid(length as i64) as usize * channels);
            sums.zip(&gains)
                .for_each(|(sum, &gain)| *sum += if is_mirror { gain.conj() } else { gain });
        }
    }
    let taps = Transforms::new(length, channels, is_complex).taps(&sums, &lags);
    Taps::from_fn(lags.clone(), channels, |lag, m| taps[(lag - lags.start) as usize * channels + m])
}
