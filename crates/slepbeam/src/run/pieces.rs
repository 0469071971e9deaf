//! A recording in pieces: the steps of `whole.rs`, each as a pass that any machine may take its part of.

use std::ops::Range;

use slepbeam_diagnose::{Damage, Meter};
use slepbeam_flow::{Backlog, ENDLESS, Sink, within};
use slepbeam_signal::{Precision, Recording, SortByValue};

use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error};
use crate::estimators::blocks::Task;
use crate::estimators::census::{Census, MOST_PASSES};
use crate::estimators::spectral::{MOST_STEPS, Spectral, State, Step};
use crate::job::Job;
use crate::repairs::Repairs;
use crate::report::findings::Findings;
use crate::report::whole::Report;
use crate::route::{Estimator, LONGEST_BLOCK, Route, Shape};
use crate::run::messages::{Conclusion, Observed, Part, Round, Steering, Survey, Values};
use crate::run::router::Router;

/// The steps of [`Beamformer::run`], for a caller that has the recording only in pieces.
///
/// Survey every piece in a [`Round`], [merge](Survey::merge) the surveys and conclude, again for as
/// long as the [`Conclusion`] asks. Then render each piece. The result is the whole recording's, to
/// rounding, with the same repairs and warnings. Whatever passes between the steps goes to and from bytes.
///
/// ```
/// use slepbeam::{Array, Beamformer, Conclusion, Region, Sampling};
///
/// let (array, region) = (Array::circular(4, 0.1)?, Region::new((20.0, 40.0), 343.0));
/// let former = Beamformer::builder(&array, region, Sampling::real(8e3)?).build()?;
/// let samples: Vec<f64> = (0..4 * 5000).map(|i| f64::from(i * i).sin()).collect();
///
/// // A few passes, over chunks of any size.
/// let pieces = former.pieces();
/// let mut round = pieces.first_round(0..u64::MAX);
/// let steering = loop {
///     let mut surveyor = pieces.surveyor(&round)?;
///     samples.chunks(999).try_for_each(|chunk| surveyor.push(chunk))?;
///     match pieces.conclude(&surveyor.finish()?)? {
///         Conclusion::Again(next) => round = next,
///         Conclusion::Done(steering) => break steering,
///     }
/// };
/// let (mut live, mut signal) = (pieces.replay(&steering)?, Vec::new());
/// samples.chunks(999).try_for_each(|chunk| live.push(chunk, &mut signal))?;
/// live.finish(&mut signal)?;
/// assert_eq!(signal, former.extract(&samples)?.signal);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Pieces<'a>(pub(crate) &'a dyn Router);

/// How a recording is best cut, and what its pieces need.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedule {
    /// The frames of each piece, in order.
    pub pieces: Vec<Range<u64>>,
    /// The frames that a step may read on each side of its piece. Of a stack they are whole blocks.
    pub halo_frames: u64,
    /// The most rounds that there can be.
    pub rounds: usize,
    /// Whether the report may need the [`Part`] of each piece, and not only the steering.
    pub needs_parts: bool,
}

impl Beamformer {
    /// The steps for a recording that comes in pieces.
    pub fn pieces(&self) -> Pieces<'_> {
        Pieces(self)
    }
}

