//! Headerless samples, frame after frame, from any reader and to any writer.

use std::fmt;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::str::FromStr;

use slepbeam_signal::{Precision, Real, first_non_finite};

use crate::checks::{check_selection, not_finite, zero_non_finite};
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, fault, quoted, refuse};
use crate::limits::MAX_CHANNELS;
use crate::{Error, Note};

/// Why the text of a [`RawFormat`] was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RawFormatError {
    /// The part before the colon names no sample type.
    #[error(
        "{} is not a sample type; give ALSA's name, such as S16_LE, or r (real) or c (complex), \
         then f32, f64, i8, i16, i24, i32, u8, u16 or u32, then _le or _be above 8 bits, as in \
         ri16_le:8",
        quoted(.0)
    )]
    SampleType(String),
    /// The part after the colon is not a channel count.
    #[error("{} is not a channel count; give 1 to {MAX_CHANNELS}, as in ri16_le:8", quoted(.0))]
    Channels(String),
}

/// A sample type by its SigMF name, and a channel count: `ri16_le:8`, `cf32_le:4`, `cu8`.
///
/// ALSA's and FFmpeg's names, such as `S16_LE:8` and `s16le:8`, are read too. The count is 1
/// where it is left out. Integers stand for values within +-1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RawFormat {
    pub(crate) encoding: Encoding,
    complex: bool,
    channels: usize,
}

impl RawFormat {
    /// One channel of `rf32_le` or `rf64_le`.
    pub fn real(precision: Precision) -> Self {
        Self { encoding: Encoding::float(precision).full_scale(), complex: false, channels: 1 }
    }

    /// One channel of `cf32_le` or `cf64_le`.
    pub fn complex(precision: Precision) -> Self {
        Self { complex: true, ..Self::real(precision) }
    }

    /// The same sample type, with another channel count.
    ///
    /// # Errors
    /// If the count is 0 or over [`MAX_CHANNELS`].
    pub fn with_channels(self, channels: usize) -> Result<Self, RawFormatError> {
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(RawFormatError::Channels(channels.to_string()));
        }
        Ok(Self { channels, ..self })
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Whether each sample has two parts.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// The type that holds the samples without loss.
    pub fn precision(&self) -> Precision {
        self.encoding.precision()
    }

    pub(crate) fn parts(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// The same bytes with each two real channels as I and Q of one; `None` unless they pair up.
    pub fn in_iq_pairs(self) -> Option<Self> {
        let paired = Self { complex: true, channels: self.channels / 2, ..self };
        (!self.complex && self.channels.is_multiple_of(2)).then_some(paired)
    }

    pub(crate) fn frame_bytes(&self) -> usize {
        self.channels * self.parts() * self.encoding.size()
    }

    /// SigMF's name for the sample type.
    pub(crate) fn type_name(&self) -> String {
        let field = if self.complex { 'c' } else { 'r' };
        let number = match self.encoding.number() {
            Number::Float => 'f',
            Number::Unsigned => 'u',
            _ => 'i',
        };
        let order = match (self.encoding.size(), self.encoding.order()) {
            (1, _) => "",
            (_, ByteOrder::Little) => "_le",
            (_, ByteOrder::Big) => "_be",
        };
        if self.encoding.number() == Number::Low24 {
            // SigMF has no such type.
            return format!("S24{}", order.to_ascii_uppercase());
        }
        format!("{field}{number}{}{order}", 8 * self.encoding.size())
    }

    /// One channel of the sample type that SigMF calls `name`.
    pub(crate) fn from_type_name(name: &str) -> Option<Self> {
        let name = name.trim().to_ascii_lowercase();
        let (kind, order) = name.split_once('_').unwrap_or((&name, ""));
        let (field, kind) = kind.split_at_checked(1)?;
        let (number, size) = match kind {
            "f32" => (Number::Float, 4),
            "f64" => (Number::Float, 8),
            "i8" => (Number::Signed, 1),
            "i16" => (Number::Signed, 2),
            "i24" => (Number::Signed, 3),
            "i32" => (Number::Signed, 4),
            "u8" => (Number::Unsigned, 1),
            "u16" => (Number::Unsigned, 2),
            "u32" => (Number::Unsigned, 4),
            _ => return None,
        };
        let order = match (order, size) {
            ("le", _) | ("" | "be", 1) => ByteOrder::Little,
            ("be", _) => ByteOrder::Big,
            _ => return None,
        };
        let encoding = Encoding::new(number, size, order)?.full_scale();
        matches!(field, "r" | "c").then_some(Self { encoding, complex: field == "c", channels: 1 })
    }
}

/// One channel of the real sample type that ALSA (`S16_LE`) or FFmpeg (`s16le`) calls `name`.
fn from_audio_name(name: &str) -> Option<RawFormat> {
    let name = name.trim().to_ascii_lowercase();
    let name = name.strip_prefix("pcm_").unwrap_or(&name);
    let (kind, order) = match name.len().checked_sub(2).and_then(|at| name.split_at_checked(at))? {
        (kind, "le") => (kind, ByteOrder::Little),
        (kind, "be") => (kind, ByteOrder::Big),
        _ => (name, ByteOrder::Little),
    };
    let (number, size) = match kind {
        "s8" => (Number::Signed, 1),
        "u8" => (Number::Unsigned, 1),
        _ if kind == name => return None,
        // ALSA's `S24_LE` fills four bytes, and FFmpeg's `s24le` three.
        "s24_" => (Number::Low24, 4),
        "s24" | "s24_3" => (Number::Signed, 3),
        "s16" | "s16_" => (Number::Signed, 2),
        "s32" | "s32_" => (Number::Signed, 4),
        "u16" | "u16_" => (Number::Unsigned, 2),
        "u32" | "u32_" => (Number::Unsigned, 4),
        "f32" | "float_" => (Number::Float, 4),
        "f64" | "float64_" => (Number::Float, 8),
        _ => return None,
    };
    let encoding = Encoding::new(number, size, order)?.full_scale();
    Some(RawFormat { encoding, complex: false, channels: 1 })
}

impl FromStr for RawFormat {
    type Err = RawFormatError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, count) = text.split_once(':').unwrap_or((text, "1"));
        Self::from_type_name(name)
            .or_else(|| from_audio_name(name))
            .ok_or_else(|| RawFormatError::SampleType(name.to_owned()))?
            .with_channels(
                count.trim().parse().map_err(|_| RawFormatError::Channels(count.into()))?,
            )
    }
}

