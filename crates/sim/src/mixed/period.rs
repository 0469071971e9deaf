//! One period of a periodic signal, of which a recording is the middle.
//!
//! ```text
//! x(n) = Σ_k X_k exp(j 2π k n / length)
//! ```
//!
//! A delay is then exactly a turn of each bin. A real signal has only positive bins, and is `√2`
//! times the real part of this sum.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_fft::Fft;
use slepbeam_signal::Sampling;

use crate::source::observed;

/// The fewest frames on each side of the recording. No delay or echo is as long.
const MARGIN: usize = 512;

pub(super) struct Period {
    sampling: Sampling,
    frames: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Period {
    pub(super) fn new(sampling: Sampling, frames: usize) -> Self {
        // A power of two times a number up to 16 is quick to transform.
        let least = frames + 2 * MARGIN;
        let length = least.next_multiple_of(least.next_power_of_two() / 16);
        let (forward, inverse) = (slepbeam_fft::forward(length), slepbeam_fft::inverse(length));
        Self { sampling, frames, forward, inverse }
    }

    pub(super) fn length(&self) -> usize {
        self.forward.len()
    }

    pub(super) fn rate_hz(&self) -> f64 {
        self.sampling.rate_hz()
    }

    /// The frames that are recorded.
    pub(super) fn recorded(&self) -> Range<usize> {
        MARGIN..MARGIN + self.frames
    }

    /// Each bin strictly within a band, and its offset from the carrier.
    pub(super) fn bins(
        &self,
        (low, high): (f64, f64),
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        let (length, step_hz) = (self.length() as i64, self.rate_hz() / self.length() as f64);
        let bin = move |signed: i64| (signed.rem_euclid(length) as usize, signed as f64 * step_hz);
        (-length / 2..length / 2).map(bin).filter(move |&(_, hz)| low < hz && hz < high)
    }

    /// The spectrum of a whole period of complex samples.
    pub(super) fn analyse(&self, mut samples: Vec<Complex64>) -> Vec<Complex64> {
        self.forward.process(&mut samples);
        samples.iter_mut().for_each(|bin| *bin /= self.length() as f64);
        samples
    }

    /// The recorded samples of a spectrum.
    pub(super) fn record(&self, mut spectrum: Vec<Complex64>) -> Vec<Complex64> {
        self.inverse.process(&mut spectrum);
        let recorded = spectrum[self.recorded()].iter();
        recorded.map(|&value| observed(value, self.sampling.is_complex())).collect()
    }
}
