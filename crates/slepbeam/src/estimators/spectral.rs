//! The estimator of long recordings, which surveys the whole span before it renders any of it.
//!
//! ```text
//! survey ──► examine ──► render
//!  ▲  │         │
//!  └──┴─────────┘   again: with other segments, with late channels moved, or in windows if the source moves
//! ```
//!
//! Each step takes a [`State`] to the next. [`Spectral::run`] takes them on a recording that is all
//! at hand, and `run/pieces.rs` on one that is not.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_diagnose::{Diagnosis, Repaired};
use slepbeam_flow::Sink;
use slepbeam_signal::{Complex64, Recording, Taps};
use slepbeam_stream::{self as stream, Conclusion, FaultyChannel, Motion, Outcome, Plan};

use crate::beamformer::{Beamformer, TalkerPlans};
use crate::checker::{Symptoms, is_gross};
use crate::error::{Conflict, Error, NoFilter};
use crate::estimators::sum;
use crate::job::Job;
use crate::method::Method;
use crate::report::findings::{Findings, Slips};

/// The most steps before rendering: three surveys and an examination, all again with late channels
/// moved, and a survey in windows.
pub(crate) const MOST_STEPS: usize = 9;

/// The share of a run that the first survey takes, and the share of the rest that each later one does.
const SURVEY_SHARES: (f64, f64) = (0.5, 0.2);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// Sums the cross-spectra, or with tracking estimates each window.
    Survey(stream::Round),
    /// Looks at the digest for motion, and for the cause of anything amiss.
    Examine(stream::Round, stream::Steering),
    Render(stream::Steering),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) step: Step,
    /// The channels that an examination found late. Every later step reads them moved into step.
    pub(crate) slips: Slips,
    motion: Option<Motion>,
    diagnosis: Diagnosis,
}

impl From<Step> for State {
    fn from(step: Step) -> Self {
        Self { step, slips: Slips::new(), motion: None, diagnosis: Diagnosis::Fits }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Spectral<'a> {
    pub(crate) former: &'a Beamformer,
    pub(crate) span: Range<u64>,
    /// Whether something was amiss before any estimate.
    pub(crate) is_suspect: bool,
    /// Whether only the findings are wanted.
    pub(crate) is_mute: bool,
}

impl<'a> Spectral<'a> {
    pub(crate) fn new(former: &'a Beamformer, span: Range<u64>) -> Self {
        Self { former, span, is_suspect: false, is_mute: false }
    }

    /// Takes every step on a recording that is all at hand.
    pub(crate) fn run(
        &self,
        recording: &dyn Recording,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let (mut state, mut reached) = (self.first(), 0.0);
        loop {
            let in_step = &Repaired::new(recording).without_slips(&state.slips);
            let digest = &self.former.checker().chain.digest(in_step, self.span.clone());
            let inspects = job.inspects;
            state = match &state.step {
                Step::Survey(round) if !self.tracks(&state) => {
                    let share = if reached == 0.0 { SURVEY_SHARES.0 } else { SURVEY_SHARES.1 };
                    let stage = reached..reached + share * (1.0 - reached);
                    reached = stage.end;
                    let mut progress = job.stage(stage);
                    let job = stream::Job::new().progress(&mut progress);
                    self.conclude(&state, &self.former.stream().survey_job(round, in_step, job)?)?
                }
                Step::Examine(round, steering) => {
                    self.examine(&state, round, steering.clone(), digest)?
                }
                Step::Render(steering) if self.is_mute => {
                    return Ok(self.findings(&state, steering.outcome()));
                }
                Step::Render(steering) => {
                    let taps = if job.keeps_taps { self.taps(&state, steering)? } else { None };
                    let mut progress = job.stage(reached..1.0);
                    let job = &mut Job::new().inspect(inspects).progress(&mut progress);
                    let outcome =
                        self.render(&state, steering, in_step, self.span.clone(), job, sink)?;
                    return Ok(Findings { taps, ..self.findings(&state, outcome) });
                }
                Step::Survey(_) if job.needs_taps => return Err(NoFilter::Motion.into()),
                // Windows that come in order are rendered as they are estimated, and no beam is kept.
                Step::Survey(_) => {
                    let mut progress = job.stage(reached..1.0);
                    let job = &mut Job::new().inspect(inspects).progress(&mut progress);
                    let outcome = self.track(&state, in_step, job, sink)?;
                    if state.motion.is_none() {
                        state.diagnosis =
                            self.former.checker().diagnose(digest, &self.symptoms(&outcome))?;
                    }
                    return Ok(self.findings(&state, outcome));
                }
            };
        }
    }

