//! What one call is to do.

use std::ops::{ControlFlow, Range};

use crate::error::Error;
use crate::run::outcome::Outcome;

type Review<'a> = dyn FnMut(&Outcome) -> ControlFlow<()> + 'a;

/// What one call is to do, beyond the plan.
#[must_use]
pub struct Job<'a> {
    pub(crate) frames: Range<u64>,
    progress: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    pub(crate) inspects: bool,
    pub(crate) review: Option<&'a mut Review<'a>>,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self { frames: 0..u64::MAX, progress: None, inspects: false, review: None }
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

    /// Also returns an [`Inspection`](crate::Inspection), for plots. With tracking that takes one more pass.
    pub fn inspect(self) -> Self {
        Self { inspects: true, ..self }
    }

    /// Without tracking, calls back once the source is estimated and before any output is made.
    /// `Break` cancels the call.
    #[doc(hidden)]
    pub fn review(self, review: &'a mut Review<'a>) -> Self {
        Self { review: Some(review), ..self }
    }

    pub(crate) fn tick(&mut self, (from, to): (f64, f64), share: f64) -> Result<(), Error> {
        match self.progress.as_mut().map(|progress| progress(from + share * (to - from))) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
