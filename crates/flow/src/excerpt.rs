//! A recording of which only a part is at hand.

use slepbeam_signal::{Precision, ReadError, Real, Recording};

/// A part of a long recording, in its place within the whole.
///
/// It has the length of the whole, and a read outside the part is an error.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    part: &'a dyn Recording,
    offset: u64,
    total: u64,
}

impl<'a> Excerpt<'a> {
    /// `part` holds the frames from `offset` on, of a recording of `total` frames.
    pub fn new(part: &'a dyn Recording, offset: u64, total: u64) -> Self {
        Self { part, offset, total }
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        let end = first + self.frames_in_read(first, parts.len())? as u64;
        let held = self.offset..self.offset.saturating_add(self.part.frames());
        if first < held.start || end > held.end {
            let message = format!(
                "frames {first}..{end} are needed but the excerpt holds {held:?}; add the plan's \
                 halo on each side"
            );
            return Err(ReadError::Source(message.into()));
        }
        T::read(self.part, first - self.offset, parts).map_err(|error| match error {
            ReadError::NotFinite { frame, channel, value } => {
                ReadError::NotFinite { frame: frame + self.offset, channel, value }
            }
            other => other,
        })
    }
}

impl std::fmt::Debug for Excerpt<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Excerpt({} frames from {})", self.part.frames(), self.offset)
    }
}

impl Recording for Excerpt<'_> {
    fn channels(&self) -> usize {
        self.part.channels()
    }

    fn frames(&self) -> u64 {
        self.total
    }

    fn is_complex(&self) -> bool {
        self.part.is_complex()
    }

    fn precision(&self) -> Precision {
        self.part.precision()
    }

    fn block_length(&self) -> Option<usize> {
        self.part.block_length()
    }

    slepbeam_signal::read_by!(read);
}
