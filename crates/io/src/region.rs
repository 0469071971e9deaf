//! A run of bytes in a file, read by position so that threads can share it.
//!
//! Whatever cannot be read by position (a pipe, FLAC, a compressed array) is unpacked once into a
//! [`Spool`]: a temporary file with no name, which vanishes however the process ends.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::ErrorKind;
use crate::error::{Fault, Parsed, refuse};
use crate::system::{FileKind, TEMPORARY_FOLDER, read_exact_at, write_all_at};

#[derive(Debug, Clone)]
pub(crate) struct Region {
    file: Arc<File>,
    /// If there are any, `start` counts through the pages and not through the file.
    pages: Option<Arc<Pages>>,
    start: u64,
    len: u64,
}

/// Equal stretches of a file that are read as if they followed each other.
#[derive(Debug)]
struct Pages {
    size: u64,
    starts: Vec<u64>,
}

impl Region {
    fn whole(file: File, len: u64) -> Self {
        Self { file: Arc::new(file), pages: None, start: 0, len }
    }

    /// A whole file, which is not empty. A pipe is read to its end first.
    pub(crate) fn open(path: &Path) -> Parsed<Self> {
        match FileKind::try_of(path)? {
            FileKind::File => {
                let file = File::open(path)?;
                let len = file.metadata()?.len();
                Self::whole(file, len).not_empty()
            }
            FileKind::Pipe => Self::spool(File::open(path)?)?.not_empty(),
            FileKind::Folder => refuse!(Unsupported, "this is a folder; give a file"),
            FileKind::Device => refuse!(Unsupported, "this is a device; give a file"),
        }
    }

    pub(crate) fn not_empty(self) -> Parsed<Self> {
        if self.len == 0 {
            refuse!(Damaged, "it is empty (0 bytes); check what was meant to write it");
        }
        Ok(self)
    }

    /// All that `reader` yields. A compressed stream that was cut short gives what it has.
    pub(crate) fn spool(reader: impl Read) -> Parsed<Self> {
        let mut spool = Spool::new()?;
        spool.fill(reader).map(|()| spool.finish())
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// As much of `len` bytes from `offset` on as there is.
    pub(crate) fn part(&self, offset: u64, len: u64) -> Self {
        let offset = offset.min(self.len);
        let len = len.min(self.len - offset);
        Self { start: self.start + offset, len, ..self.clone() }
    }

    /// The pages of `size` bytes at `offsets` in a plain region, up to the first byte that is
    /// missing. `size` is not 0.
    pub(crate) fn paged(&self, size: u64, offsets: impl Iterator<Item = u64>) -> Self {
        let (mut starts, mut len) = (Vec::new(), 0);
        for page in offsets.map(|offset| self.part(offset, size)) {
            starts.push(page.start);
            len += page.len;
            if page.len < size {
                break;
            }
        }
        Self { pages: Some(Arc::new(Pages { size, starts })), start: 0, len, ..self.clone() }
    }

    /// Everything from `offset` on.
    pub(crate) fn after(&self, offset: u64) -> Self {
        self.part(offset, u64::MAX)
    }

    /// Fills `buffer` from `offset` on.
    pub(crate) fn read_at(&self, offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut at = self.start + offset;
        let Some(Pages { size, starts }) = self.pages.as_deref() else {
            return read_exact_at(&self.file, at, buffer);
        };
        while !buffer.is_empty() {
            let count = (size - at % size).min(buffer.len() as u64);
            let (piece, rest) = buffer.split_at_mut(count as usize);
            read_exact_at(&self.file, starts[(at / size) as usize] + at % size, piece)?;
            (at, buffer) = (at + count, rest);
        }
        Ok(())
    }

    pub(crate) fn bytes_at<const N: usize>(&self, offset: u64) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_at(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// The first `count` bytes, or all if there are fewer.
    pub(crate) fn head(&self, count: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.len.min(count as u64) as usize];
        self.read_at(0, &mut bytes)?;
        Ok(bytes)
    }
}

/// Reading consumes the region from its front.
impl Read for Region {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.len.min(buffer.len() as u64);
        self.read_at(0, &mut buffer[..count as usize])?;
        self.start += count;
        self.len -= count;
        Ok(count as usize)
    }
}

/// A region with a place in it, for libraries that seek.
#[derive(Debug)]
pub(crate) struct Cursor<'a>(pub(crate) &'a Region, pub(crate) u64);

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.after(self.1).read(buffer).inspect(|&count| self.1 += count as u64)
    }
}

impl io::Seek for Cursor<'_> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.1 = match to {
            io::SeekFrom::Start(place) => place,
            io::SeekFrom::End(step) => self.0.len.saturating_add_signed(step),
            io::SeekFrom::Current(step) => self.1.saturating_add_signed(step),
        };
        Ok(self.1)
    }
}

/// A temporary file being filled.
#[derive(Debug)]
pub(crate) struct Spool {
    file: File,
    len: u64,
}

impl Spool {
    pub(crate) fn new() -> Parsed<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(Self::fault)?, len: 0 })
    }

    /// Appends all that `reader` yields. After a failure the spool holds what came before it.
    pub(crate) fn fill(&mut self, mut reader: impl Read) -> Parsed<()> {
        let mut buffer = vec![0; 1 << 18];
        loop {
            match reader.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(count) => self.push(&buffer[..count])?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
                Err(error) => return Err(error.into()),
            }
        }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) -> Parsed<()> {
        self.write_at(self.len, bytes)
    }

    pub(crate) fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Parsed<()> {
        write_all_at(&self.file, offset, bytes).map_err(Self::fault)?;
        self.len = self.len.max(offset + bytes.len() as u64);
        Ok(())
    }

    pub(crate) fn finish(self) -> Region {
        Region::whole(self.file, self.len)
    }

    fn fault(error: io::Error) -> Fault {
        let message = format!(
            "cannot be unpacked into {}: {error}; set {TEMPORARY_FOLDER} to a folder with room",
            std::env::temp_dir().display()
        );
        Fault::new(ErrorKind::Io(error.kind()), message)
    }
}
