//! Sizes beyond which a file is refused. Each is checked before anything is allocated for it.

use crate::error::{Parsed, refuse};

/// Channels in a recording, and sensors in a file of positions.
pub const MAX_CHANNELS: usize = 16_384;

/// The values of an array that is read whole, such as the taps of a beam.
pub const MAX_ARRAY_VALUES: usize = 1 << 26;

/// Frames in one block of a 3-D array.
pub const MAX_BLOCK_LENGTH: usize = 1 << 24;

/// Bytes in a `.npy` header or in SigMF metadata, and in a file of positions.
pub const MAX_HEADER_BYTES: usize = 16 << 20;

/// Bytes in a text file of samples, which is held in memory while it is parsed.
pub const MAX_TEXT_BYTES: usize = 1 << 30;

/// Chunks in a WAV file, and variables or members in a container.
pub const MAX_ENTRIES: usize = 10_000;

/// Bytes of an HDF5 dataset that must be unpacked at once.
pub const MAX_CHUNK_BYTES: usize = 1 << 30;

/// `value`, if it is at most `limit`. `what` is a plural noun.
pub(crate) fn within(value: u64, limit: usize, what: &str) -> Parsed<usize> {
    if value > limit as u64 {
        refuse!(
            Limit,
            "{value} {what} are over the limit of {limit}; check that this is the file you \
             meant, or split it"
        );
    }
    Ok(value as usize)
}
