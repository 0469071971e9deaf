//! Files on Linux and macOS.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;

use super::FileKind;

pub(super) fn kind_of_path(path: &Path) -> io::Result<FileKind> {
    path.metadata().map(kind)
}

pub(super) fn kind_of_standard_input() -> io::Result<FileKind> {
    File::from(io::stdin().as_fd().try_clone_to_owned()?).metadata().map(kind)
}

fn kind(metadata: Metadata) -> FileKind {
    match metadata.file_type() {
        kind if kind.is_file() => FileKind::File,
        kind if kind.is_dir() => FileKind::Folder,
        kind if kind.is_fifo() => FileKind::Pipe,
        _ => FileKind::Device,
    }
}

pub(crate) fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub(crate) fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Any file can be replaced, whoever has it open.
pub(crate) fn check_replaceable(_: &Path) -> io::Result<()> {
    Ok(())
}

pub(crate) fn replace(target: &Path, new: &Path) -> io::Result<()> {
    fs::rename(new, target)
}
