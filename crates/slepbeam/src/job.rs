//! What one call is to do, beyond the beamformer's settings.

use std::ops::{ControlFlow, Range};

use crate::error::Error;

/// The part of a recording to take, and what to tell the caller on the way.
#[derive(Default)]
#[must_use]
pub struct Job<'a> {
    start_s: Option<f64>,
    end_s: Option<f64>,
    progress: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    pub(crate) inspects: bool,
    /// Whether the beam must be one filter.
    pub(crate) needs_taps: bool,
    /// Whether its taps are kept if it is.
    pub(crate) keeps_taps: bool,
}

impl std::fmt::Debug for Job<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let window_s = (self.start_s, self.end_s);
        formatter.debug_struct("Job").field("window_s", &window_s).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// The whole recording, quietly.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts this many seconds into the recording.
    pub fn start_s(self, start_s: impl Into<Option<f64>>) -> Self {
        Self { start_s: start_s.into(), ..self }
    }

    /// Ends this many seconds into the recording, or at its end if that is sooner.
    pub fn end_s(self, end_s: impl Into<Option<f64>>) -> Self {
        Self { end_s: end_s.into(), ..self }
    }

    /// Calls back, on the calling thread, with the share that is done. `Break` cancels the call.
    pub fn progress(self, progress: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Whether the report also holds an [`Inspection`](crate::Inspection), for plots.
    pub fn inspect(self, inspects: bool) -> Self {
        Self { inspects, ..self }
    }

    /// Whether the report also holds the beam's [`Weights`](crate::Weights) and its [`Pattern`](crate::Pattern).
    /// The call then fails if the beam is no one filter.
    pub fn weights(self, needs_taps: bool) -> Self {
        Self { needs_taps, keeps_taps: needs_taps, ..self }
    }

    /// The frames that the job takes of a recording.
    ///
    /// # Errors
    /// If there are none.
    pub fn frames(&self, total: u64, rate_hz: f64) -> Result<Range<u64>, Error> {
        let duration_s = total as f64 / rate_hz;
        let (start_s, end_s) = (self.start_s.unwrap_or(0.0), self.end_s.unwrap_or(duration_s));
        let frame = |seconds: f64| ((seconds * rate_hz).round() as u64).min(total);
        let frames = frame(start_s)..self.end_s.map_or(total, frame);
        match total {
            0 => Err(Error::Empty),
            _ if start_s >= 0.0 && !frames.is_empty() => Ok(frames),
            _ => Err(Error::Window { start_s, end_s, duration_s }),
        }
    }

    pub(crate) fn report(&mut self, share: f64) -> ControlFlow<()> {
        self.progress.as_mut().map_or(ControlFlow::Continue(()), |progress| progress(share))
    }

    /// A job for `slepbeam-stream` on some frames, which inspects if this one does.
    pub(crate) fn part<'p>(&self, frames: Range<u64>) -> slepbeam_stream::Job<'p> {
        let part = slepbeam_stream::Job::new().frames(frames);
        if self.inspects { part.inspect() } else { part }
    }

    /// The progress of a stage that takes the job from one share to another.
    pub(crate) fn stage(&mut self, shares: Range<f64>) -> impl FnMut(f64) -> ControlFlow<()> {
        move |done| self.report(shares.start + done * (shares.end - shares.start))
    }

    pub(crate) fn tick(&mut self, share: f64) -> Result<(), Error> {
        if self.report(share).is_break() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
