//! Outputs that appear whole or not at all.
//!
//! A file is written beside its target and renamed over it at the end. On Linux it has no name
//! until then, so not even a killed process leaves anything behind.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use slepbeam_signal::SortByValue;

use super::draft::{self, Draft};
use crate::Error;
use crate::error::Fault;
use crate::system::{self, FileKind};

/// A file that takes the place of its target on [`commit`](Self::commit), and vanishes if dropped.
///
/// A symbolic link is followed and kept, and an earlier file's permissions carry over. A pipe, a
/// device or `/dev/stdout` cannot be replaced, and is sent the bytes on commit. Writes are not
/// buffered.
///
/// ```
/// # use slepbeam_io::StagedFile;
/// # let folder = tempfile::tempdir()?;
/// # let (report, plot) = (folder.path().join("report.json"), folder.path().join("fit.svg"));
/// let staged = [StagedFile::with_content(&report, b"{}")?, StagedFile::with_content(&plot, b"<svg/>")?];
/// assert!(!report.exists());
/// StagedFile::commit_all(staged)?;
/// assert_eq!(std::fs::read(&report)?, b"{}");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a staged file vanishes unless it is committed"]
pub struct StagedFile {
    path: PathBuf,
    file: File,
    destination: Destination,
}

#[derive(Debug)]
enum Destination {
    /// A regular file, with links resolved, and the staged file's name if it has one.
    Replace(PathBuf, Option<Draft>),
    Stream,
}

impl StagedFile {
    /// An empty file for `path`, which stays as it is for now.
    ///
    /// # Errors
    /// If `path` is a folder or read-only, its folder is missing or cannot be written, or on Windows
    /// another program has it open.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (file, destination) =
            stage(path).map_err(|error| Fault::writing(error).in_file(path))?;
        Ok(Self { path: path.to_owned(), file, destination })
    }

    /// A file for `path` that holds `content`.
    ///
    /// # Errors
    /// As [`Self::create`], or if the disk is full.
    pub fn with_content(path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<Self, Error> {
        let mut staged = Self::create(path)?;
        staged.append(content)?;
        Ok(staged)
    }

    /// As [`Write::write_all`], with an error that names the target.
    ///
    /// # Errors
    /// If the disk is full or fails.
    pub fn append(&mut self, content: impl AsRef<[u8]>) -> Result<(), Error> {
        self.file.write_all(content.as_ref()).map_err(|error| self.failed(error))
    }

    /// The target, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Puts the file in the place of its target.
    ///
    /// # Errors
    /// If that fails, in which case a regular target is as it was. Where only the replacing failed, the
    /// file is kept beside it, with `.new` before its extension.
    pub fn commit(self) -> Result<(), Error> {
        Self::commit_all([self])
    }

    /// Commits several files. All that can fail for want of space comes before the first rename.
    ///
    /// # Errors
    /// As [`Self::commit`].
    pub fn commit_all(files: impl IntoIterator<Item = Self>) -> Result<(), Error> {
        let mut files: Vec<_> = files.into_iter().collect();
        // A stream may block for long, so it goes while the others still have no name.
        files.sort_by_value(|staged| matches!(staged.destination, Destination::Replace(..)).into());
        for staged in &mut files {
            staged.prepare().map_err(|error| staged.failed(error))?;
        }
        let mut drafts = Vec::new();
        for Self { path, destination, .. } in files {
            if let Destination::Replace(target, Some(draft)) = destination {
                drafts.push((path, target, draft));
            }
        }
        let outcomes: Vec<_> = draft::undisturbed(|| {
            let place = |(path, target, draft): &(_, PathBuf, Draft)| {
                put_in_place(draft.path(), target).map_err(|fault| fault.in_file(path))
            };
            drafts.iter().map(place).collect()
        });
        outcomes.into_iter().collect()
    }

    /// For a program that is told to stop: removes every staged file of the process, and calls `exit`
    /// before another is made or committed. On Linux they mostly have no name, and need no removing.
    pub fn discard_all(exit: impl FnOnce()) {
        draft::discard_all(exit);
    }

    /// Commits the files of a run that failed, and replaces nothing: if any target is taken, each
    /// name gets `.partial` before its extension, with a number if need be. Returns the names.
    ///
    /// # Errors
    /// As [`Self::commit`].
    pub fn commit_beside(mut files: Vec<Self>) -> Result<Vec<PathBuf>, Error> {
        let renamed = |target: &Path, attempt: usize| marked(target, "partial", attempt);
        let is_free = |attempt: &usize| {
            files.iter().all(|staged| match &staged.destination {
                Destination::Replace(target, _) => {
                    renamed(target, *attempt).symlink_metadata().is_err()
                }
                Destination::Stream => true,
            })
        };
        let attempt = (0..).find(is_free).unwrap_or_default();
        for staged in files.iter_mut().filter(|_| attempt > 0) {
            if let Destination::Replace(target, _) = &mut staged.destination {
                *target = renamed(target, attempt);
                staged.path.clone_from(target);
            }
        }
        let names = files.iter().map(|staged| staged.path.clone()).collect();
        Self::commit_all(files).map(|()| names)
    }

    /// Cuts the file to `head` bytes and a whole number of `unit`s, which it returns.
    pub(super) fn cut_to_whole(&mut self, head: u64, unit: u64) -> Result<u64, Error> {
        let cut = |file: &File| {
            let units = file.metadata()?.len().saturating_sub(head) / unit;
            file.set_len(head + units * unit).map(|()| units)
        };
        cut(&self.file).map_err(|error| self.failed(error))
    }

    fn prepare(&mut self) -> io::Result<()> {
        match &mut self.destination {
            // Network file systems have no nameless files, and report a full disk only now.
            Destination::Replace(_, Some(_)) => match self.file.sync_data() {
                Err(error) if !cannot_sync(&error) => return Err(error),
                _ => {}
            },
            Destination::Replace(target, name) => {
                *name = Some(Draft::link(&self.file, folder(target))?)
            }
            Destination::Stream => {
                self.file.rewind()?;
                io::copy(&mut self.file, &mut system::open_stream(&self.path)?)?;
            }
        }
        Ok(())
    }

    pub(super) fn failed(&self, error: io::Error) -> Error {
        Fault::writing(error).in_file(&self.path)
    }
}

