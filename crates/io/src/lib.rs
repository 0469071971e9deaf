//! Array recordings and sensor positions in the formats that people save.
//!
//! | to | use |
//! |---|---|
//! | read WAV, FLAC, `.npy`, `.npz`, `.mat`, HDF5, SigMF, CSV or headerless samples | [`RecordingFile`], [`OpenOptions`] |
//! | read miniSEED or SAC, and pair it with StationXML | [`OpenOptions::array`], [`RecordingFile::positions`], [`Utc`] |
//! | read and write a live stream | [`RawReader`], [`RawWriter`] |
//! | read and write positions | [`Positions`], [`stage_positions`] |
//! | write WAV, `.npy`, SigMF or miniSEED | [`WriteOptions`], [`SignalWriter`] |
//! | read and write a beam's weights | [`read_weights`], [`StagedFile::write_weights`] |
//! | write a map | [`StagedFile::write_map`] |
//! | read a calibration, ours or Acoular's | [`calibration_from_bytes`] |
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

mod calibration;
mod checks;
mod encoding;
mod error;
mod interpolate;
mod json;
pub mod limits;
mod map;
mod note;
mod positions;
mod raw;
mod read;
mod region;
mod seismic;
mod sensors;
mod system;
mod table;
mod text;
mod weights;
mod write;

pub use calibration::{
    CalibrationFileError, Wiring, calibration_from_bytes, calibration_from_json,
    calibration_to_json,
};
pub use error::{Error, ErrorKind};
pub use map::MapArrays;
pub use note::Note;
pub use positions::stage_positions;
pub use raw::{RawFormat, RawFormatError, RawReader, RawWriter};
pub use read::{OpenOptions, RecordingFile};
pub use seismic::{Trace, TraceUnits, Utc, UtcError};
pub use sensors::{GeographicOrigin, LengthUnit, Positions};
pub use slepbeam_geometry::Calibration;
pub use slepbeam_signal::{
    Complex32, Complex64, Precision, ReadError, Recording, Sample, Sampling, Weights,
};
pub use system::FileKind;
pub use weights::read_weights;
pub use write::rttm::rttm;
pub use write::{OutputFormat, SignalWriter, StagedFile, WriteOptions, check_outputs};
