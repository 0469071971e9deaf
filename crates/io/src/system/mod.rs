//! What Unix and Windows do differently with files.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod native;

use std::fs::File;
use std::io;
use std::path::Path;

pub(crate) use native::{check_replaceable, read_exact_at, replace, write_all_at};

/// The variable that names the folder for temporary files.
pub(crate) const TEMPORARY_FOLDER: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };

/// What a path leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileKind {
    /// A regular file.
    File,
    /// A folder.
    Folder,
    /// A named pipe, a shell's `<(...)`, or `\\.\pipe\NAME` on Windows.
    Pipe,
    /// A terminal, `/dev/null`, `NUL` and the like.
    Device,
}

impl FileKind {
    /// The kind of `path`, if it leads anywhere. A pipe is left as it is, whereas on Windows
    /// [`Path::exists`] would connect to it, and so use it up.
    pub fn of(path: impl AsRef<Path>) -> Option<Self> {
        Self::try_of(path.as_ref()).ok()
    }

    pub(crate) fn try_of(path: &Path) -> io::Result<Self> {
        native::kind_of_path(path)
    }

    /// The kind of standard input, if it is open.
    pub fn of_standard_input() -> Option<Self> {
        native::kind_of_standard_input().ok()
    }

    /// Whether bytes only pass through it.
    pub fn is_stream(self) -> bool {
        matches!(self, Self::Pipe | Self::Device)
    }
}

pub(crate) fn is_file(path: &Path) -> bool {
    FileKind::of(path) == Some(FileKind::File)
}

/// Opens a pipe or a device to send it bytes.
pub(crate) fn open_stream(path: &Path) -> io::Result<File> {
    // `/dev/stdout` may lead to a file that is being added to. On Windows, the right to append to a
    // pipe is that to create one, which its server need not grant.
    File::options().write(true).append(cfg!(unix)).open(path)
}
