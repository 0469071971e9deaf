//! Following a source from window to window.
//!
//! Each window is estimated by itself, so windows can be taken on any thread or machine. They are
//! then gone through in order, to hold the beam where the source is silent. The output fades from
//! each window's beam, at its middle, to the next one's.

use std::ops::Range;

use slepbeam_flow::parallel;
use slepbeam_signal::Recording;

use crate::dsp::simd::{Float, in_precision};
use crate::error::Error;
use crate::plan::planned::Planned;
use crate::plan::sizes::Bins;
use crate::render::renderer::{Crossfade, Output, Renderer};
use crate::run::finding::{Attempt, Finding, estimate_span};
use crate::run::follower::Follower;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::Gatherer;
use crate::stft::starts::Starts;

/// The tracking windows of a span of frames.
#[derive(Debug, Clone)]
pub(crate) struct Windows {
    pub(crate) span: Range<u64>,
    pub(crate) length: u64,
}

impl Windows {
    /// A remainder of less than a quarter of a window gets none of its own.
    pub(crate) fn count(&self) -> u64 {
        ((self.span.end - self.span.start + self.length * 3 / 4) / self.length).max(1)
    }

    /// The last window is moved back to be as long as the others.
    fn frames(&self, index: u64) -> Range<u64> {
        let end = self.span.end.min(self.span.start + (index + 1) * self.length);
        end.saturating_sub(self.length).max(self.span.start)..end
    }

    /// The windows that begin within some frames of the span, before any is moved back.
    pub(crate) fn beginning_in(&self, frames: &Range<u64>) -> Range<u64> {
        let before = |frame: u64| (frame - self.span.start).div_ceil(self.length).min(self.count());
        before(frames.start)..before(frames.end)
    }

    /// Runs of windows that give every thread some work.
    pub(crate) fn waves(&self, indices: Range<u64>) -> impl Iterator<Item = Range<u64>> + use<> {
        let size = rayon::current_num_threads() as u64 * ((1 << 16) / self.length).clamp(1, 16);
        indices
            .clone()
            .step_by(size as usize)
            .map(move |first| first..indices.end.min(first + size))
    }

    /// Estimates some windows, each by itself.
    pub(crate) fn find(
        &self,
        plan: &Planned,
        recording: &dyn Recording,
        indices: Range<u64>,
    ) -> Result<Vec<Finding>, Error> {
        in_precision!(recording, |T| self.find_in::<T>(plan, recording, indices))
    }

    fn find_in<T: Float>(
        &self,
        plan: &Planned,
        recording: &dyn Recording,
        indices: Range<u64>,
    ) -> Result<Vec<Finding>, Error> {
        // All windows have one length, and their first attempts one alignment.
        let first = self.gatherer::<T>(plan, recording, &Attempt::first(plan));
        let find = |index: u64| {
            let (frames, mut attempt) = (self.frames(index), Attempt::first(plan));
            loop {
                let realigned =
                    (attempt.number > 0).then(|| self.gatherer(plan, recording, &attempt));
                let surveying = plan.surveying(attempt.looks_around);
                let cross_spectra = self.gather(
                    surveying,
                    realigned.as_ref().unwrap_or(&first),
                    &frames,
                    recording.frames(),
                )?;
                match estimate_span(plan, &cross_spectra, &frames, &attempt) {
                    Ok(finding) => return Ok(finding),
                    Err(next) => attempt = *next,
                }
            }
        };
        parallel::map(Vec::from_iter(indices).into_iter(), find).into_iter().collect()
    }

    /// The cross-spectra of the first window, in one attempt.
    pub(crate) fn survey(
        &self,
        plan: &Planned,
        recording: &dyn Recording,
        attempt: &Attempt,
    ) -> Result<CrossSpectra, Error> {
        let (surveying, frames) = (plan.surveying(attempt.looks_around), self.frames(0));
        in_precision!(recording, |T| self.gather(
            surveying,
            &self.gatherer::<T>(plan, recording, attempt),
            &frames,
            recording.frames()
        ))
    }

    fn bins(&self, plan: &Planned) -> Bins {
        let window = self.length.min(self.span.end - self.span.start);
        plan.bins(plan.sizes.delays.shortened(plan.sizes.segment, window, 2))
    }

    fn gatherer<'a, T: Float>(
        &self,
        plan: &'a Planned,
        recording: &'a dyn Recording,
        attempt: &Attempt,
    ) -> Gatherer<'a, T> {
        let plan = plan.surveying(attempt.looks_around);
        Gatherer::new(plan, recording, self.bins(plan), &attempt.alignment)
    }

    fn gather<T: Float>(
        &self,
        plan: &Planned,
        gatherer: &Gatherer<'_, T>,
        frames: &Range<u64>,
        total: u64,
    ) -> Result<CrossSpectra, Error> {
        let mut cross_spectra = CrossSpectra::new(self.bins(plan), plan.sensors());
        let starts = Starts::centred(plan, cross_spectra.bins.length, frames, &self.span, total);
        gatherer.gather(&starts, 0..starts.count, &mut cross_spectra, &mut |_| Ok(()))?;
        Ok(cross_spectra)
    }
}

/// The crossfades that lead up to each finding from the one before, or from the span's start.
pub(crate) fn crossfades<'a>(
    span: &Range<u64>,
    before: Option<&'a Finding>,
    findings: &'a [Finding],
) -> Vec<Crossfade<'a>> {
    let earlier = [before].into_iter().chain(findings.iter().map(Some));
    let crossfade = |(from, to): (Option<&'a Finding>, &'a Finding)| match from {
        None => Crossfade::steady(span.start..to.middle, &to.beam),
        Some(from) => Crossfade {
            frames: from.middle..to.middle,
            from: &from.beam,
            to: &to.beam,
            is_onset: from.estimate.held && !to.estimate.held,
        },
    };
    earlier.zip(findings).map(crossfade).collect()
}

/// Tracks and renders in one pass.
pub(crate) struct Tracker {
    renderer: Renderer,
    pub(crate) follower: Follower,
    /// The number of windows that have been estimated.
    pub(crate) done: u64,
}

impl Tracker {
    pub(crate) fn new(renderer: Renderer) -> Self {
        Self { renderer, follower: Follower::default(), done: 0 }
    }

    /// Estimates the windows before `end`, and renders up to the middle of the last of them; or to
    /// the end of the span, if that was its last.
    pub(crate) fn advance(
        &mut self,
        plan: &Planned,
        recording: &dyn Recording,
        windows: &Windows,
        end: u64,
        output: &mut Output,
    ) -> Result<(), Error> {
        let span = &windows.span;
        for wave in windows.waves(self.done..end) {
            let before = self.follower.last.clone();
            let mut findings = windows.find(plan, recording, wave.clone())?;
            findings.iter_mut().for_each(|finding| self.follower.follow(plan, finding));
            self.done = wave.end;
            self.renderer.render(
                recording,
                &crossfades(span, before.as_ref(), &findings),
                span,
                output,
            )?;
        }
        match &self.follower.last {
            Some(last) if end == windows.count() => {
                let tail = Crossfade::steady(last.middle..span.end, &last.beam);
                self.renderer.render(recording, &[tail], span, output)
            }
            _ => Ok(()),
        }
    }
}
