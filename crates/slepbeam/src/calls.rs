//! The calls on a whole recording.

use std::ops::Range;

use slepbeam_signal::{Real, Recording, Sample, Samples};

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::{Job, Sink};
use crate::method::Method;
use crate::report::findings::Unit;
use crate::report::whole::Report;
use crate::route::{Route, Task};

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
            return Err(Error::Conflict(
                "the output is complex just when the input is; ask for that",
            ));
        }
        let mut signal = Vec::new();
        let report = self.run(recording, job, &mut |parts| {
            append(&mut signal, parts);
            Ok(())
        })?;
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
        let frames = self.frames(recording, &job)?;
        let span = frames.clone();
        let extract = |recording: &dyn Recording| {
            if self.talker().is_some() {
                self.separate(recording, (span.clone(), span), &mut job, sink)
            } else {
                match self.route(recording, &job, Task::Extract)? {
                    Route::Long(frames) => self.extract_long(recording, frames, &mut job, sink),
                    Route::ShortBlocks(stack) => self.extract_short(&stack, &mut job, sink),
                    Route::LongBlocks(stack) => {
                        let task =
                            self.each_block(&stack, job.inspects, |block, frames, job, sink| {
                                self.extract_long(block, frames, job, sink)
                            });
                        stack.run(&mut job, sink, &task)
                    }
                }
            }
        };
        let extract = |recording: &dyn Recording| self.dried(recording, extract);
        let unit = if recording.block_length().is_some() { Unit::Blocks } else { Unit::Windows };
        Ok(self.checker().screen(recording, frames, extract)?.into_report(self.settings(), unit))
    }

    /// Finds the sources in the region: `count` of them, or as many as stand out from the noise.
    /// The method, the interferers and tracking play no part.
    ///
    /// # Errors
    /// As [`Self::run`], or if the count is 0 or more than the array can tell apart.
    pub fn locate(
        &self,
        recording: &dyn Recording,
        mut job: Job<'_>,
        count: Option<usize>,
    ) -> Result<Report, Error> {
        if count == Some(0) {
            return Err(Error::Conflict(
                "0 sources were asked for; ask for 1 or more, or for auto",
            ));
        }
        let frames = self.frames(recording, &job)?;
        let locate = |recording: &dyn Recording| match self.route(recording, &job, Task::Locate)? {
            Route::Long(frames) => self.locate_long(recording, frames, count, &mut job),
            Route::ShortBlocks(stack) => self.locate_short(&stack, count, &mut job),
            Route::LongBlocks(stack) => {
                let task = self.each_block(&stack, job.inspects, |block, frames, job, _| {
                    self.locate_long(block, frames, count, job)
                });
                stack.run(&mut job, &mut |_| Ok(()), &task)
            }
        };
        let findings = self.checker().screen(recording, frames, locate)?;
        Ok(Report {
            method: Method::Refined,
            ..findings.into_report(self.settings(), Unit::Sources)
        })
    }

    /// Checks a recording's shape, and returns the frames that a job takes of it.
    fn frames(&self, recording: &dyn Recording, job: &Job<'_>) -> Result<Range<u64>, Error> {
        self.check(recording)?;
        job.frames(recording.frames(), self.sampling().rate_hz())
    }
}

/// Appends the parts of samples to a signal of any type, within the range of that type.
fn append<T: Sample>(signal: &mut Vec<T>, parts: &[f64]) {
    let (start, width) = (signal.len(), if T::IS_COMPLEX { 2 } else { 1 });
    let largest = if size_of::<T::Part>() == size_of::<f32>() { f32::MAX.into() } else { f64::MAX };
    signal.resize(start + parts.len() / width, T::default());
    for (out, part) in T::parts_mut(&mut signal[start..]).iter_mut().zip(parts) {
        *out = Real::from_f64(part.clamp(-largest, largest));
    }
}
