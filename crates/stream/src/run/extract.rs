//! The calls on a whole recording.

use std::ops::Range;

use slepbeam_search::Interferers;
use slepbeam_signal::Recording;

use crate::doa::goodness::Misfit;
use crate::dsp::simd::in_precision;
use crate::error::{Error, SinkError};
use crate::plan::planned::Plan;
use crate::render::renderer::Renderer;
use crate::run::estimate::Estimate;
use crate::run::finding::{Attempt, Finding};
use crate::run::inspect::{Inspection, Periodogram};
use crate::run::job::Job;
use crate::run::motion::{Change, find_change, outsiders};
use crate::run::outcome::Outcome;
use crate::run::survey::{Conclusion, sum_spectra};
use crate::run::track::{Tracker, Windows};
use crate::stft::cross_spectra::CrossSpectra;

/// The share of a run that each round of surveying has reached when it ends.
pub(crate) const ROUND_ENDS: [f64; 4] = [0.0, 0.5, 0.6, 0.65];

impl Plan {
    /// Estimates the source and hands its signal to `sink`, in order and in pieces. A complex
    /// sample is two values, the real part first.
    ///
    /// It runs on the current rayon pool, and the result is the same to the bit for any number of
    /// threads.
    ///
    /// # Errors
    /// If the recording does not fit the plan, has none of the job's frames, or cannot be read; or
    /// if the sink fails or the job is cancelled.
    pub fn extract(
        &self,
        recording: &dyn Recording,
        mut job: Job,
        sink: &mut dyn FnMut(&[f64]) -> Result<(), SinkError>,
    ) -> Result<Outcome, Error> {
        let (plan, span) = (&*self.0, self.0.span(recording, &job.frames)?);
        let (mut summed, mut steering, mut reached) = (None, None, 0.0);
        let (mut round, mut follower) = (self.first_round(span.clone()), None);
        if plan.sizes.window.is_none() {
            while steering.is_none() {
                let stage = (reached, ROUND_ENDS[round.attempt.number as usize + 1]);
                let survey =
                    self.survey_with(&round, recording, span.clone(), &mut |x| job.tick(stage, x))?;
                reached = stage.1;
                match self.conclude(&survey)? {
                    Conclusion::Again(next) => round = next,
                    Conclusion::Done(done) => steering = Some(done),
                }
                summed = survey.cross_spectra.filter(|_| job.inspects && steering.is_some());
            }
            // Only a span that one steady source does not explain is looked at in time.
            if let Some(steady) = steering.as_mut().filter(|_| round.attempt.looks_around) {
                follower = self.follower(recording, &span, &mut steady.findings[0])?;
            }
            steering = steering.filter(|_| follower.is_none());
            if let (Some(review), Some(steering)) = (&mut job.review, &steering)
                && review(&steering.outcome()).is_break()
            {
                return Err(Error::Cancelled);
            }
        } else if job.inspects {
            reached = 0.2;
            let mut tick = |share| job.tick((0.0, reached), share);
            summed = Some(self.sum_all(recording, &span, &round.attempt, &mut tick)?);
        }

        let mut after = summed
            .as_ref()
            .map(|cross_spectra| Periodogram::new(cross_spectra.bins.length, plan.parts()));
        let mut output = |parts: &[f64], end: u64| {
            sink(parts).map_err(Error::Sink)?;
            after.iter_mut().for_each(|periodogram| periodogram.push(parts));
            job.tick((reached, 1.0), (end - span.start) as f64 / (span.end - span.start) as f64)
        };
        let mut outcome = if let Some(steering) = steering {
            self.render_with(&steering, recording, span.clone(), &mut output)?;
            steering.outcome()
        } else {
            let Self(plan) = follower.as_ref().unwrap_or(self);
            let windows = Windows { span: span.clone(), length: plan.sizes.window.unwrap_or(1) };
            in_precision!(recording, |T| {
                let mut tracker = Tracker::new(Renderer::<T>::new(plan));
                tracker.advance(plan, recording, (&windows, windows.count()), &mut output)?;
                tracker.follower.outcome()
            })
        };
        if follower.is_some() {
            outcome.track = std::mem::take(&mut outcome.estimates);
            outcome.estimates.extend(Estimate::of_track(&outcome.track, plan.middle_s(&span)));
        }
        let alignment = round.attempt.alignment;
        outcome.inspection =
            summed.map(|x| Inspection::new(self, (x, alignment), &outcome.faults, after));
        Ok(outcome)
    }

    /// The plan that follows the source, if it moves. Clocks that drift are noted in the finding.
    fn follower(
        &self,
        recording: &dyn Recording,
        span: &Range<u64>,
        steady: &mut Finding,
    ) -> Result<Option<Self>, Error> {
        let plan = self.0.surveying(false);
        if plan.settings.sector.free_axes().count() == 0 || steady.estimate.fit.no_source {
            return Ok(None);
        }
        let window =
            match in_precision!(recording, |T| find_change::<T>(plan, recording, span, steady))? {
                Change::Motion(window) => window,
                change => {
                    steady.estimate.misfit = (change == Change::Drift)
                        .then_some(Misfit::Drift)
                        .or(steady.estimate.misfit);
                    return Ok(None);
                }
            };
        let others =
            if outsiders(plan, steady).is_empty() { Interferers::None } else { Interferers::Auto };
        let settings = plan.settings.clone().interferers(others);
        Ok(settings.track(window as f64 / plan.sampling().rate_hz()).build().ok())
    }

    pub(crate) fn sum_all(
        &self,
        recording: &dyn Recording,
        span: &Range<u64>,
        attempt: &Attempt,
        tick: &mut dyn FnMut(f64) -> Result<(), Error>,
    ) -> Result<CrossSpectra, Error> {
        in_precision!(recording, |T| sum_spectra::<T>(
            &self.0,
            recording,
            (span, span),
            attempt,
            tick
        ))
    }
}
