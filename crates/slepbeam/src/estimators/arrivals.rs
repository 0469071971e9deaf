//! The estimator of arrivals in sliding windows.

use std::cell::RefCell;
use std::ops::{ControlFlow, Range};

use slepbeam_detect::{Events, Plan, Window};
use slepbeam_diagnose::{Cause, Diagnosis, Question};
use slepbeam_flow::{Sink, SinkError, Stretches};
use slepbeam_search::ChannelFault;
use slepbeam_signal::Recording;

use crate::checker::{Checker, copies};
use crate::error::Error;
use crate::estimators::Blockwise;
use crate::job::Job;
use crate::report::findings::Findings;

/// Takes each window as it comes.
pub(crate) type Take<'a> = dyn FnMut(Window) -> Result<(), SinkError> + 'a;

pub(crate) struct Arrivals<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) checker: &'a Checker,
    pub(crate) span: Range<u64>,
    /// With none, the windows are kept in the findings.
    pub(crate) take: Option<RefCell<&'a mut Take<'a>>>,
    /// The coherence of the clearest detection before these frames.
    pub(crate) clearest: f64,
}

impl Blockwise for Arrivals<'_> {
    fn solve(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        _: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let (plan, mut findings) = (self.plan, Findings::default());
        let total = plan.windows_in(self.span.end - self.span.start);
        let before = |frame: u64| (frame - self.span.start).div_ceil(plan.step_frames()).min(total);
        let (first, count) = (before(frames.start), before(frames.end) - before(frames.start));
        if count == 0 {
            return Ok(findings);
        }
        let start = self.span.start + first * plan.step_frames();
        let scanned = start..start + (count - 1) * plan.step_frames() + plan.window_frames();
        let (mut events, mut done, mut failure) = (Events::new(plan), 0, None);
        let outcome = plan.scan(recording, scanned, &mut |window| {
            events.add(&window);
            match &self.take {
                Some(take) => failure = take.borrow_mut()(window).err(),
                None => findings.windows.push(window),
            }
            done += 1;
            match failure {
                Some(_) => ControlFlow::Break(()),
                None if done % plan.batch_windows() == 0 || done == count => {
                    job.report(done as f64 / count as f64)
                }
                None => ControlFlow::Continue(()),
            }
        });
        failure.map_or(Ok(()), |error| Err(Error::Sink(error)))?;
        outcome?;
        let peaks = Vec::from_iter(events.finish().into_iter().map(|event| event.best));
        let is_open =
            |peak: &&Window| !self.checker.is_explained(peak.fit.explained, recording.channels());
        for peak in peaks.iter().filter(is_open) {
            let cause = self.diagnose(recording, peak, Question::default().gross_only())?;
            findings.misfits.extend(cause.map(|cause| (peak.first, cause)));
        }
        // The clearest wave can also show a fault of the array that is as slight as an echo.
        let clearest = peaks.iter().rev().max_by(|a, b| a.coherence.total_cmp(&b.coherence));
        if let Some(peak) = clearest.filter(|peak| peak.coherence > self.clearest) {
            findings.coherence = peak.coherence;
            findings.cause =
                self.diagnose(recording, peak, Question::default().allowing_echoes(true))?;
        }
        Ok(findings)
    }

    fn halo_frames(&self) -> u64 {
        self.plan.halo_frames() + self.plan.window_frames()
    }

    /// Scans that start a whole number of batches apart give the same bits.
    fn grain_frames(&self) -> u64 {
        self.plan.step_frames().saturating_mul(self.plan.batch_windows())
    }

    /// The diagnosis that stands is that of the most coherent detection.
    fn join(&self, findings: &mut Findings, mut later: Findings) {
        let cause = later.cause.take();
        if later.coherence > findings.coherence {
            (findings.coherence, findings.cause) = (later.coherence, cause);
        }
        findings.append(later);
    }
}

impl Arrivals<'_> {
    /// Why a detection is no wave of the sector at all, if it is not. Wrong positions, and a wave that
    /// is slower than any that was searched for, still give significant peaks in wrong directions.
    fn diagnose(
        &self,
        recording: &dyn Recording,
        window: &Window,
        question: Question<'_>,
    ) -> Result<Option<Cause>, Error> {
        let frames =
            Stretches::one(recording, window.first..window.first + self.plan.window_frames());
        if let Some(copies) = copies(&frames)? {
            return Ok(Some(copies));
        }
        let sources = [window.fit.point];
        let answer = |faults| {
            let question = question.sources(&sources).faults(faults);
            self.checker.examiner.answer(&frames, 0..u64::MAX, question)
        };
        let mut dead = window.faults.clone();
        dead.retain(|fault| fault.1 != ChannelFault::Inverted);
        let diagnosis = match answer(&window.faults)? {
            // A change of sign that does not make the wave fit would only hide the cause.
            Diagnosis::PoorFit(_) if dead != window.faults => answer(&dead)?,
            diagnosis => diagnosis,
        };
        Ok(match diagnosis {
            // A faster wave is outside the sector, which has a warning of its own.
            Diagnosis::PoorFit(Cause::Scale(scale)) if window.outside && scale < 1.0 => None,
            Diagnosis::PoorFit(cause) => Some(cause),
            _ => None,
        })
    }
}
