//! Input that is pushed in chunks.

use slepbeam_signal::Sample;
use slepbeam_stream::{FaultyChannel, Steering};

use crate::{Beamformer, Error, Estimate, Method, Report};

/// Turns input that is pushed in chunks into output, a bounded number of frames later. The way that
/// the input is cut changes no bit of the output.
#[derive(Debug)]
pub struct Live<T> {
    former: Beamformer,
    stream: slepbeam_stream::Live<T>,
    /// With [`Method::Das`] this makes the output, and the stream only the figures.
    sum: Option<slepbeam_baselines::Live<T>>,
    /// For delay-and-sum, the samples of a frame that is not yet whole.
    partial: Vec<T>,
}

impl Beamformer {
    /// Starts one pass over live input.
    ///
    /// # Errors
    /// Unless the beamformer tracks or has a fixed direction: one direction for a whole recording
    /// takes two passes, through [`Pieces`](crate::Pieces). Also if `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        self.start(self.stream().live()?, &[])
    }

    pub(crate) fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        if self.method() == Method::Das && steering.frames().start > 0 {
            return Err(Error::Conflict(
                "das replays a recording from its start; survey all of it",
            ));
        }
        self.start(self.stream().replay(steering)?, &steering.outcome().faults)
    }

    fn start<T: Sample>(
        &self,
        stream: slepbeam_stream::Live<T>,
        faults: &[FaultyChannel],
    ) -> Result<Live<T>, Error> {
        let sum = match self.method() {
            Method::Das => Some(slepbeam_baselines::Live::new(self.delay_and_sum(faults)?)?),
            _ => None,
        };
        Ok(Live { former: self.clone(), stream, sum, partial: Vec::new() })
    }
}

impl<T: Sample> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted: its
    /// first frame belongs to the first frame of input.
    pub fn delay_frames(&self) -> u64 {
        self.sum.as_ref().map_or(self.stream.delay_frames(), |sum| sum.delay_frames() as u64)
    }

    /// The estimates of the tracking windows so far, after the first `skipped`.
    pub fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        let new = self.stream.estimates().iter().skip(skipped);
        new.map(|estimate| self.former.settings().tracked(estimate)).collect()
    }

    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        let Some(sum) = &mut self.sum else { return Ok(self.stream.push(chunk, output)?) };
        self.stream.push(chunk, &mut Vec::new())?;
        self.partial.extend_from_slice(chunk);
        let whole = self.partial.len() - self.partial.len() % self.former.sensors();
        Ok(sum.push(self.partial.drain(..whole).as_slice(), output)?)
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(self, output: &mut Vec<T>) -> Result<Report, Error> {
        let outcome = match self.sum {
            Some(sum) => {
                let outcome = self.stream.finish(&mut Vec::new())?;
                sum.finish(output)?;
                outcome
            }
            None => self.stream.finish(output)?,
        };
        Ok(self.former.settings().report(&outcome))
    }
}
