//! Live input, as a recording that has no end yet.

use std::ops::Range;

use slepbeam_signal::{
    Precision, ReadError, Real, Recording, Sample, ShapeError, first_non_finite,
};

/// The length of a [`Backlog`] until its input ends. Sums of a few such numbers fit an `i64`.
pub const ENDLESS: u64 = 1 << 60;

/// The values that are taken between two steps of the work, so that a long chunk is never copied whole.
const SLICE_VALUES: usize = 1 << 20;

#[derive(Debug, Clone)]
enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

macro_rules! with_values {
    ($values:expr, |$name:ident| $body:expr) => {
        match $values {
            Values::Single($name) => $body,
            Values::Double($name) => $body,
        }
    };
}

/// The frames that have come and are still needed. Frames count from the first that ever came.
///
/// Work on live input is a step that reads this like any recording, as far as it has
/// [arrived](Self::arrived), and says which frames it is done with. So live input runs the code
/// that a file does, and the way that it is cut changes no bit.
#[derive(Debug, Clone)]
pub struct Backlog {
    values: Values,
    channels: usize,
    is_complex: bool,
    /// The frame that `values` starts with.
    first: u64,
    has_ended: bool,
}

impl Backlog {
    /// An empty backlog of one channel or more.
    pub fn new(channels: usize, is_complex: bool, precision: Precision) -> Self {
        let values = match precision {
            Precision::Single => Values::Single(Vec::new()),
            Precision::Double => Values::Double(Vec::new()),
        };
        Self { values, channels: channels.max(1), is_complex, first: 0, has_ended: false }
    }

    /// An empty backlog for samples of this type.
    pub fn of<T: Sample>(channels: usize) -> Self {
        Self::new(channels, T::IS_COMPLEX, T::Part::PRECISION)
    }

    /// The number of whole frames that have come.
    pub fn arrived(&self) -> u64 {
        self.first + (self.held_values() / self.frame_width()) as u64
    }

    /// The frames for which work that looks `ahead` frames further can be done: all, once the input
    /// has ended.
    pub fn settled(&self, ahead: u64) -> u64 {
        self.arrived().saturating_sub(if self.has_ended { 0 } else { ahead })
    }

    /// Whether [`Self::end`] has been called.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Takes a chunk, which need not be whole frames, and calls `step` after each slice of it. That
    /// returns the first frame that it still needs.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken; or if `step` fails.
    pub fn feed<T: Sample, E: From<ReadError>>(
        &mut self,
        chunk: &[T],
        mut step: impl FnMut(&Self) -> Result<u64, E>,
    ) -> Result<(), E> {
        let (parts, width) = (T::parts(chunk), self.frame_width());
        if let Some(index) = first_non_finite(parts) {
            let (at, value) = (self.held_values() + index, parts[index].into());
            let (frame, channel) = ((at / width) as u64, at % width * self.channels / width);
            return Err(ReadError::NotFinite { frame: self.first + frame, channel, value }.into());
        }
        for slice in parts.chunks(SLICE_VALUES) {
            with_values!(&mut self.values, |values| extend(values, slice));
            let needed = step(self)?;
            self.release(needed);
        }
        Ok(())
    }

    /// Appends some frames of a recording with the same channels. The backlog holds whole frames.
    ///
    /// # Errors
    /// If they cannot be read, in which case none is taken.
    pub fn copy_from(
        &mut self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<(), ReadError> {
        let start = self.held_values();
        let end = start + frames.end.saturating_sub(frames.start) as usize * self.frame_width();
        with_values!(&mut self.values, |values| {
            values.resize(end, 0.0);
            Real::read(recording, frames.start, &mut values[start..])
                .inspect_err(|_| values.truncate(start))
        })
    }

    /// Lets go of the frames before this one. They are moved only once they are half of what is held.
    pub fn release(&mut self, frame: u64) {
        let frames = frame.min(self.arrived()).saturating_sub(self.first);
        let count = frames as usize * self.frame_width();
        if 2 * count >= self.held_values() {
            with_values!(&mut self.values, |values| drop(values.drain(..count)));
            self.first += frames;
        }
    }

    /// Ends the input, and so gives the recording its length.
    ///
    /// # Errors
    /// If it ends within a frame.
    pub fn end(&mut self) -> Result<(), ShapeError> {
        let (held, channels) = (self.held_values(), self.channels);
        self.has_ended = true;
        if held.is_multiple_of(self.frame_width()) {
            return Ok(());
        }
        let samples = self.first as usize * channels + held * channels / self.frame_width();
        Err(ShapeError::Frames { samples, channels })
    }

    fn held_values(&self) -> usize {
        with_values!(&self.values, |values| values.len())
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        let end = first + self.frames_in_read(first, parts.len())? as u64;
        if parts.is_empty() {
            return Ok(());
        }
        if first < self.first || end > self.arrived() {
            return Err(ReadError::OutOfRange {
                first,
                parts: parts.len(),
                frames: self.arrived(),
            });
        }
        let skipped = (first - self.first) as usize * self.frame_width();
        with_values!(&self.values, |values| convert(&values[skipped..], parts));
        Ok(())
    }
}

fn extend<T: Real, U: Real>(values: &mut Vec<U>, more: &[T]) {
    values.extend(more.iter().map(|&value| U::from_f64(value.into())));
}

fn convert<T: Real, U: Real>(from: &[T], to: &mut [U]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to = U::from_f64(from.into()));
}

impl Recording for Backlog {
    fn channels(&self) -> usize {
        self.channels
    }

    fn frames(&self) -> u64 {
        if self.has_ended { self.arrived() } else { ENDLESS }
    }

    fn is_complex(&self) -> bool {
        self.is_complex
    }

    fn precision(&self) -> Precision {
        match self.values {
            Values::Single(_) => Precision::Single,
            Values::Double(_) => Precision::Double,
        }
    }

    slepbeam_signal::read_by!(read);
}

#[cfg(test)]
mod tests {
    use slepbeam_signal::Complex32;

    use super::*;

    #[test]
    fn only_the_frames_that_are_needed_are_held() {
        let (mut backlog, mut last) = (Backlog::of::<f32>(3), [0.0; 3]);
        let values: Vec<f32> = (0..3000_i16).map(f32::from).collect();
        for chunk in values.chunks(7) {
            backlog.feed(chunk, |x| Ok::<_, ReadError>(x.arrived().saturating_sub(5))).unwrap();
            assert!(backlog.held_values() < 45 && backlog.frames() == ENDLESS);
        }
        backlog.read_f64(995, &mut last).unwrap();
        assert_eq!(last, [2985.0, 2986.0, 2987.0]);
        assert!(backlog.read_f64(0, &mut last).is_err());
        assert!(backlog.read_f64(1000, &mut last).is_err());
        assert!(backlog.end().is_ok() && backlog.frames() == 1000);
    }

    #[test]
    fn a_bad_sample_is_named_and_its_chunk_is_not_taken() {
        let (mut backlog, mut chunk) = (Backlog::of::<Complex32>(3), [Complex32::ONE; 4]);
        backlog.feed(&chunk, |_| Ok::<_, ReadError>(1)).unwrap();
        chunk[3].im = f32::NAN;
        let error = backlog.feed(&chunk, |_| Ok::<_, ReadError>(1)).unwrap_err();
        assert!(error.to_string().starts_with("channel 2, sample 3 is NaN"), "{error}");
        assert_eq!(backlog.end(), Err(ShapeError::Frames { samples: 4, channels: 3 }));
    }
}
