//! WAV: `RIFF`, big-endian `RIFX`, and `RF64` or `BW64` with their 64-bit sizes in `ds64`.
//!
//! After twelve bytes come chunks, each a name, a 32-bit size and a body padded to an even length.
//! `fmt ` describes a frame and `data` holds the frames. The size of the whole is never trusted.
//! A Broadcast WAV's `bext` has the time of the first frame, in samples since midnight.

use super::stored::{Stored, known_rate};
use super::timeline::Index;
use crate::Note;
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, refuse};
use crate::limits::{MAX_ENTRIES, within};
use crate::region::Region;

const PCM: u64 = 1;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
const EXTENSIBLE: u64 = 0xfffe;

pub(super) fn open(file: &Region) -> Parsed<Stored> {
    let (name, order) = match &file.bytes_at(0)? {
        b"RIFX" => ("WAV", ByteOrder::Big),
        b"RIFF" => ("WAV", ByteOrder::Little),
        _ => ("WAV (RF64)", ByteOrder::Little),
    };
    let (format, data, reference) = Chunks { file, order }.find()?;
    let samples = file.part(data.start, data.size.unwrap_or(u64::MAX));
    let encoding = format.encoding(order, &samples)?;
    let frame_bytes = format.channels * encoding.size() as u64;

    let mut stored = Stored::interleaved(name, samples, encoding, format.channels, false)?;
    stored.rate_hz = known_rate(format.rate as f64);
    stored.promised = data.size.map(|size| size / frame_bytes);
    let field = Some("the time reference in the bext chunk");
    stored.timeline.index =
        reference.map(|first| Index { first: first.into(), field, is_exact: false });
    stored.notes.extend(data.size.is_none().then_some(Note::LengthNotFilledIn));
    stored.notes.extend((encoding.number() == Number::Low24).then_some(Note::LowAligned));
    Ok(stored)
}

/// Where the samples start, and their size in bytes if the recorder filled it in.
struct Data {
    start: u64,
    size: Option<u64>,
}

struct Chunks<'a> {
    file: &'a Region,
    order: ByteOrder,
}

impl Chunks<'_> {
    fn find(&self) -> Parsed<(FrameFormat, Data, Option<u64>)> {
        let (mut format, mut data, mut long_size, mut reference) = (None, None, None, None);
        let mut at = 12;
        for count in 1.. {
            within(count, MAX_ENTRIES, "chunks")?;
            let Some((name, mut size)) = self.header(at) else { break };
            let start = at + 8;
            match &name {
                b"ds64" => long_size = Some(u64::from_le_bytes(self.file.bytes_at(start + 8)?)),
                b"fmt " if format.is_none() => {
                    format = Some(FrameFormat::parse(&self.file.part(start, size), self.order)?)
                }
                b"bext" => {
                    reference =
                        self.file.part(start, size).bytes_at(338).ok().map(u64::from_le_bytes)
                }
                b"data" if data.is_none() => {
                    size = long_size.filter(|_| size == u64::from(u32::MAX)).unwrap_or(size);
                    data = Some(Data { start, size: self.true_size(start, size) });
                }
                _ => {}
            }
            at = self.next(start, size);
            let is_over = |data: &Data| data.size.is_none() || !self.is_chunk(at);
            if format.is_some() && data.as_ref().is_some_and(is_over) {
                break;
            }
        }
        match (format, data) {
            (Some(format), Some(data)) => Ok((format, data, reference)),
            (None, _) => Err(Fault::damaged("it has no `fmt ` chunk to describe its samples")),
            (_, None) => Err(Fault::damaged("it has no `data` chunk")),
        }
    }

    fn header(&self, at: u64) -> Option<([u8; 4], u64)> {
        let [a, b, c, d, size @ ..] = self.file.bytes_at::<8>(at).ok()?;
        Some(([a, b, c, d], self.order.unsigned(&size)))
    }

    /// Whether a chunk with a printable name starts at `at`, and ends within the file.
    fn is_chunk(&self, at: u64) -> bool {
        self.header(at).is_some_and(|(name, size)| {
            name.iter().all(|byte| (b' '..=b'~').contains(byte)) && at + 8 + size <= self.file.len()
        })
    }

    /// The start of the chunk after this body. Some writers leave out the padding of an odd one.
    fn next(&self, start: u64, size: u64) -> u64 {
        let end = start.saturating_add(size);
        let unpadded =
            self.is_chunk(end) || self.header(end).is_some_and(|(name, _)| name == *b"data");
        if size % 2 == 1 && !unpadded { end.saturating_add(1) } else { end }
    }

    /// The size of the samples, or `None` for a placeholder.
    fn true_size(&self, start: u64, claimed: u64) -> Option<u64> {
        let held = self.file.len() - start;
        let placeholder = match claimed {
            0 => !self.is_chunk(start),
            // What writers to a pipe put there: the largest signed or unsigned size, or near it.
            0x7fff_0000..=0x8000_0000 | 0xffff_0000..=0xffff_ffff | u64::MAX if claimed > held => {
                true
            }
            // The header was last updated, or its 32 bits overflowed, before the recorder stopped.
            _ => claimed < held && self.samples_follow(self.next(start, claimed)),
        };
        (!placeholder).then_some(claimed)
    }

    /// Whether what follows the `data` chunk is more samples, not a chunk, a tag or padding.
    fn samples_follow(&self, at: u64) -> bool {
        let rest = self.file.after(at);
        let Ok(head) = rest.head(4096) else { return false };
        let named = |at: usize| {
            head.get(at..at + 4).is_some_and(|name| TRAILING_CHUNKS.iter().any(|k| *k == name))
        };
        let tag =
            head.starts_with(b"ID3") || head.starts_with(b"TAG") || head.starts_with(b"APETAGEX");
        let padding = rest.len() <= 4096 && head.iter().all(|&byte| byte == 0);
        let declared = self.header(0).is_some_and(|(_, size)| size + 8 == self.file.len());
        rest.len() > 128
            && !(self.is_chunk(at) || named(0) || named(1) || tag || padding || declared)
    }
}

