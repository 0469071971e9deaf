//! Delay-and-sum on samples that arrive in chunks.

use std::marker::PhantomData;

use slepbeam_flow::Backlog;
use slepbeam_signal::{Recording, Sample};

use super::filter::DelayAndSum;
use crate::Error;
use crate::samples::{as_recording, same_kind};

/// A [`DelayAndSum`] beam on live input. Chunks of any size give the output of
/// [`DelayAndSum::run_range`] to the last bit, [`Self::delay_frames`] behind the input.
#[derive(Debug, Clone)]
pub struct Live<T> {
    beam: DelayAndSum,
    input: Backlog,
    written: u64,
    sample: PhantomData<T>,
}

impl<T: Sample> Live<T> {
    /// A beam that has seen no input yet.
    ///
    /// # Errors
    /// If `T` is real and the beam's sampling is complex, or the reverse.
    pub fn new(beam: DelayAndSum) -> Result<Self, Error> {
        same_kind(T::IS_COMPLEX, &beam.sampling)?;
        Ok(Self {
            input: Backlog::of::<T>(beam.paths.len()),
            beam,
            written: 0,
            sample: PhantomData,
        })
    }

    /// The frames that must follow one before its output is written.
    pub fn delay_frames(&self) -> usize {
        self.beam.delay_frames() as usize
    }

    /// Takes whole frames, and appends the outputs that they complete.
    ///
    /// # Errors
    /// If the samples are not whole frames or not finite. The chunk is then not taken.
    pub fn push(&mut self, frames: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        as_recording(frames, self.input.channels())?;
        self.input.feed(frames, |input| advance(&self.beam, input, &mut self.written, output))
    }

    /// Appends the last outputs, as if zeros followed.
    ///
    /// # Errors
    /// As [`DelayAndSum::run_range`].
    pub fn finish(mut self, output: &mut Vec<T>) -> Result<(), Error> {
        // Only whole frames were taken.
        let _ = self.input.end();
        advance(&self.beam, &self.input, &mut self.written, output).map(drop)
    }
}

/// Appends the outputs that the input settles, and returns the first frame still needed.
fn advance<T: Sample>(
    beam: &DelayAndSum,
    input: &Backlog,
    written: &mut u64,
    output: &mut Vec<T>,
) -> Result<u64, Error> {
    let (end, before) = (input.settled(beam.delay_frames()), output.len());
    output.resize(before + (end - *written) as usize, T::default());
    beam.run_range(input, *written, &mut output[before..])?;
    *written = end;
    Ok(end.saturating_sub(beam.reach_frames()))
}
