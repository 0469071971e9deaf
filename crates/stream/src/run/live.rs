//! Input that is pushed in chunks.
//!
//! The chunks are gathered into an [`Excerpt`](crate::Excerpt) of a recording with no end yet, and each segment,
//! window or block is run by the same code as for a file once all its frames have come. So the way
//! the input is cut changes no bit of the output.

use std::ops::Range;

use slepbeam_calibrate::Equalizer;
use slepbeam_signal::{Precision, Real, Recording, Sample};

use crate::beam::design::Beam;
use crate::dsp::simd::{Float, in_precision};
use crate::error::Error;
use crate::plan::planned::{Plan, Planned};
use crate::render::renderer::{Crossfade, Output, Renderer};
use crate::run::backlog::Backlog;
use crate::run::estimate::{Estimate, faulty_channels};
use crate::run::finding::assess_midpoint;
use crate::run::outcome::Outcome;
use crate::run::survey::{PIECES, Round, Steering, Survey, check_round, tile_span};
use crate::run::track::{Tracker, Windows};
use crate::stft::batch::batch_size;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::gather;
use crate::stft::starts::Starts;

/// Surveys a recording that is pushed in chunks, from its first frame on.
#[derive(Debug)]
pub struct Surveyor<T> {
    plan: Plan,
    round: Round,
    backlog: Backlog<T>,
    /// The cross-spectra so far, once enough frames have come to settle the segments' length.
    cross_spectra: Option<CrossSpectra>,
    equalizer: Equalizer,
    /// The samples that were taken so far.
    pushed: u64,
}

impl<T: Sample> Surveyor<T> {
    /// Corrects the samples as they come.
    #[doc(hidden)]
    #[must_use]
    pub fn with_equalizer(self, equalizer: Equalizer) -> Self {
        Self { equalizer, ..self }
    }

    /// Takes the next samples: frame after frame, in a chunk of any size.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T]) -> Result<(), Error> {
        let chunk = self.equalizer.chunk(chunk, self.pushed);
        for slice in self.backlog.slices(&chunk)? {
            self.backlog.samples.extend_from_slice(slice);
            self.pushed += slice.len() as u64;
            self.advance(false)?;
        }
        Ok(())
    }

    /// Ends the input, and returns the survey for [`Plan::conclude`].
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(mut self) -> Result<Survey, Error> {
        let span = self.advance(true)?;
        let round = Round { span: span.clone(), ..self.round };
        Ok(Survey {
            round,
            covered: vec![span],
            cross_spectra: self.cross_spectra,
            windows: Vec::new(),
            tally: Vec::new(),
        })
    }

    /// Takes the batches of segments that the end of the input can no longer change.
    fn advance(&mut self, has_ended: bool) -> Result<Range<u64>, Error> {
        let Self { plan: Plan(plan), round, backlog, cross_spectra, .. } = self;
        let plan = plan.surveying(round.attempt.looks_around);
        let (arrived, sizes) = (backlog.arrived(), &plan.sizes);
        let margin = (sizes.segment + sizes.delays.span()) as u64;
        if !has_ended && arrived < round.span.start.saturating_add(PIECES * margin) {
            backlog.release(round.span.start.saturating_sub(margin));
            return Ok(round.span.clone());
        }
        let (span, needed) = backlog.with(has_ended, |recording| {
            survey_arrived(plan, round, recording, (arrived, margin), cross_spectra)
        })?;
        backlog.release(needed.saturating_sub(margin));
        Ok(span)
    }
}

/// Adds the segments that end `margin` before what has arrived, or all if the input has ended.
/// Returns the span and the first frame still needed. It is not generic, so that the transforms are
/// compiled once and not in every crate that pushes samples.
fn survey_arrived(
    plan: &Planned,
    round: &Round,
    recording: &dyn Recording,
    (arrived, margin): (u64, u64),
    cross_spectra: &mut Option<CrossSpectra>,
) -> Result<(Range<u64>, u64), Error> {
    let has_ended = recording.frames() == arrived;
    let span = plan.span(recording, &round.span)?;
    let cross_spectra =
        cross_spectra.get_or_insert_with(|| tile_span(plan, &span, recording.frames()).0);
    let starts = Starts::tiling(plan, cross_spectra.bins.length, &span, recording.frames());
    let (size, done) =
        (batch_size(&cross_spectra.bins, plan.sensors()), cross_spectra.segments as u64);
    let end = match starts.before(arrived.saturating_sub(margin) as i64) {
        ready if has_ended || ready == starts.count => starts.count,
        ready => ready / size * size,
    };
    let (segments, alignment) = ((&starts, done..end), &round.attempt.alignment);
    in_precision!(recording, |F| gather::<F>(
        plan,
        recording,
        segments,
        alignment,
        cross_spectra,
        &mut |_| Ok(())
    ))?;
    let needed = if end == starts.count { arrived } else { starts.at(end).max(0) as u64 };
    Ok((span, needed))
}

