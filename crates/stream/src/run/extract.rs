//! The calls on a whole recording.

use std::ops::Range;

use slepbeam_search::{Fit, Interferers};
use slepbeam_signal::Recording;

use crate::doa::alignment::realignment;
use crate::doa::enumeration::enumerate_sources;
use crate::doa::goodness::test_fit;
use crate::doa::self_calibration::learn_sources;
use crate::doa::sources::fit_all;
use crate::doa::thresholds::HIDING;
use crate::dsp::simd::in_precision;
use crate::error::{Error, SinkError};
use crate::plan::planned::Plan;
use crate::render::renderer::Renderer;
use crate::run::estimate::faulty_channels;
use crate::run::finding::{Attempt, examine};
use crate::run::inspect::{Inspection, Periodogram};
use crate::run::job::Job;
use crate::run::outcome::{Located, Outcome};
use crate::run::survey::{Conclusion, sum_spectra};
use crate::run::track::{Tracker, Windows};
use crate::stft::cross_spectra::CrossSpectra;

/// The share of a run that each round of surveying has reached when it ends.
const ROUND_ENDS: [f64; 4] = [0.0, 0.5, 0.6, 0.65];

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
        let mut round = self.first_round(span.clone());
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
            let windows = Windows { span: span.clone(), length: plan.sizes.window.unwrap_or(1) };
            in_precision!(recording, |T| {
                let mut tracker = Tracker::new(Renderer::<T>::new(&self.0));
                tracker.advance(plan, recording, (&windows, windows.count()), &mut output)?;
                tracker.follower.outcome()
            })
        };
        let alignment = round.attempt.alignment;
        outcome.inspection =
            summed.map(|x| Inspection::new(self, (x, alignment), &outcome.faults, after));
        Ok(outcome)
    }

    /// Finds `count` sources in the plan's sector, or with `None` as many as stand out from the
    /// noise. The method, the interferers and tracking play no part.
    ///
    /// # Errors
    /// As [`Self::extract`], and if the count is 0 or more than the array can tell apart.
    pub fn locate(
        &self,
        recording: &dyn Recording,
        mut job: Job,
        count: Option<usize>,
    ) -> Result<Located, Error> {
        let limit = self.0.settings.most_sources();
        if let Some(asked) = count.filter(|count| !(1..=limit).contains(count)) {
            return Err(Error::Sources { asked, limit });
        }
        let this = self.for_locating();
        let (plan, span) = (&*this.0, this.0.span(recording, &job.frames)?);
        let extra = count.map_or(Interferers::Auto, |count| Interferers::Count(count - 1));
        let (mut attempt, grid) = (Attempt::first(plan), &plan.grids.sector);
        let (cross_spectra, faults, fitted, misfit) = loop {
            let stage =
                (ROUND_ENDS[attempt.number as usize], ROUND_ENDS[attempt.number as usize + 1]);
            let cross_spectra =
                this.sum_all(recording, &span, &attempt, &mut |x| job.tick(stage, x))?;
            let (faults, spectra, _) = examine(plan, &cross_spectra, (attempt.alignment, true));
            job.tick(stage, 1.0)?;
            let sources = enumerate_sources(&spectra, &[grid], Some(grid), extra, None);
            let fitted = fit_all(&spectra, &sources);
            // A loud source's misalignment can hide a weak one, or pass for one.
            match realignment(&spectra, &fitted).filter(|_| attempt.number == 0) {
                Some(alignment) if spectra.mismatch(&alignment, &attempt.alignment) > HIDING => {
                    attempt = Attempt { number: 1, alignment, ..attempt };
                }
                _ => {
                    let points: Vec<_> = fitted.iter().map(|source| source.fit.point).collect();
                    let misfit = test_fit(&spectra, &points);
                    let learned = learn_sources(&spectra, (&sources, &fitted), count);
                    let fitted = learned.map_or(fitted, |learned| learned.fitted);
                    break (cross_spectra, faults, fitted, misfit);
                }
            }
        };
        let alignment = attempt.alignment;
        let mut sources: Vec<Fit> = fitted.into_iter().map(|source| source.fit).collect();
        sources.retain(|source| count.is_some() || !source.no_source);
        sources.sort_by(|a, b| b.signal_power.total_cmp(&a.signal_power));
        job.tick((0.5, 1.0), 1.0)?;
        let faults = faulty_channels(&faults);
        let inspection =
            job.inspects.then(|| Inspection::new(&this, (cross_spectra, alignment), &faults, None));
        Ok(Located { time_s: plan.middle_s(&span), sources, misfit, faults, inspection })
    }

    fn sum_all(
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
