//! A recording that is read in pieces.

/// The floating-point type that holds a recording's samples without loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// `f32` is enough: 32-bit floats, or integers of up to 24 bits.
    Single,
    /// `f64` is needed.
    Double,
}

/// Why part of a recording could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// A sample is NaN or infinite.
    #[error(
        "channel {}, sample {} is {value}; mend that sample or leave its channel out",
        channel + 1, frame + 1
    )]
    NotFinite {
        /// The frame, from 0. The message counts from 1.
        frame: u64,
        /// The channel, from 0. The message counts from 1.
        channel: usize,
        /// The sample.
        value: f64,
    },
    /// The request is not a whole number of frames within the recording.
    #[error(
        "{parts} values from frame {first} on are not whole frames within a recording of \
         {frames} frames; ask for less"
    )]
    OutOfRange {
        /// The first frame asked for.
        first: u64,
        /// The length of the buffer.
        parts: usize,
        /// The length of the recording.
        frames: u64,
    },
    /// Whatever holds the samples failed, with a message of its own.
    #[error(transparent)]
    Source(Box<dyn std::error::Error + Send + Sync>),
}

/// Samples of several channels that can be read at any place, from several threads at once.
///
/// A *frame* is one sample of every channel. Reads are frame after frame, with the channel
/// running fastest and a real part before its imaginary part. A read yields finite values or
/// an error.
pub trait Recording: Sync {
    /// The number of channels.
    fn channels(&self) -> usize;

    /// The number of frames, over all blocks.
    fn frames(&self) -> u64;

    /// Whether each sample has two parts.
    fn is_complex(&self) -> bool;

    /// The type that holds the samples without loss.
    fn precision(&self) -> Precision;

    /// The frames in each block, if this is a stack of independent blocks.
    fn block_length(&self) -> Option<usize> {
        None
    }

    /// Fills `parts` with whole frames from frame `first` on.
    ///
    /// # Errors
    /// If the frames lie outside the recording, cannot be read, or are not finite.
    fn read_f64(&self, first: u64, parts: &mut [f64]) -> Result<(), ReadError>;

    /// As [`Self::read_f64`], in single precision.
    ///
    /// # Errors
    /// As [`Self::read_f64`]; a value too large for `f32` is not finite.
    fn read_f32(&self, first: u64, parts: &mut [f32]) -> Result<(), ReadError>;

    /// The number of values in a frame.
    fn frame_width(&self) -> usize {
        self.channels() * if self.is_complex() { 2 } else { 1 }
    }

    /// The number of frames in a read of `parts` values from frame `first` on.
    ///
    /// # Errors
    /// If those are not whole frames within the recording.
    fn frames_in_read(&self, first: u64, parts: usize) -> Result<usize, ReadError> {
        let (width, frames) = (self.frame_width().max(1), self.frames());
        if parts.is_multiple_of(width) && first.saturating_add((parts / width) as u64) <= frames {
            Ok(parts / width)
        } else {
            Err(ReadError::OutOfRange { first, parts, frames })
        }
    }
}

/// The methods of [`Recording`] that describe it, for a wrapper that changes only the values of the
/// recording in this field.
#[doc(hidden)]
#[macro_export]
macro_rules! same_shape_as {
    ($field:ident) => {
        fn channels(&self) -> usize {
            self.$field.channels()
        }

        fn frames(&self) -> u64 {
            self.$field.frames()
        }

        fn is_complex(&self) -> bool {
            self.$field.is_complex()
        }

        fn precision(&self) -> $crate::Precision {
            self.$field.precision()
        }

        fn block_length(&self) -> Option<usize> {
            self.$field.block_length()
        }
    };
}

/// The reads of [`Recording`], for a type with a method of this name that is generic over
/// [`Real`](crate::Real).
#[doc(hidden)]
#[macro_export]
macro_rules! read_by {
    ($read:ident) => {
        fn read_f64(&self, first: u64, parts: &mut [f64]) -> Result<(), $crate::ReadError> {
            self.$read(first, parts)
        }

        fn read_f32(&self, first: u64, parts: &mut [f32]) -> Result<(), $crate::ReadError> {
            self.$read(first, parts)
        }
    };
}