impl Pieces<'_> {
    /// The frames that a survey or a rendering of a continuous recording may read on each side of its
    /// own. An [`Excerpt`](crate::Excerpt) with that much to spare will do for the recording.
    pub fn halo_frames(&self) -> u64 {
        let endless = Shape { span: 0..ENDLESS, total: ENDLESS, block_length: None };
        let own = self.0.route_of(&endless, None).map_or(0, |route| route.halo_frames(&endless));
        own.max(self.room_halo_frames(&endless).unwrap_or(0)).max(2 * LONGEST_BLOCK as u64)
    }

    /// The halo of the adaptive method, if a recording of this shape may turn out to take it.
    fn room_halo_frames(&self, shape: &Shape) -> Option<u64> {
        let route =
            self.0.in_a_room().filter(|_| shape.may_be_room())?.route(shape, Task::Extract).ok()?;
        Some(route.halo_frames(shape))
    }

    /// Cuts the frames of a job at or before some others, but no finer than the halo. It reads nothing
    /// of the recording.
    ///
    /// # Errors
    /// If the recording does not fit the array or the sampling, or has none of the job's frames.
    pub fn schedule(
        &self,
        recording: &dyn Recording,
        job: &Job<'_>,
        near: &[u64],
    ) -> Result<Schedule, Error> {
        let settings = self.0.settings();
        settings.check(recording)?;
        let shape =
            Shape::of(recording, job.frames(recording.frames(), settings.sampling.rate_hz())?);
        let route = self.0.route_of(&shape, None)?;
        let (span, in_a_room) = (&shape.span, self.room_halo_frames(&shape));
        let halo_frames = route.halo_frames(&shape).max(in_a_room.unwrap_or(0));
        let mut cuts = vec![span.start];
        for &frame in near.iter().filter(|frame| span.contains(frame)) {
            let cut = frame - (frame - span.start) % route.grain_frames();
            if cut >= cuts[cuts.len() - 1] + halo_frames {
                cuts.push(cut);
            }
        }
        cuts.push(span.end);
        let (rounds, needs_parts) = match route.estimator {
            Estimator::Blockwise(_) => (1, true),
            Estimator::Census(_) => (1 + MOST_PASSES, true),
            // Tracking takes one survey and one examination.
            Estimator::Spectral(_) => {
                (1 + if route.cannot_restart { 2 } else { MOST_STEPS }, in_a_room.is_some())
            }
        };
        let pieces = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        Ok(Schedule { pieces, halo_frames, rounds, needs_parts })
    }

    /// The first round over some frames of a recording. They may run past its end.
    pub fn first_round(&self, frames: Range<u64>) -> Round {
        Round::new(frames)
    }

    /// Surveys some frames of the recording.
    ///
    /// # Errors
    /// If the round is another beamformer's, or the recording does not fit or cannot be read.
    pub fn survey(
        &self,
        round: &Round,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Survey, Error> {
        let (shape, route) = self.checked(round, recording)?;
        let (chain, own) = (&route.checker.chain, within(&frames, &shape.span));
        let screened = chain.screened(recording, own.clone());
        let digest_of = |recording: &dyn Recording| -> Result<_, Error> {
            let (mut parts, mut place) = (Vec::new(), 0);
            for stretch in chain.digest(recording, shape.span.clone()).ranges() {
                let part = within(&own, &stretch);
                if !part.is_empty() {
                    parts
                        .push((place + part.start - stretch.start, Values::read(recording, part)?));
                }
                place += stretch.end - stretch.start;
            }
            Ok(Observed::Digest(parts))
        };
        let mut damage = Default::default();
        let observed = match (&round.state, &round.census, &route.estimator) {
            (_, Some(state), Estimator::Census(census)) => {
                chain.repaired(&screened, &round.repairs, |clean| {
                    let clean = &state.reading(clean);
                    match state.needs_digest() {
                        true => digest_of(clean),
                        false => census
                            .pass(state, clean, own.clone(), &mut Job::new())
                            .map(Observed::Sources),
                    }
                })?
            }
            (Some(state), _, Estimator::Spectral(spectral)) => {
                chain.repaired(&screened, &round.all_repairs(), |clean| match &state.step {
                    Step::Survey(inner) => {
                        let survey = spectral.plan(state)?.survey(inner, clean.dry, own.clone())?;
                        // The first frames lie in the segments of the piece before, but their damage is this one's.
                        Meter::measure(
                            &screened,
                            own.start
                                ..own.end.min(own.start + spectral.former.stream().halo_frames()),
                        )?;
                        damage = screened.damage()?;
                        Ok(Observed::Spectra(survey.into()))
                    }
                    _ => digest_of(clean.dry),
                })?
            }
            _ => digest_of(&chain.calibrated(&screened))?,
        };
        Ok(Survey { round: Round { shape: Some(shape), ..round.clone() }, observed, damage })
    }

    /// Decides what follows from the merged surveys of a round.
    ///
    /// # Errors
    /// If the survey is another beamformer's, or some frames were not surveyed.
    pub fn conclude(&self, survey: &Survey) -> Result<Conclusion, Error> {
        let mut round = survey.round.clone();
        if let (Observed::Digest(parts), None, Some(former)) =
            (&survey.observed, &round.state, self.0.in_a_room())
            && round.shape.as_ref().is_some_and(Shape::may_be_room)
        {
            round.is_room = former.hears_room(&self.joined(&self.route(&round)?, parts)?)?;
        }
        let route = self.route(&round)?;
        if let Estimator::Census(census) = &route.estimator {
            return self.conclude_census(survey, &route, census);
        }
        let spectral = route.spectral(&round);
        round.state = match (&survey.observed, &survey.round.state, &spectral) {
            (Observed::Length, ..) => return Ok(Conclusion::Again(round)),
            (Observed::Digest(parts), None, _) => {
                round.repairs =
                    route.checker.screen(&self.joined(&route, parts)?, route.cannot_restart)?;
                spectral.map(|spectral| spectral.first())
            }
            (Observed::Spectra(spectra), Some(state), Some(spectral)) => {
                round.damage = survey.damage.clone();
                Some(spectral.conclude(state, spectra)?)
            }
            (Observed::Digest(parts), Some(state), Some(spectral)) => {
                let Step::Examine(last, steering) = &state.step else {
                    return Err(Conflict::Stray.into());
                };
                Some(spectral.examine(
                    state,
                    last,
                    steering.clone(),
                    &self.joined(&route, parts)?,
                )?)
            }
            _ => return Err(Conflict::Stray.into()),
        };
        Ok(match &round.state {
            None | Some(State { step: Step::Render(_), .. }) => Conclusion::Done(Steering(round)),
            Some(_) => Conclusion::Again(round),
        })
    }

    fn conclude_census(
        &self,
        survey: &Survey,
        route: &Route<'_>,
        census: &Census<'_>,
    ) -> Result<Conclusion, Error> {
        let mut round = survey.round.clone();
        let state = match (&survey.observed, &round.census) {
            (Observed::Length, _) => return Ok(Conclusion::Again(round)),
            (Observed::Digest(parts), None) => {
                let digest = &self.joined(route, parts)?;
                round.repairs = route.checker.screen(digest, route.cannot_restart)?;
                census.open(&route.checker.chain.without_offsets(digest, &round.repairs), false)?
            }
            (Observed::Digest(parts), Some(state)) => {
                census.examine(state, &self.joined(route, parts)?)?
            }
            (Observed::Sources(pass), Some(state)) => {
                census.conclude(state, pass.clone(), false)?
            }
            _ => return Err(Conflict::Stray.into()),
        };
        let is_done = state.sources().is_some();
        round.census = Some(state.into());
        Ok(if is_done { Conclusion::Done(Steering(round)) } else { Conclusion::Again(round) })
    }

    /// The number of signals that a steering renders: 1, or a separator's sources.
    pub fn sources(&self, Steering(round): &Steering) -> usize {
        round.census.as_ref().and_then(|state| state.sources()).unwrap_or(self.0.channels())
    }

    /// Whether the report of this steering needs the [`Part`] of each piece.
    ///
    /// # Errors
    /// If the steering is another beamformer's.
    pub fn needs_parts(&self, Steering(round): &Steering) -> Result<bool, Error> {
        Ok(!matches!(self.route(round)?.estimator, Estimator::Spectral(_)))
    }

    /// Hands `sink` the output for those of `frames` that the steering spans.
    ///
    /// # Errors
    /// If the steering is another beamformer's, the recording does not fit or cannot be read, a stack
    /// is cut within a block, or the sink fails.
    pub fn render(
        &self,
        steering: &Steering,
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<Part, Error> {
        let (Steering(round), job) = (steering, &mut Job::new());
        let (shape, route) = self.checked(round, recording)?;
        let (chain, own) = (&route.checker.chain, within(&frames, &shape.span));
        let screened = chain.screened(recording, own.clone());
        let findings = chain.repaired(&screened, &round.all_repairs(), |clean| {
            match (&route.estimator, &round.state) {
                _ if own.is_empty() => Ok(Findings::default()),
                (Estimator::Blockwise(blockwise), _) => {
                    let findings = blockwise.solve(clean.dry, own.clone(), job, sink)?;
                    Ok(Findings { damage: screened.damage()?, ..findings })
                }
                (Estimator::Census(census), _) => {
                    let state = round.census.as_ref().ok_or(Conflict::Stray)?;
                    let activity =
                        census.render(state, &state.reading(clean), own.clone(), job, sink)?;
                    // A rendering need not read every frame.
                    Meter::measure(&screened, own.clone())?;
                    Ok(Findings { activity, damage: screened.damage()?, ..Findings::default() })
                }
                (
                    Estimator::Spectral(spectral),
                    Some(state @ State { step: Step::Render(inner), .. }),
                ) => spectral
                    .render(state, inner, clean.dry, own.clone(), job, sink)
                    .map(|_| Findings::default()),
                _ => Err(Conflict::Stray.into()),
            }
        })?;
        Ok(Part { frames: own, findings })
    }

    /// The estimates and warnings of a long recording, which its steering holds.
    ///
    /// # Errors
    /// If the steering is another beamformer's, or it [needs parts](Self::needs_parts).
    pub fn report(&self, steering: &Steering) -> Result<Report, Error> {
        self.report_of(steering, Vec::new())
    }

    /// The estimates and warnings of any recording, from its steering and the part of every piece.
    ///
    /// # Errors
    /// If the steering is another beamformer's, or parts are needed and some are missing.
    pub fn report_of(&self, steering: &Steering, parts: Vec<Part>) -> Result<Report, Error> {
        let route = self.route(&steering.0)?;
        Ok(self.findings(steering, parts)?.into_report(self.0.settings(), route.unit, route.form))
    }

    pub(crate) fn findings(
        &self,
        Steering(round): &Steering,
        parts: Vec<Part>,
    ) -> Result<Findings, Error> {
        let route = self.route(round)?;
        let mut findings = match (&route.estimator, &round.state) {
            (
                Estimator::Spectral(spectral),
                Some(state @ State { step: Step::Render(inner), .. }),
            ) => {
                let outcome = inner.outcome();
                spectral.checked(&outcome)?;
                Findings { damage: round.damage.clone(), ..spectral.findings(state, outcome) }
            }
            (Estimator::Blockwise(blockwise), _) => {
                let mut findings = Findings::default();
                in_order(parts, &route.span)?
                    .for_each(|later| blockwise.join(&mut findings, later));
                findings
            }
            (Estimator::Census(census), _) => {
                let (state, mut damage) =
                    (round.census.as_ref().ok_or(Conflict::Stray)?, Damage::default());
                let pieces =
                    in_order(parts, &route.span)?.inspect(|piece| damage.add(&piece.damage));
                let findings =
                    census.findings(state, pieces.map(|piece| piece.activity).collect())?;
                Findings { damage, ..findings }
            }
            _ => return Err(Conflict::Stray.into()),
        };
        (findings.has_offsets, findings.keeps_offsets) = (round.keeps_offsets, round.keeps_offsets);
        round.repairs.tell(&mut findings);
        Ok(findings)
    }

    pub(super) fn route(&self, round: &Round) -> Result<Route<'_>, Error> {
        // Only a round of format 1 or 2 has no shape by now, and its frames lie within the recording.
        let stored =
            || Shape { span: round.frames.clone(), total: round.frames.end, block_length: None };
        self.route_of(&round.shape.clone().unwrap_or_else(stored), round)
    }

    fn route_of(&self, shape: &Shape, round: &Round) -> Result<Route<'_>, Error> {
        match round.is_room {
            true => self.0.in_a_room().ok_or(Conflict::Stray)?.route(shape, Task::Extract),
            false => self.0.route_of(shape, round.state.as_ref()),
        }
    }

    /// Checks a recording against the settings and the round.
    pub(super) fn checked(
        &self,
        round: &Round,
        recording: &dyn Recording,
    ) -> Result<(Shape, Route<'_>), Error> {
        let settings = self.0.settings();
        settings.check(recording)?;
        let shape = Shape::of(recording, within(&round.frames, &(0..recording.frames())));
        let seconds = |frame: u64| frame as f64 / settings.sampling.rate_hz();
        match &round.shape {
            Some(known) if known.total != shape.total => {
                Err(Conflict::ChangedLength { before: known.total, after: shape.total }.into())
            }
            _ if shape.total == 0 => Err(Error::Empty),
            _ if shape.span.is_empty() => {
                let [start_s, end_s, duration_s] =
                    [round.frames.start, round.frames.end, shape.total].map(seconds);
                Err(Error::Window { start_s, end_s, duration_s })
            }
            _ => self.route_of(&shape, round).map(|route| (shape, route)),
        }
    }

    /// The digest, from all its parts.
    fn joined(&self, route: &Route<'_>, parts: &[(u64, Values)]) -> Result<Backlog, Error> {
        let (settings, mut parts) = (self.0.settings(), Vec::from_iter(parts));
        parts.sort_by_key(|(place, _)| *place);
        let precision = parts.first().map_or(Precision::Double, |(_, values)| values.precision());
        let mut digest = settings.backlog(precision);
        for (place, values) in parts {
            if *place != digest.arrived() {
                return Err(Conflict::Coverage.into());
            }
            values.append_to(&mut digest)?;
        }
        digest.end()?;
        match digest.frames() == route.checker.chain.digest(&digest, route.span.clone()).frames() {
            true => Ok(digest),
            false => Err(Conflict::Coverage.into()),
        }
    }
}

