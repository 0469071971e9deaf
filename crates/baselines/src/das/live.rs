//! Delay-and-sum on samples that arrive in chunks.

use slepbeam_signal::{ReadError, Sample, first_non_finite};

use super::filter::{DelayAndSum, Input};
use crate::Error;
use crate::samples::{as_recording, same_kind};

/// A [`DelayAndSum`] beam on live input. Chunks of any size give the output of
/// [`DelayAndSum::run_range`] to the last bit, [`Self::delay_frames`] behind the input.
#[derive(Debug, Clone)]
pub struct Live<T> {
    beam: DelayAndSum,
    /// The frames that are still needed.
    held: Vec<T>,
    /// The index of the first of them.
    origin: i64,
    written: i64,
}

impl<T: Sample> Live<T> {
    /// A beam that has seen no input yet.
    ///
    /// # Errors
    /// If `T` is real and the beam's sampling is complex, or the reverse.
    pub fn new(beam: DelayAndSum) -> Result<Self, Error> {
        same_kind(T::IS_COMPLEX, &beam.sampling)?;
        Ok(Self { beam, held: Vec::new(), origin: 0, written: 0 })
    }

    /// The frames that must follow one before its output is written.
    pub fn delay_frames(&self) -> usize {
        (self.beam.halo.end - 1) as usize + self.beam.passband.reach()
    }

    /// Takes whole frames, and appends the outputs that they complete.
    ///
    /// # Errors
    /// If the samples are not whole frames or not finite. The chunk is then not taken.
    pub fn push(&mut self, frames: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        let (sensors, parts) = (self.beam.paths.len(), T::parts(frames));
        as_recording(frames, sensors)?;
        if let Some(at) = first_non_finite(parts) {
            let sample = at / (1 + usize::from(T::IS_COMPLEX));
            let (frame, channel) =
                (self.received() as u64 + (sample / sensors) as u64, sample % sensors);
            return Err(ReadError::NotFinite { frame, channel, value: parts[at].into() }.into());
        }
        self.held.extend_from_slice(frames);
        self.write_until(self.received() - self.delay_frames() as i64, output)?;
        let needed = self.written + self.beam.halo.start - self.beam.passband.reach() as i64;
        let spent = (needed - self.origin).max(0);
        self.held.drain(..spent as usize * sensors);
        self.origin += spent;
        Ok(())
    }

    /// Appends the last outputs, as if zeros followed.
    ///
    /// # Errors
    /// As [`DelayAndSum::run_range`].
    pub fn finish(mut self, output: &mut Vec<T>) -> Result<(), Error> {
        self.write_until(self.received(), output)
    }

    fn received(&self) -> i64 {
        self.origin + (self.held.len() / self.beam.paths.len()) as i64
    }

    fn write_until(&mut self, end: i64, output: &mut Vec<T>) -> Result<(), Error> {
        let (before, count) = (output.len(), (end - self.written).max(0));
        output.resize(before + count as usize, T::default());
        let recording = &as_recording(&self.held, self.beam.paths.len())?;
        self.beam.render(
            Input { recording, origin: self.origin },
            self.written,
            &mut output[before..],
        )?;
        self.written += count;
        Ok(())
    }
}
