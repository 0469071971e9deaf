//! Files on Windows.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::path::{self, Component, Path, Prefix};
use std::ptr::null;

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, REPLACEFILE_IGNORE_MERGE_ERRORS, ReplaceFileW,
};

use super::FileKind;

/// Pipes and devices are known by their names, since to ask about one is to open it.
pub(super) fn kind_of_path(path: &Path) -> io::Result<FileKind> {
    // This turns `NUL` into `\\.\NUL`.
    let whole = path::absolute(path)?;
    let mut parts = whole.components();
    if let Some(Component::Prefix(prefix)) = parts.next() {
        match prefix.kind() {
            Prefix::DeviceNS(name) | Prefix::Verbatim(name) | Prefix::UNC(_, name)
                if name.eq_ignore_ascii_case("pipe") =>
            {
                return Ok(FileKind::Pipe);
            }
            Prefix::DeviceNS(_) if parts.all(|part| part == Component::RootDir) => {
                return Ok(FileKind::Device);
            }
            _ => {}
        }
    }
    Ok(if path.metadata()?.is_dir() { FileKind::Folder } else { FileKind::File })
}

pub(super) fn kind_of_standard_input() -> io::Result<FileKind> {
    Ok(match winapi_util::file::typ(winapi_util::HandleRef::stdin())? {
        kind if kind.is_disk() => FileKind::File,
        kind if kind.is_pipe() => FileKind::Pipe,
        _ => FileKind::Device,
    })
}

pub(crate) fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    At { file, offset }.read_exact(buffer)
}

pub(crate) fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    At { file, offset }.write_all(bytes)
}

/// A place in a file. Each call names it to the system, so threads do not move each other's.
struct At<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for At<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek_read(buffer, self.offset).inspect(|&count| self.offset += count as u64)
    }
}

impl Write for At<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.seek_write(bytes, self.offset).inspect(|&count| self.offset += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file cannot be replaced while a program has it open without sharing the right to delete it, as
/// most players and spreadsheets do.
pub(crate) fn check_replaceable(target: &Path) -> io::Result<()> {
    match File::options().access_mode(DELETE).open(target) {
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => {
            Err(io::ErrorKind::ResourceBusy.into())
        }
        _ => Ok(()),
    }
}

/// `ReplaceFileW` hands the earlier file's access list and encryption on, which a rename does not. Every
/// failure of it leaves `new` under its name.
#[allow(unsafe_code)]
pub(crate) fn replace(target: &Path, new: &Path) -> io::Result<()> {
    let [replaced, replacement] =
        [target, new].map(|path| Vec::from_iter(path.as_os_str().encode_wide().chain([0])));
    let flags = REPLACEFILE_IGNORE_MERGE_ERRORS;
    // SAFETY: both names end in a zero and outlive the call, and the other pointers may be null.
    let is_done = target.is_file()
        && unsafe {
            ReplaceFileW(replaced.as_ptr(), replacement.as_ptr(), null(), flags, null(), null())
                != 0
        };
    if is_done { Ok(()) } else { check_replaceable(target).and_then(|()| fs::rename(new, target)) }
}
