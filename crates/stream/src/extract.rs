//! The calls on a whole recording.

use std::ops::{ControlFlow, Range};

use slepbeam_search::{Fit, Interferers};
use slepbeam_signal::Recording;

use crate::finding::{Attempt, faulty_channels};
use crate::inspect::{Inspection, Periodogram};
use crate::moments::Moments;
use crate::render::Renderer;
use crate::simd::in_precision;
use crate::track::{Tracker, Windows};
use crate::{Conclusion, Error, Estimate, FaultyChannel, Plan, SinkError};

/// The share of a run that each round of surveying has reached when it ends.
const ROUND_ENDS: [f64; 4] = [0.0, 0.5, 0.6, 0.65];

/// `locate` surveys again only if this share of the strongest source misses its steering vector.
const HIDING: f64 = 1e-3;

/// What one call is to do, beyond the plan.
#[must_use]
pub struct Job<'a> {
    frames: Range<u64>,
    progress: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    inspects: bool,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self { frames: 0..u64::MAX, progress: None, inspects: false }
    }
}

impl std::fmt::Debug for Job<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Job").field("frames", &self.frames).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// The whole recording, with no progress and no inspection.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only these frames, which may run past the recording's end. The direction is theirs
    /// alone, but the filters read beyond them where the recording allows.
    pub fn frames(self, frames: Range<u64>) -> Self {
        Self { frames, ..self }
    }

    /// Calls back, on the calling thread, with the share that is done. `Break` cancels the call.
    pub fn progress(self, progress: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Also returns an [`Inspection`], for plots. With tracking that takes one more pass.
    pub fn inspect(self) -> Self {
        Self { inspects: true, ..self }
    }

    fn tick(&mut self, (from, to): (f64, f64), share: f64) -> Result<(), Error> {
        match self.progress.as_mut().map(|progress| progress(from + share * (to - from))) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

/// What is known of a recording once its signal has been handed over.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// One estimate, or one for each tracking window.
    pub estimates: Vec<Estimate>,
    /// The channels that were left out or corrected; with tracking, in over a quarter of the
    /// windows with a source.
    pub faults: Vec<FaultyChannel>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
}

/// Every source of a recording.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Located {
    /// The middle of the frames, from the start of the recording.
    pub time_s: f64,
    /// The sources, strongest first. There are none if nothing stands out from the noise.
    pub sources: Vec<Fit>,
    /// The channels that were left out or corrected.
    pub faults: Vec<FaultyChannel>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
}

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
        let (mut pooled, mut steering, mut reached) = (None, None, 0.0);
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
                pooled = survey.moments.filter(|_| job.inspects && steering.is_some());
            }
        } else if job.inspects {
            reached = 0.2;
            let mut tick = |share| job.tick((0.0, reached), share);
            pooled = Some(self.pool_all(recording, &span, &round.attempt, &mut tick)?);
        }

        let mut after =
            pooled.as_ref().map(|moments| Periodogram::new(moments.bins.length, plan.parts()));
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
            pooled.map(|x| Inspection::new(self, (x, alignment), &outcome.faults, after));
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
        let (moments, faults, fitted) = loop {
            let stage =
                (ROUND_ENDS[attempt.number as usize], ROUND_ENDS[attempt.number as usize + 1]);
            let moments = this.pool_all(recording, &span, &attempt, &mut |x| job.tick(stage, x))?;
            let (faults, evidence, _) = plan.examine(&moments, attempt.alignment);
            job.tick(stage, 1.0)?;
            let fitted = evidence.fit(&evidence.sources(&[grid], Some(grid), extra));
            // A loud source's misalignment can hide a weak one, or pass for one.
            match evidence.realignment(&fitted).filter(|_| attempt.number == 0) {
                Some(alignment) if evidence.mismatch(&alignment, &attempt.alignment) > HIDING => {
                    attempt = Attempt { number: 1, alignment, ..attempt };
                }
                _ => break (moments, faults, fitted),
            }
        };
        let alignment = attempt.alignment;
        let mut sources: Vec<Fit> = fitted.into_iter().map(|source| source.fit).collect();
        sources.retain(|source| count.is_some() || !source.no_source);
        sources.sort_by(|a, b| b.signal_power.total_cmp(&a.signal_power));
        job.tick((0.5, 1.0), 1.0)?;
        let faults = faulty_channels(&faults);
        let inspection =
            job.inspects.then(|| Inspection::new(&this, (moments, alignment), &faults, None));
        Ok(Located { time_s: plan.middle_s(&span), sources, faults, inspection })
    }

    fn pool_all(
        &self,
        recording: &dyn Recording,
        span: &Range<u64>,
        attempt: &Attempt,
        tick: &mut dyn FnMut(f64) -> Result<(), Error>,
    ) -> Result<Moments, Error> {
        in_precision!(recording, |T| self.0.pool::<T>(recording, (span, span), attempt, tick))
    }
}
