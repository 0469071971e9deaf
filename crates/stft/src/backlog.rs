//! The latest frames of live input, as a recording.

use slepbeam_signal::{Precision, ReadError, Real, Recording, ShapeError, first_non_finite};

/// Real samples that were pushed and are still needed. Frames count from the first ever pushed.
#[derive(Debug, Clone)]
pub struct Backlog<T> {
    samples: Vec<T>,
    channels: usize,
    /// The frame that `samples` begins with.
    first: u64,
}

impl<T: Real> Backlog<T> {
    /// An empty backlog of one channel or more.
    pub fn new(channels: usize) -> Self {
        Self { samples: Vec::new(), channels: channels.max(1), first: 0 }
    }

    /// Takes the next samples, which need not be whole frames.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none is taken.
    pub fn push(&mut self, chunk: &[T]) -> Result<(), ReadError> {
        if let Some(index) = first_non_finite(chunk) {
            let (at, value) = (self.samples.len() + index, chunk[index].into());
            let (frame, channel) = (self.first + (at / self.channels) as u64, at % self.channels);
            return Err(ReadError::NotFinite { frame, channel, value });
        }
        self.samples.extend_from_slice(chunk);
        Ok(())
    }

    /// Checks that the samples so far are whole frames.
    ///
    /// # Errors
    /// If they are not.
    pub fn check_whole(&self) -> Result<(), ShapeError> {
        let (samples, channels) =
            (self.first as usize * self.channels + self.samples.len(), self.channels);
        if samples.is_multiple_of(channels) {
            Ok(())
        } else {
            Err(ShapeError::Frames { samples, channels })
        }
    }

    /// Drops the frames before this one.
    pub fn forget_before(&mut self, frame: u64) {
        let dropped = frame.clamp(self.first, self.frames()) - self.first;
        self.samples.drain(..dropped as usize * self.channels);
        self.first += dropped;
    }

    fn read<U: Real>(&self, first: u64, parts: &mut [U]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        let gone = ReadError::OutOfRange { first, parts: parts.len(), frames: self.frames() };
        let skipped = first.checked_sub(self.first).ok_or(gone)? as usize * self.channels;
        parts
            .iter_mut()
            .zip(&self.samples[skipped..])
            .for_each(|(y, &x)| *y = U::from_f64(x.into()));
        Ok(())
    }
}

impl<T: Real> Recording for Backlog<T> {
    fn channels(&self) -> usize {
        self.channels
    }

    fn frames(&self) -> u64 {
        self.first + (self.samples.len() / self.channels) as u64
    }

    fn is_complex(&self) -> bool {
        false
    }

    fn precision(&self) -> Precision {
        T::PRECISION
    }

    fn read_f64(&self, first: u64, parts: &mut [f64]) -> Result<(), ReadError> {
        self.read(first, parts)
    }

    fn read_f32(&self, first: u64, parts: &mut [f32]) -> Result<(), ReadError> {
        self.read(first, parts)
    }
}
