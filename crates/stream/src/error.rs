//! Why a plan or a run was refused.

use slepbeam_flow::SinkError;
use slepbeam_search::GridError;
use slepbeam_signal::{ReadError, ShapeError};

/// Why a [`Plan`](crate::Plan) could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The delay model and a sector do not fit each other.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// A sector holds too many beams to search.
    #[error(transparent)]
    Grid(#[from] GridError),
    /// An adaptive method cannot work with this array and sector.
    #[error(transparent)]
    Adaptive(#[from] slepbeam_baselines::Error),
    /// The delays are too long to hold in memory.
    #[error(
        "a wave takes {frames:.3e} samples to cross the array, and at most {limit} can be held for \
         this many sensors; positions are read as metres, so check them, the speed and the rate"
    )]
    Aperture {
        /// The span of the delays, in frames.
        frames: f64,
        /// The longest span possible.
        limit: usize,
    },
    /// A search would take hours.
    #[error(
        "the sector holds {beams} beams, and at most {limit} can be searched with this many \
         sensors; positions are read as metres, so check them and the speed, or narrow the sector"
    )]
    Beams {
        /// The size of the sector's grid.
        beams: usize,
        /// The largest size possible.
        limit: usize,
    },
    /// There are too many sensors.
    #[error(
        "the array has {0} sensors, and a long recording may have up to {max}; select fewer channels",
        max = crate::limits::MAX_CHANNELS
    )]
    Sensors(usize),
    /// A setting is outside what it allows.
    #[error("the {name} is {value}; {rule}")]
    Setting {
        /// Which setting.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What would be possible.
        rule: String,
    },
}

/// Why a recording could not be processed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The filters of live input refused it.
    #[error(transparent)]
    Filter(#[from] slepbeam_fir::Error),
    /// The recording could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The caller's sink failed.
    #[error(transparent)]
    Sink(SinkError),
    /// The progress callback asked to stop.
    #[error("the run was cancelled")]
    Cancelled,
    /// The recording and the array differ in size.
    #[error(
        "the recording has {actual} channels but the array has {expected} sensors; give one \
         position for each channel"
    )]
    Channels {
        /// The number of sensors.
        expected: usize,
        /// The number of channels.
        actual: usize,
    },
    /// The samples are real and the plan complex, or the other way round.
    #[error(
        "the samples are {}; give a carrier for complex samples, and none for real ones",
        if *complex { "complex but the plan is for real ones" } else { "real but the plan is for complex ones" }
    )]
    Kind {
        /// Whether the samples are complex.
        complex: bool,
    },
    /// The frames asked for hold none of the recording.
    #[error(
        "there is no frame from frame {start} up to the end asked for, in a recording of {frames} \
         frames; choose a start before the end and within the recording"
    )]
    Empty {
        /// The first frame asked for.
        start: u64,
        /// The length of the recording.
        frames: u64,
    },
    /// The recording is over before a wave has crossed the array.
    #[error(
        "a wave takes {crossing} samples to cross the array, but the recording has only {frames}; \
         positions are read as metres, so check them, the speed and the rate"
    )]
    Aperture {
        /// The span of the delays, in frames.
        crossing: u64,
        /// The length of the recording.
        frames: u64,
    },
    /// More sources were asked for than the array can tell apart.
    #[error("{asked} sources were asked for; this array can locate from 1 to {limit}")]
    Sources {
        /// The count asked for.
        asked: usize,
        /// The largest count possible.
        limit: usize,
    },
    /// Live input needs a direction before its end.
    #[error(
        "one direction for a whole recording is known only at its end; set a tracking window, fix \
         the direction, or push the input twice: into a surveyor, and then through its steering"
    )]
    NeedsTwoPasses,
    /// A tracking plan was asked for two passes over live input.
    #[error("a tracking plan follows live input in one pass; use `Plan::live`")]
    NeedsOnePass,
    /// The input ended within a frame.
    #[error(transparent)]
    PartialFrame(#[from] ShapeError),
    /// A round, survey or steering does not belong where it was used.
    #[error("{0}")]
    Mismatch(&'static str),
    /// Stored bytes are not what this version wrote.
    #[error("the stored {what} cannot be read: {why}; make it again with this version")]
    Format {
        /// What the bytes should hold.
        what: &'static str,
        /// What is wrong with them.
        why: String,
    },
}
