//! Live input within a delay, as a [`RealTime`] beam that waits for each lesson. So the output depends neither
//! on the machine nor on the way that the input is cut.

use slepbeam_flow::Sink;
use slepbeam_signal::{Real, ShapeError};

use crate::error::Error;
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::run::real_time::RealTime;

#[derive(Debug)]
pub(super) struct Delayed {
    pub(super) beam: RealTime,
    pub(super) waits: bool,
    /// The start of a frame that the last chunk ended within.
    begun: Vec<f64>,
    output: Vec<f64>,
}

impl Delayed {
    pub(super) fn new(beam: RealTime) -> Self {
        Self { beam, waits: true, begun: Vec::new(), output: Vec::new() }
    }

    pub(super) fn push<R: Real>(&mut self, parts: &[R], sink: &mut Sink<'_>) -> Result<(), Error> {
        let width = self.beam.widths.0;
        if self.begun.is_empty() && parts.len().is_multiple_of(width) {
            return self.push_frames(parts, sink);
        }
        let mut all =
            Vec::from_iter(self.begun.iter().copied().chain(parts.iter().map(|&part| part.into())));
        let length = all.len();
        all.resize(length.next_multiple_of(width), 0.0);
        self.beam.check(&all)?;
        self.begun = all[length - length % width..length].to_vec();
        self.push_frames(&all[..length - length % width], sink)
    }

    fn push_frames<R: Real>(&mut self, mut parts: &[R], sink: &mut Sink<'_>) -> Result<(), Error> {
        let (width, stride) = self.beam.widths;
        self.beam.check(parts)?;
        while !parts.is_empty() {
            let (room, early) = (self.beam.room(), self.early_values());
            let (taken, rest) = parts.split_at(parts.len().min(room * width));
            self.output.resize(taken.len() / width * stride, 0.0);
            self.beam.process_parts(taken, &mut self.output)?;
            sink(&self.output[early.min(self.output.len())..]).map_err(Error::Sink)?;
            if self.waits && (taken.len() == room * width || self.beam.is_crowded()) {
                self.beam.wait()?;
            }
            parts = rest;
        }
        Ok(())
    }

    pub(super) fn finish(self, sink: &mut Sink<'_>) -> Result<(Report, EstimateLog), Error> {
        let (width, stride) = self.beam.widths;
        if !self.begun.is_empty() {
            let samples = (self.beam.frames() as usize * width + self.begun.len()) / stride;
            return Err(ShapeError::Frames { samples, channels: width / stride }.into());
        }
        sink(&self.beam.drain()?[self.early_values()..]).map_err(Error::Sink)?;
        self.beam.close()
    }

    /// The values of output that are yet to come from before the first frame.
    fn early_values(&self) -> usize {
        self.beam.delay_frames().saturating_sub(self.beam.frames()) as usize * self.beam.widths.1
    }
}
