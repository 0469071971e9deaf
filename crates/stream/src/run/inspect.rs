//! The data behind plots: the fit over the sector, and the spectrum before and after.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_geometry::Point;

use crate::doa::residual::Residual;
use crate::doa::scan::{Effort, Scan};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::blind_weights;
use crate::dsp::stats::{power_of_two, ratio};
use crate::plan::planned::Plan;
use crate::run::estimate::FaultyChannel;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::window::WINDOW_POWER;

/// Power spectral densities, in squared units of the samples for each hertz.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// Rising frequencies: from 0 to half the rate, or offsets from the carrier for complex samples.
    pub frequencies_hz: Vec<f64>,
    /// The mean over the channels of the recording.
    pub before: Vec<f64>,
    /// The extracted signal's. It is empty where none was extracted.
    pub after: Vec<f64>,
}

/// A recording's summary, from which any point's fit can be had without reading it again.
#[derive(Debug, Clone)]
pub struct Inspection {
    plan: Plan,
    cross_spectra: Arc<CrossSpectra>,
    alignment: Point,
    corrections: Vec<f64>,
    spectrum: Spectrum,
}

impl Inspection {
    pub(crate) fn new(
        plan: &Plan,
        cross_spectra: CrossSpectra,
        alignment: Point,
        faults: &[FaultyChannel],
        after: Option<Periodogram>,
    ) -> Self {
        let mut corrections = vec![1.0; plan.0.sensors()];
        faults.iter().for_each(|faulty| corrections[faulty.channel] = faulty.fault.correction());
        let (sampling, length) = (plan.0.sampling(), cross_spectra.bins.length as i64);
        let bins = if sampling.is_complex() { -length / 2..length / 2 } else { 0..length / 2 + 1 };
        let density = |energies: &[f64], count: usize, unit: f64| {
            let per_energy =
                ratio(2.0 / plan.0.parts() as f64, WINDOW_POWER * (length as usize * count) as f64);
            let at = |bin: i64| {
                energies[(bin & (length - 1)) as usize] * per_energy / sampling.rate_hz()
            };
            bins.clone().map(|bin| (at(bin) * unit * unit).min(f64::MAX)).collect()
        };
        let spectrum = Spectrum {
            frequencies_hz: bins
                .clone()
                .map(|k| k as f64 * sampling.rate_hz() / length as f64)
                .collect(),
            before: density(
                &cross_spectra.spectrum,
                cross_spectra.segments * cross_spectra.sensors,
                power_of_two(cross_spectra.exponent),
            ),
            after: after.map(|x| density(&x.energies, x.segments, 1.0)).unwrap_or_default(),
        };
        Self {
            plan: plan.clone(),
            cross_spectra: Arc::new(cross_spectra),
            alignment,
            corrections,
            spectrum,
        }
    }

    /// The spectrum before and after.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// For each point, the share of the in-band energy that one source there would explain, from 0
    /// to 1, with the bins weighted as the search weights them. Noise alone gives one over the
    /// number of sensors.
    pub fn fit_at(&self, points: &[Point]) -> Vec<f64> {
        let spectra = CorrectedSpectra::new(
            &self.plan.0,
            &self.cross_spectra,
            self.alignment,
            self.corrections.clone(),
        );
        let (everything, middle) =
            (Residual::project_out(&spectra, &[]), self.plan.0.settings.sector.midpoint());
        let weights =
            Scan::new(&everything, &blind_weights(&everything), points.len(), Effort::Thorough)
                .into_weights();
        let total: f64 =
            weights.iter().zip(&spectra.energy).map(|(weight, energy)| weight * energy).sum();
        let point =
            |index: usize| middle.map(|axis, x| points[index].get(axis).copied().unwrap_or(x));
        let scores = everything.scan(&weights, points.len(), point);
        scores.into_iter().map(|score| ratio(score, total).clamp(0.0, 1.0)).collect()
    }
}

/// Welch's average over Hann windows, of one channel that arrives in pieces.
pub(crate) struct Periodogram {
    fft: Arc<dyn rustfft::Fft<f64>>,
    window: Vec<f64>,
    /// The values in a sample.
    parts: usize,
    pending: Vec<Complex64>,
    energies: Vec<f64>,
    segments: usize,
}

impl Periodogram {
    pub(crate) fn new(length: usize, parts: usize) -> Self {
        let fft = rustfft::FftPlanner::new().plan_fft_forward(length);
        let window = (0..length).map(|n| (PI * n as f64 / length as f64).sin().powi(2)).collect();
        Self { fft, window, parts, pending: Vec::new(), energies: vec![0.0; length], segments: 0 }
    }

    pub(crate) fn push(&mut self, parts: &[f64]) {
        let sample = |parts: &[f64]| Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
        self.pending.extend(parts.chunks_exact(self.parts).map(sample));
        let (length, mut used) = (self.window.len(), 0);
        while let Some(samples) = self.pending.get(used..used + length) {
            let mut segment: Vec<_> =
                samples.iter().zip(&self.window).map(|(x, w)| x * w).collect();
            self.fft.process(&mut segment);
            self.energies.iter_mut().zip(segment).for_each(|(energy, x)| *energy += x.norm_sqr());
            (used, self.segments) = (used + length / 2, self.segments + 1);
        }
        self.pending.drain(..used);
    }
}
