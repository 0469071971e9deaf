//! The data behind plots: the fit over the sector, and the spectrum before and after.

use std::sync::Arc;

use slepbeam_geometry::Point;
use slepbeam_spectra::Welch;

use crate::doa::dominant::dominant_modes;
use crate::doa::residual::Residual;
use crate::doa::scan::{Effort, Scan};
use crate::doa::sources::search_loud;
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
        after: Option<Welch>,
    ) -> Self {
        let mut corrections = vec![1.0; plan.0.sensors()];
        faults.iter().for_each(|faulty| corrections[faulty.channel] = faulty.fault.correction());
        let (sampling, length) = (*plan.0.sampling(), cross_spectra.bins.length);
        let (count, unit) =
            (cross_spectra.segments * cross_spectra.sensors, power_of_two(cross_spectra.exponent));
        let per_energy = ratio(2.0 / plan.0.parts() as f64, WINDOW_POWER * (length * count) as f64);
        let density = |bin: i64| {
            let energy = cross_spectra.spectrum[bin.rem_euclid(length as i64) as usize];
            (energy * per_energy / sampling.rate_hz() * unit * unit).min(f64::MAX)
        };
        let spectrum = Spectrum {
            frequencies_hz: Welch::frequencies_hz(sampling, length),
            before: Welch::bins(sampling, length).map(density).collect(),
            after: after.map(|welch| welch.density()).unwrap_or_default(),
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
        self.fit(points, |spectra| Residual::project_out(spectra, &[]))
    }

    /// The same, in what is left beside the interferers of a source at `own`: those at some `others`, or
    /// for a Capon method, which lists none, those that are clear at a glance.
    pub fn fit_beside(&self, own: &Point, others: &[Point], points: &[Point]) -> Vec<f64> {
        let (plan, mut others) = (&*self.plan.0, others.to_vec());
        let around = plan.grids.surroundings.as_ref().filter(|_| plan.settings.method.is_capon());
        self.fit(points, |spectra| {
            while let Some(around) =
                around.filter(|_| others.len() + 1 < plan.settings.most_sources())
            {
                let rest = Residual::project_out(spectra, &[&others[..], &[*own]].concat());
                let Some(peak) = search_loud(&rest, around, &blind_weights(&rest)) else { break };
                // Within its half-power beam, a peak is what the source's own steering vector has missed.
                if spectra.overlap(&peak.point, own) > 0.5 {
                    break;
                }
                others.push(peak.point);
            }
            let modes =
                if others.is_empty() { Vec::new() } else { dominant_modes(spectra, own, &others) };
            Residual::beside(spectra, &modes, &others)
        })
    }

    fn fit(
        &self,
        points: &[Point],
        rest: impl for<'s> FnOnce(&'s CorrectedSpectra<'s>) -> Residual<'s>,
    ) -> Vec<f64> {
        let spectra = CorrectedSpectra::new(
            &self.plan.0,
            &self.cross_spectra,
            self.alignment,
            self.corrections.clone(),
        );
        let (everything, middle) = (rest(&spectra), self.plan.0.settings.sector.midpoint());
        let weights =
            Scan::new(&everything, &blind_weights(&everything), points.len(), Effort::Thorough)
                .into_weights();
        let total: f64 =
            weights.iter().zip(&everything.bins).map(|(weight, bin)| weight * bin.energy).sum();
        let point =
            |index: usize| middle.map(|axis, x| points[index].get(axis).copied().unwrap_or(x));
        let scores = everything.scan(&weights, points.len(), point);
        scores.into_iter().map(|score| ratio(score, total).clamp(0.0, 1.0)).collect()
    }
}
