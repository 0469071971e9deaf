//! What one call is to do.

use std::ops::{ControlFlow, Range};

use crate::error::Error;

/// What one call is to do, beyond the plan.
#[must_use]
pub struct Job<'a> {
    pub(crate) frames: Range<u64>,
    progress: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    pub(crate) inspects: bool,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self { frames: 0..u64::MAX, progress: None, inspects: false }
    }
}

impl std::fmt::Debug for Job<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Job").field("frames", &self.frames).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// The whole recording, with no progress and no inspection.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only these frames, which may run past the recording's end. The direction is theirs
    /// alone, but the filters read beyond them where the recording allows.
    pub fn frames(self, frames: Range<u64>) -> Self {
        Self { frames, ..self }
    }

    /// Calls back, on the calling thread, with the share that is done. `Break` cancels the call.
    pub fn progress(self, progress: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Also returns an [`Inspection`](crate::Inspection), for plots. That takes one more pass.
    pub fn inspect(self) -> Self {
        Self { inspects: true, ..self }
    }

    /// The progress of a stage that takes the job from one share to another.
    pub(crate) fn stage(&mut self, stage: (f64, f64)) -> impl FnMut(f64) -> ControlFlow<()> {
        move |share| self.tick(stage, share).map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }

    pub(crate) fn tick(&mut self, (from, to): (f64, f64), share: f64) -> Result<(), Error> {
        match self.progress.as_mut().map(|progress| progress(from + share * (to - from))) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
