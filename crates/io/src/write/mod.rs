//! Writing a signal in pieces, as WAV, `.npy`, SigMF or miniSEED.

mod draft;
mod header;
pub(crate) mod npz;
mod overlap;
pub(crate) mod rttm;
mod staged;

use std::io::{self, Seek, Write};
use std::path::Path;

pub use overlap::check_outputs;
use slepbeam_signal::{Precision, Real, Sampling};
pub use staged::StagedFile;

use crate::error::{Parsed, fault, refuse};
use crate::read::sigmf::Pair;
use crate::seismic::Utc;
use crate::seismic::miniseed::{Label, Packer, RECORD_BYTES};
use crate::{Error, RawFormat, RawWriter};

/// A format that signals are written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// `.wav`: real 32-bit floats at a whole rate; RF64 past 4 GiB.
    Wav,
    /// `.npy`: any signal, without its rate.
    Npy,
    /// `.sigmf-meta` and `.sigmf-data`: real or complex, with the rate and the carrier.
    Sigmf,
    /// `.mseed`: miniSEED 2 of real floats, with the rate, the start time and a code.
    Miniseed,
}

impl OutputFormat {
    /// The format that the extension names, in any letter case.
    ///
    /// # Errors
    /// If it names none.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("wav") => Ok(Self::Wav),
            Some("npy") => Ok(Self::Npy),
            Some("mseed" | "miniseed" | "ms") => Ok(Self::Miniseed),
            _ if Pair::of(path).is_some() => Ok(Self::Sigmf),
            _ => Err(fault!(
                Unsupported,
                "the name gives no format; end it in .wav, .npy, .sigmf-meta or .mseed"
            )
            .in_file(path)),
        }
    }
}

/// The kind of signal that is to be written.
///
/// A `.npy` file has an axis for the blocks and one for the channels only where they are set:
/// from `(samples,)` to `(blocks, samples, channels)`.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct WriteOptions {
    sampling: Sampling,
    channels: Option<usize>,
    block_length: Option<usize>,
    precision: Precision,
    format: Option<OutputFormat>,
    start: Option<Utc>,
    label: Label,
}

impl WriteOptions {
    /// One continuous channel in single precision, real or complex as `sampling` says.
    pub fn new(sampling: Sampling) -> Self {
        Self {
            sampling,
            channels: None,
            block_length: None,
            precision: Precision::Single,
            format: None,
            start: None,
            label: Label::DEFAULT,
        }
    }

    /// Frames of `count` channels.
    pub fn channels(self, count: usize) -> Self {
        Self { channels: Some(count), ..self }
    }

    /// Independent blocks of `frames` frames each, which only `.npy` holds.
    pub fn block_length(self, frames: usize) -> Self {
        Self { block_length: Some(frames), ..self }
    }

    /// The precision of `.npy`, SigMF and miniSEED. WAV is always single.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// The time of the first frame, which SigMF and miniSEED hold. Without one, miniSEED starts in 1970.
    pub fn start(self, start: Utc) -> Self {
        Self { start: Some(start), ..self }
    }

    /// The `NETWORK.STATION.LOCATION.CHANNEL` of miniSEED; by default `XX.BEAM..`. Several channels
    /// take their numbers for stations.
    pub fn code(self, code: &str) -> Self {
        Self { label: Label::new(code), ..self }
    }

