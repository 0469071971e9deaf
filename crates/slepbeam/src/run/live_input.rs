//! Live input on its way to an estimator.
//!
//! ```text
//! chunks → raw backlog → repairs → dereverberation → clean backlog
//! ```

use std::ops::Range;

use slepbeam_flow::Backlog;
use slepbeam_signal::{Precision, Real, Recording};

use crate::checker::Checker;
use crate::error::Error;
use crate::run::live_repairs::LiveRepairs;
use crate::settings::Builder;

/// Works on the clean input so far, and returns the first frame of it that is still needed.
pub(crate) type Step<'a> = dyn FnMut(&Backlog) -> Result<u64, Error> + 'a;

#[derive(Debug)]
pub(crate) struct LiveInput {
    pub(crate) raw: Backlog,
    pub(crate) repairs: LiveRepairs,
    pub(crate) clean: Cleaned,
    /// The latest raw frames that are kept, whatever the repairs need.
    pub(crate) kept_frames: u64,
}

/// What follows the repairs.
#[derive(Debug)]
pub(crate) struct Cleaned {
    dereverberation: Option<slepbeam_dereverb::Live<f64>>,
    pub(crate) frames: Backlog,
}

impl LiveInput {
    /// For an estimator that gives nothing before it has `held` frames.
    pub(crate) fn new(
        settings: &Builder,
        checker: &Checker,
        precision: Precision,
        held: u64,
    ) -> Result<Self, Error> {
        let dereverberation = checker
            .chain
            .dereverberator
            .as_ref()
            .map(|plan| plan.live(settings.model.sensors()))
            .transpose()?;
        let clean = Cleaned { dereverberation, frames: settings.backlog(precision) };
        let repairs = LiveRepairs::new(settings, checker, held + clean.delay_frames());
        Ok(Self { raw: settings.backlog(precision), repairs, clean, kept_frames: 0 })
    }

    /// The most frames by which the clean input trails the raw.
    pub(crate) fn delay_frames(&self, checker: &Checker) -> u64 {
        self.repairs.delay_frames(checker) + self.clean.delay_frames()
    }

    pub(crate) fn push<R: Real>(
        &mut self,
        checker: &Checker,
        parts: &[R],
        step: &mut Step<'_>,
    ) -> Result<(), Error> {
        let Self { raw, repairs, clean, kept_frames } = self;
        raw.feed(parts, |raw| {
            let needed = repairs.advance(checker, raw, &mut |repaired, frames| {
                clean.take(repaired, frames, step)
            })?;
            Ok(needed.min(raw.arrived().saturating_sub(*kept_frames)))
        })
    }

    /// Ends the input, and takes the last steps.
    pub(crate) fn end(&mut self, checker: &Checker, step: &mut Step<'_>) -> Result<(), Error> {
        let Self { raw, repairs, clean, .. } = self;
        raw.end()?;
        if raw.frames() == 0 {
            return Err(Error::Empty);
        }
        repairs
            .advance(checker, raw, &mut |repaired, frames| clean.take(repaired, frames, step))?;
        let mut dry = Vec::new();
        clean.dereverberation.take().map(|stage| stage.finish(&mut dry)).transpose()?;
        clean.frames.feed(&dry, |_| Ok::<_, Error>(0))?;
        clean.frames.end()?;
        step(&clean.frames).map(drop)
    }
}

impl Cleaned {
    fn delay_frames(&self) -> u64 {
        self.dereverberation.as_ref().map_or(0, slepbeam_dereverb::Live::delay_frames)
    }

    /// Takes the next frames of the repaired input.
    fn take(
        &mut self,
        repaired: &dyn Recording,
        frames: Range<u64>,
        step: &mut Step<'_>,
    ) -> Result<(), Error> {
        match &mut self.dereverberation {
            None => self.frames.copy_from(repaired, frames)?,
            Some(stage) => {
                let mut wet = vec![0.0; (frames.end - frames.start) as usize * repaired.channels()];
                let mut dry = Vec::new();
                repaired.read_f64(frames.start, &mut wet)?;
                stage.push(&wet, &mut dry)?;
                self.frames.feed(&dry, |_| Ok::<_, Error>(0))?;
            }
        }
        let needed = step(&self.frames)?;
        self.frames.release(needed);
        Ok(())
    }
}
