//! A recording held in memory.

use crate::{Precision, ReadError, Real, Recording, Sample, first_non_finite};

/// Why a slice does not have the shape claimed for it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShapeError {
    /// The samples do not divide into frames.
    #[error("{samples} samples are not whole frames of {channels} channels; check the count")]
    Frames {
        /// The length of the slice.
        samples: usize,
        /// The channel count claimed.
        channels: usize,
    },
    /// The frames do not divide into blocks.
    #[error("{frames} frames are not whole blocks of {length} frames; check the block length")]
    Blocks {
        /// The number of frames.
        frames: u64,
        /// The block length claimed.
        length: usize,
    },
}

/// A slice seen as a [`Recording`]: frame after frame, with the channel running fastest.
#[derive(Debug, Clone, Copy)]
pub struct Samples<'a, T> {
    samples: &'a [T],
    channels: usize,
    block_length: Option<usize>,
}

impl<'a, T: Sample> Samples<'a, T> {
    /// One continuous recording.
    ///
    /// # Errors
    /// If there are no channels, or the samples do not divide into frames.
    pub fn new(samples: &'a [T], channels: usize) -> Result<Self, ShapeError> {
        if channels == 0 || !samples.len().is_multiple_of(channels) {
            return Err(ShapeError::Frames { samples: samples.len(), channels });
        }
        Ok(Self { samples, channels, block_length: None })
    }

    /// Treats the recording as a stack of independent blocks of `length` frames.
    ///
    /// # Errors
    /// If the length is 0, or the frames do not divide into blocks.
    pub fn in_blocks(self, length: usize) -> Result<Self, ShapeError> {
        if length == 0 || !self.frames().is_multiple_of(length as u64) {
            return Err(ShapeError::Blocks { frames: self.frames(), length });
        }
        Ok(Self { block_length: Some(length), ..self })
    }

    fn read<U: Real>(&self, first: u64, parts: &mut [U]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        let width = self.frame_width();
        let stored = &T::parts(self.samples)[first as usize * width..];
        for (part, &value) in parts.iter_mut().zip(stored) {
            *part = U::from_f64(value.into());
        }
        first_non_finite(parts).map_or(Ok(()), |at| {
            Err(ReadError::NotFinite {
                frame: first + (at / width) as u64,
                channel: at % width * self.channels / width,
                value: parts[at].into(),
            })
        })
    }
}

impl<T: Sample> Recording for Samples<'_, T> {
    fn channels(&self) -> usize {
        self.channels
    }

    fn frames(&self) -> u64 {
        (self.samples.len() / self.channels) as u64
    }

    fn is_complex(&self) -> bool {
        T::IS_COMPLEX
    }

    fn precision(&self) -> Precision {
        T::Part::PRECISION
    }

    fn block_length(&self) -> Option<usize> {
        self.block_length
    }

    crate::read_by!(read);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex32;

    #[test]
    fn a_nan_is_named_by_channel_and_sample() {
        let mut samples = [Complex32::ZERO; 12];
        samples[10].im = f32::NAN;
        let error = Samples::new(&samples, 3).unwrap().read_f64(2, &mut [0.0; 12]).unwrap_err();
        assert!(error.to_string().starts_with("channel 2, sample 4 is NaN"), "{error}");
    }

    #[test]
    fn reads_are_whole_frames_within_the_recording() {
        let recording = Samples::new(&[1.0_f32; 6], 2).unwrap();
        assert!(recording.read_f32(1, &mut [0.0; 4]).is_ok());
        assert!(recording.read_f32(2, &mut [0.0; 4]).is_err());
        assert!(recording.read_f32(0, &mut [0.0; 3]).is_err());
        assert!(recording.read_f32(u64::MAX, &mut [0.0; 2]).is_err());
        assert!(recording.in_blocks(2).is_err());
    }
}
