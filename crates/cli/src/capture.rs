//! Input from a pipe, which Ctrl-C ends as if the recorder had closed it.
//!
//! The first Ctrl-C, `SIGTERM` or hang-up ends the input, and the run finishes with what was
//! received. A second Ctrl-C, or one after the input has ended, stops the program and writes no file.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::terminal::Terminal;

/// How often a wait for input looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

/// The recorder gets the same Ctrl-C, and has this long to send the rest and close the pipe.
const GRACE: Duration = Duration::from_millis(500);

/// The size of a read: what a pipe holds by default on Linux.
const PIECE_BYTES: usize = 64 << 10;

/// The most that can be on its way: a pipe's content, two pieces in the queue, and one being sent.
const BACKLOG_BYTES: usize = 4 * PIECE_BYTES;

/// Set by the first signal.
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether Ctrl-C has ended a capture.
pub(crate) fn was_interrupted() -> bool {
    INTERRUPTED.load(Ordering::SeqCst)
}

/// Fails if the listener of a capture has hung up, unless by the same Ctrl-C that ended the capture.
pub(crate) fn unless_interrupted(hung_up: Option<slepbeam_io::Error>) -> anyhow::Result<()> {
    hung_up.filter(|_| !was_interrupted()).map_or(Ok(()), |error| Err(error.into()))
}

/// Set once the input is a pipe, and so cannot be had again.
static IS_CAPTURING: AtomicBool = AtomicBool::new(false);

/// Whether the input is a capture.
pub(crate) fn is_capturing() -> bool {
    IS_CAPTURING.load(Ordering::SeqCst)
}

/// Keeps the signals of a closed terminal and of a limit on file size from killing the program.
#[cfg(unix)]
fn outlive_mishaps() -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGXFSZ};
    // Under `nohup` the capture goes on. Where that cannot be told it does too, until the recorder ends.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let ends = ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0);
    flag::register(SIGHUP, if ends { INTERRUPTED.clone() } else { Arc::default() })?;
    flag::register(SIGXFSZ, Arc::default()).map(drop)
}

/// Whether `path` is a named pipe, or a shell's `<(...)`.
pub(crate) fn is_pipe(path: &Path) -> bool {
    cfg_select! {
        unix => {
            use std::os::unix::fs::FileTypeExt;
            path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo())
        }
        _ => { path.starts_with(r"\\.\pipe") }
    }
}

/// The bytes of a pipe, until it closes or Ctrl-C is pressed.
#[derive(Debug)]
pub(crate) struct Capture {
    /// A read cannot be interrupted, so a thread of its own does the reading.
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
    /// While it is set, a signal stops the program.
    is_over: Arc<AtomicBool>,
    /// When Ctrl-C was seen, and the bytes that have been taken since.
    stopped: Option<(Instant, usize)>,
}

impl Capture {
    pub(crate) fn standard_input() -> io::Result<Self> {
        // A file that is redirected to standard input is no capture: it is read whole or not at all.
        Self::new(io::stdin(), !Path::new("/dev/stdin").is_file())
    }

    pub(crate) fn open(pipe: &Path) -> io::Result<Self> {
        Self::new(File::open(pipe)?, true)
    }

    fn new(mut source: impl Read + Send + 'static, is_live: bool) -> io::Result<Self> {
        let is_over = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM].into_iter().filter(|_| is_live) {
            // These run in this order, so the first signal arms the second.
            flag::register_conditional_default(signal, is_over.clone())?;
            flag::register(signal, is_over.clone())?;
            flag::register(signal, INTERRUPTED.clone())?;
        }
        if is_live {
            IS_CAPTURING.store(true, Ordering::SeqCst);
            #[cfg(unix)]
            outlive_mishaps()?;
        }
        let (sender, pieces) = sync_channel(2);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; PIECE_BYTES];
            loop {
                let piece = match source.read(&mut buffer) {
                    Ok(0) => break,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                let has_failed = piece.is_err();
                if sender.send(piece).is_err() || has_failed {
                    break;
                }
            }
        })?;
        Ok(Self { pieces, piece: Cursor::default(), is_over, stopped: None })
    }

    /// The next bytes, or none at the end.
    fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        loop {
            // Once the grace is over, only what has already arrived is taken.
            let is_late = self.stopped.is_some_and(|(moment, _)| moment.elapsed() > GRACE);
            let received = self.pieces.recv_timeout(if is_late { Duration::ZERO } else { POLL });
            if was_interrupted() && self.stopped.is_none() {
                self.stopped = Some((Instant::now(), 0));
                let advice = "finishing with what was received; Ctrl-C again discards it";
                Terminal::new(false).row("stopped", advice);
            }
            match (received, &mut self.stopped) {
                (Ok(piece), None) => return piece,
                (Ok(piece), Some((_, taken))) if !is_late || *taken < BACKLOG_BYTES => {
                    *taken += piece.as_ref().map_or(0, Vec::len);
                    return piece;
                }
                (Err(RecvTimeoutError::Timeout), _) if !is_late => {}
                _ => break,
            }
        }
        self.is_over.store(true, Ordering::SeqCst);
        self.pieces = sync_channel(0).1;
        Ok(Vec::new())
    }
}

impl Read for Capture {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            self.piece = Cursor::new(self.next_piece()?);
        }
        self.piece.read(buffer)
    }
}