impl fmt::Display for RawFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.type_name(), self.channels)
    }
}

/// Reads headerless frames as they arrive, as from a live capture on standard input.
///
/// ```
/// # use slepbeam_io::RawReader;
/// let capture: &[u8] = &[0x00, 0x40, 0x00, 0xc0];
/// let mut reader = RawReader::new("standard input", capture, "ri16_le:2".parse()?);
/// let mut parts = [0.0_f32; 64];
/// assert_eq!(reader.read(&mut parts)?, 1);
/// assert_eq!(parts[..2], [0.5, -0.5]);
/// assert_eq!(reader.read(&mut parts)?, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct RawReader<R> {
    name: PathBuf,
    reader: R,
    format: RawFormat,
    selection: Vec<usize>,
    /// Its first `held` bytes have arrived and are not yet handed on.
    buffer: Vec<u8>,
    held: usize,
    picked: Vec<u8>,
    frames: u64,
    ended: bool,
    /// Of a capture: what went wrong in it.
    mishaps: Option<Vec<Note>>,
}

impl<R: Read> RawReader<R> {
    /// A reader of every channel. Messages call the stream `name`.
    pub fn new(name: impl Into<PathBuf>, reader: R, format: RawFormat) -> Self {
        Self {
            name: name.into(),
            reader,
            format,
            selection: (0..format.channels).collect(),
            buffer: vec![0; format.frame_bytes().max(1 << 18)],
            held: 0,
            picked: Vec::new(),
            frames: 0,
            ended: false,
            mishaps: None,
        }
    }

    /// Keeps only these channels, counted from 0, in this order.
    ///
    /// # Errors
    /// If there are none, or one is repeated or not in the stream.
    pub fn select(self, channels: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let selection: Vec<_> = channels.into_iter().take(MAX_CHANNELS + 1).collect();
        check_selection(&selection, self.format.channels).map_err(|f| f.in_file(&self.name))?;
        Ok(Self { selection, ..self })
    }

    /// For a stream that cannot be had again: one that breaks off has ended, and a sample that is
    /// not finite is taken as 0. [`Self::notes`] says so.
    #[must_use]
    pub fn capture(self) -> Self {
        Self { mishaps: Some(Vec::new()), ..self }
    }

    /// The number of channels that a read yields.
    pub fn channels(&self) -> usize {
        self.selection.len()
    }

    /// The number of values in a frame that a read yields.
    pub fn frame_width(&self) -> usize {
        self.channels() * self.format.parts()
    }

    /// Waits for one frame, then puts as many as have arrived and fit at the start of `parts`.
    /// Returns their number, which is 0 at the end of the stream.
    ///
    /// # Errors
    /// If the stream fails, a sample is not finite, or `parts` is shorter than a frame.
    pub fn read<T: Real>(&mut self, parts: &mut [T]) -> Result<usize, Error> {
        self.next_frames(parts).map_err(|fault| fault.in_file(&self.name))
    }

    /// [`Note::Truncated`], if the stream has ended inside a frame.
    pub fn truncation(&self) -> Option<Note> {
        let (path, frames) = (self.name.clone(), self.frames);
        (self.ended && self.held > 0).then_some(Note::Truncated { path, frames, promised: None })
    }

