//! The files of a run. They are set up before the work, and take their places together after it.

use std::io::{Stdout, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use slepbeam::{Precision, Sampling};
use slepbeam_io::{
    ErrorKind, RawFormat, RawWriter, SignalWriter, StagedFile, WriteOptions, check_outputs,
};
use slepbeam_plot::{Figure, Format};

use crate::args::Papers;
use crate::input::is_standard;
use crate::wrong_call;

/// Where a signal goes.
#[derive(Debug)]
pub(crate) enum Signal {
    Nowhere,
    File(Box<SignalWriter>),
    Pipe(RawWriter<Stdout>),
}

impl Signal {
    pub(crate) fn create(
        path: Option<&Path>,
        sampling: Sampling,
        options: WriteOptions,
    ) -> Result<Self> {
        Ok(match path {
            None => Self::Nowhere,
            Some(path) if is_standard(path) => {
                let format =
                    if sampling.is_complex() { RawFormat::complex } else { RawFormat::real };
                Self::Pipe(RawWriter::new(
                    "standard output",
                    std::io::stdout(),
                    format(Precision::Single),
                ))
            }
            Some(path) => match options.create(path) {
                Ok(writer) => Self::File(writer.into()),
                Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error.into()),
                Err(error) => return Err(wrong_call(error)),
            },
        })
    }

    pub(crate) fn write(&mut self, parts: &[f64]) -> Result<(), slepbeam_io::Error> {
        match self {
            Self::Nowhere => Ok(()),
            Self::File(writer) => writer.write(parts),
            Self::Pipe(writer) => writer.write(parts),
        }
    }
}

/// The report and the picture, and the files that are finished.
#[derive(Debug)]
pub(crate) struct Outputs {
    report: Option<StagedFile>,
    prints_report: bool,
    plot: Option<(StagedFile, Format)>,
    finished: Vec<StagedFile>,
    paths: Vec<PathBuf>,
}

impl Outputs {
    /// Checks that no output is an input or another output, and that each can be written.
    pub(crate) fn new(papers: &Papers, signals: &[&Path], inputs: &[&Path]) -> Result<Self> {
        let (report, plot) = (papers.report.as_deref(), papers.plot.as_deref());
        let (piped, paths): (Vec<&Path>, Vec<&Path>) =
            signals.iter().copied().chain(report).chain(plot).partition(|path| is_standard(path));
        if piped.len() > 1 {
            return Err(wrong_call("two outputs go to standard output (-); send one to a file"));
        }
        let picture = |path: &Path| {
            let refusal =
                || wrong_call(format_args!("--plot {}: name it .svg or .png", path.display()));
            let format = Format::from_path(path).ok_or_else(refusal)?;
            anyhow::Ok((StagedFile::create(path)?, format))
        };
        check_outputs(&paths, inputs).map_err(wrong_call)?;
        Ok(Self {
            report: report.filter(|path| !is_standard(path)).map(StagedFile::create).transpose()?,
            prints_report: report.is_some_and(is_standard),
            plot: plot.map(picture).transpose()?,
            finished: Vec::new(),
            paths: paths.into_iter().map(Path::to_owned).collect(),
        })
    }

    pub(crate) fn finish(&mut self, signal: Signal) -> Result<()> {
        if let Signal::File(writer) = signal {
            self.finished.extend(writer.finish()?);
        }
        Ok(())
    }

    /// Draws the picture, if one was asked for.
    pub(crate) fn draw(&mut self, figure: impl FnOnce() -> Figure) -> Result<()> {
        if let Some((mut file, format)) = self.plot.take() {
            file.append(figure().render(format)?)?;
            self.finished.push(file);
        }
        Ok(())
    }

    /// Writes the report and puts every file in its place. Returns their names.
    pub(crate) fn commit(mut self, report: &impl serde::Serialize) -> Result<Vec<PathBuf>> {
        let text = || serde_json::to_string_pretty(report).map(|text| text + "\n");
        if let Some(mut file) = self.report {
            file.append(text()?)?;
            self.finished.push(file);
        } else if self.prints_report {
            let written = std::io::stdout().write_all(text()?.as_bytes());
            written.map_err(|error| {
                anyhow!("standard output: {error}; keep it open for the report")
            })?;
        }
        StagedFile::commit_all(self.finished)?;
        Ok(self.paths)
    }
}