    pub(crate) fn first(&self) -> State {
        Step::Survey(self.former.stream().first_round(self.span.clone())).into()
    }

    /// The plan of this state's surveys and steering.
    pub(crate) fn plan(&self, state: &State) -> Result<Plan, Error> {
        let plan = self.former.stream();
        let tracking = state.motion.map(|motion| plan.following(motion).ok_or(Conflict::Stray));
        Ok(tracking.transpose()?.unwrap_or_else(|| plan.clone()))
    }

    /// The state that follows from the whole span's survey.
    pub(crate) fn conclude(&self, state: &State, survey: &stream::Survey) -> Result<State, Error> {
        let step = match self.plan(state)?.conclude(survey)? {
            Conclusion::Again(round) => Step::Survey(round),
            Conclusion::Done(steering) => {
                let round = survey.round();
                let is_plain =
                    !round.looks_around() && self.symptoms(&steering.outcome()).are_absent();
                match is_plain || state.motion.is_some() {
                    true => Step::Render(steering),
                    false => Step::Examine(round.clone(), steering),
                }
            }
        };
        Ok(State {
            step,
            slips: state.slips.clone(),
            motion: state.motion,
            diagnosis: Diagnosis::Fits,
        })
    }

    /// The state that follows from a look at the digest.
    pub(crate) fn examine(
        &self,
        state: &State,
        round: &stream::Round,
        mut steering: stream::Steering,
        digest: &dyn Recording,
    ) -> Result<State, Error> {
        let (plan, checker, slips) =
            (self.former.stream(), self.former.checker(), state.slips.clone());
        // A piece of the recording is read with no more than this to spare.
        let within_halo = |motion: Motion| motion.at_most(checker.chain.look_frames);
        let motion =
            plan.find_motion(round, &mut steering, digest, 0..digest.frames())?.map(within_halo);
        if let Some(tracking) = motion.and_then(|motion| plan.following(motion)) {
            let step = Step::Survey(tracking.first_round(self.span.clone()));
            return Ok(State { motion, slips, ..step.into() });
        }
        let diagnosis = checker.diagnose(digest, &self.symptoms(&steering.outcome()))?;
        Ok(match checker.slips_in(&diagnosis).filter(|_| slips.is_empty() && !self.tracks(state)) {
            Some(slips) => State { slips, ..self.first() },
            None => State { diagnosis, slips, ..Step::Render(steering).into() },
        })
    }