    /// Writes this format, whatever the extension.
    pub fn format(self, format: OutputFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Stages a file for `path`. Call it before any long work, since it makes every check.
    ///
    /// # Errors
    /// If the format is unknown or cannot hold such a signal, or as [`StagedFile::create`].
    pub fn create(&self, path: impl AsRef<Path>) -> Result<SignalWriter, Error> {
        let path = path.as_ref();
        let format = self.format.map_or_else(|| OutputFormat::from_path(path), Ok)?;
        let raw = self.raw_format(format).map_err(|fault| fault.in_file(path))?;
        let header = self.header(format, raw, 0).map_err(|fault| fault.in_file(path))?;
        let (file, metadata) = match Pair::of(path) {
            Some(pair) if format == OutputFormat::Sigmf => {
                let text = header::sigmf(raw, &self.sampling, self.start)
                    .map_err(|fault| fault.in_file(path))?;
                (StagedFile::create(pair.data)?, Some(StagedFile::with_content(pair.meta, text)?))
            }
            None if format == OutputFormat::Sigmf => {
                return Err(fault!(Mismatch, "SigMF is two files; end the name in .sigmf-meta")
                    .in_file(path));
            }
            _ => (StagedFile::with_content(path, header)?, None),
        };
        let name = file.path().to_owned();
        let body = if format == OutputFormat::Miniseed {
            let (trace, rate_hz) =
                ((self.label, self.start.unwrap_or(Utc::UNIX_EPOCH)), self.sampling.rate_hz());
            let packer = Packer::new(file, trace, rate_hz, raw.encoding.size(), raw.channels());
            Body::Records(packer.map_err(|fault| fault.in_file(path))?)
        } else {
            Body::Plain(file)
        };
        let samples = RawWriter::new(name, body, raw);
        Ok(SignalWriter { options: *self, format, raw, samples, metadata })
    }

    /// Whether a file of this format can hold such a signal at its exact rate.
    pub fn can_write(&self, format: OutputFormat) -> bool {
        self.raw_format(format).and_then(|raw| self.header(format, raw, 0)).is_ok()
    }

    fn raw_format(&self, format: OutputFormat) -> Parsed<RawFormat> {
        let complex = self.sampling.is_complex();
        match (format, self.block_length) {
            (_, Some(0)) => refuse!(Mismatch, "a block cannot have 0 frames"),
            (OutputFormat::Wav | OutputFormat::Sigmf | OutputFormat::Miniseed, Some(_)) => {
                refuse!(Unsupported, "only .npy keeps independent blocks apart; write .npy")
            }
            (OutputFormat::Wav, _) if complex => {
                refuse!(Unsupported, "WAV cannot hold complex samples; write .npy or .sigmf-meta")
            }
            (OutputFormat::Miniseed, _) if complex => {
                refuse!(Unsupported, "miniSEED cannot hold complex samples; write .sigmf-meta")
            }
            _ => {}
        }
        let precision =
            if format == OutputFormat::Wav { Precision::Single } else { self.precision };
        let raw = if complex { RawFormat::complex(precision) } else { RawFormat::real(precision) };
        raw.with_channels(self.channels.unwrap_or(1)).map_err(|error| fault!(Limit, "{error}"))
    }

    fn header(&self, format: OutputFormat, raw: RawFormat, frames: u64) -> Parsed<Vec<u8>> {
        let mut shape = match self.block_length.map(|length| length as u64) {
            None => vec![frames],
            Some(length) if frames.is_multiple_of(length) => vec![frames / length, length],
            Some(length) => refuse!(Mismatch, "{frames} frames are not whole blocks of {length}"),
        };
        shape.extend(self.channels.map(|count| count as u64));
        match format {
            OutputFormat::Wav => header::wav(raw.channels(), self.sampling.rate_hz(), frames),
            OutputFormat::Npy => Ok(header::npy(raw, &shape)),
            OutputFormat::Sigmf | OutputFormat::Miniseed => Ok(Vec::new()),
        }
    }
}

/// Where a signal's bytes go: straight into its file, or into records first.
#[derive(Debug)]
enum Body {
    Plain(StagedFile),
    Records(Packer<StagedFile>),
}

impl Body {
    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Records(packer) => packer,
        }
    }

    fn finish(self) -> Result<StagedFile, Error> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Records(mut packer) => {
                let (finished, file) = (packer.finish(), packer.into_inner());
                finished.map_err(|error| file.failed(error))?;
                Ok(file)
            }
        }
    }
}

impl Write for Body {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

/// A signal being written. Nothing shows at its path until it is committed.
#[derive(Debug)]
#[must_use = "a signal vanishes unless it is committed"]
pub struct SignalWriter {
    options: WriteOptions,
    format: OutputFormat,
    raw: RawFormat,
    samples: RawWriter<Body>,
    metadata: Option<StagedFile>,
}

impl SignalWriter {
    /// Appends whole frames, with the channel running fastest and real before imaginary parts.
    /// [`Sample::parts`](slepbeam_signal::Sample::parts) turns complex samples into those. Each
    /// call goes straight to the file, so pieces should not be tiny.
    ///
    /// # Errors
    /// If `parts` is not whole frames, a value is not finite in the file's precision, or the
    /// disk is full.
    pub fn write<T: Real>(&mut self, parts: &[T]) -> Result<(), Error> {
        self.samples.write(parts)
    }

    /// Fills in the length, and returns the files (two for SigMF) for
    /// [`StagedFile::commit_all`], which can take other outputs with them.
    ///
    /// # Errors
    /// If the frames are not whole blocks, or the disk fails.
    pub fn finish(self) -> Result<Vec<StagedFile>, Error> {
        let header = self.options.header(self.format, self.raw, self.samples.frames());
        with_header(self.samples.into_inner().finish()?, header, self.metadata)
    }

    /// As [`Self::finish`], after a write has failed: the files hold the whole frames that reached
    /// the disk, and there are none if no frame did. It takes no more room.
    ///
    /// # Errors
    /// If the disk fails.
    pub fn salvage(self) -> Result<Vec<StagedFile>, Error> {
        let header = |frames| self.options.header(self.format, self.raw, frames);
        let block = self.options.block_length.unwrap_or(1) as u64;
        let (mut file, unit) = match self.samples.into_inner() {
            Body::Plain(file) => (file, block * self.raw.frame_bytes() as u64),
            Body::Records(packer) => (packer.into_inner(), RECORD_BYTES as u64),
        };
        match file.cut_to_whole(header(0).map_or(0, |bytes| bytes.len() as u64), unit)? {
            0 => Ok(Vec::new()),
            units => with_header(file, header(units * block), self.metadata),
        }
    }

    /// Finishes the signal and puts it in its place.
    ///
    /// # Errors
    /// As [`Self::finish`] and [`StagedFile::commit`].
    pub fn commit(self) -> Result<(), Error> {
        StagedFile::commit_all(self.finish()?)
    }
}

fn with_header(
    mut file: StagedFile,
    header: Parsed<Vec<u8>>,
    metadata: Option<StagedFile>,
) -> Result<Vec<StagedFile>, Error> {
    let header = header.map_err(|fault| fault.in_file(file.path()))?;
    file.rewind().map_err(|error| file.failed(error))?;
    file.append(header)?;
    Ok(std::iter::once(file).chain(metadata).collect())
}
