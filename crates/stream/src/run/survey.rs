//! A recording in pieces: surveys that merge, and the steering that they lead to.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use slepbeam_flow::{ENDLESS, within};
use slepbeam_signal::{Recording, SortByValue, Taps};

use crate::dsp::simd::in_precision;
use crate::error::Error;
use crate::limits::MAX_CHANNELS;
use crate::plan::planned::{Plan, Planned};
use crate::render::renderer::Crossfade;
use crate::render::weights::Weights;
use crate::run::estimate::{Estimate, FaultyChannel, faulty_channels};
use crate::run::finding::{Attempt, Finding, MAX_ROUNDS, estimate_span};
use crate::run::follower::Follower;
use crate::run::job::Job;
use crate::run::outcome::Outcome;
use crate::run::track::{Windows, crossfades};
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::gather;
use crate::stft::starts::Starts;

/// A span is cut into at least this many segments, where the geometry allows.
pub(crate) const PIECES: u64 = 4;

pub(crate) const OTHER_PLAN: Error =
    Error::Mismatch("this was made by a plan with other settings; use one plan throughout");

/// One pass over a span of frames: what every piece must agree on before it is surveyed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Round {
    pub(crate) fingerprint: u64,
    pub(crate) span: Range<u64>,
    pub(crate) attempt: Attempt,
}

/// What some pieces of a recording say in one [`Round`]. Its size does not depend on their length,
/// except that tracking adds a little for each window.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[doc(alias = "cross-spectral-matrix")]
pub struct Survey {
    /// The span ends within the recording.
    pub(crate) round: Round,
    /// The frames surveyed: in order, and with none that touch.
    pub(crate) covered: Vec<Range<u64>>,
    /// The cross-spectra, without tracking.
    pub(crate) cross_spectra: Option<CrossSpectra>,
    /// The windows in order, with tracking.
    pub(crate) windows: Vec<Finding>,
}

/// The beams of a whole span, with which any piece of it can be rendered.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[doc(alias = "weights")]
pub struct Steering {
    pub(crate) fingerprint: u64,
    pub(crate) span: Range<u64>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) faults: Vec<FaultyChannel>,
}

/// What follows from a whole [`Survey`].
#[derive(Debug, Clone, PartialEq)]
pub enum Conclusion {
    /// Longer segments are needed to take interferers away, or the source is so clean that segments
    /// aligned to it will place it better. Survey the span again in this round. There are at most three in all.
    Again(Round),
    /// The span can be rendered.
    Done(Steering),
}

impl Round {
    /// The frames that it spans.
    pub fn frames(&self) -> Range<u64> {
        self.span.clone()
    }

    /// Whether an earlier round showed that one steady source does not explain the span.
    #[doc(hidden)]
    pub fn looks_around(&self) -> bool {
        self.attempt.looks_around
    }
}

impl Survey {
    /// The round that it was made in, with a span that ends within the recording.
    pub fn round(&self) -> &Round {
        &self.round
    }

    /// Adds a survey of other frames in the same round. The order of merging matters only to rounding.
    ///
    /// # Errors
    /// If the other is of another plan, recording length or round, or of some of the same frames.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        let shape = |survey: &Self| survey.cross_spectra.as_ref().map(|x| (x.bins, x.sensors));
        if self.round != other.round
            || shape(self) != shape(other)
            || !self.is_whole()
            || !other.is_whole()
        {
            return Err(Error::Mismatch(
                "the surveys are of different plans, recordings or rounds; merge those of one round",
            ));
        }
        let mut covered: Vec<Range<u64>> = [&self.covered[..], &other.covered[..]].concat();
        covered.sort_by_value(|frames| frames.start as f64);
        if covered.windows(2).any(|pair| pair[1].start < pair[0].end) {
            return Err(Error::Mismatch("the surveys share frames; survey each frame once"));
        }
        covered.dedup_by(|next, last| {
            let touches = next.start == last.end;
            last.end = if touches { next.end } else { last.end };
            touches
        });
        self.covered = covered;
        if let (Some(own), Some(other)) = (&mut self.cross_spectra, &other.cross_spectra) {
            own.merge(other);
        }
        self.windows.extend_from_slice(&other.windows);
        self.windows.sort_by_key(|window| window.middle);
        Ok(())
    }

    /// Its cross-spectra, if it has any, once it is known to be this plan's and of the whole span.
    pub(crate) fn checked(&self, plan: &Planned) -> Result<Option<&CrossSpectra>, Error> {
        check_round(plan, &self.round)?;
        if self.covered != std::slice::from_ref(&self.round.span) {
            return Err(Error::Mismatch(
                "some frames were not surveyed; merge the surveys of every piece",
            ));
        }
        let fits = |x: &CrossSpectra| {
            plan.is_segment(x.bins.length)
                && (x.bins, x.sensors) == (plan.bins(x.bins.length), plan.sensors())
                && x.segments > 0
        };
        if self.cross_spectra.iter().all(fits) && self.is_whole() {
            Ok(self.cross_spectra.as_ref())
        } else {
            Err(OTHER_PLAN)
        }
    }

    /// Whether its lengths agree with one another, as those of stored bytes need not.
    fn is_whole(&self) -> bool {
        let is_whole = |x: &CrossSpectra| (1..=MAX_CHANNELS).contains(&x.sensors) && x.is_whole();
        self.covered.iter().all(|frames| !frames.is_empty())
            && self.cross_spectra.iter().all(is_whole)
    }
}

