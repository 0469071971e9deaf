//! Some stretches of a recording, as a recording of their own.

use std::ops::Range;

use slepbeam_signal::{Precision, ReadError, Real, Recording};

/// Stretches of one length, laid end to end.
#[derive(Clone, Copy)]
pub struct Stretches<'a> {
    recording: &'a dyn Recording,
    first: u64,
    /// The frames from the start of one stretch to that of the next.
    step: u64,
    length: u64,
    count: u64,
}

impl<'a> Stretches<'a> {
    /// Just these frames.
    pub fn one(recording: &'a dyn Recording, frames: Range<u64>) -> Self {
        let length = frames.end.saturating_sub(frames.start);
        Self { recording, first: frames.start, step: length, length, count: 1 }
    }

    /// `count` stretches of `length` frames, spread evenly from one end of a span to the other; or
    /// the whole span, if it is no longer than they.
    pub fn spread(recording: &'a dyn Recording, span: Range<u64>, count: u64, length: u64) -> Self {
        let whole = Self::one(recording, span);
        if count < 2 || whole.length <= count.saturating_mul(length) {
            return whole;
        }
        Self { step: (whole.length - length) / (count - 1), length, count, ..whole }
    }

    /// Where each stretch lies in the recording.
    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let Self { first, step, length, count, .. } = *self;
        (0..count).map(move |index| first + index * step..first + index * step + length)
    }

    fn read<T: Real>(&self, mut first: u64, mut parts: &mut [T]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        let width = self.frame_width().max(1);
        while !parts.is_empty() {
            let (index, within) = (first / self.length, first % self.length);
            let frames = (self.length - within).min((parts.len() / width) as u64);
            let (own, rest) = parts.split_at_mut(frames as usize * width);
            T::read(self.recording, self.first + index * self.step + within, own)?;
            (first, parts) = (first + frames, rest);
        }
        Ok(())
    }
}

impl std::fmt::Debug for Stretches<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.ranges()).finish()
    }
}

impl Recording for Stretches<'_> {
    fn channels(&self) -> usize {
        self.recording.channels()
    }

    fn frames(&self) -> u64 {
        self.count * self.length
    }

    fn is_complex(&self) -> bool {
        self.recording.is_complex()
    }

    fn precision(&self) -> Precision {
        self.recording.precision()
    }

    slepbeam_signal::read_by!(read);
}

/// Those of some frames that lie within a span.
pub fn within(frames: &Range<u64>, span: &Range<u64>) -> Range<u64> {
    let start = frames.start.clamp(span.start, span.end);
    start..frames.end.clamp(start, span.end)
}

#[cfg(test)]
mod tests {
    use slepbeam_signal::Samples;

    use super::*;

    #[test]
    fn a_read_crosses_the_joins_and_a_short_span_is_kept_whole() {
        let values: Vec<f64> = (0..40).map(f64::from).collect();
        let (recording, mut read) = (Samples::new(&values, 1).unwrap(), [0.0; 5]);
        Stretches::spread(&recording, 10..32, 3, 2).read_f64(1, &mut read).unwrap();
        assert_eq!(read, [11.0, 20.0, 21.0, 30.0, 31.0]);
        let whole = Stretches::spread(&recording, 10..16, 3, 2);
        assert!(whole.ranges().eq(std::iter::once(10..16)));
        assert!(whole.read_f64(2, &mut read).is_err());
    }
}
