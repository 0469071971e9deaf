//! A recording that is checked as it is read, so that healthy samples are read no extra time.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use slepbeam_signal::{ReadError, Real, Recording};

use crate::samples::clicks::{Waves, clicks_in};
use crate::samples::meter::{Damage, Meter};
use crate::samples::peaks::peaks;
use crate::samples::thresholds::{CELL, CLICK_RATIO, CONTEXT_FRAMES, LEAST_CLIPPED, LONGEST_CLICK};

/// The most clicks that are counted, which bounds the memory.
const MOST_CLICKS: usize = 1 << 16;

/// The most frames that a click is judged against, to each side.
const MOST_CONTEXT_FRAMES: u64 = 4096;

/// What the reads so far have shown. It does not depend on their order.
#[derive(Debug, Default)]
struct Signs {
    peak: f64,
    /// The places of a few values at that peak.
    at_peak: BTreeSet<u64>,
    has_silence: bool,
    clicks: BTreeSet<u64>,
}

/// A recording with its clicks removed. It also watches for signs of clipping and dropouts.
///
/// A sample's value does not depend on how the reads are cut.
pub struct Screened<'a> {
    recording: &'a dyn Recording,
    /// The frames whose damage is reported.
    frames: Range<u64>,
    near: u64,
    waves: Waves,
    removes_clicks: bool,
    signs: Mutex<Signs>,
}

impl std::fmt::Debug for Screened<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Screened").field("frames", &self.frames).finish_non_exhaustive()
    }
}

impl<'a> Screened<'a> {
    /// Screens a recording, and keeps account of `frames`. A wave takes up to `crossing` frames to
    /// cross the array, and a pulse that does so is no click.
    pub fn new(recording: &'a dyn Recording, frames: Range<u64>, crossing: u64) -> Self {
        let frames = frames.start..frames.end.min(recording.frames());
        let near = Self::reach(crossing) - CELL as u64;
        let waves = Waves { crossing, may_be_broadside: false };
        Self { recording, frames, near, waves, removes_clicks: true, signs: Mutex::default() }
    }

    /// The most frames that are read beyond each end of a read.
    pub fn reach(crossing: u64) -> u64 {
        crossing.clamp(CONTEXT_FRAMES as u64, MOST_CONTEXT_FRAMES) + CELL as u64
    }

    /// Whether clicks are removed, as by default, or only counted.
    #[must_use]
    pub fn removing_clicks(self, removes_clicks: bool) -> Self {
        Self { removes_clicks, ..self }
    }

    /// Whether a source [may be at broadside](crate::Examiner::may_be_broadside). A burst that is the
    /// same on every channel is then its pulse. By default such a burst is electrical, and a click.
    #[must_use]
    pub fn allowing_broadside(self, may_be_broadside: bool) -> Self {
        Self { waves: Waves { may_be_broadside, ..self.waves }, ..self }
    }

    /// The frames with a click, of those that have been read.
    pub fn clicks(&self) -> u64 {
        self.signs().clicks.len() as u64
    }

    /// The damage in the frames that have been read. They are read again only if they showed a sign
    /// of clipping or of a dropout.
    ///
    /// # Errors
    /// If they cannot be read.
    pub fn damage(&self) -> Result<Damage, ReadError> {
        let signs = self.signs();
        let clicks = signs.clicks.len() as u64;
        let has_signs = signs.at_peak.len() >= LEAST_CLIPPED / 2 || signs.has_silence;
        drop(signs);
        if has_signs {
            return Ok(Damage { clicks, ..Meter::measure(self, self.frames.clone())? });
        }
        let values = self.frames.end.saturating_sub(self.frames.start) * self.frame_width() as u64;
        Ok(Damage { values, clicks, ..Damage::default() })
    }

    fn signs(&self) -> MutexGuard<'_, Signs> {
        self.signs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        T::read(self.recording, first, parts)?;
        let width = self.frame_width().max(1);
        let count = parts.len() / width;
        let cell = (count / 4).clamp(LONGEST_CLICK + 1, CELL);
        let mut peaks = peaks(parts, cell * width);
        // A click dwarfs the cells after next, which few cells do.
        let stands_out = |index: usize| {
            let beside = [index.wrapping_sub(2), index + 2].map(|other| peaks.get(other));
            peaks[index] > 0.0
                && beside.iter().flatten().all(|&other| peaks[index] > CLICK_RATIO * other)
        };
        let is_long_enough =
            self.frames() > CELL as u64 && self.block_length().is_none_or(|length| length >= CELL);
        let suspects: Vec<usize> =
            (0..peaks.len()).filter(|&i| is_long_enough && stands_out(i)).collect();
        for index in suspects {
            let frames =
                first + (index * cell) as u64..first + count.min((index + 1) * cell) as u64;
            for (frame, repaired) in clicks_in(self.recording, frames, self.near, self.waves)? {
                self.count_click(frame);
                if self.removes_clicks {
                    let values = parts[(frame - first) as usize * width..].iter_mut();
                    values.zip(repaired).for_each(|(value, new)| *value = T::from_f64(new));
                    peaks = super::peaks::peaks(parts, cell * width);
                }
            }
        }
        self.watch(first * width as u64, parts.chunks(cell * width).zip(peaks));
        Ok(())
    }

    fn count_click(&self, frame: u64) {
        let mut signs = self.signs();
        if self.frames.contains(&frame) && signs.clicks.len() < MOST_CLICKS {
            signs.clicks.insert(frame);
        }
    }

    /// Notes repeats of the largest value, and silence, in cells that start at the value `place`.
    fn watch<'v, T: Real>(&self, mut place: u64, cells: impl Iterator<Item = (&'v [T], f64)>) {
        let (mut signs, width) = (self.signs(), self.frame_width() as u64);
        let own = self.frames.start * width..self.frames.end * width;
        for (cell, peak) in cells {
            signs.has_silence |= peak == 0.0;
            if peak > signs.peak || peak == signs.peak && signs.at_peak.len() < LEAST_CLIPPED {
                for (at, &value) in (place..).zip(cell).filter(|(at, _)| own.contains(at)) {
                    let size = f64::abs(value.into());
                    if size > signs.peak {
                        signs.at_peak.clear();
                        signs.peak = size;
                    }
                    if size == signs.peak && signs.at_peak.len() < LEAST_CLIPPED {
                        signs.at_peak.insert(at);
                    }
                }
            }
            place += cell.len() as u64;
        }
    }
}

impl Recording for Screened<'_> {
    slepbeam_signal::same_shape_as!(recording);

    slepbeam_signal::read_by!(read);
}
