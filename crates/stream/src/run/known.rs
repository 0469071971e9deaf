//! Climbing from the sources of an earlier window, which is far quicker than finding the scene again.

use std::ops::Range;

use slepbeam_geometry::Point;
use slepbeam_search::Fit;

use crate::beam::steer::steer;
use crate::doa::faults::{Faults, corrections};
use crate::doa::measured::Measured;
use crate::doa::sources::{Source, fit_all, settle};
use crate::doa::spectra::CorrectedSpectra;
use crate::plan::planned::Planned;
use crate::run::estimate::Estimate;
use crate::run::finding::{Attempt, Finding};
use crate::stft::cross_spectra::CrossSpectra;

/// The scene is sought again once its sources leave this many times the noise that they left when it was
/// found. Whatever has appeared until then costs the beam under 1.8 dB.
const MOST_NOISE_GROWTH: f64 = 1.5;

/// A source beside interferers from outside the sector, all of them waves on the array as drawn.
#[derive(Debug, Clone)]
pub(crate) struct Known {
    /// The wanted source first.
    sources: Vec<Fit>,
    faults: Faults,
    noise_power: f64,
}

impl Known {
    /// The sources of a finding, if they are of that kind.
    pub(crate) fn of(
        plan: &Planned,
        Finding { estimate, beam, rivals, .. }: &Finding,
    ) -> Option<Self> {
        let is_drawn = beam.shape.is_empty()
            && beam.response.is_none()
            && beam.nulls.iter().all(|null| null.response.is_none());
        let is_whole = !estimate.held
            && estimate.misfit.is_none()
            && beam.nulls.len() == estimate.interferers.len();
        let is_outside = rivals.is_empty() && plan.grids.named.is_empty() && !beam.nulls.is_empty();
        let sources =
            [estimate.fit].into_iter().chain(estimate.interferers.iter().copied()).collect();
        (is_drawn && is_whole && is_outside).then(|| Self {
            sources,
            faults: beam.faults.clone(),
            noise_power: estimate.fit.noise_power,
        })
    }

    /// The survey that suits them: with long segments, aligned to the loudest.
    pub(crate) fn attempt(&self) -> Attempt {
        let loudest = self.sources.iter().fold(&self.sources[0], |most, fit| {
            if fit.signal_power > most.signal_power { fit } else { most }
        });
        Attempt { number: 1, alignment: loudest.point, ambiguous: false, looks_around: true }
    }

    /// Follows them into a later span. `None` if one has gone or met the sector's edge, or they leave more than they did.
    pub(crate) fn follow(
        &mut self,
        plan: &Planned,
        cross_spectra: &CrossSpectra,
        span: &Range<u64>,
    ) -> Option<Finding> {
        let (own, around) = (&plan.grids.sector, plan.grids.surroundings.as_ref()?);
        let spectra = CorrectedSpectra::new(
            plan,
            cross_spectra,
            self.attempt().alignment,
            corrections(&self.faults),
        );
        let starts = self
            .sources
            .iter()
            .enumerate()
            .map(|(index, fit)| Source::at(if index == 0 { own } else { around }, fit.point));
        let mut sources: Vec<Source> = starts.collect();
        settle(&spectra, &mut sources);
        let sources = fit_all(&spectra, &sources);
        let is_inside = |point: &Point| own.sector().contains(point);
        let holds = !sources[0].fit.on_edge
            && sources[0].fit.noise_power <= MOST_NOISE_GROWTH * self.noise_power
            && sources.iter().all(|source| !source.fit.no_source)
            && !sources[1..].iter().any(|source| is_inside(&source.fit.point));
        let (beam, fits) = holds.then(|| {
            steer(Measured { spectra, sources, hidden: Vec::new() }, None, self.faults.clone())
        })?;
        let estimate = Estimate {
            time_s: plan.middle_s(span),
            fit: fits[0],
            interferers: fits[1..].to_vec(),
            held: false,
            misfit: None,
        };
        self.sources = fits;
        Some(Finding { middle: span.start.midpoint(span.end), estimate, beam, rivals: Vec::new() })
    }
}
