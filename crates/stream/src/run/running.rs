//! What is learned from live input as it passes: its survey, and its faulty channels.

use slepbeam_flow::Backlog;
use slepbeam_signal::Recording;

use crate::doa::faults::Faults;
use crate::dsp::simd::in_precision;
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::run::estimate::{FaultyChannel, faulty_channels};
use crate::run::finding::{Attempt, MAX_ROUNDS, estimate_span};
use crate::run::follower::Follower;
use crate::run::outcome::Outcome;
use crate::run::survey::{PIECES, Round, Survey, tile_span};
use crate::run::track::Windows;
use crate::stft::batch::batch_size;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::gather;
use crate::stft::starts::Starts;

/// The channels of a fixed beam are judged on this many segments' length of the latest input.
const JUDGED_SEGMENTS: u64 = 16;

/// A survey that grows as its input arrives.
#[derive(Debug)]
pub(crate) struct RunningSurvey {
    plan: Plan,
    round: Round,
    /// The cross-spectra so far, once enough frames have come to settle the segments' length.
    cross_spectra: Option<CrossSpectra>,
}

impl RunningSurvey {
    pub(crate) fn new(plan: &Plan, round: Round) -> Self {
        Self { plan: plan.clone(), round, cross_spectra: None }
    }

    /// Adds the batches of segments that the end of the input can no longer change, and returns the
    /// first frame still needed.
    pub(crate) fn advance(&mut self, input: &Backlog) -> Result<u64, Error> {
        let (plan, round) = (self.plan.0.surveying(self.round.attempt.looks_around), &self.round);
        let margin = (plan.sizes.segment + plan.sizes.delays.span()) as u64;
        if !input.has_ended() && input.arrived() < round.span.start.saturating_add(PIECES * margin)
        {
            return Ok(round.span.start.saturating_sub(margin));
        }
        let span = plan.span(input, &round.span)?;
        let sums =
            self.cross_spectra.get_or_insert_with(|| tile_span(plan, &span, input.frames()).0);
        let starts = Starts::tiling(plan, sums.bins.length, &span, input.frames());
        let (size, done) = (batch_size(&sums.bins, plan.sensors()), sums.segments as u64);
        let end = match starts.before(input.settled(margin) as i64) {
            ready if input.has_ended() || ready == starts.count => starts.count,
            ready => ready / size * size,
        };
        let (segments, alignment) = ((&starts, done..end), &round.attempt.alignment);
        in_precision!(input, |T| gather::<T>(
            plan,
            input,
            segments,
            alignment,
            sums,
            &mut |_| Ok(())
        ))?;
        let needed =
            if end == starts.count { input.arrived() } else { starts.at(end).max(0) as u64 };
        Ok(needed.saturating_sub(margin))
    }

    /// The survey of input that has ended.
    pub(crate) fn finish(mut self, input: &Backlog) -> Result<Survey, Error> {
        self.advance(input)?;
        let span = self.plan.0.span(input, &self.round.span)?;
        let (round, covered) = (Round { span: span.clone(), ..self.round }, vec![span]);
        Ok(Survey { round, covered, cross_spectra: self.cross_spectra, windows: Vec::new() })
    }
}

/// Judges the channels of a fixed beam as it runs, and estimates its source at the end.
#[derive(Debug)]
pub struct ChannelWatch {
    survey: RunningSurvey,
    /// It keeps the last verdict through a pause.
    follower: Follower,
    faults: Faults,
    /// The output frame at which the channels are judged again.
    due: u64,
}

impl ChannelWatch {
    /// For a plan whose direction is fixed.
    pub fn new(plan: &Plan) -> Self {
        let survey = RunningSurvey::new(plan, plan.first_round(0..u64::MAX));
        Self { survey, follower: Follower::default(), faults: vec![None; plan.0.sensors()], due: 0 }
    }

    /// Judges the channels if that is due at an output frame, for which the input is known `ahead` frames
    /// further. Returns the frame up to which the verdict holds.
    ///
    /// # Errors
    /// If the input no longer holds the frames that [`Self::advance`] asked for.
    pub fn judge(&mut self, input: &Backlog, frame: u64, ahead: u64) -> Result<u64, Error> {
        let (plan, longest) = (&*self.survey.plan.0, self.judged_frames());
        if frame < self.due {
            return Ok(self.due);
        }
        let end = (frame + 1 + ahead).saturating_sub(plan.sizes.delays.reach.end as u64);
        let span = end.min(input.frames()).saturating_sub(longest)..end.min(input.frames());
        let length = span.end - span.start;
        if plan.settings.mends_channels && length >= longest / JUDGED_SEGMENTS {
            for mut finding in (Windows { span, length }).find(plan, input, 0..1)? {
                self.follower.follow(plan, &mut finding);
                self.faults = finding.beam.faults;
            }
            self.follower.estimates.clear();
        }
        // At first each verdict rests on twice the frames of the last.
        self.due = frame + length.max(1);
        Ok(self.due)
    }

    /// The channels to leave out or correct now.
    pub fn faults(&self) -> Vec<FaultyChannel> {
        faulty_channels(&self.faults)
    }

    pub(crate) fn faults_by_channel(&self) -> &Faults {
        &self.faults
    }

    /// Surveys what has arrived, and returns the first frame still needed.
    ///
    /// # Errors
    /// If the input has ended, and is empty or too short for the array.
    pub fn advance(&mut self, input: &Backlog) -> Result<u64, Error> {
        let past = self.judged_frames() + self.survey.plan.0.sizes.delays.span() as u64;
        Ok(self.survey.advance(input)?.min(self.due.saturating_sub(past)))
    }

    /// The estimate of input that has ended, and the faults that lasted.
    ///
    /// # Errors
    /// As [`Self::advance`].
    pub fn finish(self, input: &Backlog) -> Result<Outcome, Error> {
        let Plan(plan) = self.survey.plan.clone();
        let (Survey { round, cross_spectra, .. }, mut outcome) =
            (self.survey.finish(input)?, self.follower.outcome());
        // There can be no other pass.
        let last = Attempt { number: MAX_ROUNDS - 1, ..round.attempt };
        if let Some(Ok(whole)) = cross_spectra.map(|x| estimate_span(&plan, &x, &round.span, &last))
        {
            let mut faults = whole.beam.faults;
            outcome.faults.iter().for_each(|faulty| faults[faulty.channel] = Some(faulty.fault));
            (outcome.estimates, outcome.faults) = (vec![whole.estimate], faulty_channels(&faults));
        }
        Ok(outcome)
    }

    fn judged_frames(&self) -> u64 {
        let sizes = &self.survey.plan.0.sizes;
        JUDGED_SEGMENTS * sizes.segment.max(sizes.delays.span()) as u64
    }
}
