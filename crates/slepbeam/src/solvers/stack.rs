//! Going through independent blocks on all threads, with the results in order.

use std::ops::Range;

use slepbeam_flow::{Sink, Stretches, in_order, tasks_ahead};
use slepbeam_signal::{ReadError, Real, Recording, Sample};

use crate::error::Error;
use crate::job::Job;
use crate::report::findings::Findings;

/// The samples that one task reads. They then share the cache with the solver's tables.
const TASK_SAMPLES: usize = 1 << 13;

/// The tasks that may be finished and waiting, and those between two calls of the sink.
const SPARE_TASKS: usize = 32;

/// Some frames of a recording, as blocks of one length.
#[derive(Clone, Copy)]
pub(crate) struct Stack<'a> {
    pub(crate) recording: &'a dyn Recording,
    pub(crate) first: u64,
    pub(crate) length: usize,
    pub(crate) count: usize,
}

/// What one task gives: the parts of its output samples, and its findings.
pub(crate) type Solved = Result<(Vec<f64>, Findings), Error>;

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
    pub(crate) fn block(&self, block: usize) -> Stretches<'a> {
        Stretches::one(self.recording, self.start(block)..self.start(block + 1))
    }

    /// Runs `task` on every few blocks.
    pub(crate) fn run(
        &self,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
        task: &(dyn Fn(Range<usize>) -> Solved + Sync),
    ) -> Result<Findings, Error> {
        let size = (TASK_SAMPLES / (self.length * self.recording.channels())).clamp(1, 16);
        let tasks = (0..self.count).step_by(size).map(|first| first..self.count.min(first + size));
        let (mut findings, mut output) = (Findings::default(), Vec::new());
        let window = tasks_ahead(0, SPARE_TASKS);
        in_order(
            tasks,
            window,
            |blocks| (blocks.end, task(blocks)),
            |(end, result)| {
                let (parts, found) = result?;
                output.extend(parts);
                findings.append(found);
                if end.is_multiple_of(size * SPARE_TASKS) || end == self.count {
                    sink(&output).map_err(Error::Sink)?;
                    output.clear();
                    job.tick(end as f64 / self.count as f64)?;
                }
                Ok::<_, Error>(())
            },
        )?;
        Ok(findings)
    }
}
