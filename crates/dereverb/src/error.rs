//! Why a recording cannot be dereverberated.

use slepbeam_signal::{ReadError, ShapeError};

/// Why a dereverberator could not be made or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The samples are complex.
    #[error(
        "the samples are complex, and dereverberation is for sound in a room; give real samples, or leave it out"
    )]
    Complex,
    /// The rate is none at which speech is recorded.
    #[error(
        "the sample rate is {0} Hz, and dereverberation is for sound in a room; give a recording at 4 to 384 kHz, or leave it out"
    )]
    Rate(f64),
    /// The recording is a stack of independent blocks.
    #[error(
        "the recording is a stack of independent blocks, and echoes are learned from seconds of continuous sound; give samples x channels, or leave dereverberation out"
    )]
    Stack,
    /// A setting is impossible.
    #[error("the {name} is {value}; give {rule}")]
    Setting {
        /// Which setting.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What would be possible.
        rule: &'static str,
    },
    /// The samples do not divide into frames.
    #[error(transparent)]
    Shape(#[from] ShapeError),
    /// The recording could not be read, or a sample is not finite.
    #[error(transparent)]
    Read(#[from] ReadError),
}