/// How live input is steered.
#[allow(clippy::large_enum_variant, reason = "there is one, and it is boxed")]
enum Course<F> {
    Tracking(Tracker<F>, u64),
    Steady { renderer: Renderer<F>, beam: Beam, span: Range<u64>, rendered: u64 },
}

/// A [`Course`] in either precision.
trait Engine: Send + Sync {
    /// Renders all that the frames so far settle, and returns the first frame still needed.
    fn advance(
        &mut self,
        plan: &Planned,
        recording: &dyn Recording,
        arrived: u64,
        output: &mut Output,
    ) -> Result<u64, Error>;
    fn estimates(&self) -> &[Estimate];
    fn outcome(&mut self) -> Outcome;
}

/// The engine for a steady beam over some frames, or with none for tracking.
fn engine(
    plan: &Plan,
    precision: Precision,
    steady: Option<(Beam, Range<u64>)>,
) -> Box<dyn Engine> {
    fn course<F: Float>(plan: &Plan, steady: Option<(Beam, Range<u64>)>) -> Box<dyn Engine> {
        let renderer = Renderer::<F>::new(&plan.0);
        Box::new(match steady {
            Some((beam, span)) => Course::Steady { renderer, beam, rendered: span.start, span },
            None => Course::Tracking(Tracker::new(renderer), plan.0.sizes.window.unwrap_or(1)),
        })
    }
    match precision {
        Precision::Single => course::<f32>(plan, steady),
        Precision::Double => course::<f64>(plan, steady),
    }
}

/// The frames after a window's end that must have come before it is estimated and rendered.
fn lookahead(plan: &Planned, window: u64) -> u64 {
    let sizes = &plan.sizes;
    let rendering = (sizes.filter_reach().end as u64).saturating_sub(window / 2);
    rendering.max((sizes.segment + sizes.delays.span()) as u64)
}

impl<F: Float> Engine for Course<F> {
    fn advance(
        &mut self,
        plan: &Planned,
        recording: &dyn Recording,
        arrived: u64,
        output: &mut Output,
    ) -> Result<u64, Error> {
        let (has_ended, reach) = (recording.frames() == arrived, plan.sizes.filter_reach());
        let history = (plan.sizes.segment as i64 - reach.start) as u64;
        match self {
            Self::Tracking(tracker, length) => {
                let windows =
                    Windows { span: plan.span(recording, &(0..u64::MAX))?, length: *length };
                let ready = arrived.saturating_sub(lookahead(plan, *length)) / *length;
                let end = if has_ended { windows.count() } else { ready };
                tracker.advance(plan, recording, (&windows, end), output)?;
                Ok((end.saturating_sub(1) * *length).saturating_sub(history))
            }
            Self::Steady { renderer, beam, span, rendered } => {
                let (span, hop) = (plan.span(recording, span)?, plan.sizes.hop());
                let end = match arrived.saturating_sub(reach.end as u64) {
                    settled if has_ended || settled >= span.end => span.end,
                    settled => span.start + settled.saturating_sub(span.start) / hop * hop,
                };
                if end > *rendered {
                    renderer.render(
                        recording,
                        &[Crossfade::steady(span.clone(), beam)],
                        &(*rendered..end),
                        output,
                    )?;
                    *rendered = end;
                }
                Ok(if end == span.end { arrived } else { end.saturating_sub(history) })
            }
        }
    }

    fn estimates(&self) -> &[Estimate] {
        match self {
            Self::Tracking(tracker, _) => tracker.follower.estimates(),
            Self::Steady { .. } => &[],
        }
    }

    fn outcome(&mut self) -> Outcome {
        match self {
            Self::Tracking(tracker, _) => std::mem::take(&mut tracker.follower).outcome(),
            Self::Steady { beam, .. } => Outcome {
                estimates: Vec::new(),
                track: Vec::new(),
                faults: faulty_channels(&beam.faults),
                inspection: None,
            },
        }
    }
}

/// Turns input that is pushed in chunks into output, a bounded number of frames later.
pub struct Live<T> {
    plan: Plan,
    backlog: Backlog<T>,
    engine: Box<dyn Engine>,
    /// What is known in advance, or the survey that will say it at the end.
    known: Option<Outcome>,
    surveyor: Option<Surveyor<T>>,
}

impl<T> std::fmt::Debug for Live<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Live").field("plan", &self.plan).finish_non_exhaustive()
    }
}