impl Steering {
    /// The frames that it renders.
    pub fn frames(&self) -> Range<u64> {
        self.span.clone()
    }

    /// The estimates and the faults, as [`Plan::extract`] returns them.
    pub fn outcome(&self) -> Outcome {
        let estimates: Vec<Estimate> = self.findings.iter().map(|x| x.estimate.clone()).collect();
        Outcome { estimates, track: Vec::new(), faults: self.faults.clone(), inspection: None }
    }

    pub(crate) fn check(&self, plan: &Planned) -> Result<(), Error> {
        let middles = self.findings.iter().map(|finding| finding.middle);
        let is_whole = !self.findings.is_empty()
            && self.span.end <= ENDLESS
            && [self.span.start].into_iter().chain(middles).chain([self.span.end]).is_sorted()
            && self.findings.iter().all(|finding| finding.beam.fits(plan));
        if plan.owns(self.fingerprint) && is_whole { Ok(()) } else { Err(OTHER_PLAN) }
    }

    /// The plan whose filters it needs. Those of a beam with no nulls are shorter.
    pub(crate) fn renderer<'p>(&self, plan: &'p Arc<Planned>) -> &'p Arc<Planned> {
        let is_plain =
            plan.sizes.window.is_none() && self.findings.iter().all(|x| x.beam.is_matched());
        plan.plain.as_ref().filter(|_| is_plain).unwrap_or(plan)
    }

    pub(crate) fn crossfades(&self, plan: &Planned) -> Vec<Crossfade<'_>> {
        let (span, last) = (&self.span, &self.findings[self.findings.len() - 1]);
        if plan.sizes.window.is_none() {
            return vec![Crossfade::steady(span.clone(), &last.beam)];
        }
        let mut crossfades = crossfades(span, None, &self.findings);
        crossfades.push(Crossfade::steady(last.middle..span.end, &last.beam));
        crossfades
    }
}

/// Empty cross-spectra for a span, and where its segments start.
pub(crate) fn tile_span(plan: &Planned, span: &Range<u64>, total: u64) -> (CrossSpectra, Starts) {
    let length = plan.sizes.delays.shortened(plan.sizes.segment, span.end - span.start, PIECES);
    (
        CrossSpectra::new(plan.bins(length), plan.sensors()),
        Starts::tiling(plan, length, span, total),
    )
}

pub(crate) fn check_round(plan: &Planned, round: &Round) -> Result<(), Error> {
    let Attempt { number, alignment, .. } = &round.attempt;
    let is_whole = *number < MAX_ROUNDS
        && alignment.len() == plan.settings.model.parameters()
        && alignment.iter().all(|value| value.is_finite());
    if plan.owns(round.fingerprint) && is_whole { Ok(()) } else { Err(OTHER_PLAN) }
}