    /// What went wrong in a [capture](Self::capture), and any [truncation](Self::truncation).
    pub fn notes(&self) -> Vec<Note> {
        self.mishaps.iter().flatten().cloned().chain(self.truncation()).collect()
    }

    fn next_frames<T: Real>(&mut self, parts: &mut [T]) -> Parsed<usize> {
        let (width, frame_bytes) = (self.frame_width(), self.format.frame_bytes());
        if parts.len() < width {
            refuse!(
                Mismatch,
                "a frame has {width} values; give room for more than {}",
                parts.len()
            );
        }
        while self.held < frame_bytes && !self.ended {
            match self.reader.read(&mut self.buffer[self.held..]) {
                Ok(0) => self.ended = true,
                Ok(count) => self.held += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    let Some(mishaps) = &mut self.mishaps else { return Err(error.into()) };
                    mishaps
                        .push(Note::BrokenOff(Fault::from(error).in_file(&self.name).to_string()));
                    self.ended = true;
                }
            }
        }
        let frames = (self.held / frame_bytes).min(parts.len() / width);
        let parts = &mut parts[..frames * width];
        self.decode(frames, parts);
        if let Some(at) = first_non_finite(parts) {
            let channel = self.selection[at % width / self.format.parts()];
            let frame = self.frames + (at / width) as u64;
            let Some(mishaps) = &mut self.mishaps else {
                return Err(not_finite(channel, frame, None, parts[at]));
            };
            if !mishaps.iter().any(|note| matches!(note, Note::Zeroed { .. })) {
                mishaps.push(Note::Zeroed { path: self.name.clone(), frame, channel });
            }
            zero_non_finite(parts);
        }
        self.buffer.copy_within(frames * frame_bytes..self.held, 0);
        self.held -= frames * frame_bytes;
        self.frames += frames as u64;
        Ok(frames)
    }

    fn decode<T: Real>(&mut self, frames: usize, parts: &mut [T]) {
        let frame_bytes = self.format.frame_bytes();
        let mut bytes = &self.buffer[..frames * frame_bytes];
        if !self.selection.iter().copied().eq(0..self.format.channels) {
            let size = frame_bytes / self.format.channels;
            self.picked.clear();
            for frame in bytes.chunks_exact(frame_bytes) {
                for channel in &self.selection {
                    self.picked.extend_from_slice(&frame[channel * size..][..size]);
                }
            }
            bytes = &self.picked;
        }
        self.format.encoding.decode(bytes, parts);
    }
}

/// Writes headerless frames, and flushes each piece so that a listener gets it at once.
#[derive(Debug)]
pub struct RawWriter<W> {
    name: PathBuf,
    writer: W,
    format: RawFormat,
    bytes: Vec<u8>,
    frames: u64,
}

impl<W: Write> RawWriter<W> {
    /// A writer whose messages call the stream `name`. Integer types clip at +-1.
    pub fn new(name: impl Into<PathBuf>, writer: W, format: RawFormat) -> Self {
        Self { name: name.into(), writer, format, bytes: Vec::new(), frames: 0 }
    }

    /// Appends whole frames, with the channel running fastest and real before imaginary parts.
    ///
    /// # Errors
    /// If `parts` is not whole frames, a value is not finite in the stream's type, or the
    /// writer fails.
    pub fn write<T: Real>(&mut self, parts: &[T]) -> Result<(), Error> {
        self.append(parts).map_err(|fault| fault.in_file(&self.name))
    }

    /// The number of frames written so far.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Gives the writer back.
    pub fn into_inner(self) -> W {
        self.writer
    }

    fn append<T: Real>(&mut self, parts: &[T]) -> Parsed<()> {
        let width = self.format.channels * self.format.parts();
        if !parts.len().is_multiple_of(width) {
            refuse!(Mismatch, "{} values are not whole frames of {width} values", parts.len());
        }
        if let Some(at) = self.first_unwritable(parts) {
            let (channel, value) = (at % width / self.format.parts() + 1, parts[at].into());
            let sample = self.frames + (at / width) as u64 + 1;
            return Err(fault!(
                NotFinite,
                "channel {channel}, sample {sample} is {value:e}, which is no finite {}; scale \
                 the input down",
                self.format.encoding
            ));
        }
        for piece in parts.chunks(1 << 16) {
            self.bytes.clear();
            self.format.encoding.encode(piece, &mut self.bytes);
            self.writer.write_all(&self.bytes).map_err(Fault::writing)?;
        }
        self.frames += (parts.len() / width) as u64;
        self.writer.flush().map_err(Fault::writing)
    }

    fn first_unwritable<T: Real>(&self, parts: &[T]) -> Option<usize> {
        if T::PRECISION == Precision::Double && self.format.precision() == Precision::Single {
            parts.iter().position(|&part| !(part.into() as f32).is_finite())
        } else {
            first_non_finite(parts)
        }
    }
}
