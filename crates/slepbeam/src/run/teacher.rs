//! The thread that a [`Learner`] runs on.
//!
//! Samples, sectors and kernels pass through wait-free queues. Kernels that are spent go back, to be freed.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;

use rtrb::{Consumer, Producer, RingBuffer};
use slepbeam_fir::Kernel;
use slepbeam_geometry::Region;

use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Unit;
use crate::report::journal::Journal;
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::run::learner::Learner;
use crate::solvers::block::lock;

/// The values that may wait for the learner: 16 s of eight microphones at 16 kHz, in 16 MiB. If it falls
/// further behind, it hears silence in place of what did not fit.
const QUEUED_VALUES: usize = 1 << 21;

/// The kernels, and the moves of the sector, that may wait.
const QUEUED: usize = 16;

/// The caller's ends of the queues.
#[derive(Debug)]
pub(super) struct Queues {
    pub(super) input: Producer<f64>,
    pub(super) regions: Producer<Region>,
    pub(super) kernels: Consumer<Kernel>,
    pub(super) spent: Producer<Kernel>,
}

/// Their other ends.
struct LearnerQueues {
    input: Consumer<f64>,
    regions: Consumer<Region>,
    kernels: Producer<Kernel>,
    spent: Consumer<Kernel>,
    /// The frames that have left the queue.
    taken: u64,
}

#[derive(Debug, Default)]
struct Shared {
    journal: Mutex<Journal>,
    progress: Mutex<Progress>,
    progressed: Condvar,
}

#[derive(Debug, Default)]
struct Progress {
    frames: u64,
    moves: u64,
    has_ended: bool,
    /// The first failure that has not been told. The last filters stay in use.
    failure: Option<Error>,
}

impl Shared {
    fn tell(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut lock(&self.progress));
        self.progressed.notify_all();
    }
}

/// The thread ends when this goes.
#[derive(Debug)]
pub(super) struct Teacher {
    /// It is never locked, and only lets the whole be shared among threads.
    queues: Mutex<Queues>,
    shared: Arc<Shared>,
    /// After the queues, so that it finds them closed when it is woken.
    thread: Thread,
}

#[derive(Debug)]
struct Thread(Option<JoinHandle<Learner>>);

impl Thread {
    fn wake(&self) {
        self.0.iter().for_each(|handle| handle.thread().unpark());
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.wake();
    }
}

impl Teacher {
    /// For frames of `width` values, of which the queue holds `least_frames` or more.
    pub(super) fn start(
        learner: Learner,
        width: usize,
        least_frames: usize,
    ) -> Result<Self, Error> {
        let input = RingBuffer::new(QUEUED_VALUES.div_ceil(width).max(least_frames) * width);
        let (regions, kernels, spent) =
            (RingBuffer::new(QUEUED), RingBuffer::new(QUEUED), RingBuffer::new(2 * QUEUED));
        let theirs = LearnerQueues {
            input: input.1,
            regions: regions.1,
            kernels: kernels.0,
            spent: spent.1,
            taken: 0,
        };
        let queues = Mutex::new(Queues {
            input: input.0,
            regions: regions.0,
            kernels: kernels.1,
            spent: spent.0,
        });
        // The caller's own pool may have no thread but the one that is waiting for this.
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
        let (pool, shared) =
            (pool.map_err(|error| Error::Learner(error.to_string()))?, Arc::<Shared>::default());
        let (thread, told) =
            (std::thread::Builder::new().name("slepbeam-learner".into()), shared.clone());
        let thread = thread.spawn(move || theirs.serve(learner, width, &pool, &told));
        Ok(Self {
            queues,
            shared,
            thread: Thread(Some(thread.map_err(|error| Error::Learner(error.to_string()))?)),
        })
    }

    pub(super) fn queues(&mut self) -> &mut Queues {
        self.queues.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn wake(&self) {
        self.thread.wake();
    }

    /// Waits until so many frames and moves have been dealt with, and takes any failure.
    pub(super) fn wait(&self, frames: u64, moves: u64) -> Result<(), Error> {
        self.wake();
        let is_behind =
            |done: &mut Progress| !done.has_ended && (done.frames < frames || done.moves < moves);
        let done = self.shared.progressed.wait_while(lock(&self.shared.progress), is_behind);
        done.unwrap_or_else(PoisonError::into_inner).failure.take().map_or(Ok(()), Err)
    }

    pub(super) fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        lock(&self.shared.journal).estimates(skipped)
    }

    /// Ends the thread, and the input that it has dealt with.
    pub(super) fn finish(self) -> Result<(Report, EstimateLog), Error> {
        let Self { queues, shared, mut thread } = self;
        drop(queues);
        thread.wake();
        let learner = thread.0.take().and_then(|handle| handle.join().ok());
        let (former, taps_cost) =
            learner.ok_or_else(|| Error::Learner("it panicked".into()))?.finish(&shared.journal)?;
        let (report, log) =
            std::mem::take(&mut *lock(&shared.journal)).close(former.settings(), Unit::Windows);
        Ok((Report { taps_cost, ..report }, log))
    }
}

/// Tells a waiting caller that the learner has gone, even by a panic.
struct Farewell<'a>(&'a Shared);

impl Drop for Farewell<'_> {
    fn drop(&mut self) {
        self.0.tell(|progress| progress.has_ended = true);
    }
}

impl LearnerQueues {
    /// Learns until the other ends are gone.
    fn serve(
        mut self,
        mut learner: Learner,
        width: usize,
        pool: &rayon::ThreadPool,
        shared: &Shared,
    ) -> Learner {
        let _farewell = Farewell(shared);
        while !self.input.is_abandoned() {
            if self.input.is_empty() && self.regions.is_empty() {
                std::thread::park();
                continue;
            }
            let moves = Vec::from_iter(std::iter::from_fn(|| self.regions.pop().ok()));
            let failure =
                pool.install(|| self.step(&mut learner, moves.last(), width, shared)).err();
            shared.tell(|progress| {
                progress.frames = self.taken;
                progress.moves += moves.len() as u64;
                progress.failure = progress.failure.take().or(failure);
            });
        }
        learner
    }

    /// Moves the sector, or takes the input up to the next lesson. A lesson is skipped if the one after it is due too.
    fn step(
        &mut self,
        learner: &mut Learner,
        region: Option<&Region>,
        width: usize,
        shared: &Shared,
    ) -> Result<(), Error> {
        let (schedule, arrived) =
            (learner.schedule, self.taken + (self.input.slots() / width) as u64);
        let end = arrived.min(schedule.due());
        if let Ok(chunk) = self.input.read_chunk((end - self.taken) as usize * width) {
            let (first, second) = chunk.as_slices();
            let pushed = learner.push(first).and_then(|()| learner.push(second));
            chunk.commit_all();
            self.taken = end;
            pushed.inspect_err(|_| learner.schedule = schedule.later())?;
        }
        let moved = region.map_or(Ok(()), |&region| learner.steer(region));
        let is_due = end == schedule.due();
        let is_wanted =
            is_due && arrived < schedule.later().due() || region.is_some() && moved.is_ok();
        let kernel = is_wanted.then(|| learner.learn(&shared.journal));
        if is_due {
            learner.schedule = schedule.later();
        }
        while self.spent.pop().is_ok() {}
        kernel.transpose()?.into_iter().for_each(|kernel| drop(self.kernels.push(kernel)));
        moved
    }
}
