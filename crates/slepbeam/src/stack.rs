//! Going through independent blocks on all threads, with the results in order.

use std::ops::Range;

use rayon::prelude::*;
use slepbeam_signal::{Precision, ReadError, Real, Recording, Sample};

use crate::findings::Findings;
use crate::{Error, Job, Sink};

/// The samples that one task reads. They then share the cache with the solver's tables.
const TASK_SAMPLES: usize = 1 << 13;

/// The tasks that each thread has between two calls of the sink.
const TASKS_IN_WAVE: usize = 16;

/// Calls a generic function with the sample type that holds a recording without loss.
macro_rules! with_sample_type {
    ($recording:expr, |$T:ident| $body:expr) => {{
        use slepbeam_signal::{Complex32, Complex64, Precision};
        match ($recording.is_complex(), $recording.precision()) {
            (false, Precision::Single) => {
                type $T = f32;
                $body
            }
            (false, Precision::Double) => {
                type $T = f64;
                $body
            }
            (true, Precision::Single) => {
                type $T = Complex32;
                $body
            }
            (true, Precision::Double) => {
                type $T = Complex64;
                $body
            }
        }
    }};
}
pub(crate) use with_sample_type;

/// Some frames of a recording, as blocks of one length.
#[derive(Clone, Copy)]
pub(crate) struct Stack<'a> {
    pub(crate) recording: &'a dyn Recording,
    pub(crate) first: u64,
    pub(crate) length: usize,
    pub(crate) count: usize,
}

/// What one task yields: the parts of its output samples, and its findings.
pub(crate) type Yield = Result<(Vec<f64>, Findings), Error>;

impl<'a> Stack<'a> {
    /// The frame that a block starts with.
    pub(crate) fn start(&self, block: usize) -> u64 {
        self.first + block as u64 * self.length as u64
    }

    /// The samples of some blocks.
    pub(crate) fn read<T: Sample>(&self, blocks: &Range<usize>) -> Result<Vec<T>, ReadError> {
        let mut samples =
            vec![T::default(); blocks.len() * self.length * self.recording.channels()];
        T::Part::read(self.recording, self.start(blocks.start), T::parts_mut(&mut samples))?;
        Ok(samples)
    }

    /// One block as a recording of its own.
    pub(crate) fn block(&self, block: usize) -> Block<'a> {
        Block(Self { first: self.start(block), count: 1, ..*self })
    }

    /// Runs `task` on every few blocks.
    pub(crate) fn run(
        &self,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
        task: &(dyn Fn(Range<usize>) -> Yield + Sync),
    ) -> Result<Findings, Error> {
        let size = (TASK_SAMPLES / (self.length * self.recording.channels())).clamp(1, 16);
        let wave = size * TASKS_IN_WAVE * rayon::current_num_threads();
        let (mut findings, mut output) = (Findings::default(), Vec::new());
        for first in (0..self.count).step_by(wave) {
            let end = self.count.min(first + wave);
            let starts = (first..end).into_par_iter().step_by(size).with_max_len(1);
            let yields: Vec<Yield> = starts.map(|at| task(at..end.min(at + size))).collect();
            output.clear();
            for result in yields {
                let (parts, found) = result?;
                output.extend(parts);
                findings.append(found);
            }
            sink(&output).map_err(Error::Sink)?;
            job.tick(end as f64 / self.count as f64)?;
        }
        Ok(findings)
    }
}

/// One block of a [`Stack`].
pub(crate) struct Block<'a>(Stack<'a>);

impl Recording for Block<'_> {
    fn channels(&self) -> usize {
        self.0.recording.channels()
    }

    fn frames(&self) -> u64 {
        self.0.length as u64
    }

    fn is_complex(&self) -> bool {
        self.0.recording.is_complex()
    }

    fn precision(&self) -> Precision {
        self.0.recording.precision()
    }

    fn read_f64(&self, first: u64, parts: &mut [f64]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        self.0.recording.read_f64(self.0.first + first, parts)
    }

    fn read_f32(&self, first: u64, parts: &mut [f32]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        self.0.recording.read_f32(self.0.first + first, parts)
    }
}
