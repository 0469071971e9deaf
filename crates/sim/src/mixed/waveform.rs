//! The signals that sources send.

use std::f64::consts::{PI, TAU};
use std::fmt;

use num_complex::Complex64;

use super::period::Period;
use crate::{Trial, energy};

/// The kind of a source's signal. Each lies wholly within the band.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Waveform {
    /// Steady noise.
    Noise,
    /// One sinusoid.
    Tone,
    /// Noise that sounds for 40% of the time, 2 to 6 times in the recording.
    Bursts,
    /// From 1 to 8 pulses of noise, each 2 to 30 times as long as the band's inverse.
    Pulses,
}

impl Waveform {
    pub(super) fn draw(trial: &mut Trial) -> Self {
        match trial.chance(0.6) {
            true => Self::Noise,
            false => trial.pick([Self::Tone, Self::Bursts, Self::Pulses]),
        }
    }

    /// The spectrum of one such signal, with unit power over the recording.
    pub(super) fn spectrum(
        self,
        trial: &mut Trial,
        period: &Period,
        band_hz: (f64, f64),
    ) -> Vec<Complex64> {
        let mut spectrum = vec![Complex64::ZERO; period.length()];
        let bins: Vec<usize> = period.bins(band_hz).map(|(bin, _)| bin).collect();
        if self == Self::Tone {
            spectrum[bins[trial.index(bins.len())]] = Complex64::cis(trial.uniform(0.0, TAU));
        } else {
            let envelope = self.envelope(trial, period, period.rate_hz() / (band_hz.1 - band_hz.0));
            let gated =
                period.analyse(envelope.iter().map(|x| x * trial.complex_normal()).collect());
            bins.into_iter().for_each(|bin| spectrum[bin] = gated[bin]);
        }
        let recorded = period.record(spectrum.clone());
        let rms = (energy(&recorded) / recorded.len() as f64).sqrt();
        spectrum.iter_mut().for_each(|bin| *bin /= rms);
        spectrum
    }

    /// The amplitude at each frame of the period. `resolution` is the band's inverse, in frames.
    fn envelope(self, trial: &mut Trial, period: &Period, resolution: f64) -> Vec<f64> {
        let (recorded, times) = (period.recorded(), (0..period.length()).map(|n| n as f64));
        let frames = recorded.len() as f64;
        match self {
            Self::Noise | Self::Tone => vec![1.0; period.length()],
            Self::Bursts => {
                let (cycle, phase) = (frames / trial.uniform(2.0, 6.0), trial.uniform(0.0, 1.0));
                times.map(|time| f64::from((time / cycle + phase).fract() < 0.4)).collect()
            }
            Self::Pulses => {
                let length = (resolution * trial.log_uniform(2.0, 30.0)).min(frames / 4.0);
                let latest = recorded.end as f64 - length;
                let starts: Vec<f64> = (0..=trial.index(8))
                    .map(|_| trial.uniform(recorded.start as f64, latest))
                    .collect();
                let hann = |place: f64| (PI * place.clamp(0.0, 1.0)).sin().powi(2);
                times
                    .map(|time| starts.iter().map(|start| hann((time - start) / length)).sum())
                    .collect()
            }
        }
    }
}

impl fmt::Display for Waveform {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Noise => "noise",
            Self::Tone => "tone",
            Self::Bursts => "bursts",
            Self::Pulses => "pulses",
        })
    }
}
