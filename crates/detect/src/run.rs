//! Scanning a recording on the current rayon pool, in memory that does not grow with its length.

use std::ops::{ControlFlow, Range};

use rayon::prelude::*;
use slepbeam_signal::Recording;

use crate::batch;
use crate::error::Error;
use crate::plan::Plan;
use crate::window::Window;

/// The batches that each thread takes between two calls on the caller.
const BATCHES_A_THREAD: u64 = 4;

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
        let (size, threads) = (self.batch_windows(), rayon::current_num_threads() as u64);
        let round = size * threads * BATCHES_A_THREAD;
        for done in (0..total).step_by(round as usize) {
            let starts: Vec<u64> = (done..total.min(done + round)).step_by(size as usize).collect();
            let batch = |&index: &u64| {
                let first = frames.start + index * self.step;
                batch::windows(self, recording, first, size.min(total - index))
            };
            for windows in starts.par_iter().map(batch).collect::<Vec<_>>() {
                if windows?.into_iter().try_for_each(&mut *take).is_break() {
                    return Err(Error::Cancelled);
                }
            }
        }
        Ok(())
    }

    /// Checks a recording's shape, reads none of it, and counts the windows within some frames.
    ///
    /// # Errors
    /// If the recording does not fit the plan, or the frames do not fill one window.
    pub fn check(&self, recording: &dyn Recording, frames: &Range<u64>) -> Result<u64, Error> {
        let (channels, sensors) = (recording.channels(), self.sensors());
        let length = frames.end.min(recording.frames()).saturating_sub(frames.start);
        let seconds = |frames: u64| frames as f64 / self.sampling.rate_hz();
        if channels != sensors {
            Err(Error::Channels { channels, sensors })
        } else if recording.is_complex() != self.sampling.is_complex() {
            Err(Error::SampleKind)
        } else if recording.block_length().is_some() {
            Err(Error::Blocks)
        } else if length < self.window_frames() {
            let (duration_s, window_s) = (seconds(length), seconds(self.window_frames()));
            Err(Error::TooShort { duration_s, window_s })
        } else {
            Ok(self.windows_in(length))
        }
    }
}
