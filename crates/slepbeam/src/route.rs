//! Choosing between the Slepian solver and FFT frames.

use std::ops::Range;

use slepbeam_geometry::delay_range_s;
use slepbeam_signal::Recording;

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::Job;
use crate::method::Method;
use crate::settings::Builder;
use crate::stack::Stack;

/// Up to this many frames, everything is solved in one piece.
pub(crate) const SHORT: usize = 256;

/// A recording of more frames than this always runs on FFT frames. A shorter one is solved in one
/// piece, which is exact up to its ends, unless that would be slow.
pub const LONGEST_BLOCK: usize = 1024;

/// The longest block of a stack that a baseline takes in one piece, as its textbook form does.
const LONGEST_BASELINE_BLOCK: usize = 1 << 14;

/// The most coefficients that are solved for where FFT frames would do. A solve costs their cube.
const AFFORDABLE: f64 = 1200.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Task {
    Extract,
    Locate,
}

/// How a recording is gone through.
pub(crate) enum Route<'a> {
    Long(Range<u64>),
    ShortBlocks(Stack<'a>),
    LongBlocks(Stack<'a>),
}

impl Beamformer {
    pub(crate) fn route<'a>(
        &self,
        recording: &'a dyn Recording,
        job: &Job<'_>,
        task: Task,
    ) -> Result<Route<'a>, Error> {
        let (total, tracks) = (recording.frames(), self.settings().track_s.is_some());
        let frames = job.frames(total, self.sampling().rate_hz())?;
        let Some(length) = recording.block_length().filter(|&length| length > 0) else {
            let (first, length) = (frames.start, (frames.end - frames.start) as usize);
            // A window of a longer recording has samples beyond its ends, which only frames use.
            let is_block = total <= SHORT as u64
                || (job.is_whole() && self.settings().solves_whole(length, false, task));
            return Ok(if is_block && !tracks {
                Route::ShortBlocks(Stack { recording, first, length, count: 1 })
            } else {
                Route::Long(frames)
            });
        };
        if tracks || !job.is_whole() {
            return Err(Error::Conflict(
                "the recording is a stack of independent blocks, each with its own direction; \
                 leave out the start, the end and tracking, or give samples x channels",
            ));
        }
        let stack = Stack { recording, first: 0, length, count: (total / length as u64) as usize };
        Ok(if length <= SHORT || self.settings().solves_whole(length, true, task) {
            Route::ShortBlocks(stack)
        } else {
            Route::LongBlocks(stack)
        })
    }
}

impl Builder {
    /// Whether a block of over [`SHORT`] frames is still taken in one piece.
    fn solves_whole(&self, frames: usize, is_stacked: bool, task: Task) -> bool {
        let is_baseline = self.method.on_blocks().1.is_some();
        let longest = if self.needs_direction() { LONGEST_BLOCK } else { LONGEST_BASELINE_BLOCK };
        let reach = self.region.sector().and_then(|sector| delay_range_s(&*self.model, &sector));
        let crossing = reach
            .map_or(f64::MAX, |(early, late)| 2.0 * late.max(-early) * self.sampling.rate_hz());
        let coefficients =
            self.sampling.band_share() * (self.solved_frames(frames) as f64 + crossing);
        let is_plain = task == Task::Extract && (self.screens() || !self.separates());
        is_plain && (is_stacked || !is_baseline) && frames <= longest && coefficients <= AFFORDABLE
    }

    /// The frames of a block that the solver sees. To find faulty channels, the first few do.
    pub(crate) fn solved_frames(&self, frames: usize) -> usize {
        if self.needs_direction() { frames } else { frames.min(SHORT) }
    }

    fn needs_direction(&self) -> bool {
        self.method == Method::Mvdr || self.method.on_blocks().1.is_none()
    }
}