impl<T: Sample> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted: its
    /// first frame belongs to the first frame of input.
    pub fn delay_frames(&self) -> u64 {
        let plan = &self.plan.0;
        match plan.sizes.window {
            Some(window) => window + window.div_ceil(2) + lookahead(plan, window),
            None => plan.sizes.hop() + plan.sizes.filter_reach().end as u64,
        }
    }

    /// The estimates of the tracking windows so far.
    pub fn estimates(&self) -> &[Estimate] {
        self.engine.estimates()
    }

    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        for slice in self.backlog.slices(chunk)? {
            self.surveyor.iter_mut().try_for_each(|surveyor| surveyor.push(slice))?;
            self.backlog.samples.extend_from_slice(slice);
            self.advance(false, output)?;
        }
        Ok(())
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(mut self, output: &mut Vec<T>) -> Result<Outcome, Error> {
        self.advance(true, output)?;
        let mut outcome = self.known.unwrap_or_else(|| self.engine.outcome());
        if let Some(Survey { round, cross_spectra: Some(cross_spectra), .. }) =
            self.surveyor.map(Surveyor::finish).transpose()?
        {
            outcome.estimates.push(assess_midpoint(&self.plan.0, &cross_spectra, &round.span));
        }
        Ok(outcome)
    }

    fn advance(&mut self, has_ended: bool, output: &mut Vec<T>) -> Result<(), Error> {
        let largest =
            if T::Part::PRECISION == Precision::Single { f32::MAX.into() } else { f64::MAX };
        let (plan, arrived) = (&self.plan.0, self.backlog.arrived());
        let mut append = |parts: &[f64], _| {
            let start = output.len();
            output.resize(start + parts.len() / plan.parts(), T::default());
            let pairs = T::parts_mut(&mut output[start..]).iter_mut().zip(parts);
            pairs.for_each(|(part, value)| *part = Real::from_f64(value.clamp(-largest, largest)));
            Ok(())
        };
        let needed = self
            .backlog
            .with(has_ended, |input| self.engine.advance(plan, input, arrived, &mut append))?;
        self.backlog.release(needed);
        Ok(())
    }
}

impl Plan {
    /// Starts one pass over live input, whose output is that of [`Self::extract`].
    ///
    /// The plan must track, or its direction must be fixed: by [`Method::Slepian`](crate::Method),
    /// or by a sector of one point. Without tracking, faulty channels cannot be known in time, and
    /// every channel is used.
    ///
    /// # Errors
    /// If the plan needs two passes, or `T` is real and the plan complex or the other way round.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        match self.0.sizes.window {
            Some(_) => self.start(None),
            None if self.0.is_steered() => {
                let surveyor = Some(self.surveyor(&self.first_round(0..u64::MAX))?);
                Ok(Live {
                    surveyor,
                    ..self.start(Some((Beam::to_midpoint(&self.0), 0..u64::MAX)))?
                })
            }
            None => Err(Error::NeedsTwoPasses),
        }
    }

    /// Starts to survey input that is pushed in chunks.
    ///
    /// # Errors
    /// If the plan tracks, the round is another plan's, or `T` is not the plan's kind of sample.
    pub fn surveyor<T: Sample>(&self, round: &Round) -> Result<Surveyor<T>, Error> {
        check_round(&self.0, round)?;
        if self.0.sizes.window.is_some() {
            return Err(Error::NeedsOnePass);
        }
        Ok(Surveyor {
            equalizer: Equalizer::default(),
            pushed: 0,
            plan: self.clone(),
            round: round.clone(),
            backlog: Backlog::new(&self.0)?,
            cross_spectra: None,
        })
    }

    /// Starts the last pass over input that was surveyed, pushed again from its first frame on. Its
    /// output is that of [`Self::extract`].
    ///
    /// # Errors
    /// If the plan tracks, the steering is another plan's, or `T` is not the plan's kind of sample.
    pub fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        steering.check(&self.0)?;
        if self.0.sizes.window.is_some() {
            return Err(Error::NeedsOnePass);
        }
        let plan = Self(steering.renderer(&self.0).clone());
        let live = plan.start(Some((steering.findings[0].beam.clone(), steering.frames())))?;
        Ok(Live { known: Some(steering.outcome()), ..live })
    }

    fn start<T: Sample>(&self, steady: Option<(Beam, Range<u64>)>) -> Result<Live<T>, Error> {
        let engine = engine(self, T::Part::PRECISION, steady);
        Ok(Live {
            plan: self.clone(),
            backlog: Backlog::new(&self.0)?,
            engine,
            known: None,
            surveyor: None,
        })
    }
}