/// The findings of some parts in order, if they hold each frame of a span once.
fn in_order(
    mut parts: Vec<Part>,
    span: &Range<u64>,
) -> Result<impl Iterator<Item = Findings>, Error> {
    parts.retain(|part| !part.frames.is_empty());
    parts.sort_by_value(|part| part.frames.start as f64);
    let next = |end: u64, part: &Part| (part.frames.start == end).then_some(part.frames.end);
    match parts.iter().try_fold(span.start, next) == Some(span.end) {
        true => Ok(parts.into_iter().map(|part| part.findings)),
        false => Err(Conflict::Coverage.into()),
    }
}

impl Round {
    /// The repairs that were measured first, and the late channels that an examination found.
    fn all_repairs(&self) -> Repairs {
        let mut repairs = self.repairs.clone();
        repairs.slips.extend(self.state.iter().flat_map(|state| &state.slips));
        repairs
    }
}

impl<'a> Route<'a> {
    fn spectral(&self, round: &Round) -> Option<Spectral<'a>> {
        let Estimator::Spectral(spectral) = &self.estimator else { return None };
        Some(Spectral { is_suspect: round.repairs.is_suspect, ..spectral.clone() })
    }

    pub(super) fn halo_frames(&self, shape: &Shape) -> u64 {
        let chain = &self.checker.chain;
        match (&self.estimator, shape.block_length) {
            (_, Some(length)) => chain.screening_frames().next_multiple_of(length as u64),
            (Estimator::Spectral(spectral), _) => spectral.halo_frames() + chain.reach_frames(),
            (Estimator::Census(census), _) => census.halo_frames() + chain.reach_frames(),
            (Estimator::Blockwise(blockwise), _) => blockwise.halo_frames() + chain.reach_frames(),
        }
    }

    pub(super) fn grain_frames(&self) -> u64 {
        match &self.estimator {
            Estimator::Spectral(_) => 1,
            Estimator::Census(census) => census.grain_frames(),
            Estimator::Blockwise(blockwise) => blockwise.grain_frames(),
        }
    }
}
