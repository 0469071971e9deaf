//! One long transform of each channel, with a weight for each bin.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use slepbeam_fft::Fft;
use slepbeam_signal::{Complex64, ReadError, Recording, Sampling};
use slepbeam_spectra::{Dft, Segment, Workspace, tukey};

use crate::samples::peaks::peak;
use crate::wavefront::thresholds::WHITENING;

/// Levels are measured over runs of at least this many bins, and in at most this many runs.
const RUNS: (usize, usize) = (16, 256);

/// Tapered ends keep a rumble out of the band. A short block needs all of its samples.
const TAPERED_SHARE: f64 = 0.125;
const LONGEST_UNTAPERED: usize = 256;

/// The transforms for a look of some frames, with room for lags of half as many.
#[derive(Clone)]
pub(crate) struct Transforms {
    forward: Dft,
    inverse: Arc<dyn Fft<f64>>,
    window: Arc<[f64]>,
}

impl Transforms {
    pub(crate) fn new(frames: usize, is_complex: bool) -> Self {
        let length = (frames + frames / 2).next_power_of_two();
        let window = if frames > LONGEST_UNTAPERED {
            tukey(frames, TAPERED_SHARE)
        } else {
            vec![1.0; frames]
        };
        let inverse = slepbeam_fft::inverse(length);
        Self { forward: Dft::new(length, is_complex), inverse, window: window.into() }
    }
}

/// A wave at one sensor: it records `exp(j phase) s(n - delay)`, with the delay in frames.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) struct Arrival {
    pub(crate) delay: f64,
    pub(crate) phase: f64,
}

impl Arrival {
    /// That of a delay in seconds, which also turns the carrier.
    pub(crate) fn after(delay_s: f64, sampling: &Sampling) -> Self {
        Self { delay: delay_s * sampling.rate_hz(), phase: -TAU * sampling.carrier_hz() * delay_s }
    }

    /// Its response at a frequency in radians a frame.
    pub(crate) fn at(&self, omega: f64) -> Complex64 {
        Complex64::cis(self.phase - omega * self.delay)
    }
}

/// The bins of the band. Each channel has the same weighted energy, or none.
pub(crate) struct Spectra {
    pub(crate) channels: Vec<Vec<Complex64>>,
    pub(crate) weights: Vec<f64>,
    pub(crate) frames: usize,
    pub(crate) inverse: Arc<dyn Fft<f64>>,
    /// The lowest bin, which is negative below the carrier.
    pub(crate) first: i64,
    run: usize,
}

/// Whether every `step`th value lies on one straight line. The largest is at most 1.
fn is_straight(values: &[f64], step: usize) -> bool {
    let from = |lag: usize| values.iter().step_by(step).skip(lag);
    from(0).zip(from(1)).zip(from(2)).all(|((a, b), c)| (a - 2.0 * b + c).abs() < 1e-14)
}

impl Spectra {
    /// Reads some frames, with each channel multiplied by a factor.
    pub(crate) fn read(
        recording: &dyn Recording,
        frames: &Range<u64>,
        sampling: &Sampling,
        factors: &[f64],
        Transforms { forward, inverse, window }: Transforms,
    ) -> Result<Self, ReadError> {
        let (count, length) = ((frames.end - frames.start) as usize, forward.length());
        let mut parts = vec![0.0; count * recording.frame_width()];
        recording.read_f64(frames.start, &mut parts)?;
        let unit = peak(&parts).max(f64::MIN_POSITIVE);
        parts.iter_mut().for_each(|part| *part /= unit);

        let bin = |hz: f64| (hz / sampling.rate_hz() * length as f64).round() as i64;
        let (first, last) = (bin(sampling.band_hz().0), bin(sampling.band_hz().1));
        let last = last.min(first + length as i64 - 1);
        let (removes_mean, mut workspace) =
            (count > LONGEST_UNTAPERED && !recording.is_complex(), Workspace::default());
        let spectrum = |m: usize| {
            let segment = Segment {
                removes_mean,
                ..Segment::new(&parts, recording.frame_width(), m, &window)
            };
            // What rounding leaves of a stuck or bridged channel must not be raised to the others' level.
            let is_blank =
                !recording.is_complex() && is_straight(&parts[m..], recording.frame_width());
            let factor = if is_blank { 0.0 } else { factors.get(m).copied().unwrap_or(1.0) };
            let spectrum = forward.transform(segment, &mut workspace);
            (first..=last).map(|bin| spectrum.at(bin) * factor).collect()
        };
        let channels = (0..recording.channels()).map(spectrum).collect();
        let bins = (last - first + 1) as usize;
        let run = RUNS.0.max(bins / RUNS.1);
        let mut spectra =
            Self { channels, weights: vec![1.0; bins], frames: count, inverse, first, run };
        spectra.equalize();
        let power = spectra.smoothed(spectra.powers());
        let level =
            WHITENING * power.iter().map(|x| x * x).sum::<f64>() / power.iter().sum::<f64>();
        spectra.set_weights(power.iter().map(|x| x.max(level).recip()));
        Ok(spectra)
    }

