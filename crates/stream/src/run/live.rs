//! Input that is pushed in chunks. The way that it is cut changes no bit of the output.

use std::marker::PhantomData;

use slepbeam_flow::{Backlog, append};
use slepbeam_signal::{Real, Sample};

use crate::error::Error;
use crate::plan::planned::Plan;
use crate::run::estimate::Estimate;
use crate::run::live_beam::LiveBeam;
use crate::run::outcome::Outcome;
use crate::run::running::RunningSurvey;
use crate::run::survey::{Round, Steering, Survey, check_round};

/// Surveys a recording that is pushed in chunks, from its first frame on.
#[derive(Debug)]
pub struct Surveyor<T> {
    input: Backlog,
    survey: RunningSurvey,
    sample: PhantomData<T>,
}

impl<T: Sample> Surveyor<T> {
    /// Takes the next samples: frame after frame, in a chunk of any size.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T]) -> Result<(), Error> {
        self.input.feed(chunk, |input| self.survey.advance(input))
    }

    /// Ends the input, and returns the survey for [`Plan::conclude`].
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(mut self) -> Result<Survey, Error> {
        self.input.end()?;
        self.survey.finish(&self.input)
    }
}

/// Turns input that is pushed in chunks into output, a bounded number of frames later.
#[derive(Debug)]
pub struct Live<T> {
    input: Backlog,
    beam: LiveBeam,
    sample: PhantomData<T>,
}

impl<T: Sample> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted: its
    /// first frame belongs to the first frame of input.
    pub fn delay_frames(&self) -> u64 {
        self.beam.delay_frames()
    }

    /// The estimates of the tracking windows so far, but for those that were taken.
    pub fn estimates(&self) -> &[Estimate] {
        self.beam.estimates()
    }

    /// Takes those estimates away, so that an endless run keeps none. The outcome has only the rest.
    pub fn take_estimates(&mut self) -> Vec<Estimate> {
        self.beam.take_estimates()
    }

    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.input.feed(chunk, |input| self.beam.advance(input, &mut append(output)))
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(mut self, output: &mut Vec<T>) -> Result<Outcome, Error> {
        self.input.end()?;
        self.beam.advance(&self.input, &mut append(output))?;
        self.beam.finish(&self.input)
    }
}

impl Plan {
    /// Starts one pass over live input, whose output is that of [`Self::extract`].
    ///
    /// The plan must track, or its direction must be fixed: by [`Method::Slepian`](crate::Method),
    /// or by a sector of one point. A fixed beam gives that output to about five digits. It judges its
    /// channels on the latest input, and fades to another beam when one fails.
    ///
    /// # Errors
    /// If the plan needs two passes, or `T` is real and the plan complex or the other way round.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        let beam = LiveBeam::new(self, T::Part::PRECISION)?;
        Ok(Live { input: self.backlog::<T>()?, beam, sample: PhantomData })
    }

    /// Starts to survey input that is pushed in chunks.
    ///
    /// # Errors
    /// If the plan tracks, the round is another plan's, or `T` is not the plan's kind of sample.
    pub fn surveyor<T: Sample>(&self, round: &Round) -> Result<Surveyor<T>, Error> {
        check_round(&self.0, round)?;
        self.check_untracked()?;
        let survey = RunningSurvey::new(self, round.clone());
        Ok(Surveyor { input: self.backlog::<T>()?, survey, sample: PhantomData })
    }

    /// Starts the last pass over input that was surveyed, pushed again from its first frame on. Its
    /// output is that of [`Self::extract`].
    ///
    /// # Errors
    /// If the plan tracks, the steering is another plan's, or `T` is not the plan's kind of sample.
    pub fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        steering.check(&self.0)?;
        self.check_untracked()?;
        let beam = LiveBeam::steered(self, steering, T::Part::PRECISION);
        Ok(Live { input: self.backlog::<T>()?, beam, sample: PhantomData })
    }

    fn backlog<T: Sample>(&self) -> Result<Backlog, Error> {
        self.0.check_shape(self.0.sensors(), T::IS_COMPLEX)?;
        Ok(Backlog::of::<T>(self.0.sensors()))
    }

    fn check_untracked(&self) -> Result<(), Error> {
        self.0.sizes.window.map_or(Ok(()), |_| Err(Error::NeedsOnePass))
    }
}
