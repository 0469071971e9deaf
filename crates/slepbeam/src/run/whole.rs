//! A recording that is all at hand: a file, or samples in memory.

use slepbeam_flow::{Sink, append};
use slepbeam_signal::{Recording, Sample, Samples};

use crate::beamformer::Beamformer;
use crate::covariances::refuse_covariance;
use crate::error::{Conflict, Error};
use crate::estimators::blocks::Task;
use crate::job::Job;
use crate::method::Form;
use crate::report::whole::Report;
use crate::route::Shape;

/// A signal, and what is known of its source.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Extraction<T> {
    /// One sample for each frame: the signal at the array's centroid.
    pub signal: Vec<T>,
    /// The estimates and the warnings.
    pub report: Report,
}

impl Beamformer {
    /// Extracts the signal from one recording in memory: frame after frame, with the channel
    /// running fastest.
    ///
    /// # Errors
    /// If the samples are not whole frames, are of the wrong kind or are not finite, or the array is
    /// too large for so short a recording.
    pub fn extract<T: Sample>(&self, samples: &[T]) -> Result<Extraction<T>, Error> {
        self.extract_from(&Samples::new(samples, self.sensors())?, Job::new())
    }

    /// As [`Self::extract`], from a file, a stack of blocks or any other [`Recording`].
    ///
    /// # Errors
    /// As [`Self::run`], or if `T` is real and the recording complex, or the reverse.
    pub fn extract_from<T: Sample>(
        &self,
        recording: &dyn Recording,
        job: Job<'_>,
    ) -> Result<Extraction<T>, Error> {
        self.check(recording)?;
        if T::IS_COMPLEX != recording.is_complex() {
            return Err(Conflict::OutputKind.into());
        }
        let mut signal = Vec::new();
        let report = self.run(recording, job, &mut append(&mut signal))?;
        Ok(Extraction { signal, report })
    }

    /// Extracts the signal and hands it to `sink`, in memory that does not grow with its length.
    ///
    /// # Errors
    /// If the recording does not fit the array or the sampling, cannot be read, or has none of the
    /// job's frames; or if the sink fails or the job is cancelled.
    pub fn run(
        &self,
        recording: &dyn Recording,
        mut job: Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Report, Error> {
        refuse_covariance(recording)?;
        self.check(recording)?;
        let shape =
            Shape::of(recording, job.frames(recording.frames(), self.sampling().rate_hz())?);
        if self.settings().delay_s.is_some() {
            return self.run_delayed(recording, &shape, job, sink);
        }
        let chain = &self.checker().chain;
        let is_room =
            self.may_adapt()
                && shape.may_be_room()
                && self.hears_room(&chain.digest(
                    &chain.calibrated(&chain.screened(recording, 0..0)),
                    shape.span.clone(),
                ))?;
        let former = is_room.then(|| self.for_rooms()).flatten().unwrap_or(self);
        let route = former.route(&shape, Task::Extract)?;
        if job.needs_taps || self.settings().designs_taps_for(&route, &shape) {
            let route = if route.form == Form::Block {
                former.spectral_route(shape.span.clone())
            } else {
                route
            };
            return self.run_filtered(&route, recording, job, sink);
        }
        let findings = route.run(recording, &mut job, &mut |parts, _| sink(parts))?;
        Ok(findings.into_report(self.settings(), route.unit, route.form))
    }
}
