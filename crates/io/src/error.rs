//! Refusals: the file, the cause and the way out.

use std::io;
use std::path::{Path, PathBuf};

use slepbeam_signal::ReadError;

/// What sort of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused, for this reason.
    Io(io::ErrorKind),
    /// The file is empty or breaks the rules of its format.
    Damaged,
    /// The file may be sound, but its format or sample type is not read or written here.
    Unsupported,
    /// The file can be understood in more than one way.
    Ambiguous,
    /// A size is over one of the [`limits`](crate::limits).
    Limit,
    /// The files do not agree with each other, or with the options.
    Mismatch,
    /// A sample is NaN or infinite.
    NotFinite,
    /// An output would replace an input or another output.
    Overwrite,
}

/// Why a file was refused. The message names the file, the place, the value and the way out.
#[derive(Debug, thiserror::Error)]
#[error("{}: {}", path.display(), fault.message)]
pub struct Error {
    path: PathBuf,
    fault: Fault,
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.fault.kind
    }

    /// The file, or the name of the stream.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl From<Error> for ReadError {
    fn from(error: Error) -> Self {
        Self::Source(Box::new(error))
    }
}

/// An [`Error`] that does not yet know its file. Parsers return these.
#[derive(Debug)]
pub(crate) struct Fault {
    kind: ErrorKind,
    pub(crate) message: String,
}

pub(crate) type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message }
    }

    /// A file that breaks its format. The way out is always the same.
    pub(crate) fn damaged(detail: impl std::fmt::Display) -> Self {
        fault!(Damaged, "{detail}; the file is damaged, so copy or export it again")
    }

    pub(crate) fn writing(error: io::Error) -> Self {
        let way_out = match error.kind() {
            io::ErrorKind::NotFound => "; make its folder first",
            io::ErrorKind::InvalidFilename => "; choose another name",
            io::ErrorKind::StorageFull => "; free some space or write elsewhere",
            io::ErrorKind::ResourceBusy => "; close it in the program that has it open",
            io::ErrorKind::BrokenPipe => "",
            _ => "; write elsewhere",
        };
        Self::new(ErrorKind::Io(error.kind()), format!("cannot be written: {error}{way_out}"))
    }

    pub(crate) fn in_file(self, path: impl AsRef<Path>) -> Error {
        Error { path: path.as_ref().to_owned(), fault: self }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        let way_out = match error.kind() {
            io::ErrorKind::UnexpectedEof => return Self::damaged("it ends too early"),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
                return Self::damaged(error);
            }
            io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename => {
                "; check the name and the folder"
            }
            io::ErrorKind::PermissionDenied => "; check its permissions",
            // `EMFILE`, which has this number on every Unix.
            _ if cfg!(unix) && error.raw_os_error() == Some(24) => {
                "; raise the limit with `ulimit -n`"
            }
            _ => "",
        };
        Self::new(ErrorKind::Io(error.kind()), format!("cannot be read: {error}{way_out}"))
    }
}

/// A [`Fault`] of the named kind, with a formatted message.
macro_rules! fault {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Fault::new($crate::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns early with a [`fault`].
macro_rules! refuse {
    ($($fault:tt)+) => {
        return Err($crate::error::fault!($($fault)+))
    };
}

pub(crate) use {fault, refuse};

/// Text from a file, made short and harmless enough to print.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown = text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c });
    let rest = if text.chars().nth(LONGEST).is_some() { "..." } else { "" };
    format!("\"{}{rest}\"", shown.collect::<String>())
}

/// Runs another crate's parser, and reports a panic in it as damage to the file.
pub(crate) fn guarded<T>(format: &str, parse: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse)).unwrap_or_else(|_| {
        Err(Fault::damaged(format_args!("its {format} structure makes no sense")))
    })
}
