//! The one way in to every method, whatever the recording's length.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use slepbeam_geometry::{DelayModel, Region, Sector};
use slepbeam_signal::{Real, Recording, Sample, Samples, Sampling};
use slepbeam_stream::SinkError;

use crate::findings::{Findings, Unit};
use crate::route::{Route, Task};
use crate::short::{self, Short, lock};
use crate::stack::{Stack, Yield, with_sample_type};
use crate::{Builder, Error, Job, Method, Report};

/// The number of block lengths whose plans are kept.
const KEPT_PLANS: usize = 4;

/// Takes the output in order, a piece at a time. A complex sample is two values, the real part first.
pub type Sink<'a> = dyn FnMut(&[f64]) -> Result<(), SinkError> + 'a;

/// An array, a region and a method, ready for any number of recordings.
///
/// It plans for a block length when it first meets one. Clones share those plans, and any number of
/// threads may use one at once. Calls run on the current rayon pool, and give the same bits for any
/// number of threads.
#[derive(Debug, Clone)]
pub struct Beamformer(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    settings: Builder,
    sector: Sector,
    stream: slepbeam_stream::Plan,
    /// The latest first.
    blocks: Mutex<Vec<Arc<Short>>>,
}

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
    pub(crate) fn new(settings: Builder, sector: Sector, stream: slepbeam_stream::Plan) -> Self {
        Self(Arc::new(Shared { settings, sector, stream, blocks: Mutex::default() }))
    }

    /// The method.
    pub fn method(&self) -> Method {
        self.0.settings.method
    }

    /// Where the source may be.
    pub fn region(&self) -> Region {
        self.0.settings.region
    }

    /// The rate, the carrier and the band.
    pub fn sampling(&self) -> Sampling {
        self.0.settings.sampling
    }

    /// The number of channels that a recording must have.
    pub fn sensors(&self) -> usize {
        self.0.settings.model.sensors()
    }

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
        let (settings, inspects) = (self.settings(), job.inspects);
        let (findings, unit) = match self.route(recording, &job, Task::Extract)? {
            Route::Long(frames) => {
                (self.extract_long(recording, frames, &mut job, sink)?, Unit::Windows)
            }
            Route::ShortBlocks(stack) => {
                let short = self.short(stack.length)?;
                let task = |blocks| {
                    with_sample_type!(recording, |T| short.extract::<T>(settings, &stack, blocks))
                };
                let mut findings = stack.run(&mut job, sink, &task)?;
                if inspects {
                    let (output, _) = task(self.inspected_blocks(&stack))?;
                    findings.inspection = Some(self.inspect_short(&stack, &output, &findings)?);
                }
                (findings, Unit::Blocks)
            }
            Route::LongBlocks(stack) => {
                let task = self.each_block(&stack, inspects, |block, frames, job, sink| {
                    self.extract_long(block, frames, job, sink)
                });
                (stack.run(&mut job, sink, &task)?, Unit::Blocks)
            }
        };
        Ok(findings.into_report(settings, unit))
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
        let (settings, inspects, sink) = (self.settings(), job.inspects, &mut |_: &[f64]| Ok(()));
        let findings = match self.route(recording, &job, Task::Locate)? {
            Route::Long(frames) => self.locate_long(recording, frames, count, &mut job)?,
            Route::ShortBlocks(stack) => {
                let locator = settings.plain_solver(self.sector(), stack.length).locator(count)?;
                let room = (&locator, &Mutex::default());
                let task = |blocks| {
                    with_sample_type!(recording, |T| short::locate::<T>(
                        settings, room, &stack, blocks
                    ))
                };
                let mut findings = stack.run(&mut job, sink, &task)?;
                if inspects {
                    findings.inspection = Some(self.inspect_short(&stack, &[], &findings)?);
                }
                findings
            }
            Route::LongBlocks(stack) => {
                let task = self.each_block(&stack, inspects, |block, frames, job, _| {
                    self.locate_long(block, frames, count, job)
                });
                stack.run(&mut job, sink, &task)?
            }
        };
        Ok(Report { method: Method::Refined, ..findings.into_report(settings, Unit::Sources) })
    }

    pub(crate) fn settings(&self) -> &Builder {
        &self.0.settings
    }

    pub(crate) fn sector(&self) -> &Sector {
        &self.0.sector
    }

    pub(crate) fn stream(&self) -> &slepbeam_stream::Plan {
        &self.0.stream
    }

    fn short(&self, frames: usize) -> Result<Arc<Short>, Error> {
        let mut kept = lock(&self.0.blocks);
        let short = match kept.iter().position(|short| short.frames == frames) {
            Some(index) => kept.remove(index),
            None => Arc::new(Short::new(self.settings(), frames)?),
        };
        kept.insert(0, short.clone());
        kept.truncate(KEPT_PLANS);
        Ok(short)
    }

    /// Checks a recording's shape, and reads none of it.
    ///
    /// # Errors
    /// If its channels are not the array's, or it is real and the sampling complex, or the reverse.
    pub fn check(&self, recording: &dyn Recording) -> Result<(), Error> {
        let (channels, sensors, complex) =
            (recording.channels(), self.sensors(), recording.is_complex());
        if channels != sensors {
            Err(Error::Channels { channels, sensors })
        } else if complex != self.sampling().is_complex() {
            Err(Error::SampleKind { complex })
        } else {
            Ok(())
        }
    }

    /// A task that takes each of its blocks as a long recording.
    fn each_block<'a>(
        &'a self,
        stack: &'a Stack<'_>,
        inspects: bool,
        work: impl Fn(
            &dyn Recording,
            Range<u64>,
            &mut Job<'_>,
            &mut Sink<'_>,
        ) -> Result<Findings, Error>
        + Sync
        + 'a,
    ) -> impl Fn(Range<usize>) -> Yield + Sync + 'a {
        move |blocks| {
            let (mut output, mut findings) = (Vec::new(), Findings::default());
            for index in blocks {
                let mut job = Job::new().inspect(inspects && index == 0);
                let frames = 0..stack.length as u64;
                let mut found = work(&stack.block(index), frames, &mut job, &mut |parts| {
                    output.extend_from_slice(parts);
                    Ok(())
                })?;
                let start_s = stack.start(index) as f64 / self.sampling().rate_hz();
                found.estimates.iter_mut().for_each(|estimate| estimate.delay(start_s));
                findings.append(found);
            }
            Ok((output, findings))
        }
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
