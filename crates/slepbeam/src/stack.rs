//! Going through independent blocks on all threads, with the results in order.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, TryRecvError};

use slepbeam_signal::{Precision, ReadError, Real, Recording, Sample};

use crate::error::Error;
use crate::job::{Job, Sink};
use crate::report::findings::Findings;

/// The samples that one task reads. They then share the cache with the solver's tables.
const TASK_SAMPLES: usize = 1 << 13;

/// For each thread, the tasks that may be under way, and those between two calls of the sink.
const TASKS_AHEAD: usize = 16;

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
        let (tasks, window) =
            (self.count.div_ceil(size), TASKS_AHEAD * rayon::current_num_threads());
        let end = |index: usize| self.count.min((index + 1) * size);
        let (mut findings, mut output) = (Findings::default(), Vec::new());
        in_order(tasks, window, &|index| task(index * size..end(index)), &mut |index, result| {
            let (parts, found) = result?;
            output.extend(parts);
            findings.append(found);
            if (index + 1).is_multiple_of(window) || index + 1 == tasks {
                sink(&output).map_err(Error::Sink)?;
                output.clear();
                job.tick(end(index) as f64 / self.count as f64)?;
            }
            Ok(())
        })?;
        Ok(findings)
    }
}

/// Runs `count` tasks on all threads, and hands their results to `take` in order, on the calling
/// thread. Up to `window` are under way at once, so no thread waits for a slow task or for `take`.
fn in_order<R: Send>(
    count: usize,
    window: usize,
    task: &(dyn Fn(usize) -> R + Sync),
    take: &mut dyn FnMut(usize, R) -> Result<(), Error>,
) -> Result<(), Error> {
    if rayon::current_num_threads() == 1 {
        return (0..count).try_for_each(|index| take(index, task(index)));
    }
    let is_over = &AtomicBool::new(false);
    rayon::in_place_scope_fifo(|scope| {
        let mut started = (0..count).map(|index| {
            let (sender, receiver) = mpsc::sync_channel(1);
            scope.spawn_fifo(move |_| {
                if !is_over.load(Ordering::Relaxed) {
                    // The receiver is gone only if an earlier result ended the run.
                    let _ = sender.send(task(index));
                }
            });
            receiver
        });
        let mut pending: VecDeque<_> = started.by_ref().take(window).collect();
        let outcome = (0..count).try_for_each(|index| {
            // A task sends nothing only if it unwinds, which the scope then passes on.
            let result = pending.pop_front().and_then(wait_for).ok_or(Error::Cancelled)?;
            pending.extend(started.next());
            take(index, result)
        });
        is_over.store(true, Ordering::Relaxed);
        outcome
    })
}

/// Waits for a result. A thread of the pool runs other tasks meanwhile.
fn wait_for<R>(receiver: Receiver<R>) -> Option<R> {
    loop {
        match receiver.try_recv() {
            Err(TryRecvError::Empty) if rayon::yield_now() == Some(rayon::Yield::Executed) => {}
            Err(_) => return receiver.recv().ok(),
            Ok(result) => return Some(result),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_an_error_ends_the_run() {
        let run = || {
            let mut taken = Vec::new();
            let outcome = in_order(500, 8, &|index| index * index, &mut |index, square| {
                taken.push(square);
                if index == 300 { Err(Error::Cancelled) } else { Ok(()) }
            });
            assert!(outcome.is_err() && taken.into_iter().eq((0..=300).map(|i| i * i)));
        };
        run();
        for threads in [1, 2, 5] {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(run);
        }
    }
}