    /// Hands the sink the output for some frames.
    pub(crate) fn render(
        &self,
        state: &State,
        steering: &stream::Steering,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Outcome, Error> {
        let plan = self.plan(state)?;
        self.deliver(recording, frames, job, sink, |job, sink| match sink {
            Some(sink) => plan.render_job(steering, recording, job, sink),
            None => Ok(steering.outcome()),
        })
    }

    /// The filters of a steering with one beam, which also move the late channels.
    fn taps(&self, state: &State, steering: &stream::Steering) -> Result<Option<Taps>, Error> {
        let taps = match self.former.settings().method {
            Method::Das => {
                Some(self.former.settings().sum_around(&steering.outcome().faults)?.taps())
            }
            _ => self.plan(state)?.taps(steering)?,
        };
        Ok(taps.map(|taps| taps.with_repairs(|_| Complex64::ONE, &state.slips)))
    }

    /// Estimates and renders the windows in one pass.
    fn track(
        &self,
        state: &State,
        recording: &dyn Recording,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Outcome, Error> {
        let plan = self.plan(state)?;
        self.deliver(recording, self.span.clone(), job, sink, |job, sink| {
            plan.extract(recording, job, sink.unwrap_or(&mut |_| Ok(())))
        })
    }

    /// Hands the sink the output of `beam`, or for delay-and-sum that of its own filters. The beam then
    /// gives the faulty channels, and gets a sink only if its output is needed for a plot.
    fn deliver(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
        beam: impl FnOnce(stream::Job<'_>, Option<&mut Sink<'_>>) -> Result<Outcome, stream::Error>,
    ) -> Result<Outcome, Error> {
        let (settings, inspects) = (self.former.settings(), job.inspects);
        let part = job.part(frames.clone());
        if settings.method != Method::Das {
            return Ok(beam(part.progress(&mut job.stage(0.0..1.0)), Some(sink))?);
        }
        let unheard: &mut Sink<'_> = &mut |_| Ok(());
        let outcome = beam(part.progress(&mut job.stage(0.0..0.5)), inspects.then_some(unheard))?;
        let mut progress = job.stage(0.5..1.0);
        let filters = settings.sum_around(&self.checked(&outcome)?.faults)?;
        sum::render(&filters, recording, frames, &mut Job::new().progress(&mut progress), sink)?;
        Ok(outcome)
    }

    pub(crate) fn findings(&self, state: &State, mut outcome: Outcome) -> Findings {
        if state.motion.is_some() {
            outcome = self.former.stream().as_one_source(outcome, &self.span);
        }
        let mut findings = Findings::of(self.former.settings(), &outcome);
        findings
            .note(state.diagnosis.clone(), self.former.settings().track_s.is_none().then_some(0));
        findings.add_slips(&state.slips);
        findings.inspection = outcome.inspection.map(|seen| {
            // At another time, a source that is followed may be where a rival was.
            let is_apart =
                |other: &_| !(self.tracks(state) && self.former.sector().contains(other));
            let beside = findings
                .beside()
                .map(|(own, others)| (own, others.into_iter().filter(is_apart).collect()));
            self.former.inspect_long(&seen, &findings, beside)
        });
        findings
    }

    /// The frames that a step may read on either side of a piece.
    pub(crate) fn halo_frames(&self) -> u64 {
        let (settings, plan) = (self.former.settings(), self.former.stream());
        let sum = (settings.method == Method::Das).then(|| settings.sum_around(&[]).ok()).flatten();
        let may_follow = settings.screens() && settings.track_s.is_none();
        let window = if may_follow { self.former.checker().chain.look_frames } else { 0 };
        window + plan.halo_frames().max(sum.map_or(0, |sum| sum.reach_frames()))
    }

    /// Checks that an outcome which may have been stored is of this array.
    pub(crate) fn checked<'o>(&self, outcome: &'o Outcome) -> Result<&'o Outcome, Error> {
        let fits = outcome.estimates.iter().flat_map(|e| e.interferers.iter().chain([&e.fit]));
        let is_wave =
            fits.flat_map(|fit| [fit.point.len(), fit.standard_error.len()]).all(|n| n == 4);
        let has_channels =
            outcome.faults.iter().all(|faulty| faulty.channel < self.former.sensors());
        if is_wave && has_channels { Ok(outcome) } else { Err(Conflict::Stray.into()) }
    }

    fn tracks(&self, state: &State) -> bool {
        self.former.settings().track_s.is_some() || state.motion.is_some()
    }

    fn symptoms(&self, outcome: &Outcome) -> Symptoms {
        let mut symptoms = Symptoms::of(&Findings::of(self.former.settings(), outcome));
        if let (None, [only]) = (self.former.settings().track_s, &outcome.estimates[..]) {
            symptoms.misfit = only.misfit;
        }
        symptoms.is_suspect = self.is_suspect;
        symptoms
    }
}

impl TalkerPlans {
    /// What is wrong with the array, as far as a room lets one beam tell, and its faulty channels.
    pub(crate) fn inspect(
        &self,
        recording: &dyn Recording,
        inspects: bool,
    ) -> Result<(Findings, Vec<FaultyChannel>), Error> {
        let spectral = Spectral {
            is_mute: !inspects,
            ..Spectral::new(&self.inspector, 0..recording.frames())
        };
        let mut findings =
            spectral.run(recording, &mut Job::new().inspect(inspects), &mut |_| Ok(()))?;
        findings.cause = findings.cause.filter(is_gross);
        findings.inspection.iter_mut().for_each(|inspection| inspection.after.clear());
        let faults = findings
            .faults
            .keys()
            .map(|&(channel, fault)| FaultyChannel::new(channel, fault))
            .collect();
        Ok((findings, faults))
    }
}
