//! Live input, seen as part of a recording.

use slepbeam_signal::{ReadError, Recording, Sample, Samples, first_non_finite};

use crate::error::Error;
use crate::limits::ENDLESS;
use crate::plan::planned::Planned;
use crate::run::excerpt::Excerpt;

/// A long chunk is taken this many frames at a time, so that it is never copied whole.
const SLICE: usize = 1 << 16;

/// The frames that have come and are still needed.
#[derive(Debug)]
pub(crate) struct Backlog<T> {
    pub(crate) samples: Vec<T>,
    channels: usize,
    /// The frame that `samples` starts with.
    offset: u64,
}

impl<T: Sample> Backlog<T> {
    pub(crate) fn new(plan: &Planned) -> Result<Self, Error> {
        plan.check_shape(plan.sensors(), T::IS_COMPLEX)?;
        Ok(Self { samples: Vec::new(), channels: plan.sensors(), offset: 0 })
    }

    /// The number of whole frames that have come.
    pub(crate) fn arrived(&self) -> u64 {
        self.offset + (self.samples.len() / self.channels) as u64
    }

    /// Checks a chunk before any of it is taken, and cuts it into slices.
    pub(crate) fn slices<'a>(&self, chunk: &'a [T]) -> Result<std::slice::Chunks<'a, T>, Error> {
        let parts = T::parts(chunk);
        let Some(bad) = first_non_finite(parts) else {
            return Ok(chunk.chunks(SLICE * self.channels));
        };
        let sample = self.samples.len() + bad / (parts.len() / chunk.len());
        let frame = self.offset + (sample / self.channels) as u64;
        Err(ReadError::NotFinite {
            frame,
            channel: sample % self.channels,
            value: parts[bad].into(),
        }
        .into())
    }

    /// Runs some work on what has come, as part of a recording that ends here or has no end yet.
    pub(crate) fn with<R>(
        &self,
        has_ended: bool,
        work: impl FnOnce(&dyn Recording) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (whole, partial) =
            self.samples.split_at(self.samples.len() / self.channels * self.channels);
        if has_ended && !partial.is_empty() {
            return Err(Error::PartialFrame(partial.len()));
        }
        let samples =
            Samples::new(whole, self.channels).map_err(|error| ReadError::Source(error.into()))?;
        work(&Excerpt::new(
            &samples,
            self.offset,
            if has_ended { self.arrived() } else { 2 * ENDLESS },
        ))
    }

    /// Lets go of the frames before this one, once they are half of what is held.
    pub(crate) fn release(&mut self, frame: u64) {
        let count = frame.min(self.arrived()).saturating_sub(self.offset);
        if 2 * count as usize * self.channels >= self.samples.len() {
            self.samples.drain(..count as usize * self.channels);
            self.offset += count;
        }
    }
}
