//! Input from a pipe, which Ctrl-C ends as if the recorder had closed it.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use slepbeam_io::FileKind;

use crate::interrupt::{begin_capture, close_capture, was_interrupted};
use crate::terminal::Terminal;

/// How often a wait for input looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

/// The recorder gets the same Ctrl-C, and has this long to send the rest and close the pipe.
const GRACE: Duration = Duration::from_millis(500);

/// The size of a read: what a pipe holds by default on Linux.
const PIECE_BYTES: usize = 64 << 10;

/// The most that can be on its way: a pipe's content, two pieces in the queue, and one being sent.
const BACKLOG_BYTES: usize = 4 * PIECE_BYTES;

/// Whether `path` is a named pipe, or a shell's `<(...)`.
pub(crate) fn is_pipe(path: &Path) -> bool {
    FileKind::of(path) == Some(FileKind::Pipe)
}

/// The bytes of a pipe, until it closes or Ctrl-C is pressed.
#[derive(Debug)]
pub(crate) struct Capture {
    /// A read cannot be interrupted, so a thread of its own does the reading.
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
    /// When Ctrl-C was seen, and the bytes that have been taken since.
    stopped: Option<(Instant, usize)>,
}

impl Capture {
    pub(crate) fn standard_input() -> io::Result<Self> {
        // A file that is redirected to standard input is no capture: it is read whole or not at all.
        Self::new(io::stdin(), FileKind::of_standard_input() != Some(FileKind::File))
    }

    pub(crate) fn open(pipe: &Path) -> io::Result<Self> {
        Self::new(File::open(pipe)?, true)
    }

    fn new(mut source: impl Read + Send + 'static, is_live: bool) -> io::Result<Self> {
        if is_live {
            begin_capture()?;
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
        Ok(Self { pieces, piece: Cursor::default(), stopped: None })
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
        close_capture();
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
