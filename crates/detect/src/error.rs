//! Why a plan or a scan was refused.

use slepbeam_signal::ReadError;

/// Why a [`Plan`](crate::Plan) could not be made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The model and the sector do not fit each other.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// One sensor has nothing to be coherent with.
    #[error("the array has 1 sensor, and detection compares channels; give 2 or more")]
    OneSensor,
    /// The window holds too few frequencies of the band, or a wave's passage across the array.
    #[error("a window of {window_s} s is too short {reason}; give {least_s:.3e} s or more")]
    ShortWindow {
        /// The window asked for.
        window_s: f64,
        /// What it is too short for.
        reason: &'static str,
        /// The shortest that would do.
        least_s: f64,
    },
    /// The window does not fit in memory.
    #[error("a window of {window_s} s holds too many samples; give {most_s:.3e} s or less")]
    LongWindow {
        /// The window asked for.
        window_s: f64,
        /// The longest that would do.
        most_s: f64,
    },
    /// The step is under one sample, or is not a number.
    #[error("the step is {step_s} s; give at least one sample, which is {sample_s} s")]
    Step {
        /// The step asked for.
        step_s: f64,
        /// The time between samples.
        sample_s: f64,
    },
    /// The threshold is no probability.
    #[error("the false-alarm probability is {0}; give one between 0 and 1, such as 0.001")]
    FalseAlarm(f64),
    /// The sector holds too many beams.
    #[error(
        "the sector holds over {0} beams; narrow the sector or the band, and check the speed and \
         that positions are in metres"
    )]
    TooManyBeams(usize),
}

/// Why a recording could not be scanned.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The recording could not be read, or a sample is not finite.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The recording and the array differ in size.
    #[error(
        "the recording has {channels} channels and the array has {sensors} sensors; give one \
         position for each channel"
    )]
    Channels {
        /// The channels of the recording.
        channels: usize,
        /// The sensors of the array.
        sensors: usize,
    },
    /// The samples are real and the sampling complex, or the reverse.
    #[error("the samples and the sampling are not both real or both complex; make them agree")]
    SampleKind,
    /// The recording is a stack of independent blocks.
    #[error("windows slide along one recording, and this is a stack of blocks; locate each block")]
    Blocks,
    /// Not one window fits.
    #[error("{duration_s} s of samples do not fill a window of {window_s} s; shorten the window")]
    TooShort {
        /// The length of the samples.
        duration_s: f64,
        /// The length of a window.
        window_s: f64,
    },
    /// The caller asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
}
