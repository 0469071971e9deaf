//! Running a call on threads of its own, while the interpreter is free and Ctrl-C is heard.

use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use slepbeam_watch::Watch;

use crate::error::refusal;

/// How often the waiting thread handles signals and reports progress.
const POLL: Duration = Duration::from_millis(50);

/// How long it first waits without sleeping. To be woken takes as long as a short block's solve.
const AWAKE: Duration = Duration::from_micros(200);

/// The most pools that are kept between calls.
const KEPT_POOLS: usize = 64;

/// Pools that no call is using, the latest last. Each call takes one for itself, so calls from
/// several Python threads never queue. It is locked only while attached to the interpreter, so no
/// fork can find it locked.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    process: u32,
    size: Option<usize>,
    threads: ThreadPool,
    /// Attached to each of the threads.
    watch: Watch,
}

impl Pool {
    fn idle(_attached: Python<'_>) -> MutexGuard<'static, Vec<Self>> {
        IDLE.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(py: Python<'_>, size: Option<usize>) -> PyResult<Self> {
        let (mut idle, process) = (Self::idle(py), std::process::id());
        // A fork copies no threads. Work sent to its parent's pools would wait for ever, and so
        // might dropping them.
        idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
        if let Some(index) = idle.iter().rposition(|pool| pool.size == size) {
            return Ok(idle.remove(index));
        }
        let watch = Watch::default();
        let attached = watch.clone();
        let builder = ThreadPoolBuilder::new().num_threads(size.unwrap_or(0));
        let builder = builder.start_handler(move |_| attached.attach());
        let threads = builder.thread_name(|index| format!("slepbeam-{index}")).build();
        let failure = |error| PyOSError::new_err(format!("{error}; ask for fewer threads"));
        Ok(Self { process, size, threads: threads.map_err(failure)?, watch })
    }

    fn give_back(self, py: Python<'_>) {
        self.watch.reset();
        let mut idle = Self::idle(py);
        if idle.len() == KEPT_POOLS {
            idle.remove(0);
        }
        idle.push(self);
    }
}

/// Runs signal handlers and the callback. Either may raise.
fn poll(py: Python<'_>, watch: &Watch, progress: Option<&Py<PyAny>>) -> PyResult<()> {
    py.check_signals()?;
    progress.map_or(Ok(()), |progress| progress.call1(py, (watch.share(),)).map(drop))
}

/// Runs `work` on a pool of `threads`, by default one for each core.
///
/// An exception from a signal handler or from `progress` cancels the work, and is raised once the
/// work has stopped. The work's own error becomes a `ValueError`.
pub(crate) fn run<T: Send, E: std::fmt::Display + Send>(
    py: Python<'_>,
    threads: Option<usize>,
    progress: Option<&Py<PyAny>>,
    work: impl FnOnce(&Watch) -> Result<T, E> + Send,
) -> PyResult<T> {
    let (pool, mut result) = (Pool::take(py, threads)?, None);
    let watch = &pool.watch;
    let waited: PyResult<()> = py.detach(|| {
        pool.threads.in_place_scope(|scope| {
            let (running, ended) = mpsc::channel::<()>();
            scope.spawn(|_| {
                let _dropped_even_by_a_panic = running;
                result = watch.run(|| work(watch));
            });
            let began = Instant::now();
            while ended.try_recv() == Err(TryRecvError::Empty) && began.elapsed() < AWAKE {
                std::thread::yield_now();
            }
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                Python::attach(|py| poll(py, watch, progress)).inspect_err(|_| watch.cancel())?;
            }
            Ok(())
        })
    });
    pool.give_back(py);
    waited?;
    let value = result.ok_or_else(|| refusal(slepbeam::Error::Cancelled))?.map_err(refusal)?;
    progress.map(|progress| progress.call1(py, (1.0,))).transpose()?;
    Ok(value)
}
