//! What a user should know about how a recording was read.

use std::fmt;
use std::path::PathBuf;

use crate::error::quoted;

/// Something that was decided or noticed while opening a recording. It prints as a sentence.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Note {
    /// The file holds channels x samples, and is read transposed.
    Transposed,
    /// The file ends early. Every whole frame is used.
    #[non_exhaustive]
    Truncated {
        /// The file.
        path: PathBuf,
        /// The frames that it holds.
        frames: u64,
        /// The frames that its header promises, if it has one.
        promised: Option<u64>,
    },
    /// The recorder never filled in the length, so the samples run to the end of the file.
    LengthNotFilledIn,
    /// 24-bit samples sit in the low bytes of 32-bit words, and are read from there.
    LowAligned,
    /// The samples come from the variable of this name.
    Variable(String),
    /// The rate comes from the variable of this name.
    RateVariable(String),
    /// The carrier comes from the variable of this name.
    CarrierVariable(String),
    /// The files were given as a shell lists them, 1, 10, 2, and are read in the order of their numbers.
    SortedByNumber,
    /// What was done because the metadata says so.
    Stated(String),
    /// The metadata contradicts itself, or may be too coarse for what was done by it.
    Doubtful(String),
    /// How seismic traces were chosen, paired, trimmed or scaled.
    Traces(String),
    /// Traces were left out, or may not be paired or scaled as they should be.
    TraceWarning(String),
    /// Traces or SigMF captures have gaps or overlaps.
    #[non_exhaustive]
    TraceGaps {
        /// Their numbers among the stored channels, from 1.
        channels: Vec<usize>,
        /// Where, and what was done.
        message: String,
    },
    /// The files differ in length. They are read to the first end.
    #[non_exhaustive]
    UnequalLengths {
        /// The shortest file.
        path: PathBuf,
        /// Its frames.
        frames: u64,
        /// The frames of the longest.
        longest: u64,
    },
    /// The files are read in the order of their SigMF channel indices, and not as they were given.
    SortedByChannel,
    /// The phase offsets in SigMF metadata are taken out of the samples.
    PhaseAligned,
    /// Each two real channels are read as I and Q of one complex channel.
    IqPairs,
    /// The stored numbers are scaled and shifted as netCDF's attributes say.
    Scaled,
    /// Samples are marked as missing. Each gap is bridged by a straight line.
    #[non_exhaustive]
    Missing {
        /// The file.
        path: PathBuf,
        /// Their number, over the channels that are read.
        samples: u64,
        /// The channels that have any, from 1 and before any selection.
        channels: Vec<usize>,
    },
    /// A capture holds samples that are NaN or infinite. They are taken as 0.
    #[non_exhaustive]
    Zeroed {
        /// The capture.
        path: PathBuf,
        /// The frame of the first, from 0.
        frame: u64,
        /// Its channel, from 0 and before any selection.
        channel: usize,
    },
    /// A capture broke off for this reason. What had come by then is used.
    BrokenOff(String),
    /// This column of a table, from 1, holds times or counts the rows, and is no channel.
    SkippedColumn(usize),
    /// The rate comes from a table's column of times, which has this heading.
    RateColumn(String),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Transposed => write!(f, "read transposed: the file holds channels x samples"),
            Self::Truncated { path, frames, promised: Some(promised) } => write!(
                f,
                "{} ends early: {frames} of {promised} frames are there, and are used",
                path.display()
            ),
            Self::Truncated { path, frames, promised: None } => write!(
                f,
                "{} ends inside a frame: the {frames} whole frames before it are used",
                path.display()
            ),
            Self::LengthNotFilledIn => {
                write!(f, "the header's length was never filled in: read to the end of the file")
            }
            Self::Stated(text)
            | Self::Doubtful(text)
            | Self::Traces(text)
            | Self::TraceWarning(text) => f.write_str(text),
            Self::TraceGaps { message, .. } => f.write_str(message),
            Self::LowAligned => write!(f, "24-bit samples read from the low bytes of 32"),
            Self::Variable(name) => write!(f, "samples from the variable {}", quoted(name)),
            Self::RateVariable(name) => write!(f, "rate from the variable {}", quoted(name)),
            Self::CarrierVariable(name) => write!(f, "carrier from the variable {}", quoted(name)),
            Self::SortedByNumber => write!(
                f,
                "the files are put in the order of their numbers; --channels gives any other order"
            ),
            Self::UnequalLengths { path, frames, longest } => write!(
                f,
                "{} has {frames} samples and the longest file {longest}: all are read as far as the \
                 shortest",
                path.display()
            ),
            Self::SortedByChannel => {
                write!(f, "the files are put in the order of their spatial:channel_index")
            }
            Self::PhaseAligned => {
                write!(f, "each file's spatial:phase_offset is taken out of its samples")
            }
            Self::IqPairs => write!(f, "each two channels are read as I and Q of one sensor"),
            Self::Scaled => write!(f, "scale_factor and add_offset are applied"),
            Self::Missing { path, samples, .. } => write!(
                f,
                "{} marks {samples} of its samples as missing (by _FillValue, missing_value or \
                 valid_range): each gap is bridged by a straight line",
                path.display()
            ),
            Self::Zeroed { path, frame, channel } => write!(
                f,
                "{} holds samples that are NaN or infinite, first at channel {}, sample {}, and they \
                 were taken as 0; check the sample type and whatever feeds the pipe",
                path.display(),
                channel + 1,
                frame + 1
            ),
            Self::BrokenOff(why) => write!(f, "{why}. What had come by then is used"),
            Self::SkippedColumn(number) => {
                write!(
                    f,
                    "column {number} holds times or row numbers, and is not read as a channel"
                )
            }
            Self::RateColumn(name) => write!(f, "rate from the column {}", quoted(name)),
        }
    }
}
