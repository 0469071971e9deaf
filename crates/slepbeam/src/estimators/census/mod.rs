//! Every source of a long recording: how many, where, when, and the signal of each.
//!
//! ```text
//!        ┌─ a room ───► look at each block, by its onsets ─────► roster ─┐
//! open ──┤                 │ no talker                                   ├─► render
//!        └─ otherwise ─────┴─► look at each tracking window ───► roster ─┤
//!                              or sum the whole span ──► examine ────────┘
//! ```
//!
//! As in `spectral.rs`, each step takes a [`State`] to the next, on a recording that is all at hand or in
//! pieces. Each module imports only those before it.

mod extent;
mod look;

mod roster;
mod steady;

mod play;

pub(crate) mod live;

use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};
use slepbeam_diagnose::{Diagnosis, Repaired};
use slepbeam_flow::{Sink, SinkError, Stretches, in_order, tasks_ahead, within};
use slepbeam_signal::{Recording, SortByValue};
use slepbeam_stream::{self as stream, FaultyChannel};

use self::look::{Evidence, Look};
use self::play::Mixer;
use self::roster::Roster;
use self::steady::Steady;
use crate::beamformer::Beamformer;
use crate::checker::Symptoms;
use crate::error::{Conflict, Error};
use crate::job::Job;
use crate::method::Method;
use crate::repairs::Readings;
use crate::report::activity::Activity;
use crate::report::findings::{Findings, Slips};

/// The most passes before rendering: a look at a room, and twice two sums and an examination.
pub(crate) const MOST_PASSES: usize = 7;

/// The share of what is left of a run that each pass takes.
const PASS_SHARE: f64 = 0.3;

/// The windows that may be finished and waiting.
const SPARE_WINDOWS: usize = 4;

/// Takes the next samples of so many sources: frame after frame, with the source running fastest. A complex
/// sample is two values. On live input the number of sources grows as they appear.
pub type SourceSink<'a> = dyn FnMut(&[f64], usize) -> Result<(), SinkError> + 'a;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
enum Step {
    /// Finds the sources of each window, with some channels known to be faulty.
    Look(Evidence, Vec<FaultyChannel>),
    /// Sums the cross-spectra of the whole span.
    Sum(stream::Round),
    /// Looks at the digest for the cause of anything amiss.
    Examine(Steady),
    RenderSteady(Steady),
    RenderWindows(Evidence, Roster),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    step: Step,
    /// The channels that were found late. Every later step reads them moved into step.
    slips: Slips,
    /// What the digest showed of the array.
    opening: Findings,
}

/// What a pass found in some frames. Those of other frames add up.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Pass {
    Looks(Vec<Look>),
    Sums(Box<stream::Survey>),
}

impl Pass {
    pub(crate) fn merge(&mut self, other: &Self) -> Result<(), Error> {
        match (self, other) {
            (Self::Looks(own), Self::Looks(more)) => own.extend_from_slice(more),
            (Self::Sums(own), Self::Sums(more)) => own.merge(more)?,
            _ => return Err(Conflict::Stray.into()),
        }
        Ok(())
    }
}

impl State {
    pub(crate) fn needs_digest(&self) -> bool {
        matches!(self.step, Step::Examine(_))
    }

    /// The number of sources, once they can be rendered.
    pub(crate) fn sources(&self) -> Option<usize> {
        match &self.step {
            Step::RenderSteady(steady) => Some(steady.sources()),
            Step::RenderWindows(_, roster) => Some(roster.listed.len()),
            _ => None,
        }
    }

    /// The recording that its step reads. Onsets are heard as well among a room's late echoes, which are slow
    /// to remove.
    pub(crate) fn reading<'a>(&self, recording: Readings<'a>) -> Repaired<'a> {
        let is_wet = matches!(self.step, Step::Look(Evidence::Onsets, _));
        Repaired::new(if is_wet { recording.wet } else { recording.dry }).without_slips(&self.slips)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Census<'a> {
    pub(crate) former: &'a Beamformer,
    pub(crate) span: Range<u64>,
    /// This many sources, or all that stand out.
    pub(crate) count: Option<usize>,
    /// Whether their signals are wanted.
    pub(crate) separates: bool,
}

