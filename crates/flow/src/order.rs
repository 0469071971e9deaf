//! Tasks that run on any thread, and whose results are taken in order on the calling one.
//!
//! There is no barrier: a thread that is held up delays the others only once they are a whole
//! window ahead of it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, PoisonError};

/// The most bytes that the tasks under way may take together, unless one alone takes more.
const WINDOW_BYTES: usize = 1 << 30;

/// The tasks to have under way if each takes this many bytes: one for each thread, and `spare` more.
pub fn tasks_ahead(bytes: usize, spare: usize) -> usize {
    match rayon::current_num_threads() {
        1 => 1,
        threads => (threads + spare).min(WINDOW_BYTES / bytes.max(1)).max(1),
    }
}

/// Things that take long to make, kept for the next task. The one that was put back last is taken
/// first, as it is the likeliest to be in the cache.
#[derive(Debug)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    /// The thing that was put back last, if there is one.
    pub fn take(&self) -> Option<T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }

    /// Keeps a thing for later.
    pub fn put(&self, item: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(item);
    }

    /// Does some work with a thing from the pool, or with a new one.
    pub fn lend<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let mut item = self.take().unwrap_or_else(new);
        let result = work(&mut item);
        self.put(item);
        result
    }
}

/// `tasks.map(make).try_for_each(take)`, with up to `window` tasks being made at once.
///
/// # Errors
/// The first error of `take`. Tasks that have not begun by then are dropped.
pub fn in_order<Task: Send, Made: Send, E>(
    mut tasks: impl Iterator<Item = Task>,
    window: usize,
    make: impl Fn(Task) -> Made + Sync,
    mut take: impl FnMut(Made) -> Result<(), E>,
) -> Result<(), E> {
    if window == 1 || tasks.size_hint().1 == Some(1) {
        return tasks.map(make).try_for_each(take);
    }
    let is_refused = &AtomicBool::new(false);
    rayon::in_place_scope_fifo(|scope| {
        let (mut awaited, make) = (VecDeque::new(), &make);
        loop {
            for task in tasks.by_ref().take(window - awaited.len()) {
                let (sender, receiver) = sync_channel(1);
                scope.spawn_fifo(move |_| {
                    if !is_refused.load(Ordering::Relaxed) {
                        // This fails only if an earlier result is refused meanwhile.
                        drop(sender.send(make(task)));
                    }
                });
                awaited.push_back(receiver);
            }
            match awaited.pop_front().and_then(|receiver| work_until(&receiver)) {
                Some(made) => {
                    take(made).inspect_err(|_| is_refused.store(true, Ordering::Relaxed))?;
                }
                None => return Ok(()),
            }
        }
    })
}

/// As [`in_order`], but the last task is begun first, so that no thread idles while it is finished.
///
/// # Errors
/// As [`in_order`].
pub fn in_order_last_first<Task: Send, Made: Send, E>(
    mut tasks: impl DoubleEndedIterator<Item = Task>,
    window: usize,
    make: impl Fn(Task) -> Made + Sync,
    mut take: impl FnMut(Made) -> Result<(), E>,
) -> Result<(), E> {
    if window == 1 {
        return in_order(tasks, window, make, take);
    }
    let mut last = None;
    in_order(tasks.next_back().into_iter().chain(tasks), window, make, |made| {
        if last.is_some() {
            return take(made);
        }
        last = Some(made);
        Ok(())
    })?;
    last.map_or(Ok(()), take)
}

/// Runs this thread's own tasks until a result comes. There is none if its task panicked, which the
/// scope then passes on.
fn work_until<Made>(receiver: &Receiver<Made>) -> Option<Made> {
    loop {
        if let Ok(made) = receiver.try_recv() {
            return Some(made);
        }
        if rayon::yield_local() != Some(rayon::Yield::Executed) {
            return receiver.recv().ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::time::Duration;

    use super::*;

    #[test]
    fn results_come_in_order_and_a_refusal_ends_the_work() {
        let check = |window: usize| {
            let (begun, mut taken) = (AtomicUsize::new(0), Vec::new());
            let make = |task: u64| {
                begun.fetch_add(1, Ordering::Relaxed);
                std::thread::sleep(Duration::from_micros(task * 7 % 5 * 100));
                task
            };
            let outcome = in_order(0..1000, window, make, |made| {
                taken.push(made);
                if made < 39 { Ok(()) } else { Err(made) }
            });
            assert_eq!((outcome, taken), (Err(39), (0..40).collect()));
            assert!(begun.into_inner() < 40 + window);
        };
        for (threads, window) in [(1, 1), (1, 3), (2, 4), (5, 2), (5, 20)] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| check(window));
        }
        check(4);
    }

    #[test]
    fn the_last_task_is_taken_last_though_it_is_begun_first() {
        for (count, window) in (0..6).flat_map(|count| [(count, 1), (count, 3)]) {
            let mut taken = Vec::new();
            let outcome = in_order_last_first(0..count, window, std::convert::identity, |made| {
                taken.push(made);
                if made == 3 { Err(made) } else { Ok(()) }
            });
            assert_eq!((outcome.is_ok(), taken), (count < 4, (0..count.min(4)).collect()));
        }
    }

    #[test]
    #[should_panic(expected = "task 5")]
    fn a_panic_reaches_the_caller() {
        let _ = in_order(0..20, 4, |task| assert!(task != 5, "task 5"), Ok::<(), ()>);
    }
}
