//! Why a talker cannot be separated.

use slepbeam_signal::ReadError;

/// Why a [`Talker`](crate::Talker) could not be made or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A span of the region is impossible.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// The region holds too many directions.
    #[error(transparent)]
    Grid(#[from] slepbeam_search::GridError),
    /// The samples are complex.
    #[error(
        "the samples are complex, and the adaptive method is for talkers in rooms; give real samples, or choose refined or mvdr"
    )]
    Complex,
    /// The rate is none at which speech is recorded.
    #[error(
        "the sample rate is {0} Hz, and the adaptive method is for talkers in rooms; give a recording at 4 to 384 kHz, or choose refined or mvdr"
    )]
    Rate(f64),
    /// There are too few or too many microphones.
    #[error(
        "the array has {0} sensors, and the adaptive method takes 2 to 128; pick some channels, or choose refined"
    )]
    Sensors(usize),
    /// Sound takes too long to cross the array.
    #[error(
        "a wave takes {0:.3} s to cross the array, and the adaptive method allows 0.016 s, which is 5.5 m in air; check the speed and that positions are in metres, or choose refined"
    )]
    Aperture(f64),
    /// The recording or the delay model does not have a channel for each microphone.
    #[error(
        "there are {channels} channels and the array has {sensors} sensors; give one position for each channel"
    )]
    Channels {
        /// The channels that were given.
        channels: usize,
        /// The sensors of the array.
        sensors: usize,
    },
    /// The frames that were asked for are none, or are not all in the recording.
    #[error(
        "frames {start}..{end} are none, or lie outside a recording of {frames} frames; ask for some within it"
    )]
    Frames {
        /// The first frame.
        start: u64,
        /// The frame after the last.
        end: u64,
        /// The length of the recording.
        frames: u64,
    },
    /// The recording could not be read, or a sample is not finite.
    #[error(transparent)]
    Read(#[from] ReadError),
}