impl Census<'_> {
    /// Takes every step on a recording that is all at hand.
    pub(crate) fn run(
        &self,
        recording: Readings<'_>,
        job: &mut Job<'_>,
        sink: &mut SourceSink<'_>,
    ) -> Result<Findings, Error> {
        let (chain, inspects, span) =
            (&self.former.checker().chain, job.inspects, || self.span.clone());
        let (mut state, mut reached) =
            (self.open(&chain.digest(recording.wet, span()), inspects)?, 0.0);
        loop {
            let reading = &state.reading(recording);
            let end = if state.sources().is_some() {
                1.0
            } else {
                reached + PASS_SHARE * (1.0 - reached)
            };
            let mut progress = job.stage(std::mem::replace(&mut reached, end)..end);
            let job = &mut Job::new().progress(&mut progress);
            state = match state.sources() {
                Some(sources) => {
                    let activity = self
                        .render(&state, reading, span(), job, &mut |parts| sink(parts, sources))?;
                    job.tick(1.0)?;
                    return self.findings(&state, vec![activity]);
                }
                None if state.needs_digest() => {
                    self.examine(&state, &chain.digest(reading, span()))?
                }
                None => {
                    self.conclude(&state, self.pass(&state, reading, span(), job)?, inspects)?
                }
            };
        }
    }

    /// The first state, from the digest of a recording that still has its echoes.
    pub(crate) fn open(&self, digest: &dyn Recording, inspects: bool) -> Result<State, Error> {
        let former = self.former;
        if self.count.is_none_or(|count| count <= slepbeam_scene::MAX_SOURCES)
            && former.hears_room(digest)?
        {
            let (plans, excerpt) =
                (former.room_plans()?, former.liveliest(digest)?.unwrap_or(0..digest.frames()));
            let (mut opening, faults) = plans.inspect(&Stretches::one(digest, excerpt), false)?;
            if inspects {
                opening.inspection = plans.inspect(digest, true)?.0.inspection;
            }
            let slips = std::mem::take(&mut opening.slips);
            if faults.iter().filter(|faulty| faulty.fault.correction() == 0.0).count() + 1
                < former.sensors()
            {
                return Ok(State { step: Step::Look(Evidence::Onsets, faults), slips, opening });
            }
        }
        let (mut state, checker) = (self.by_spectra(Slips::new())?, former.checker());
        if former.tracks() {
            let diagnosis = checker.diagnose_unaided(digest)?;
            match (checker.slips_in(&diagnosis), diagnosis) {
                (Some(slips), _) => state.slips = slips,
                (_, Diagnosis::PoorFit(cause)) => {
                    state.opening.cause = Some(cause).filter(crate::checker::is_gross)
                }
                _ => {}
            }
        }
        Ok(state)
    }

    fn by_spectra(&self, slips: Slips) -> Result<State, Error> {
        self.former.locator().check_count(self.count)?;
        let step = match self.former.tracks() {
            true => Step::Look(Evidence::Spectra, Vec::new()),
            false => Step::Sum(self.former.locator().first_round(self.span.clone())),
        };
        Ok(State { step, slips, opening: Findings::default() })
    }

    /// The pass over some frames. Their windows are those that begin within them.
    pub(crate) fn pass(
        &self,
        state: &State,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
    ) -> Result<Pass, Error> {
        let former = self.former;
        let (evidence, faults) = match &state.step {
            Step::Look(evidence, faults) => (*evidence, faults),
            Step::Sum(round) => {
                let mut progress = job.stage(0.0..1.0);
                let job = stream::Job::new().frames(frames).progress(&mut progress);
                return Ok(Pass::Sums(former.locator().survey_job(round, recording, job)?.into()));
            }
            _ => return Err(Conflict::Stray.into()),
        };
        let (windows, mut looks) = (former.windows(evidence, self.span.clone())?, Vec::new());
        let blocks = windows
            .playing(&frames)
            .map(|index| windows.get(index))
            .filter(|block| frames.contains(&block.own.start));
        let look = |block: slepbeam_spectra::Block| match evidence {
            Evidence::Onsets => former.listen(recording, &block, faults, self.count),
            Evidence::Spectra => former.scan(recording, block.own, self.count),
        };
        in_order(blocks, self.at_once(evidence), look, |look| {
            let look: Look = look?;
            job.tick(
                (look.frames.end.min(frames.end) - frames.start) as f64
                    / (frames.end - frames.start) as f64,
            )?;
            looks.push(look);
            Ok::<_, Error>(())
        })?;
        Ok(Pass::Looks(looks))
    }

    /// The windows that are worked on together. A room's take much memory, and each keeps every thread busy.
    fn at_once(&self, evidence: Evidence) -> usize {
        if evidence == Evidence::Onsets { 1 } else { tasks_ahead(0, SPARE_WINDOWS) }
    }

    /// The state that follows from the whole span's pass.
    pub(crate) fn conclude(
        &self,
        state: &State,
        pass: Pass,
        inspects: bool,
    ) -> Result<State, Error> {
        let step = match (&state.step, pass) {
            (&Step::Look(evidence, _), Pass::Looks(mut looks)) => {
                looks.sort_by_value(|look| look.frames.start as f64);
                let next =
                    |end: u64, look: &Look| (look.frames.start == end).then_some(look.frames.end);
                if looks.iter().try_fold(self.span.start, next) != Some(self.span.end) {
                    return Err(Conflict::Coverage.into());
                } else if evidence == Evidence::Onsets && !looks.iter().any(Look::has_talker) {
                    return self.by_spectra(state.slips.clone());
                }
                Step::RenderWindows(evidence, Roster::of(self.former, evidence, looks, self.count)?)
            }
            (Step::Sum(_), Pass::Sums(sums)) => {
                match self.former.locator().conclude_sources(&sums, self.count, inspects, true)? {
                    ControlFlow::Continue(round) => Step::Sum(round),
                    ControlFlow::Break((located, bank)) => {
                        let extended = self.count.map_or_else(
                            || self.former.extended_sources(&sums, &located),
                            |_| Vec::new(),
                        );
                        Step::Examine(Steady::new(self.former, located, bank, &extended))
                    }
                }
            }
            _ => return Err(Conflict::Stray.into()),
        };
        Ok(State { step, slips: state.slips.clone(), opening: state.opening.clone() })
    }

    /// The state that follows from a look at the digest.
    pub(crate) fn examine(&self, state: &State, digest: &dyn Recording) -> Result<State, Error> {
        let (Step::Examine(steady), checker) = (&state.step, self.former.checker()) else {
            return Err(Conflict::Stray.into());
        };
        let diagnosis =
            checker.diagnose(digest, &Symptoms::of(&steady.findings).with(steady.misfit))?;
        if let Some(slips) = checker.slips_in(&diagnosis).filter(|_| state.slips.is_empty()) {
            return self.by_spectra(slips);
        }
        let mut steady = steady.clone();
        steady.findings.note(diagnosis, Some(0));
        Ok(State { step: Step::RenderSteady(steady), ..state.clone() })
    }

    /// Hands the sink the signals of some frames, and gives each source's activity in them.
    pub(crate) fn render(
        &self,
        state: &State,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Vec<Activity>, Error> {
        let (former, unheard) = (self.former, &mut |_: &[f64]| Ok(()));
        let sink: &mut Sink<'_> = if self.separates { sink } else { unheard };
        let (evidence, roster) = match &state.step {
            Step::RenderSteady(steady) => {
                return steady.render(former, recording, frames, job, sink);
            }
            Step::RenderWindows(evidence, roster) => (*evidence, roster),
            _ => return Err(Conflict::Stray.into()),
        };
        let (mut activity, bridged) =
            (vec![Activity::default(); roster.listed.len()], former.bridged_frames());
        if activity.is_empty() || former.tracks() && !self.separates {
            for (activity, &track) in activity.iter_mut().zip(&roster.listed) {
                roster
                    .members(track)
                    .for_each(|(own, _)| activity.add(within(own, &frames), bridged));
            }
            return Ok(activity);
        }
        let (windows, mut mixer) = (former.windows(evidence, self.span.clone())?, Mixer::default());
        let play = |index: u64| {
            let block = windows.get(index);
            roster.play(former, recording, index as usize, &block).map(|played| (block, played))
        };
        in_order(windows.playing(&frames), self.at_once(evidence), play, |played| {
            let (block, played) = played?;
            played.iter().for_each(|own| own.tell(&mut activity, &frames, bridged));
            let shape = (activity.len(), 1 + usize::from(recording.is_complex()));
            sink(&mixer.mix(&block, &played, &frames, shape)).map_err(Error::Sink)?;
            job.tick(
                (block.own.end.clamp(frames.start, frames.end) - frames.start) as f64
                    / (frames.end - frames.start) as f64,
            )
        })?;
        Ok(activity)
    }

    /// The findings of a state that was rendered, from the activity in each piece in order.
    pub(crate) fn findings(
        &self,
        state: &State,
        pieces: Vec<Vec<Activity>>,
    ) -> Result<Findings, Error> {
        let mut activity = vec![Activity::default(); state.sources().unwrap_or(0)];
        for piece in pieces {
            activity
                .iter_mut()
                .zip(piece)
                .for_each(|(own, later)| own.append(later, self.former.bridged_frames()));
        }
        let mut findings = match &state.step {
            Step::RenderSteady(steady) => {
                steady.settle(&mut activity, &self.span);
                steady.findings.clone()
            }
            Step::RenderWindows(evidence, roster) => Findings {
                method: (*evidence == Evidence::Onsets).then_some(Method::Adaptive),
                cause: state.opening.cause.clone(),
                inspection: state.opening.inspection.clone(),
                ..roster.findings(self.former, &self.span)
            },
            _ => return Err(Conflict::Stray.into()),
        };
        findings.add_slips(&state.slips);
        findings.identify(0, &activity, self.former.sampling().rate_hz());
        Ok(findings)
    }

    /// The frames that a step may read on either side of a piece.
    pub(crate) fn halo_frames(&self) -> u64 {
        let reach = |evidence| {
            self.former
                .windows(evidence, 0..slepbeam_flow::ENDLESS)
                .map_or(0, |windows| windows.reach_frames())
        };
        self.former
            .locator()
            .halo_frames()
            .max(reach(Evidence::Onsets))
            .max(reach(Evidence::Spectra))
    }

    /// Pieces begin a whole number of these frames into the span.
    pub(crate) fn grain_frames(&self) -> u64 {
        self.former.cell_frames()
    }
}