    pub(crate) fn set_weights(&mut self, weights: impl Iterator<Item = f64>) {
        self.weights =
            weights.map(|weight| if weight.is_finite() { weight } else { 0.0 }).collect();
        self.equalize();
    }

    fn equalize(&mut self) {
        for m in 0..self.channels.len() {
            let scale = self.energy(&self.channels[m]).sqrt().recip();
            self.channels[m]
                .iter_mut()
                .for_each(|x| *x *= if scale.is_finite() { scale } else { 0.0 });
        }
    }

    /// A bin's frequency, in radians a frame.
    pub(crate) fn omega(&self, index: usize) -> f64 {
        TAU * (self.first + index as i64) as f64 / self.inverse.len() as f64
    }

    /// The weighted energy of a spectrum.
    pub(crate) fn energy(&self, bins: &[Complex64]) -> f64 {
        bins.iter().zip(&self.weights).map(|(x, weight)| weight * x.norm_sqr()).sum()
    }

    /// Each bin's power in the mean channel.
    pub(crate) fn powers(&self) -> Vec<f64> {
        let mut powers = vec![0.0; self.weights.len()];
        for channel in &self.channels {
            powers.iter_mut().zip(channel).for_each(|(sum, x)| *sum += x.norm_sqr());
        }
        powers.into_iter().map(|sum| sum / self.channels.len() as f64).collect()
    }

    /// Each bin's value replaced by the mean of its run.
    pub(crate) fn smoothed(&self, mut values: Vec<f64>) -> Vec<f64> {
        for run in values.chunks_mut(self.run) {
            let mean = run.iter().sum::<f64>() / run.len() as f64;
            run.fill(mean);
        }
        values
    }

    /// The number of independent bins that a weighted sum is worth.
    pub(crate) fn independent_bins(&self) -> f64 {
        let powers = self.smoothed(self.powers());
        let votes = || powers.iter().zip(&self.weights).map(|(power, weight)| power * weight);
        let bins = votes().sum::<f64>().powi(2) / votes().map(|vote| vote * vote).sum::<f64>();
        bins * self.frames as f64 / self.inverse.len() as f64
    }

    /// An arrival's response at each bin.
    pub(crate) fn response(&self, arrival: Arrival) -> impl Iterator<Item = Complex64> + use<> {
        let step = Complex64::cis(-TAU * arrival.delay / self.inverse.len() as f64);
        std::iter::successors(Some(arrival.at(self.omega(0))), move |&x| Some(x * step))
    }

    /// Adds `sign` times a channel to a sum, with its arrival undone.
    pub(crate) fn add_aligned(&self, sum: &mut [Complex64], m: usize, arrival: Arrival, sign: f64) {
        let terms = self.channels[m].iter().zip(self.response(arrival));
        sum.iter_mut().zip(terms).for_each(|(sum, (x, a))| *sum += sign * x * a.conj());
    }

    /// The delay-and-sum beam of some channels, at unit gain.
    pub(crate) fn beam(&self, arrivals: &[(usize, Arrival)]) -> Vec<Complex64> {
        let (mut beam, share) =
            (vec![Complex64::ZERO; self.weights.len()], (arrivals.len() as f64).recip());
        arrivals.iter().for_each(|&(m, arrival)| self.add_aligned(&mut beam, m, arrival, share));
        beam
    }
}
