//! A recording that is pushed in chunks, once for each pass. The chunks are gathered into pieces.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use slepbeam_flow::{Backlog, ENDLESS, Excerpt, Sink, append};
use slepbeam_signal::{Precision, Real, Recording, Sample};

use crate::error::{Conflict, Error};
use crate::report::whole::Report;
use crate::route::{LONGEST_BLOCK, Shape};
use crate::run::messages::{Observed, Part, Round, Steering, Survey};
use crate::run::pieces::Pieces;
use crate::run::router::Router;

/// A piece holds at least this many samples, over all channels.
const PIECE_SAMPLES: u64 = 1 << 21;

/// Cuts pushed input into the pieces of a recording whose length is known.
#[derive(Debug)]
struct Cutter {
    total: u64,
    halo: u64,
    length: u64,
    /// The frames of the span that are still to be taken.
    left: Range<u64>,
}

impl Cutter {
    fn new(pieces: Pieces<'_>, round: &Round) -> Result<Self, Error> {
        let route = pieces.route(round)?;
        // A steering of format 1 or 2 does not hold the recording's length, and spans all of it.
        let total = round.shape.as_ref().map_or(route.span.end, |shape| shape.total);
        let endless = Shape { span: 0..ENDLESS, total: ENDLESS, block_length: None };
        let halo = route.halo_frames(&endless).max(2 * LONGEST_BLOCK as u64);
        let length = (PIECE_SAMPLES / pieces.0.settings().model.sensors() as u64)
            .max(2 * halo)
            .next_multiple_of(route.grain_frames());
        Ok(Self { total, halo, length, left: route.span })
    }

    /// Does some work on each piece that has arrived with its halo, and returns the first frame still needed.
    fn advance(
        &mut self,
        input: &Backlog,
        mut work: impl FnMut(&dyn Recording, Range<u64>) -> Result<(), Error>,
    ) -> Result<u64, Error> {
        if input.has_ended() && input.arrived() != self.total {
            return Err(
                Conflict::ChangedLength { before: self.total, after: input.arrived() }.into()
            );
        }
        while !self.left.is_empty() {
            let piece = self.left.start..self.left.end.min(self.left.start + self.length);
            if input.arrived() < self.total.min(piece.end + self.halo) {
                return Ok(piece.start.saturating_sub(self.halo));
            }
            work(&Excerpt::new(input, 0, self.total), piece.clone())?;
            self.left.start = piece.end;
        }
        Ok(u64::MAX)
    }
}

/// Surveys a recording that is pushed in chunks, from its first frame on.
#[derive(Debug)]
pub struct Surveyor<T = ()> {
    input: Backlog,
    pass: Surveying,
    sample: PhantomData<T>,
}

#[derive(Debug)]
struct Surveying {
    router: Arc<dyn Router>,
    round: Round,
    /// `None` in the first pass, which only counts the frames.
    cutter: Option<Cutter>,
    merged: Option<Survey>,
}

impl Surveying {
    fn advance(&mut self, input: &Backlog) -> Result<u64, Error> {
        let Some(cutter) = &mut self.cutter else { return Ok(u64::MAX) };
        cutter.advance(input, |excerpt, frames| {
            let survey = Pieces(&*self.router).survey(&self.round, excerpt, frames)?;
            match &mut self.merged {
                Some(merged) => merged.merge(&survey)?,
                none => *none = Some(survey),
            }
            Ok(())
        })
    }
}

impl<T: Sample> Surveyor<T> {
    /// Takes the next samples: frame after frame, in a chunk of any size.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken; or as [`Pieces::survey`].
    pub fn push(&mut self, chunk: &[T]) -> Result<(), Error> {
        self.push_parts(T::parts(chunk))
    }
}

impl<T> Surveyor<T> {
    /// As [`Self::push`], of the samples' parts.
    #[doc(hidden)]
    pub fn push_parts<R: Real>(&mut self, parts: &[R]) -> Result<(), Error> {
        self.input.feed(parts, |input| self.pass.advance(input))
    }

