//! Ctrl-C, Ctrl-Break and the closing of the console.

use std::io;
use std::sync::atomic::Ordering;
use std::time::Duration;

use slepbeam_io::StagedFile;
use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

use super::{INTERRUPTED, ends_capture, is_capturing};

/// The console tells its programs in turn, so the recorder may close the pipe before we are told. A
/// Ctrl-C this soon after is taken for the same one; if it was not, the user presses it again.
pub(super) const LAG: Duration = Duration::from_millis(500);

/// Has the system call [`answer`], which it does on a new thread.
#[allow(unsafe_code)]
pub(crate) fn listen() -> io::Result<()> {
    // SAFETY: the handler is a plain function, which lasts as long as the program.
    let is_set = unsafe { SetConsoleCtrlHandler(Some(answer), TRUE) != 0 };
    if is_set { Ok(()) } else { Err(io::Error::last_os_error()) }
}

extern "system" fn answer(event: u32) -> BOOL {
    if is_capturing() && !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        // The console is closing. The system ends the program when this returns, or else after 5 s.
        INTERRUPTED.store(true, Ordering::SeqCst);
        loop {
            std::thread::park();
        }
    }
    if !ends_capture() {
        StagedFile::discard_all(|| std::process::exit(STATUS_CONTROL_C_EXIT));
    }
    TRUE
}
