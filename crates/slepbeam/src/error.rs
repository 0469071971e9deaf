//! Why a call was refused.

use std::str::FromStr;

use slepbeam_flow::SinkError;
use slepbeam_signal::ReadError;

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
    /// Taps could not be designed or run.
    #[error(transparent)]
    Filter(slepbeam_fir::Error),
    /// A map's surface or its covariances are impossible.
    #[error(transparent)]
    Map(slepbeam_map::Error),
    /// A covariance was given as samples.
    #[error(
        "the samples are a Hermitian matrix of {0} x {0}, as a covariance is; give it to locate or map as a \
         covariance, with its number of snapshots"
    )]
    CovarianceAsSamples(usize),
    /// A band of a map lies beyond the samples' frequencies.
    #[error(
        "the third octave at {centre_hz} Hz is not within the {}:{} Hz that the input holds; give centres within \
         that", held_hz[0], held_hz[1]
    )]
    Band {
        /// The band's centre.
        centre_hz: f64,
        /// The lowest and the highest frequency of the input.
        held_hz: [f64; 2],
    },
    /// A recording is too short for a band of a map.
    #[error(
        "{frames} samples are too few to resolve {}:{} Hz; give a longer recording or a higher band, or the \
         covariance of narrowband snapshots", band_hz[0] as f32, band_hz[1] as f32
    )]
    TooShort {
        /// The frames of the recording.
        frames: u64,
        /// The band's edges.
        band_hz: [f64; 2],
    },
    /// The covariances of a map would not fit into memory.
    #[error("the covariances of {sensors} sensors up to {:.0} Hz would take over 1 GiB; map fewer bands at a time", band_hz[1])]
    TooWide {
        /// The sensors of the array.
        sensors: usize,
        /// The edges of the first band that does not fit.
        band_hz: [f64; 2],
    },
    /// A beam's taps are too many to keep.
    #[error(transparent)]
    Taps(#[from] slepbeam_signal::TapsError),
    /// The delay is too short for the array.
    #[error(
        "the delay is {delay_s} s, and a wave from the sector reaches the last sensor {least_s:.3e} s after the \
         array's centroid; give at least that"
    )]
    Delay {
        /// The delay asked for.
        delay_s: f64,
        /// The least for the array.
        least_s: f64,
    },
    /// Taps were asked for, and the beam has no one set of them.
    #[error("the beam is no one filter, and so has no taps: {0}")]
    NoFilter(#[from] NoFilter),
    /// The thread that learns a real-time filter could not be started, or has failed.
    #[error("the thread that learns the filters has stopped: {0}; start another run")]
    Learner(String),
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
    #[error(transparent)]
    Conflict(#[from] Conflict),
    /// The estimates of a long live run could not be read back.
    #[error(
        "the temporary file of earlier estimates cannot be read: {0}; check TMPDIR, or TMP on Windows"
    )]
    Log(std::io::Error),
}

/// Why a beam is no one filter.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NoFilter {
    /// Each window has a beam of its own.
    #[error(
        "with tracking, each window has its own; leave out tracking, or give a delay for short filters that follow"
    )]
    Tracking,
    /// The filter is learned anew as the input comes.
    #[error(
        "with a delay, it changes as it learns; leave out the delay, and give a number of taps"
    )]
    Delayed,
    /// The source was found to move.
    #[error(
        "the source moves, and is followed; give a start and an end between which it stays put, or 0 interferers for a beam that stands still"
    )]
    Motion,
    /// The adaptive method cuts the recording into blocks.
    #[error(
        "the adaptive method learns a filter for each {longest_s:.0} s; give a start and an end that are no further apart, or choose refined"
    )]
    Blocks {
        /// The longest block.
        longest_s: f64,
    },
    /// Echoes are removed by filters of their own.
    #[error("dereverberation adapts as the recording goes on; leave it out")]
    Dereverberation,
    /// The recording is a stack.
    #[error("each block of a stack has its own; give samples x channels")]
    Stack,
}

