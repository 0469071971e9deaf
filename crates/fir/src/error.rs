//! Why a call was refused.

use slepbeam_flow::SinkError;
use slepbeam_signal::{Mismatch, ReadError, ShapeError};

/// Why a filter could not be designed or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The recording is not of the kind that the taps are for.
    #[error(transparent)]
    Mismatch(#[from] Mismatch),
    /// The samples are not whole frames.
    #[error(transparent)]
    Shape(#[from] ShapeError),
    /// The recording could not be read, or a sample is not finite.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The caller's sink failed.
    #[error(transparent)]
    Sink(SinkError),
    /// A filter of this length cannot be designed.
    #[error(
        "filters of {taps} taps cannot be designed for {channels} channels; give 1 to {most} taps, or pick fewer channels"
    )]
    Length {
        /// The taps asked for.
        taps: usize,
        /// The channels.
        channels: usize,
        /// The most taps for so many channels.
        most: usize,
    },
    /// The output has not one sample for each frame of input.
    #[error(
        "the output has room for {room} values, and the input gives {values}; give one sample for each frame"
    )]
    Output {
        /// The values of the output.
        room: usize,
        /// The values that the input gives.
        values: usize,
    },
    /// The recording is a stack.
    #[error(
        "the recording is a stack of independent blocks, and a filter runs on continuous samples; give samples x channels"
    )]
    Stack,
}
