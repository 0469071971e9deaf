//! What Ctrl-C and its kin do.
//!
//! The first one ends a capture as if the recorder had closed the pipe, and the run finishes with what
//! was received. Any other stops the program, and leaves no file.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod native;

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Instant;

pub(crate) use native::listen;

/// Set once the input is a pipe, and so cannot be had again.
static IS_CAPTURING: AtomicBool = AtomicBool::new(false);

/// Set by what ends a capture.
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// When the pipe closed, if it did so of itself.
static CLOSED: OnceLock<Instant> = OnceLock::new();

pub(crate) fn begin_capture() -> io::Result<()> {
    IS_CAPTURING.store(true, Ordering::SeqCst);
    #[cfg(unix)]
    native::guard_capture()?;
    Ok(())
}

pub(crate) fn close_capture() {
    if !was_interrupted() {
        CLOSED.get_or_init(Instant::now);
    }
}

/// Whether the input is a capture.
pub(crate) fn is_capturing() -> bool {
    IS_CAPTURING.load(Ordering::SeqCst)
}

/// Whether Ctrl-C has ended a capture.
pub(crate) fn was_interrupted() -> bool {
    INTERRUPTED.load(Ordering::SeqCst)
}

/// Fails if the listener of a capture has hung up, unless by the same Ctrl-C that ended the capture.
pub(crate) fn unless_interrupted(hung_up: Option<slepbeam_io::Error>) -> anyhow::Result<()> {
    hung_up.filter(|_| !was_interrupted()).map_or(Ok(()), |error| Err(error.into()))
}

/// Takes a Ctrl-C, and says whether it ends a capture. If not, it should stop the program.
fn ends_capture() -> bool {
    static IS_SPENT: AtomicBool = AtomicBool::new(false);
    let is_open =
        is_capturing() && CLOSED.get().is_none_or(|moment| moment.elapsed() < native::LAG);
    let ends = is_open && !IS_SPENT.swap(true, Ordering::SeqCst);
    INTERRUPTED.fetch_or(ends, Ordering::SeqCst);
    ends
}