/// The cross-spectra of the segments of a span that start within `own`.
pub(crate) fn sum_spectra(
    plan: &Planned,
    recording: &dyn Recording,
    span: &Range<u64>,
    own: &Range<u64>,
    attempt: &Attempt,
    tick: &mut dyn FnMut(f64) -> Result<(), Error>,
) -> Result<CrossSpectra, Error> {
    let plan = plan.surveying(attempt.looks_around);
    let (mut cross_spectra, starts) = tile_span(plan, span, recording.frames());
    let before = |frame: u64| match frame {
        _ if frame <= span.start => 0,
        _ if frame >= span.end => starts.count,
        _ => starts.before(frame as i64),
    };
    let segments = (&starts, before(own.start)..before(own.end));
    in_precision!(recording, |T| gather::<T>(
        plan,
        recording,
        segments,
        &attempt.alignment,
        &mut cross_spectra,
        tick
    ))?;
    Ok(cross_spectra)
}

impl Plan {
    /// The first round over some frames of a recording. They may run past its end, so `0..u64::MAX`
    /// is all of it.
    pub fn first_round(&self, frames: Range<u64>) -> Round {
        Round { fingerprint: self.0.fingerprint, span: frames, attempt: Attempt::first(&self.0) }
    }

    /// Surveys one piece of a round's span. An [`Excerpt`](crate::Excerpt) that holds `frames` and
    /// [`Self::halo_frames`] on each side will do for the recording.
    ///
    /// # Errors
    /// If the round is another plan's, or the recording does not fit the plan or cannot be read.
    pub fn survey(
        &self,
        round: &Round,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Survey, Error> {
        self.survey_job(round, recording, Job::new().frames(frames))
    }

    /// As [`Self::survey`], of a job's frames and with its progress.
    #[doc(hidden)]
    pub fn survey_job(
        &self,
        round: &Round,
        recording: &dyn Recording,
        mut job: Job,
    ) -> Result<Survey, Error> {
        let (plan, frames) = (&*self.0, job.frames.clone());
        check_round(plan, round)?;
        let span = plan.span(recording, &round.span)?;
        let own = within(&frames, &span);
        let (mut cross_spectra, mut findings) = (None, Vec::new());
        match plan.sizes.window {
            None => {
                let tick = &mut |share| job.tick((0.0, 1.0), share);
                cross_spectra =
                    Some(sum_spectra(plan, recording, &span, &own, &round.attempt, tick)?);
            }
            Some(length) => {
                let windows = Windows { span: span.clone(), length };
                findings = windows.find(plan, recording, windows.beginning_in(&own))?;
            }
        }
        let covered = (!own.is_empty()).then_some(own).into_iter().collect();
        Ok(Survey {
            round: Round { span, ..round.clone() },
            covered,
            cross_spectra,
            windows: findings,
        })
    }

    /// The filters that [`Self::render`] runs, or `None` if the plan tracks and so has no one beam.
    ///
    /// # Errors
    /// If the steering is another plan's.
    pub fn taps(&self, steering: &Steering) -> Result<Option<Taps>, Error> {
        steering.check(&self.0)?;
        let taps = || Weights::new(steering.renderer(&self.0), &steering.findings[0].beam).taps();
        Ok(self.0.sizes.window.is_none().then(taps))
    }

    /// Estimates the source from the merged surveys of a round.
    ///
    /// # Errors
    /// If the survey is another plan's, or some frames of the span were not surveyed.
    pub fn conclude(&self, survey: &Survey) -> Result<Conclusion, Error> {
        let (plan, Round { fingerprint, span, attempt }) = (&*self.0, survey.round.clone());
        let (findings, faults) = match survey.checked(plan)? {
            Some(cross_spectra) => match estimate_span(plan, cross_spectra, &span, &attempt) {
                Ok(finding) => {
                    let faults = faulty_channels(&finding.beam.faults);
                    (vec![finding], faults)
                }
                Err(attempt) => {
                    return Ok(Conclusion::Again(Round { fingerprint, span, attempt: *attempt }));
                }
            },
            None if survey.windows.iter().all(|window| window.is_whole(plan)) => {
                let (mut findings, mut follower) = (survey.windows.clone(), Follower::default());
                findings.iter_mut().for_each(|finding| follower.follow(plan, finding));
                (findings, follower.outcome().faults)
            }
            _ => return Err(OTHER_PLAN),
        };
        Ok(Conclusion::Done(Steering { fingerprint, span, findings, faults }))
    }
}
