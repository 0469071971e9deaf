//! Opening recordings: the options, and which parser a file goes to.

pub(crate) mod array;
pub(crate) mod container;
mod file;
#[cfg(feature = "flac")]
mod flac;
pub(crate) mod format;
mod hdf5;
mod join;
mod mat;
pub(crate) mod npy;
mod npz;
mod panel;
pub(crate) mod sigmf;
mod stored;
mod wav;

use std::io::Read;
use std::path::Path;

pub use file::RecordingFile;
pub(crate) use file::{check_selection, not_finite};

use self::array::ChannelHint;
use self::format::Format;
use self::join::Part;
use self::stored::Stored;
use crate::error::{Parsed, refuse};
use crate::limits::MAX_CHANNELS;
use crate::region::Region;
use crate::{Error, RawFormat};

/// What a file cannot say about itself.
///
/// ```no_run
/// # use slepbeam_io::OpenOptions;
/// let first_eight = OpenOptions::new().select(0..8).open("take3.wav")?;
/// let capture = OpenOptions::new().raw("ci16_le:4".parse()?).open("capture.iq")?;
/// let matrix = OpenOptions::new().variable("x").sensors(16).open("trial.mat")?;
/// let sensors = OpenOptions::new().open_all(["north.wav", "east.wav", "west.wav"])?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct OpenOptions {
    raw: Option<RawFormat>,
    variable: Option<String>,
    sensors: Option<usize>,
    selection: Option<Vec<usize>>,
}

impl OpenOptions {
    /// Every channel of a file that describes itself.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the files as headerless samples of this format.
    pub fn raw(self, format: RawFormat) -> Self {
        Self { raw: Some(format), ..self }
    }

    /// Takes the array of this name from a `.npz`, `.mat` or HDF5 file.
    pub fn variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// The number of sensors in the array. It decides which axis of a matrix holds the channels,
    /// and which of several variables fits. A recording with another count still opens.
    pub fn sensors(self, count: usize) -> Self {
        Self { sensors: Some(count), ..self }
    }

    /// Keeps only these channels, counted from 0 over all the files, in this order.
    pub fn select(self, channels: impl IntoIterator<Item = usize>) -> Self {
        Self { selection: Some(channels.into_iter().take(MAX_CHANNELS + 1).collect()), ..self }
    }

    /// Opens one file. Its content decides the format.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged or ambiguous, is over a limit, holds no whole
    /// frame, or does not fit the options.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<RecordingFile, Error> {
        self.open_all([path])
    }

    /// Opens files that hold the channels of one recording, in the order given.
    ///
    /// # Errors
    /// As [`Self::open`], or if the files differ in rate, length or kind, or there are none.
    pub fn open_all(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<RecordingFile, Error> {
        let paths: Vec<_> = paths.into_iter().collect();
        let hint = if paths.len() == 1 { self.hint() } else { ChannelHint::default() };
        let parts =
            paths.iter().map(|path| part(path.as_ref(), self.parse_path(path.as_ref(), hint)));
        RecordingFile::join(parts.collect::<Result<_, _>>()?, self.selection.as_deref())
    }

    /// Copies a stream such as standard input to a temporary file, and opens that once the stream
    /// has ended. Messages call it `name`. For frames as they arrive, see
    /// [`RawReader`](crate::RawReader).
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn open_reader(
        &self,
        name: impl AsRef<Path>,
        reader: impl Read,
    ) -> Result<RecordingFile, Error> {
        let name = name.as_ref();
        let region = Region::spool(reader).and_then(Region::not_empty);
        let stored = region.and_then(|region| self.parse(name, region, self.hint()));
        RecordingFile::join(vec![part(name, stored)?], self.selection.as_deref())
    }

    fn hint(&self) -> ChannelHint<'_> {
        ChannelHint { sensors: self.sensors, selection: self.selection.as_deref() }
    }

    fn parse_path(&self, path: &Path, hint: ChannelHint) -> Parsed<Stored> {
        match sigmf::Pair::for_input(path) {
            Some(pair) if self.raw.is_none() => pair.open(),
            _ => self.parse(path, Region::open(path)?, hint),
        }
    }

    fn parse(&self, path: &Path, region: Region, hint: ChannelHint) -> Parsed<Stored> {
        let format = Format::detect(&region)?;
        if let Some(raw) = self.raw {
            return match format {
                Some(format) => refuse!(
                    Mismatch,
                    "it is a {} file, whose header would be read as samples; leave out --raw",
                    format.name()
                ),
                None => Stored::raw("headerless", region, raw),
            };
        }
        match format.ok_or_else(|| format::unknown(path, &region))? {
            Format::Wav => wav::open(&region),
            #[cfg(feature = "flac")]
            Format::Flac => flac::open(&region),
            #[cfg(not(feature = "flac"))]
            Format::Flac => {
                refuse!(Unsupported, "this build lacks the `flac` feature; convert it to WAV")
            }
            Format::SigmfArchive => sigmf::open_archive(&region),
            Format::Npy => npy::open(region)?.into_stored(Format::Npy.name(), hint),
            Format::Container(kind) => {
                container::recording(kind, &region, self.variable.as_deref(), hint)
            }
        }
    }
}

impl Stored {
    fn raw(name: &'static str, region: Region, format: RawFormat) -> Parsed<Self> {
        Self::interleaved(
            name,
            region,
            format.encoding,
            format.channels() as u64,
            format.is_complex(),
        )
    }
}

fn part(path: &Path, stored: Parsed<Stored>) -> Result<Part, Error> {
    let mut stored = stored.map_err(|fault| fault.in_file(path))?;
    let frames = stored.settle_frames(path).map_err(|fault| fault.in_file(path))?;
    Ok(Part { path: path.to_owned(), stored, frames })
}

/// Runs another crate's parser, and reports a panic in it as damage to the file.
fn guarded<T>(format: &str, parse: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse)).unwrap_or_else(|_| {
        Err(crate::error::Fault::damaged(format_args!("its {format} structure makes no sense")))
    })
}