    /// Ends the input, and returns the survey for [`Pieces::conclude`].
    ///
    /// # Errors
    /// If the input ends within a frame, is empty, or is not as long as in the first pass.
    pub fn finish(mut self) -> Result<Survey, Error> {
        self.input.end()?;
        self.pass.advance(&self.input)?;
        let Surveying { router, round, merged, .. } = self.pass;
        let (shape, _) = Pieces(&*router).checked(&round, &self.input)?;
        let round = Round { shape: Some(shape), ..round };
        Ok(merged.unwrap_or(Survey {
            round,
            observed: Observed::Length,
            damage: Default::default(),
        }))
    }
}

/// Renders a recording that was surveyed, pushed again in chunks from its first frame on.
#[derive(Debug)]
pub struct Replay<T = ()> {
    input: Backlog,
    pass: Rendering,
    sample: PhantomData<T>,
}

#[derive(Debug)]
struct Rendering {
    router: Arc<dyn Router>,
    steering: Steering,
    cutter: Cutter,
    parts: Vec<Part>,
}

impl Rendering {
    fn advance(&mut self, input: &Backlog, sink: &mut Sink<'_>) -> Result<u64, Error> {
        self.cutter.advance(input, |excerpt, frames| {
            self.parts.push(Pieces(&*self.router).render(&self.steering, excerpt, frames, sink)?);
            Ok(())
        })
    }
}

impl<T: Sample> Replay<T> {
    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the pieces that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken; or as [`Pieces::render`].
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.push_parts(T::parts(chunk), &mut append(output))
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is not as long as it was.
    pub fn finish(self, output: &mut Vec<T>) -> Result<Report, Error> {
        self.finish_into(&mut append(output))
    }
}

impl<T> Replay<T> {
    /// The most frames by which the output trails the input.
    pub fn delay_frames(&self) -> u64 {
        self.pass.cutter.length + self.pass.cutter.halo
    }

    /// As [`Self::push`], of the samples' parts and into a sink.
    #[doc(hidden)]
    pub fn push_parts<R: Real>(&mut self, parts: &[R], sink: &mut Sink<'_>) -> Result<(), Error> {
        self.input.feed(parts, |input| self.pass.advance(input, sink))
    }

    /// As [`Self::finish`], into a sink.
    #[doc(hidden)]
    pub fn finish_into(mut self, sink: &mut Sink<'_>) -> Result<Report, Error> {
        self.input.end()?;
        self.pass.advance(&self.input, sink)?;
        Pieces(&*self.pass.router).report_of(&self.pass.steering, self.pass.parts)
    }
}

impl Pieces<'_> {
    /// Starts to survey the whole recording, pushed in chunks from its first frame on.
    ///
    /// # Errors
    /// If `T` is of the wrong kind.
    pub fn surveyor<T: Sample>(&self, round: &Round) -> Result<Surveyor<T>, Error> {
        self.0.settings().check_kind(T::IS_COMPLEX)?;
        self.surveyor_in(round, T::Part::PRECISION)
    }

    /// Starts to render the whole recording, pushed again in chunks from its first frame on.
    ///
    /// # Errors
    /// If the steering is another beamformer's, or `T` is of the wrong kind.
    pub fn replay<T: Sample>(&self, steering: &Steering) -> Result<Replay<T>, Error> {
        self.0.settings().check_kind(T::IS_COMPLEX)?;
        self.replay_in(steering, T::Part::PRECISION)
    }

    /// As [`Self::surveyor`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn surveyor_in<T>(
        &self,
        round: &Round,
        precision: Precision,
    ) -> Result<Surveyor<T>, Error> {
        let cutter = round.shape.as_ref().map(|_| Cutter::new(*self, round)).transpose()?;
        let input = self.0.settings().backlog(precision);
        let pass =
            Surveying { router: self.0.shared(), round: round.clone(), cutter, merged: None };
        Ok(Surveyor { input, pass, sample: PhantomData })
    }

    /// As [`Self::replay`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn replay_in<T>(
        &self,
        steering: &Steering,
        precision: Precision,
    ) -> Result<Replay<T>, Error> {
        let (input, cutter) =
            (self.0.settings().backlog(precision), Cutter::new(*self, &steering.0)?);
        let pass = Rendering {
            router: self.0.shared(),
            steering: steering.clone(),
            cutter,
            parts: Vec::new(),
        };
        Ok(Replay { input, pass, sample: PhantomData })
    }
}
