//! FLAC, decoded once by `symphonia` into a temporary file of integers.
//!
//! The decoder sees only the stream's description and its frames, never the tags and pictures
//! whose sizes it would allocate unchecked.

mod wide;

use std::io::{Cursor, ErrorKind, Read};

use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as FlacError;
use symphonia::core::formats::{FormatOptions, FormatReader};
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::default::codecs::FlacDecoder;
use symphonia::default::formats::FlacReader;

use super::stored::{Stored, known_rate};
use super::timeline::{Index, Timeline};
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, guarded};
use crate::limits::{MAX_ENTRIES, within};
use crate::region::{Region, Spool};

/// The mark, a block's header, and the `STREAMINFO` block.
const HEAD_BYTES: usize = 42;
const LAST_BLOCK: u8 = 0x80;

pub(super) fn open(file: &Region) -> Parsed<Stored> {
    let file = super::format::after_id3(file);
    let mut head = file.bytes_at::<HEAD_BYTES>(0)?;
    if head[4] & !LAST_BLOCK != 0 || head[5..8] != [0, 0, 34] {
        return Err(Fault::damaged("its FLAC stream has no description"));
    }
    head[4] |= LAST_BLOCK;
    // 20 bits of rate, 3 of channels, 5 of sample size and 36 of length.
    let fields = ByteOrder::Big.unsigned(&head[18..26]);
    let (channels, size) = ((fields >> 41 & 7) + 1, (fields >> 36 & 31) as usize / 8 + 1);
    let encoding = Encoding::new(Number::Signed, size, ByteOrder::Little)
        .ok_or_else(|| Fault::damaged("its samples have no size"))?;

    let is_wide = channels == 2 && fields >> 36 & 31 == 31;
    let frames = without_tags(after_metadata(&file)?);
    let (samples, first) = guarded("FLAC", || decode(head, &frames, size, is_wide))?;
    // A segment of a longer stream may have the length of all of it, or of what came so far.
    let promised = Some(fields & ((1 << 36) - 1)).filter(|&frames| frames > 0 && first == 0);
    let index = Index { first: first.into(), field: Some("FLAC's frame numbers"), is_exact: true };
    Ok(Stored {
        rate_hz: known_rate((fields >> 44) as f64),
        promised,
        timeline: Timeline { index: Some(index), ..Timeline::default() },
        ..Stored::interleaved("FLAC", samples, encoding.full_scale(), channels, false)?
    })
}

fn after_metadata(file: &Region) -> Parsed<Region> {
    let mut rest = file.after(4);
    for count in 1.. {
        within(count, MAX_ENTRIES, "metadata blocks")?;
        let [kind, size @ ..] = rest.bytes_at::<4>(0)?;
        rest = rest.after(4 + ByteOrder::Big.unsigned(&size));
        if kind & LAST_BLOCK != 0 {
            break;
        }
    }
    Ok(rest)
}

/// The frames without the ID3v1 and APE tags that some taggers put after them. With those, the last
/// frame would seem to fail its checksum.
fn without_tags(mut frames: Region) -> Region {
    let tail =
        |region: &Region, len: u64| region.after(region.len().checked_sub(len).unwrap_or(u64::MAX));
    if tail(&frames, 128).bytes_at(0).is_ok_and(|mark| mark == *b"TAG") {
        frames = frames.part(0, frames.len() - 128);
    }
    match tail(&frames, 32).bytes_at::<32>(0) {
        // The footer has the size of the tag without its header, and a flag for whether it has one.
        Ok(footer) if footer.starts_with(b"APETAGEX") => {
            let size =
                ByteOrder::Little.unsigned(&footer[12..16]) + 32 * u64::from(footer[23] >> 7);
            frames.part(0, frames.len().saturating_sub(size))
        }
        _ => frames,
    }
}

/// Every frame, with the top `size` bytes of each sample, and the number of the first in its stream.
fn decode(
    head: [u8; HEAD_BYTES],
    body: &Region,
    size: usize,
    is_wide: bool,
) -> Parsed<(Region, i64)> {
    let stream = Cursor::new(head).chain(body.clone());
    let damaged =
        |error: FlacError| Fault::damaged(format_args!("its FLAC stream fails ({error})"));
    let source = MediaSourceStream::new(Box::new(ReadOnlySource::new(stream)), Default::default());
    let mut reader = FlacReader::try_new(source, FormatOptions::default()).map_err(damaged)?;
    let codec = reader.tracks().first().and_then(|track| track.codec_params.as_ref()?.audio());
    let codec = codec.ok_or_else(|| Fault::damaged("its FLAC stream has no audio"))?;
    let mut decoder =
        FlacDecoder::try_new(codec, &AudioDecoderOptions::default()).map_err(damaged)?;

    let (mut spool, mut samples, mut bytes) = (Spool::new()?, Vec::<i32>::new(), Vec::new());
    let (mut first, mut frames) = (0, 0);
    loop {
        let packet = match reader.next_packet() {
            Ok(Some(packet)) => packet,
            Ok(None) => break,
            Err(FlacError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
            Err(error) => return Err(damaged(error)),
        };
        // A segment goes on counting from the file before it.
        if frames == 0 && body.head(packet.data.len())? == *packet.data {
            first = packet.pts.get();
        }
        // The reader steps over what fails its checksum, which would move all later samples.
        if packet.pts.get() != first + frames {
            return Err(Fault::damaged(format_args!("samples are lost after sample {frames}")));
        }
        if is_wide {
            let broken =
                || Fault::damaged(format_args!("the frame at sample {frames} is not valid"));
            samples = wide::decode_stereo(&packet.data).ok_or_else(broken)?;
            frames += samples.len() as i64 / 2;
        } else {
            let decoded = decoder.decode(&packet).map_err(damaged)?;
            frames += decoded.frames() as i64;
            decoded.copy_to_vec_interleaved(&mut samples);
        }
        bytes.resize(samples.len() * size, 0);
        match size {
            1 => pack::<1>(&samples, &mut bytes),
            2 => pack::<2>(&samples, &mut bytes),
            3 => pack::<3>(&samples, &mut bytes),
            _ => pack::<4>(&samples, &mut bytes),
        }
        spool.push(&bytes)?;
    }
    Ok((spool.finish(), first))
}

fn pack<const SIZE: usize>(samples: &[i32], bytes: &mut [u8]) {
    for (packed, sample) in bytes.as_chunks_mut::<SIZE>().0.iter_mut().zip(samples) {
        packed.copy_from_slice(&sample.to_le_bytes()[4 - SIZE..]);
    }
}
