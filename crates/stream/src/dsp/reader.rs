//! Overlapping stretches of a recording.

use std::ops::Range;

use slepbeam_kernels::{Buffer, zeros};
use slepbeam_signal::{ReadError, Recording};

use crate::dsp::packing::Packing;
use crate::dsp::simd::Float;

/// A long stretch is read in pieces that stay in the cache until their peak is known.
const PIECE_BYTES: usize = 256 << 10;

/// The fewest frames in such a piece, for a file that holds each channel apart.
const PIECE_FRAMES: usize = 1024;

/// Reads stretches in the order of a [`Packing`], and reads no frame twice where one stretch
/// overlaps the next.
#[derive(Debug)]
pub(crate) struct Reader<T> {
    packing: Packing,
    padded: Buffer<T>,
    /// The frames that follow the slack at the start of `padded`.
    held: Range<i64>,
}

/// Frames in the order of a [`Packing`], and zeros for the rest of the reader's room.
#[derive(Debug)]
pub(crate) struct Stretch<'a, T> {
    /// The values, with a register of slack on each side.
    pub(crate) padded: &'a mut [T],
    slack: usize,
    /// The frames that lie within the recording. The others repeat its first or last frame.
    pub(crate) recorded: Range<usize>,
    /// The samples are about `2^exponent` at most. Dividing by that is exact, and keeps every sum
    /// and square within range.
    pub(crate) exponent: i32,
}

impl<T> Stretch<'_, T> {
    pub(crate) fn values(&mut self) -> &mut [T] {
        &mut self.padded[self.slack..]
    }
}

impl<T: Float> Reader<T> {
    pub(crate) fn new(packing: Packing, frames: usize) -> Self {
        Self { packing, padded: zeros(frames * packing.width + 2 * packing.lanes), held: 0..0 }
    }

    /// Reads frames of which at least one is within the recording.
    pub(crate) fn read(
        &mut self,
        recording: &dyn Recording,
        frames: Range<i64>,
    ) -> Result<Stretch<'_, T>, ReadError> {
        let Packing { width, lanes: slack, is_complex, .. } = self.packing;
        let at = |frame: i64| (frame - frames.start) as usize * width;
        let (start, end) = (frames.start.max(0), frames.end.min(recording.frames() as i64));
        let (values, held) = (&mut self.padded[slack..], std::mem::take(&mut self.held));
        let mut fresh = start;
        if held.contains(&frames.start) {
            fresh = held.end.min(end);
            let from = (start - held.start) as usize * width;
            values.copy_within(from..from + at(fresh), 0);
        }
        let mut peak = T::peak(&values[at(start)..at(fresh)]);
        let step = (PIECE_BYTES / size_of::<T>() / width).max(PIECE_FRAMES);
        let pieces = values[at(fresh)..at(end)].chunks_mut(step * width);
        for (piece, first) in pieces.zip((fresh as u64..).step_by(step)) {
            T::read(recording, first, piece)?;
            peak = peak.max(T::peak(piece));
            if is_complex {
                separate_parts(piece, width);
            }
        }
        for frame in (frames.start..start).chain(end..frames.end) {
            let nearest = at(frame.clamp(start, end - 1));
            values.copy_within(nearest..nearest + width, at(frame));
        }
        if start == frames.start {
            self.held = start..end;
        }
        values[at(frames.end)..].fill(T::default());
        let exponent =
            ((peak.to_bits() >> 52) as i32 - 1023).clamp(-T::MAX_EXPONENT, T::MAX_EXPONENT);
        let recorded = at(start) / width..at(end) / width;
        Ok(Stretch { padded: &mut self.padded, slack, recorded, exponent })
    }
}

/// Puts the real parts of each frame before its imaginary parts.
fn separate_parts<T: Float>(values: &mut [T], width: usize) {
    let mut copy = vec![T::default(); width];
    for frame in values.chunks_exact_mut(width) {
        copy.copy_from_slice(frame);
        let (re, im) = frame.split_at_mut(width / 2);
        for ((re, im), sample) in re.iter_mut().zip(im).zip(copy.as_chunks().0) {
            [*re, *im] = *sample;
        }
    }
}