impl Write for StagedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for StagedFile {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.file.seek(place)
    }
}

fn cannot_sync(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
}

/// `target`, and on later attempts `NAME.MARK.EXT`, `NAME.MARK-2.EXT` and so on.
fn marked(target: &Path, mark: &str, attempt: usize) -> PathBuf {
    let mut ending = OsString::from(match attempt {
        0 => return target.to_owned(),
        1 => format!("{mark}."),
        _ => format!("{mark}-{attempt}."),
    });
    ending.push(target.extension().unwrap_or_default());
    target.with_extension(ending)
}

/// A program may have opened the target during the run, whose work is then kept under a free name.
fn put_in_place(draft: &Path, target: &Path) -> Result<(), Fault> {
    let Err(error) = system::replace(target, draft) else { return Ok(()) };
    let mut fault = Fault::writing(error);
    let free = (1..).map(|n| marked(target, "new", n)).find(|x| x.symlink_metadata().is_err());
    if let Some(kept) = free.filter(|free| fs::rename(draft, free).is_ok()) {
        fault.message += &format!(". The new file is {}", kept.display());
    }
    Err(fault)
}

fn stage(path: &Path) -> io::Result<(File, Destination)> {
    let earlier = match FileKind::try_of(path) {
        Ok(kind) => Some(kind),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let is_stream = earlier.is_some_and(FileKind::is_stream);
    let names_folder =
        path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator);
    if earlier == Some(FileKind::Folder) || names_folder && !is_stream {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let Some(target) = (!is_stream).then(|| resolve(path)).flatten() else {
        return Ok((tempfile::tempfile()?, Destination::Stream));
    };
    let permissions = target.metadata().ok().map(|metadata| metadata.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
    }
    system::check_replaceable(&target)?;
    let (file, draft) = draft::create(folder(&target))?;
    if let Some(permissions) = permissions {
        // Some file systems have no permissions to set.
        let _ = file.set_permissions(permissions);
    }
    Ok((file, Destination::Replace(target, draft)))
}

/// Where `path` leads, whether or not a file is there; `None` if it is an open file descriptor.
pub(super) fn resolve(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    // The system gives up on a longer chain of links too.
    for _ in 0..40 {
        let Ok(folder) = dunce::canonicalize(folder(&path)) else { break };
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return None;
        }
        match fs::read_link(&path) {
            Ok(link) => path = folder.join(link),
            Err(_) => return Some(folder.join(path.file_name()?)),
        }
    }
    Some(path)
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
