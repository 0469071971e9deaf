//! The calls that give output: of a whole recording, or of a piece with its steering.

use std::ops::Range;

use slepbeam_flow::Sink;
use slepbeam_signal::Recording;
use slepbeam_spectra::Welch;

use crate::error::Error;
use crate::plan::planned::Plan;
use crate::render::renderer::{Output, Renderer};
use crate::run::finding::Attempt;
use crate::run::inspect::Inspection;
use crate::run::job::Job;
use crate::run::outcome::Outcome;
use crate::run::survey::{Conclusion, Steering, sum_spectra};
use crate::run::track::{Tracker, Windows};

/// The share of a run that each round of surveying has reached when it ends.
pub(crate) const ROUND_ENDS: [f64; 4] = [0.0, 0.5, 0.6, 0.65];

/// The share of what is left that the pass for an inspection takes.
const INSPECTION_SHARE: f64 = 0.3;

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
        sink: &mut Sink<'_>,
    ) -> Result<Outcome, Error> {
        let (plan, span) = (&self.0, self.0.span(recording, &job.frames)?);
        if let Some(length) = plan.sizes.window {
            let windows = Windows { span: span.clone(), length };
            return self.deliver(recording, &span, false, job, sink, &mut |output| {
                let mut tracker = Tracker::new(Renderer::new(plan, recording.precision()));
                tracker.advance(plan, recording, &windows, windows.count(), output)?;
                Ok(tracker.follower.outcome())
            });
        }
        let mut round = self.first_round(span.clone());
        let mut steering = loop {
            let number = round.attempt.number as usize;
            let stage = (ROUND_ENDS[number], ROUND_ENDS[number + 1]);
            let survey =
                self.survey_job(&round, recording, Job::new().progress(&mut job.stage(stage)))?;
            match self.conclude(&survey)? {
                Conclusion::Again(next) => round = next,
                Conclusion::Done(steering) => break steering,
            }
        };
        let motion = self.find_motion(&round, &mut steering, recording, span.clone())?;
        let inspects = job.inspects;
        let mut progress = job.stage((ROUND_ENDS[round.attempt.number as usize + 1], 1.0));
        let mut rest = Job::new().frames(span.clone()).progress(&mut progress);
        rest.inspects = inspects;
        match motion.and_then(|motion| self.following(motion)) {
            Some(tracking) => {
                Ok(self.as_one_source(tracking.extract(recording, rest, sink)?, &span))
            }
            None => self.render_job(&steering, recording, rest, sink),
        }
    }

    /// Hands `sink` the output for those of `frames` that the steering spans, as
    /// [`Self::extract`] does. The recording may be an excerpt, as for [`Self::survey`].
    ///
    /// # Errors
    /// If the steering is another plan's, the recording does not fit or cannot be read, or the sink
    /// fails.
    pub fn render(
        &self,
        steering: &Steering,
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        self.render_job(steering, recording, Job::new().frames(frames), sink).map(drop)
    }

    /// As [`Self::render`], of a job's frames and with its progress and its inspection.
    #[doc(hidden)]
    pub fn render_job(
        &self,
        steering: &Steering,
        recording: &dyn Recording,
        job: Job,
        sink: &mut Sink<'_>,
    ) -> Result<Outcome, Error> {
        steering.check(&self.0)?;
        let span = &steering.span;
        if self.0.span(recording, span)? != *span {
            return Err(Error::Mismatch(
                "the recording is shorter than the one surveyed; give the same one",
            ));
        }
        let frames = job.frames.start.max(span.start)..job.frames.end.min(span.end);
        let mut renderer = Renderer::new(steering.renderer(&self.0), recording.precision());
        let looks_around = steering.findings.iter().any(|finding| !finding.beam.is_matched());
        self.deliver(recording, &frames, looks_around, job, sink, &mut |output| {
            renderer.render(recording, &steering.crossfades(&self.0), &frames, output)?;
            Ok(steering.outcome())
        })
    }

    /// Runs some rendering of `frames` into the sink, with the job's progress and inspection. That takes
    /// the longer segments if it `looks_around`.
    fn deliver(
        &self,
        recording: &dyn Recording,
        frames: &Range<u64>,
        looks_around: bool,
        mut job: Job,
        sink: &mut Sink<'_>,
        render: &mut dyn FnMut(&mut Output) -> Result<Outcome, Error>,
    ) -> Result<Outcome, Error> {
        let (plan, attempt) = (&*self.0, Attempt { looks_around, ..Attempt::first(&self.0) });
        let reached = if job.inspects { INSPECTION_SHARE } else { 0.0 };
        let summed = job.inspects.then(|| {
            let tick = &mut |share| job.tick((0.0, reached), share);
            sum_spectra(plan, recording, frames, frames, &attempt, tick)
        });
        let summed = summed.transpose()?;
        let mut after = summed.as_ref().map(|x| Welch::new(*plan.sampling(), x.bins.length, 1));
        let mut outcome = render(&mut |parts, end| {
            sink(parts).map_err(Error::Sink)?;
            after.iter_mut().for_each(|welch| welch.push(parts));
            job.tick(
                (reached, 1.0),
                (end - frames.start) as f64 / (frames.end - frames.start) as f64,
            )
        })?;
        outcome.inspection =
            summed.map(|x| Inspection::new(self, x, attempt.alignment, &outcome.faults, after));
        Ok(outcome)
    }
}
