//! `SIGINT`, `SIGTERM` and a hang-up.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};
use slepbeam_io::StagedFile;

use super::{INTERRUPTED, ends_capture, is_capturing};

/// A signal reaches every program of a pipeline at once, and sets its flag before we see the pipe close.
pub(super) const LAG: Duration = Duration::ZERO;

/// Those that the program was started to ignore: a hang-up under `nohup`, or Ctrl-C in the background.
static IGNORED: OnceLock<Vec<i32>> = OnceLock::new();

fn is_ignored(signal: i32) -> bool {
    IGNORED.get().is_some_and(|ignored| ignored.contains(&signal))
}

/// Starts the thread that answers the signals.
pub(crate) fn listen() -> io::Result<()> {
    const ENDINGS: [i32; 3] = [SIGINT, SIGTERM, SIGHUP];
    IGNORED.get_or_init(|| ENDINGS.into_iter().filter(|&x| action(x) == libc::SIG_IGN).collect());
    let mut signals = Signals::new(ENDINGS)?;
    let stops = |&signal: &i32| match is_capturing() {
        // A terminal that closes may hang up twice.
        true => signal != SIGHUP && !ends_capture(),
        false => !is_ignored(signal),
    };
    let answer = move || {
        for signal in signals.forever().filter(stops) {
            StagedFile::discard_all(|| drop(low_level::emulate_default_handler(signal)));
        }
    };
    std::thread::Builder::new().spawn(answer).map(drop)
}

/// Lets the signals end a capture, and keeps a limit on the size of files from killing it.
pub(super) fn guard_capture() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP)) {
        flag::register(signal, INTERRUPTED.clone())?;
    }
    flag::register(SIGXFSZ, Arc::default()).map(drop)
}

#[allow(unsafe_code)]
fn action(signal: i32) -> libc::sighandler_t {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current);
        current.sa_sigaction
    }
}
