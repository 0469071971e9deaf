//! Why a call was refused.

use std::str::FromStr;

use slepbeam_signal::ReadError;
use slepbeam_stream::SinkError;

use crate::method::Method;

/// Why a beamformer could not be made or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A span of the region is impossible.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// The calibration is for another array or another band.
    #[error(transparent)]
    Calibration(#[from] slepbeam_geometry::CalibrationError),
    /// A setting is impossible, or the array is too large for the speed and the rate.
    #[error(transparent)]
    Plan(#[from] slepbeam_stream::PlanError),
    /// A short block could not be solved.
    #[error(transparent)]
    Block(#[from] slepbeam_solver::Error),
    /// A baseline refused its settings.
    #[error(transparent)]
    Baseline(#[from] slepbeam_baselines::Error),
    /// A long recording could not be processed.
    #[error(transparent)]
    Stream(slepbeam_stream::Error),
    /// A detector's setting is impossible.
    #[error(transparent)]
    Detector(#[from] slepbeam_detect::PlanError),
    /// A recording does not suit a detector.
    #[error(transparent)]
    Detection(slepbeam_detect::Error),
    /// The adaptive method does not suit the array or the sampling.
    #[error(transparent)]
    Talker(slepbeam_talker::Error),
    /// Dereverberation does not suit the sampling or the recording.
    #[error(transparent)]
    Dereverberation(slepbeam_dereverb::Error),
    /// A slice does not divide into frames or blocks.
    #[error(transparent)]
    Shape(#[from] slepbeam_signal::ShapeError),
    /// The recording could not be read, or a sample is not finite.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The caller's sink failed.
    #[error(transparent)]
    Sink(SinkError),
    /// The progress callback asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
    /// No method has this name.
    #[error(
        "there is no method {0:?}; choose from {all}",
        all = Method::named().map(Method::name).collect::<Vec<_>>().join(", ")
    )]
    UnknownMethod(String),
    /// The recording and the array differ in size.
    #[error(
        "the recording has {channels} channels and the array has {sensors} sensors; give one \
         position for each channel, or pick the channels to use"
    )]
    Channels {
        /// The channels of the recording.
        channels: usize,
        /// The sensors of the array.
        sensors: usize,
    },
    /// The samples are real and the sampling complex, or the reverse.
    #[error("{}", if *.complex {
        "the samples are complex; give the carrier that they were demodulated from, which may be 0"
    } else {
        "the samples are real, and only complex ones have a carrier; leave it out"
    })]
    SampleKind {
        /// Whether the samples are complex.
        complex: bool,
    },
    /// The recording has no frames.
    #[error("the recording holds no samples; give one that does")]
    Empty,
    /// The start and the end hold none of the recording.
    #[error(
        "there are no samples from {start_s} s to {end_s} s in a recording of {duration_s} s; give \
         a start from 0 on, within the recording and before the end"
    )]
    Window {
        /// The start asked for.
        start_s: f64,
        /// The end asked for.
        end_s: f64,
        /// The length of the recording.
        duration_s: f64,
    },
    /// Two settings, or a setting and the recording, do not go together.
    #[error("{0}")]
    Conflict(&'static str),
}

impl From<slepbeam_talker::Error> for Error {
    fn from(error: slepbeam_talker::Error) -> Self {
        match error {
            slepbeam_talker::Error::Read(error) => Self::Read(error),
            other => Self::Talker(other),
        }
    }
}

impl From<slepbeam_dereverb::Error> for Error {
    fn from(error: slepbeam_dereverb::Error) -> Self {
        match error {
            slepbeam_dereverb::Error::Read(error) => Self::Read(error),
            other => Self::Dereverberation(other),
        }
    }
}

impl From<slepbeam_stream::Error> for Error {
    fn from(error: slepbeam_stream::Error) -> Self {
        match error {
            slepbeam_stream::Error::Read(error) => Self::Read(error),
            slepbeam_stream::Error::Sink(error) => Self::Sink(error),
            slepbeam_stream::Error::Cancelled => Self::Cancelled,
            other => Self::Stream(other),
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::named().find(|method| method.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| Error::UnknownMethod(name.to_owned()))
    }
}

impl From<slepbeam_detect::Error> for Error {
    fn from(error: slepbeam_detect::Error) -> Self {
        use slepbeam_detect::Error::{Cancelled, Channels, Read};
        match error {
            Read(error) => Self::Read(error),
            Channels { channels, sensors } => Self::Channels { channels, sensors },
            Cancelled => Self::Cancelled,
            other => Self::Detection(other),
        }
    }
}
