//! Array recordings and sensor positions in the formats that people save.
//!
//! | to | use |
//! |---|---|
//! | read WAV, FLAC, `.npy`, `.npz`, `.mat`, HDF5, SigMF or headerless samples | [`RecordingFile`], [`OpenOptions`] |
//! | read and write a live stream | [`RawReader`], [`RawWriter`] |
//! | read and write positions | [`Positions`], [`stage_positions`] |
//! | write WAV, `.npy` or SigMF | [`WriteOptions`], [`SignalWriter`] |
//! | write anything whole or not at all | [`StagedFile`], [`check_outputs`] |
//!
//! A file gives the same samples however it was saved, or an [`Error`] that names the cause.
//!
//! ```
//! use slepbeam_io::{OpenOptions, WriteOptions};
//! use slepbeam_signal::{Recording, Sampling};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("pair.wav");
//! let mut writer = WriteOptions::new(Sampling::real(16_000.0)?).channels(2).create(&path)?;
//! writer.write(&[0.5, -0.5, 0.25, -0.25])?;
//! writer.commit()?;
//!
//! let second = OpenOptions::new().select([1]).open(&path)?;
//! assert_eq!((second.frames(), second.rate_hz()), (2, Some(16_000.0)));
//! let mut samples = [0.0; 2];
//! second.read_f32(0, &mut samples)?;
//! assert_eq!(samples, [-0.5, -0.25]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature `flac` reads FLAC through `symphonia`, which is under the MPL-2.0.

mod encoding;
mod error;
pub mod limits;
mod note;
mod positions;
mod raw;
mod read;
mod region;
mod text;
mod write;

pub use error::{Error, ErrorKind};
pub use note::Note;
pub use positions::{GeographicOrigin, LengthUnit, Positions, stage_positions};
pub use raw::{RawFormat, RawFormatError, RawReader, RawWriter};
pub use read::{OpenOptions, RecordingFile};
pub use write::{OutputFormat, SignalWriter, StagedFile, WriteOptions, check_outputs};
