//! The checks on live input, which is gone by the time that a fault shows. They tell, and repair nothing.

use slepbeam_diagnose::{Meter, Screened};
use slepbeam_signal::{Real, Sample, Samples};

use crate::checker::{Checker, Seen};
use crate::error::Error;
use crate::report::findings::Findings;

/// The samples in one stretch, over all channels, and the most frames that this makes.
const STRETCH: (usize, usize) = (1 << 18, 1 << 13);

/// Takes the input a stretch at a time, and keeps the loudest for a diagnosis.
#[derive(Debug)]
pub(crate) struct Monitor<T> {
    channels: usize,
    crossing: u64,
    may_be_broadside: bool,
    meter: Meter,
    clicks: u64,
    recent: Vec<T>,
    loudest: (f64, Vec<T>),
}

impl<T: Sample> Monitor<T> {
    pub(crate) fn new(checker: &Checker, channels: usize) -> Self {
        let (crossing, meter) = (checker.examiner.crossing(), Meter::new(channels, T::IS_COMPLEX));
        Self {
            channels,
            crossing,
            may_be_broadside: checker.examiner.may_be_broadside(),
            meter,
            clicks: 0,
            recent: Vec::new(),
            loudest: (0.0, Vec::new()),
        }
    }

    /// Takes finite samples, in a chunk of any size.
    pub(crate) fn push(&mut self, mut chunk: &[T]) -> Result<(), Error> {
        let length = (STRETCH.0 / self.channels).clamp(256, STRETCH.1) * self.channels;
        while !chunk.is_empty() {
            let (taken, rest) = chunk.split_at(chunk.len().min(length - self.recent.len()));
            self.recent.extend_from_slice(taken);
            chunk = rest;
            if self.recent.len() == length {
                self.take_stretch()?;
            }
        }
        Ok(())
    }

    fn take_stretch(&mut self) -> Result<(), Error> {
        let (samples, mut clean) =
            (Samples::new(&self.recent, self.channels)?, self.recent.clone());
        let screened = Screened::new(&samples, 0..u64::MAX, self.crossing)
            .allowing_broadside(self.may_be_broadside);
        T::Part::read(&screened, 0, T::parts_mut(&mut clean))?;
        self.clicks += screened.clicks();
        self.meter.push(&clean);
        let parts = T::parts(&clean).iter().step_by(self.channels + 1);
        let energy = parts.map(|&part| f64::powi(part.into(), 2)).sum();
        if energy >= self.loudest.0 {
            self.loudest = (energy, clean);
        }
        self.recent.clear();
        Ok(())
    }

    /// Adds what was wrong with the input, which ended on a whole frame, to its findings.
    pub(crate) fn finish(
        mut self,
        checker: &Checker,
        findings: &mut Findings,
    ) -> Result<(), Error> {
        if !self.recent.is_empty() {
            self.take_stretch()?;
        }
        findings.tally.damage = self.meter.damage();
        findings.tally.damage.clicks = self.clicks;
        let frames = 0..(self.loudest.1.len() / self.channels) as u64;
        let loudest = Samples::new(&self.loudest.1, self.channels)?;
        let loudest = checker.equalizer.wrap(&loudest);
        findings.tally.offsets =
            checker.examiner.offsets(&loudest, frames.clone())?.is_some().into();
        let diagnosis = checker.follow_up(&loudest, frames, &Seen::of(findings))?;
        findings.note(diagnosis, (findings.estimates.len() == 1).then_some(0));
        Ok(())
    }
}
