//! Following a source from window to window.
//!
//! Each window is estimated by itself, so windows can be taken on any thread or machine. They are
//! then gone through in order, to hold the beam where the source is silent. The output fades from
//! each window's beam, at its middle, to the next one's.

use std::ops::Range;

use rayon::prelude::*;
use slepbeam_search::ChannelFault;
use slepbeam_signal::Recording;

use crate::beam::design::Beam;
use crate::doa::goodness::Misfit;
use crate::dsp::simd::{Float, in_precision};
use crate::dsp::stats::ratio;
use crate::error::Error;
use crate::plan::planned::Planned;
use crate::render::renderer::{Crossfade, Output, Renderer};
use crate::run::estimate::{Estimate, faulty_channels};
use crate::run::finding::{Attempt, Finding, estimate_span};
use crate::run::outcome::Outcome;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::Gatherer;
use crate::stft::starts::Starts;

/// A window is a pause if its source is under this share of the recent power: 20 dB down, as the
/// echoes of a talker are after a third of the reverberation time.
const PAUSE_POWER: f64 = 0.01;

/// A faint window is still measured if one wavefront explains this share of its energy: 6 dB over
/// everything else. A reverberant tail gives about a quarter.
const CLEAN_WAVE_SHARE: f64 = 0.8;

/// An estimate on the sector's boundary is unreliable if its precision, the inverse of its variance,
/// is under this share of the recent best.
const VAGUE_PRECISION: f64 = 0.1;

/// A fit on the edge is still the source's if it keeps this share of the energy and of the power.
const KEPT_SHARE: f64 = 0.9;

/// What is left of the recent power after each window, so that a source may fade for good. It falls
/// by [`PAUSE_POWER`] in 63 windows.
const FORGETTING: f64 = 0.93;

/// A fault is reported if it was seen in this share of the windows with a source.
const PERSISTENT_FAULT_SHARE: f64 = 0.25;

pub(crate) const KINDS: [ChannelFault; 3] =
    [ChannelFault::Dead, ChannelFault::Noisy, ChannelFault::Inverted];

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
        let window = self.length.min(self.span.end - self.span.start);
        let bins =
            |plan: &Planned| plan.bins(plan.sizes.delays.shortened(plan.sizes.segment, window, 2));
        let gatherer = |x: &Attempt| {
            let plan = plan.surveying(x.looks_around);
            Gatherer::<T>::new(plan, recording, bins(plan), &x.alignment)
        };
        let first = gatherer(&Attempt::first(plan));
        let find = |index: u64| {
            let (frames, mut attempt) = (self.frames(index), Attempt::first(plan));
            loop {
                let surveying = plan.surveying(attempt.looks_around);
                let (bins, total) = (bins(surveying), recording.frames());
                let starts = Starts::centred(surveying, bins.length, &frames, &self.span, total);
                let mut cross_spectra = CrossSpectra::new(bins, plan.sensors());
                let realigned = (attempt.number > 0).then(|| gatherer(&attempt));
                let (gatherer, segments) = (realigned.as_ref().unwrap_or(&first), 0..starts.count);
                gatherer.gather(&starts, segments, &mut cross_spectra, &mut |_| Ok(()))?;
                match estimate_span(plan, &cross_spectra, &frames, &attempt) {
                    Ok(finding) => return Ok(finding),
                    Err(next) => attempt = *next,
                }
            }
        };
        let findings: Vec<Result<Finding, Error>> = indices.into_par_iter().map(find).collect();
        findings.into_iter().collect()
    }
}

/// Goes through the windows in order, holds the beam in pauses, and keeps the report.
#[derive(Debug, Default)]
pub(crate) struct Follower {
    last: Option<Finding>,
    /// The windows so far that had a source.
    heard: u64,
    recent_power: f64,
    recent_precision: f64,
    pub(crate) estimates: Vec<Estimate>,
    /// For each channel, the windows with each of [`KINDS`].
    tallies: Vec<[u64; 3]>,
}

impl Follower {
    pub(crate) fn follow(&mut self, plan: &Planned, finding: &mut Finding) {
        let fit = &mut finding.estimate.fit;
        self.recent_power *= FORGETTING;
        self.recent_precision *= FORGETTING;
        let spans = plan.settings.sector.spans().iter().zip(fit.standard_error.iter());
        let precision =
            ratio(1.0, spans.map(|(span, &error)| ratio(error, span.width()).powi(2)).sum());
        // Noise from all around can be as loud as the source, but its fit is vague and drifts away.
        // So is that of a clean source that has just left the sector, which must be reported.
        let has_left =
            fit.explained > KEPT_SHARE && fit.signal_power > KEPT_SHARE * self.recent_power;
        let is_adrift =
            fit.on_edge && precision < VAGUE_PRECISION * self.recent_precision && !has_left;
        // Echoes and the background are faint too, but they are no clean wavefront of the sector.
        let fits = matches!(finding.estimate.misfit, None | Some(Misfit::Loose));
        let is_clean = fits && fit.explained > CLEAN_WAVE_SHARE && !fit.on_edge;
        let is_faint = fit.signal_power < PAUSE_POWER * self.recent_power && !is_clean;
        let is_pause = fit.no_source || is_adrift || is_faint;
        self.tallies.resize(plan.sensors(), [0; 3]);
        if is_pause {
            let last = self.last.as_ref().filter(|_| self.heard > 0);
            // Nothing was measured, so the source may be anywhere in the sector.
            fit.standard_error =
                fit.point.map(|axis, _| plan.settings.sector.spans()[axis].width());
            finding.estimate.misfit = None;
            fit.point = last.map_or(plan.settings.sector.midpoint(), |last| last.beam.point);
            (fit.on_edge, fit.ambiguous, fit.crowded) = (false, false, false);
            finding.estimate.held = true;
            // Interferers may start and move during a pause, so their nulls are this window's.
            let Beam { nulls, faults, shape, segment, .. } = &mut finding.beam;
            let kept = last.filter(|last| last.beam.segment == *segment).map(|last| &last.beam);
            *shape = kept.map(|beam| beam.shape.clone()).unwrap_or_default();
            kept.inspect(|beam| faults.clone_from(&beam.faults));
            nulls.retain(|null| null.point != fit.point);
            finding.beam.point = fit.point;
            finding.beam.response = last.and_then(|last| last.beam.response.clone());
        } else {
            self.heard += 1;
            self.recent_precision = self.recent_precision.max(precision);
            self.recent_power = self.recent_power.max(fit.signal_power);
            for (tally, fault) in self.tallies.iter_mut().zip(&finding.beam.faults) {
                (0..KINDS.len())
                    .for_each(|kind| tally[kind] += u64::from(*fault == Some(KINDS[kind])));
            }
        }
        self.estimates.push(finding.estimate.clone());
        self.last = Some(finding.clone());
    }

    pub(crate) fn outcome(self) -> Outcome {
        let persistent = |tally: &[u64; 3]| {
            let kind = (0..KINDS.len()).max_by_key(|&kind| tally[kind])?;
            (tally[kind] as f64 > PERSISTENT_FAULT_SHARE * self.heard as f64).then_some(KINDS[kind])
        };
        let faults = faulty_channels(&self.tallies.iter().map(persistent).collect());
        Outcome { estimates: self.estimates, track: Vec::new(), faults, inspection: None }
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
