//! Estimates as JSON Lines, each flushed as it is made.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use serde::Serialize;
use slepbeam_io::{FileKind, StagedFile};

use crate::input::is_standard;
use crate::json;

/// Another program may be reading the file, so it is written in place. An earlier one stays until the first line.
pub(crate) struct Lines {
    path: PathBuf,
    writer: Option<Box<dyn Write>>,
    pub(crate) count: usize,
}

#[derive(Serialize)]
struct Line<'a, T> {
    format: u32,
    #[serde(flatten)]
    record: &'a T,
}

impl Lines {
    /// Checks that the file can be written.
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let writer: Option<Box<dyn Write>> = match path {
            _ if is_standard(path) => Some(Box::new(std::io::stdout())),
            // A reader of a named pipe would take a trial opening for the end.
            _ if crate::capture::is_pipe(path) => None,
            _ => StagedFile::create(path).map(|_| None)?,
        };
        Ok(Self { path: path.to_owned(), writer, count: 0 })
    }

    pub(crate) fn add(&mut self, record: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(&Line { format: json::FORMAT, record })?;
        line.push(b'\n');
        self.count += 1;
        self.write(&line)
    }

    /// Makes the file, if no line has.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.write(&[])
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let mut write = || {
            let writer = match &mut self.writer {
                Some(writer) => writer,
                none => {
                    // A pipe on Windows can only be opened as it is.
                    let is_file = !FileKind::of(&self.path).is_some_and(FileKind::is_stream);
                    let mut options = File::options();
                    none.insert(Box::new(
                        options.write(true).create(is_file).truncate(is_file).open(&self.path)?,
                    ))
                }
            };
            writer.write_all(bytes).and_then(|()| writer.flush())
        };
        write().map_err(|error| {
            anyhow!("--estimates {}: {error}; keep it open to the end", self.path.display())
        })
    }
}
