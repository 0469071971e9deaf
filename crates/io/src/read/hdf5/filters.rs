//! The filters that an HDF5 chunk passes through on its way into the file, undone.

use std::io::Read;

use flate2::read::ZlibDecoder;
use hdf5_pure::Chunk;

use crate::error::{Fault, Parsed};
use crate::region::Region;

const DEFLATE: u16 = 1;
const SHUFFLE: u16 = 2;
const FLETCHER: u16 = 3;
pub(super) const SCALE_OFFSET: u16 = 6;
const LZF: u16 = 32_000;

pub(super) const UNDONE_HERE: [u16; 4] = [DEFLATE, SHUFFLE, FLETCHER, LZF];

/// The `expected` bytes of a chunk whose elements have `size` bytes.
pub(super) fn undo(
    file: &Region,
    chunk: &Chunk,
    filters: &[u16],
    size: usize,
    expected: u64,
) -> Parsed<Vec<u8>> {
    // A checksum may have been packed with the elements. One byte more shows an overrun.
    let most = expected + 5;
    let mut bytes =
        file.part(chunk.address, chunk.storage_size).head(2 * expected as usize + 1024)?;
    for (index, &filter) in filters.iter().enumerate().take(32).rev() {
        match filter {
            _ if chunk.filter_mask().raw_bits() >> index & 1 == 1 => {}
            SHUFFLE => bytes = unshuffle(&bytes, size),
            FLETCHER => strip_checksum(&mut bytes)?,
            LZF => {
                let unpacked = unpack_lzf(&bytes, most as usize);
                bytes = unpacked.ok_or_else(|| Fault::damaged("a chunk is not valid LZF"))?;
            }
            _ => {
                let packed = std::mem::take(&mut bytes);
                ZlibDecoder::new(&packed[..]).take(most).read_to_end(&mut bytes)?;
            }
        }
    }
    if bytes.len() as u64 != expected {
        return Err(Fault::damaged(format_args!(
            "a chunk has {} bytes in place of {expected}",
            bytes.len()
        )));
    }
    Ok(bytes)
}

/// Undoes the filter that stores every first byte, then every second, and so on.
fn unshuffle(bytes: &[u8], size: usize) -> Vec<u8> {
    let mut elements = bytes.to_vec();
    for (index, plane) in bytes.chunks_exact((bytes.len() / size).max(1)).take(size).enumerate() {
        elements
            .chunks_exact_mut(size)
            .zip(plane)
            .for_each(|(element, &byte)| element[index] = byte);
    }
    elements
}

/// Checks and removes Fletcher's checksum: two running sums of big-endian 16-bit words.
fn strip_checksum(bytes: &mut Vec<u8>) -> Parsed<()> {
    const MODULUS: u64 = 65_535;
    let fails = || Fault::damaged("a chunk fails its checksum");
    let (body, &[a, b, c, d]) = bytes.split_last_chunk().ok_or_else(fails)?;
    let mut sums = [0_u64; 2];
    for stretch in body.chunks(1 << 16) {
        for word in stretch.chunks(2) {
            sums[0] += u64::from(word[0]) << 8 | word.get(1).map_or(0, |&low| u64::from(low));
            sums[1] += sums[0];
        }
        sums = sums.map(|sum| sum % MODULUS);
    }
    if sums != [[a, b], [c, d]].map(|sum| u64::from(u16::from_le_bytes(sum)) % MODULUS) {
        return Err(fails());
    }
    bytes.truncate(bytes.len() - 4);
    Ok(())
}

/// LZF is a series of literal runs and copies of earlier output. A control byte below 32 starts a
/// run; in any other, the top three bits are a copy's length and the rest start its distance.
fn unpack_lzf(mut packed: &[u8], most: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first().filter(|_| bytes.len() < most) {
        let (mut len, low) = (usize::from(control >> 5), usize::from(control & 31));
        if len == 0 {
            bytes.extend_from_slice(packed.split_off(..=low)?);
            continue;
        }
        if len == 7 {
            len += usize::from(*packed.split_off_first()?);
        }
        let distance = (low << 8 | usize::from(*packed.split_off_first()?)) + 1;
        let (start, end) = (bytes.len().checked_sub(distance)?, bytes.len() + len + 2);
        // A copy that overlaps its own output repeats a pattern.
        while bytes.len() < end {
            bytes.extend_from_within(start..bytes.len().min(start + end - bytes.len()));
        }
    }
    Some(bytes)
}