/// Chunks that often follow the samples, and are known even where the file ends inside them.
const TRAILING_CHUNKS: [&[u8; 4]; 7] =
    [b"LIST", b"id3 ", b"iXML", b"axml", b"bext", b"cue ", b"JUNK"];

/// The `fmt ` chunk.
struct FrameFormat {
    tag: u64,
    channels: u64,
    rate: u64,
    frame_bytes: u64,
    bits: u64,
    valid_bits: u64,
}

impl FrameFormat {
    fn parse(chunk: &Region, order: ByteOrder) -> Parsed<Self> {
        let bytes = chunk.head(40)?;
        let field = |at: usize, size: usize| {
            let short =
                || Fault::damaged(format_args!("its `fmt ` chunk has only {} bytes", bytes.len()));
            bytes.get(at..at + size).map(|field| order.unsigned(field)).ok_or_else(short)
        };
        let (tag, bits) = (field(0, 2)?, field(14, 2)?);
        let (tag, valid_bits) = match tag {
            // The first field of the sub-format's GUID is the tag.
            // In a big-endian file, SoX writes it as 16 bits and two zero bytes.
            EXTENSIBLE if field(24, 4)? > 0xffff => (field(24, 2)?, field(18, 2)?),
            EXTENSIBLE => (field(24, 4)?, field(18, 2)?),
            _ => (tag, bits),
        };
        let (channels, rate, frame_bytes) = (field(2, 2)?, field(4, 4)?, field(12, 2)?);
        Ok(Self { tag, channels, rate, frame_bytes, bits, valid_bits })
    }

    fn encoding(&self, order: ByteOrder, samples: &Region) -> Parsed<Encoding> {
        let Self { tag, bits, .. } = *self;
        if ![PCM, FLOAT, A_LAW, MU_LAW].contains(&tag) {
            refuse!(
                Unsupported,
                "its samples are compressed (format tag {tag:#06x}); convert it to PCM or float WAV"
            );
        }
        let size = self.sample_bytes()?;
        let number = match tag {
            FLOAT => Number::Float,
            A_LAW => Number::ALaw,
            MU_LAW => Number::MuLaw,
            _ if size == 1 => Number::Unsigned,
            _ if (size, self.valid_bits) == (4, 24) && is_low_aligned(samples, order)? => {
                Number::Low24
            }
            _ => Number::Signed,
        };
        match Encoding::new(number, size, order) {
            Some(encoding) => Ok(encoding.full_scale()),
            None => refuse!(
                Unsupported,
                "{bits}-bit samples in {size} bytes are not read; convert it to 32-bit float"
            ),
        }
    }

    fn sample_bytes(&self) -> Parsed<usize> {
        let Self { channels, frame_bytes, bits, .. } = *self;
        let packed = bits.div_ceil(8);
        // The second case is a frame too wide for its 16-bit field.
        if channels == 0 || (channels * packed) % (1 << 16) == frame_bytes {
            Ok(packed as usize)
        } else if (self.tag, bits, frame_bytes) == (PCM, 24, 4 * channels) {
            Ok(4)
        } else {
            Err(Fault::damaged(format_args!(
                "{channels} channels of {bits} bits do not make its frames of {frame_bytes} bytes"
            )))
        }
    }
}

/// Whether 24-bit samples sit in the low bytes of their words, as ALSA stores them, and not in
/// the high ones, as the format asks. The first stretch that is not silent decides.
fn is_low_aligned(samples: &Region, order: ByteOrder) -> Parsed<bool> {
    const STRETCH: usize = 1 << 20;
    for start in (0..samples.len()).step_by(STRETCH) {
        let bytes = samples.after(start).head(STRETCH)?;
        let words = || bytes.chunks_exact(4).map(|word| order.unsigned(word));
        if words().any(|word| word != 0) {
            let spare_top = words().all(|word| word >> 24 == 0 || word >> 23 == 0x1ff);
            return Ok(spare_top && words().any(|word| word & 0xff != 0));
        }
    }
    Ok(false)
}
