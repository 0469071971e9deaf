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
    /// The files are in alphabetical order, which is not the order of their numbers.
    #[non_exhaustive]
    FileOrder {
        /// A file that is read before one with a lower number.
        earlier: PathBuf,
        /// That other file.
        later: PathBuf,
    },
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
            Self::LowAligned => write!(f, "24-bit samples read from the low bytes of 32"),
            Self::Variable(name) => write!(f, "samples from the variable {}", quoted(name)),
            Self::RateVariable(name) => write!(f, "rate from the variable {}", quoted(name)),
            Self::CarrierVariable(name) => write!(f, "carrier from the variable {}", quoted(name)),
            Self::FileOrder { earlier, later } => write!(
                f,
                "{} is read before {}: channels follow the order in which the files are given",
                earlier.display(),
                later.display()
            ),
        }
    }
}
