//! The passing names of outputs that are not yet in their places.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

/// Every draft of the process, since one that is stopped runs no destructors.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A hidden name. A file that still has it is removed when this is dropped.
#[derive(Debug)]
pub(super) struct Draft(TempPath);

impl Draft {
    /// Calls `make` with names in `folder` until one is free.
    fn make<R>(folder: &Path, make: impl FnMut(&Path) -> io::Result<R>) -> io::Result<(R, Self)> {
        let (mut drafts, mut namer) = (drafts(), tempfile::Builder::new());
        let (made, name) =
            namer.prefix(".slepbeam-").suffix(".part").make_in(folder, make)?.into_parts();
        drafts.push(name.to_path_buf());
        Ok((made, Self(name)))
    }

    /// Names a file that [`create`] gave no name.
    pub(super) fn link(file: &File, folder: &Path) -> io::Result<Self> {
        Ok(Self::make(folder, |name| nameless::link(file, name))?.1)
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        drafts().retain(|name| name != self.path());
    }
}

/// A new file in `folder`, with no name if it can be given one later.
pub(super) fn create(folder: &Path) -> io::Result<(File, Option<Draft>)> {
    if let Some(file) = nameless::create(folder) {
        return Ok((file, None));
    }
    Draft::make(folder, |name| File::create_new(name)).map(|(file, draft)| (file, Some(draft)))
}

/// Keeps [`discard_all`] waiting until `work` is done, which must make and drop no draft.
pub(super) fn undisturbed<R>(work: impl FnOnce() -> R) -> R {
    let _held = drafts();
    work()
}

pub(super) fn discard_all(exit: impl FnOnce()) {
    let drafts = drafts();
    drafts.iter().for_each(|name| drop(fs::remove_file(name)));
    exit();
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, io};

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666)).ok()?);
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draft_is_gone_before_the_program_exits() {
        let folder = tempfile::tempdir().unwrap();
        let (file, draft) = Draft::make(folder.path(), |name| File::create_new(name)).unwrap();
        assert!(draft.path().exists());
        let mut is_left = true;
        discard_all(|| {
            // An exit closes it, and some disks of Windows keep its name until then.
            drop(file);
            is_left = draft.path().exists();
        });
        assert!(!is_left);
        drop(draft);
        assert!(drafts().iter().all(|name| !name.starts_with(folder.path())));
    }
}
