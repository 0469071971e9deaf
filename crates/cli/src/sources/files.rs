//! Where separated signals go: a channel each in one file, or a file each in a folder.

use std::fs;
use std::path::{Path, PathBuf, is_separator};

use anyhow::{Result, anyhow};
use slepbeam::{Estimate, Sampling};
use slepbeam_io::{FileKind, OutputFormat, WriteOptions, check_outputs};

use crate::failure::wrong_call;
use crate::input::is_standard;
use crate::json::Warning;
use crate::outputs::{Destination, Outputs, Signal};

/// The values of silence that are written at once.
const SILENCE_VALUES: usize = 1 << 16;

pub(super) struct Files {
    path: Option<PathBuf>,
    is_folder: bool,
    /// Whether this run made the folder, which then goes again unless it gets a file.
    is_new: bool,
    inputs: Vec<PathBuf>,
    gain_db: f64,
    format: Option<(Sampling, WriteOptions)>,
    /// That of the one file, or of each source so far.
    signals: Vec<Signal>,
    /// The values in each of a folder's files.
    written: u64,
}

impl Files {
    pub(super) fn new(path: Option<&Path>, gain_db: f64, inputs: &[&Path]) -> Result<Self> {
        let is_folder = path.is_some_and(|path| {
            FileKind::of(path) == Some(FileKind::Folder)
                || path.to_string_lossy().ends_with(is_separator)
        });
        if let Some(path) = path.filter(|path| !is_folder && !is_standard(path)) {
            OutputFormat::from_path(path)
                .map_err(|error| wrong_call(format_args!("{error}, or in / for a folder")))?;
        }
        let (path, inputs) =
            (path.map(Path::to_owned), inputs.iter().map(|&input| input.into()).collect());
        Ok(Self {
            path,
            is_folder,
            is_new: false,
            inputs,
            gain_db,
            format: None,
            signals: Vec::new(),
            written: 0,
        })
    }

    pub(super) fn are_wanted(&self) -> bool {
        self.path.is_some()
    }

    /// The one file, or standard output.
    pub(super) fn single(&self) -> Option<&Path> {
        self.path.as_deref().filter(|_| !self.is_folder)
    }

    /// Takes the kind of the samples, and checks before any work that they can be written.
    pub(super) fn start(&mut self, sampling: Sampling, options: WriteOptions) -> Result<()> {
        self.format = Some((sampling, options));
        if let Some(folder) =
            self.path.as_deref().filter(|folder| self.is_folder && !folder.is_dir())
        {
            fs::create_dir_all(folder)
                .map_err(|error| anyhow!("{}: {error}; name another folder", folder.display()))?;
            self.is_new = true;
        }
        self.create(1).map(drop)
    }

    /// The file of the source with this identity. It is WAV where that can hold the samples.
    fn name(&self, id: usize) -> Option<PathBuf> {
        let (folder, (sampling, options)) = self.path.as_ref().zip(self.format)?;
        let extension = match options.can_write(OutputFormat::Wav) {
            true => "wav",
            false if sampling.is_complex() && options.can_write(OutputFormat::Sigmf) => {
                "sigmf-meta"
            }
            false => "npy",
        };
        Some(folder.join(format!("source-{id}.{extension}")))
    }

    /// The one file with this many channels, or in a folder that of the last of so many sources.
    fn create(&self, sources: usize) -> Result<Option<Signal>> {
        let Some((sampling, options)) = self.format else { return Ok(None) };
        let (path, options) = if self.is_folder {
            (self.name(sources), options)
        } else {
            (self.path.clone(), options.channels(sources))
        };
        check_outputs(path.iter().filter(|_| self.is_folder), &self.inputs).map_err(wrong_call)?;
        Ok(Some(Signal::create(path.as_deref(), sampling, options)?.with_gain_db(self.gain_db)))
    }

    pub(super) fn take_signals(&mut self) -> Vec<Signal> {
        std::mem::take(&mut self.signals)
    }

    /// Hands the files of the sources that were found to the other outputs.
    pub(super) fn finish(&mut self, sources: &[Estimate], outputs: &mut Outputs) -> Result<()> {
        let count = sources.iter().filter_map(|source| source.id).max().unwrap_or(0);
        if let Some(path) = self.single().filter(|_| self.signals.is_empty()) {
            outputs.forget(path);
        }
        let kept = if self.is_folder { count } else { 1 };
        for (signal, id) in self.take_signals().into_iter().take(kept).zip(1..) {
            outputs.finish(signal)?;
            outputs.name(self.name(id).filter(|_| self.is_folder));
        }
        let earlier = (self.is_folder.then(|| self.name(count + 1)).flatten())
            .or(self.single().filter(|_| count == 0).map(Path::to_owned));
        outputs.warnings.extend(earlier.filter(|path| path.is_file()).map(|path| Warning {
            code: "earlier-files",
            message: format!("{} is not from this run, which found {count}; remove what is left of the earlier one", path.display()),
            channels: Vec::new(),
        }));
        Ok(())
    }
}

impl Destination for Files {
    fn take(&mut self, parts: &[f64], sources: usize) -> Result<()> {
        if !self.is_folder {
            if self.signals.is_empty() {
                self.signals.extend(self.create(sources)?);
            }
            return self.signals.iter_mut().try_for_each(|signal| signal.take(parts, sources));
        }
        // A source that appears late was silent until then.
        while self.signals.len() < sources
            && let Some(mut signal) = self.create(self.signals.len() + 1)?
        {
            for first in (0..self.written).step_by(SILENCE_VALUES) {
                signal.write(&vec![0.0; SILENCE_VALUES.min((self.written - first) as usize)])?;
            }
            self.signals.push(signal);
        }
        let width = 1 + usize::from(self.format.is_some_and(|(sampling, _)| sampling.is_complex()));
        for (source, signal) in self.signals.iter_mut().enumerate() {
            signal.write(&Vec::from_iter(
                parts.chunks_exact(width).skip(source).step_by(sources).flatten().copied(),
            ))?;
        }
        self.written += (parts.len() / sources) as u64;
        Ok(())
    }

    fn is_heard(&self) -> bool {
        self.signals.iter().all(Signal::is_heard)
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        self.signals.clear();
        // Only an empty folder can be removed.
        self.path.iter().filter(|_| self.is_new).for_each(|folder| drop(fs::remove_dir(folder)));
    }
}