/// What does not go together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Conflict {
    /// Delay-and-sum was asked to remove interferers.
    #[error("das has fixed filters and cannot remove interferers; choose refined or mvdr")]
    DasWithInterferers,
    /// The adaptive method's tracking window is too short.
    #[error(
        "the adaptive method needs a syllable in each window; track in windows of 0.1 s or more"
    )]
    ShortTalkerWindow,
    /// The adaptive method was given a stack.
    #[error(
        "the recording is a stack of independent blocks, and the adaptive method learns from \
         seconds of continuous sound; give samples x channels, or choose refined"
    )]
    TalkerOnStack,
    /// The adaptive method was given live input and no tracking window.
    #[error(
        "the adaptive method learns a filter for each window of live input; set tracking, with a \
         window of 0.5 s or so, or give a delay"
    )]
    UntrackedLiveTalker,
    /// Live input was given with no way to find the direction in time.
    #[error(
        "one direction for a whole recording takes several passes, and live input comes once; give a delay, \
         within which it is learned from the past, or set tracking, or fix the direction"
    )]
    UnsteeredLive,
    /// A delay was given to work that must look ahead.
    #[error(
        "a delay holds for one beam on continuous input, with no dereverberation; leave it out"
    )]
    Delay,
    /// A delay, or taps that must be designed, were given to a recording in pieces.
    #[error(
        "taps are designed on a recording that is all at hand, and a delay needs it in order; make the weights on a part, and apply them to the pieces"
    )]
    FilterInPieces,
    /// The sector was moved on live input that learns nothing from its past.
    #[error(
        "the sector can be moved only where the filters are learned from the past; give a delay"
    )]
    FixedSector,
    /// Sources were to be separated from live input with no tracking window.
    #[error(
        "the sources of live input are found in each window; set tracking, with a window of 1 s or so"
    )]
    UntrackedLiveSources,
    /// The blocks of a stack in pieces were to be separated with no count.
    #[error(
        "each block has sources of its own, and pieces need one shape; give the number of sources"
    )]
    UncountedBlocks,
    /// A stack was given a start, an end or a tracking window.
    #[error(
        "the recording is a stack of independent blocks, each with its own direction; leave out \
         the start, the end and tracking, or give samples x channels"
    )]
    PartOfStack,
    /// A stack was to be mapped.
    #[error(
        "the recording is a stack of independent blocks, and a map is of one; give samples x channels"
    )]
    MapOfStack,
    /// The type of the output is not of the input's kind.
    #[error("the output is complex just when the input is; ask for that")]
    OutputKind,
    /// No source was asked for.
    #[error("0 sources were asked for; ask for 1 or more, or for auto")]
    NoSources,
    /// A round, a survey, a steering or a part is of another beamformer, recording or round.
    #[error("this was made for another array, recording or round; use one beamformer throughout")]
    Stray,
    /// The surveys or the parts do not hold each frame once.
    #[error("some frames were left out or taken twice; give the result of each piece once")]
    Coverage,
    /// A piece of a stack begins or ends within a block.
    #[error("the piece begins or ends within a block; cut a stack between its blocks")]
    CutWithinBlock,
    /// Two passes over chunks differ in length.
    #[error(
        "the chunks held {before} samples and then {after}; give the same recording from its start \
         each time"
    )]
    ChangedLength {
        /// The frames of the first pass.
        before: u64,
        /// The frames of this one.
        after: u64,
    },
}

impl From<slepbeam_talker::Error> for Error {
    fn from(error: slepbeam_talker::Error) -> Self {
        match error {
            slepbeam_talker::Error::Read(error) => Self::Read(error),
            other => Self::Talker(other),
        }
    }
}

impl From<slepbeam_map::Error> for Error {
    fn from(error: slepbeam_map::Error) -> Self {
        match error {
            slepbeam_map::Error::Cancelled => Self::Cancelled,
            other => Self::Map(other),
        }
    }
}

impl From<slepbeam_fir::Error> for Error {
    fn from(error: slepbeam_fir::Error) -> Self {
        match error {
            slepbeam_fir::Error::Read(error) => Self::Read(error),
            slepbeam_fir::Error::Sink(error) => Self::Sink(error),
            slepbeam_fir::Error::Shape(error) => Self::Shape(error),
            other => Self::Filter(other),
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
