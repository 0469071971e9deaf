//! Scanning a recording on the current rayon pool, in memory that does not grow with its length.

use std::ops::{ControlFlow, Range};

use slepbeam_flow::{in_order, tasks_ahead};
use slepbeam_signal::Recording;

use crate::batch;
use crate::error::Error;
use crate::plan::Plan;
use crate::window::Window;

/// The batches that may be finished and waiting while every thread works on another.
const SPARE_BATCHES: usize = 4;

impl Plan {
    /// Hands `take` every whole window within some frames, in order. The result is the same for any
    /// number of threads.
    ///
    /// # Errors
    /// If the recording does not fit the plan or cannot be read, the frames do not fill one window,
    /// or `take` breaks off.
    pub fn scan(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        take: &mut dyn FnMut(Window) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let total = self.check(recording, &frames)?;
        let size = self.batch_windows();
        let batch = |index: u64| {
            batch::windows(
                self,
                recording,
                frames.start + index * self.step,
                size.min(total - index),
            )
        };
        in_order(
            (0..total).step_by(size as usize),
            tasks_ahead(0, SPARE_BATCHES),
            batch,
            |windows| match windows?.into_iter().try_for_each(&mut *take) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => Err(Error::Cancelled),
            },
        )
    }

    /// Checks a recording's shape, reads none of it, and counts the windows within some frames.
    ///
    /// # Errors
    /// If the recording does not fit the plan, or the frames do not fill one window.
    pub fn check(&self, recording: &dyn Recording, frames: &Range<u64>) -> Result<u64, Error> {
        let (channels, sensors) = (recording.channels(), self.sensors());
        if channels != sensors {
            return Err(Error::Channels { channels, sensors });
        }
        if recording.is_complex() != self.sampling.is_complex() {
            return Err(Error::SampleKind);
        }
        let length = frames.end.min(recording.frames()).saturating_sub(frames.start);
        self.check_length(length, recording.block_length())
    }

    /// As [`Self::check`], of so many frames, which may be a stack of blocks.
    #[doc(hidden)]
    pub fn check_length(&self, length: u64, block_length: Option<usize>) -> Result<u64, Error> {
        let seconds = |frames: u64| frames as f64 / self.sampling.rate_hz();
        if block_length.is_some() {
            Err(Error::Blocks)
        } else if length < self.window_frames() {
            let (duration_s, window_s) = (seconds(length), seconds(self.window_frames()));
            Err(Error::TooShort { duration_s, window_s })
        } else {
            Ok(self.windows_in(length))
        }
    }
}
