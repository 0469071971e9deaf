//! Following and cancelling a long computation from another thread.
//!
//! A search lies many calls below the code that reports progress, in functions that cannot fail.
//! So that they need not all carry a flag and return an error, a [`Watch`] is attached to the
//! working threads, and the inner loops call [`checkpoint`]. Once the watch is cancelled, the next
//! checkpoint unwinds to [`Watch::run`]. That is no panic and prints nothing, but it does need
//! `panic = "unwind"`. On a thread with no watch, a checkpoint does nothing.
//!
//! For a rayon pool, call [`Watch::attach`] from its `start_handler`.
//!
//! ```
//! use slepbeam_watch::{Watch, checkpoint};
//!
//! let watch = Watch::default();
//! let worker = std::thread::spawn({
//!     let watch = watch.clone();
//!     move || {
//!         watch.attach();
//!         watch.run(|| loop { checkpoint() })
//!     }
//! });
//! watch.cancel();
//! assert!(matches!(worker.join(), Ok(None)));
//! ```

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How often [`abandonable`] looks whether to go on waiting.
const POLL: Duration = Duration::from_millis(20);

/// A step of unknown length is shown to have done half of what was left after this long.
const HALF_TIME: Duration = Duration::from_secs(60);

thread_local! {
    static ATTACHED: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// What a cancelled computation unwinds with.
struct Cancelled;

/// What a computation and the thread that waits for it tell each other. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct Watch(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// Whether a checkpoint has been passed since the share was last asked for.
    has_advanced: AtomicBool,
    progress: Mutex<Progress>,
}

#[derive(Debug, Default)]
struct Progress {
    /// The share that was last reported, and the share that was shown then.
    reported: f64,
    anchor: f64,
    shown: f64,
    /// When the share was first asked for after that report.
    since: Option<Instant>,
}

impl Watch {
    /// Makes this the watch of the calling thread's checkpoints, in place of any other.
    pub fn attach(&self) {
        ATTACHED.set(Some(self.clone()));
    }

    /// Runs `work`, unless a checkpoint ends it first. Whatever it was changing is then left half
    /// done, and should be dropped.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(value) => Some(value),
            Err(cause) if cause.is::<Cancelled>() => None,
            Err(panic) => resume_unwind(panic),
        }
    }

    /// Ends the work at its next checkpoint or report.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled.load(Relaxed)
    }

    /// Makes it ready for another computation.
    pub fn reset(&self) {
        self.0.is_cancelled.store(false, Relaxed);
        *self.progress() = Progress::default();
    }

    /// Notes the share of the work that is done, and says whether to go on.
    pub fn report(&self, share: f64) -> ControlFlow<()> {
        let mut progress = self.progress();
        if share > progress.reported {
            // The share that is shown may be ahead. It covers the same part of what it has left.
            let step = (share.min(1.0) - progress.reported) / (1.0 - progress.reported).max(1e-300);
            let shown = progress.shown + (1.0 - progress.shown) * step;
            *progress = Progress { reported: share.min(1.0), anchor: shown, shown, since: None };
        }
        if self.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// The share to show, which never falls.
    ///
    /// A search cannot tell beforehand how many scans it will need, and reports nothing until it
    /// ends. For as long as it passes checkpoints, the share creeps on ever more slowly.
    pub fn share(&self) -> f64 {
        let mut progress = self.progress();
        let waited = progress.since.get_or_insert_with(Instant::now).elapsed();
        if self.0.has_advanced.swap(false, Relaxed) {
            let crept = waited.div_duration_f64(waited + HALF_TIME);
            progress.shown = progress.anchor + (1.0 - progress.anchor) * crept;
        }
        progress.shown
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.0.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Tells this thread's watch that the work goes on, and unwinds if it has been cancelled. It takes
/// a few loads, so it may stand in any loop whose body takes a microsecond.
#[inline]
pub fn checkpoint() {
    ATTACHED.with_borrow(|attached| {
        let Some(Watch(shared)) = attached else { return };
        // A store each time would pass the cache line from core to core.
        if !shared.has_advanced.load(Relaxed) {
            shared.has_advanced.store(true, Relaxed);
        }
        if shared.is_cancelled.load(Relaxed) {
            resume_unwind(Box::new(Cancelled));
        }
    });
}

/// Runs a long call that has no checkpoints, such as another library's eigensolver.
///
/// Under a watch it runs on a thread of its own. Cancelling then ends the wait, and that thread
/// finishes alone and drops its result.
pub fn abandonable<T: Send + 'static>(work: impl FnOnce() -> T + Send + Clone + 'static) -> T {
    if ATTACHED.with_borrow(Option::is_none) {
        return work();
    }
    let ((sender, receiver), copy) = (channel(), work.clone());
    let spawned = std::thread::Builder::new().spawn(move || drop(sender.send(copy())));
    let Ok(thread) = spawned else { return work() };
    loop {
        checkpoint();
        match receiver.recv_timeout(POLL) {
            Ok(value) => return value,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                resume_unwind(thread.join().err().unwrap_or_else(|| Box::new(Cancelled)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn the_share_follows_reports_and_creeps_only_while_checkpoints_are_passed() {
        let watch = Watch::default();
        watch.attach();
        let _ = watch.report(0.5);
        assert_eq!([watch.share(), watch.share()], [0.5; 2]);
        checkpoint();
        std::thread::sleep(Duration::from_millis(2));
        let crept = watch.share();
        assert!(crept > 0.5 && watch.share() == crept);
        let _ = watch.report(0.75);
        assert_eq!(watch.share(), crept + (1.0 - crept) / 2.0);
        let _ = watch.report(1.0);
        assert_eq!(watch.share(), 1.0);
    }

    #[test]
    fn a_call_without_checkpoints_is_abandoned_and_the_watch_serves_again() {
        let (watch, release) = (Watch::default(), Arc::new(Barrier::new(2)));
        watch.attach();
        let (own, held) = (watch.clone(), release.clone());
        let stuck = move || {
            own.cancel();
            held.wait();
        };
        assert_eq!(watch.run(|| abandonable(stuck)), None);
        release.wait();
        watch.reset();
        assert_eq!(watch.run(|| abandonable(|| 7)), Some(7));
    }

    #[test]
    #[should_panic(expected = "a real one")]
    fn a_panic_is_passed_on() {
        let watch = Watch::default();
        watch.attach();
        watch.run(|| abandonable(|| panic!("a real one")));
    }
}
