//! Reading recordings.
//!
//! `options` hands a file to its format's parser, which describes the samples as a `Stored`: panels
//! of frames. `join` checks that several files agree, `timeline` aligns them, and `file` reads
//! their panels side by side.

pub(crate) mod array;
pub(crate) mod container;
mod correction;
mod file;
#[cfg(feature = "flac")]
mod flac;
pub(crate) mod format;
mod hdf5;
mod join;
mod mat;
pub(crate) mod npy;
mod npz;
mod options;
mod order;
mod panel;
pub(crate) mod sigmf;
mod splice;
mod stored;
mod table;
mod timeline;
mod traces;
pub(crate) mod variable;
mod wav;

pub use file::RecordingFile;
pub use options::OpenOptions;
