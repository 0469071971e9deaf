//! The files of a run. They are set up before the work, and take their places together after it.

use std::io::{BufWriter, Stdout, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use slepbeam::{Precision, Report, Sampling};
use slepbeam_io::{
    ErrorKind, Note, OutputFormat, RawFormat, RawWriter, SignalWriter, StagedFile, WriteOptions,
    check_outputs,
};
use slepbeam_plot::{Figure, Format};

use crate::args::Papers;
use crate::failure::wrong_call;
use crate::input::is_standard;
use crate::interrupt;
use crate::json::{self, Found, Warning};
use crate::summary::rounded;
use crate::terminal::Terminal;

/// A signal on its way out.
#[derive(Debug)]
pub(crate) struct Signal {
    sink: Sink,
    gain: f64,
    /// The path and the largest size of a sample so far, if the file's format has a full scale.
    peak: Option<(PathBuf, f64)>,
    /// The listener on standard output has gone, while a capture was running.
    pub(crate) hung_up: Option<slepbeam_io::Error>,
}

#[derive(Debug)]
enum Sink {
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
        let sink = match path {
            None => Sink::Nowhere,
            Some(path) if is_standard(path) => {
                let format =
                    if sampling.is_complex() { RawFormat::complex } else { RawFormat::real };
                let format = format(Precision::Single);
                Sink::Pipe(RawWriter::new("standard output", std::io::stdout(), format))
            }
            Some(path) => match options.create(path) {
                Ok(writer) => Sink::File(writer.into()),
                Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error.into()),
                Err(error) => return Err(wrong_call(error)),
            },
        };
        let is_wav = |path: &&Path| matches!(OutputFormat::from_path(path), Ok(OutputFormat::Wav));
        let peak = path.filter(is_wav).map(|path| (path.to_owned(), 0.0));
        Ok(Self { sink, gain: 1.0, peak, hung_up: None })
    }

    pub(crate) fn with_gain_db(self, gain_db: f64) -> Self {
        Self { gain: 10_f64.powf(gain_db / 20.0), ..self }
    }

    pub(crate) fn write(&mut self, parts: &[f64]) -> Result<(), slepbeam_io::Error> {
        let amplified: Option<Vec<_>> =
            (self.gain != 1.0).then(|| parts.iter().map(|part| self.gain * part).collect());
        let parts = amplified.as_deref().unwrap_or(parts);
        if let Some((_, peak)) = &mut self.peak {
            *peak = parts.iter().fold(*peak, |peak, part| peak.max(part.abs()));
        }
        match &mut self.sink {
            Sink::Nowhere => Ok(()),
            Sink::File(writer) => writer.write(parts),
            // The report of a capture is still due once nobody listens.
            Sink::Pipe(writer) => writer.write(parts).or_else(|error| {
                if error.kind() != ErrorKind::Io(std::io::ErrorKind::BrokenPipe)
                    || !interrupt::is_capturing()
                {
                    return Err(error);
                }
                self.hung_up = Some(error);
                Ok(())
            }),
        }
    }

    /// A warning if other programs would clip the file. Its floats hold the values all the same.
    fn overload(&self) -> Option<Warning> {
        let (path, peak) = self.peak.as_ref().filter(|(_, peak)| *peak > 1.0)?;
        let gain_db = (20.0 * (self.gain / peak).log10()).floor();
        let message = format!(
            "{} peaks at {} times full scale, so players and editors will clip it; give --gain \
             {gain_db}dB, or write .npy to keep the recording's units",
            path.display(),
            rounded(*peak)
        );
        Some(Warning { code: "over-full-scale", message, channels: Vec::new() })
    }
}

/// Where the signals of a run go.
pub(crate) trait Destination {
    /// Takes the next frames of so many sources.
    fn take(&mut self, parts: &[f64], sources: usize) -> Result<()>;

    /// Whether anyone still listens.
    fn is_heard(&self) -> bool;
}

impl Destination for Signal {
    fn take(&mut self, parts: &[f64], _: usize) -> Result<()> {
        Ok(self.write(parts)?)
    }

    fn is_heard(&self) -> bool {
        self.hung_up.is_none()
    }
}

/// The file of a picture.
#[derive(Debug)]
pub(crate) struct Picture(StagedFile, Format);

impl Picture {
    pub(crate) fn create(option: &str, path: &Path) -> Result<Self> {
        let refusal =
            || wrong_call(format_args!("{option} {}: name it .svg or .png", path.display()));
        let format = Format::from_path(path).ok_or_else(refusal)?;
        Ok(Self(StagedFile::create(path)?, format))
    }

    pub(crate) fn draw(mut self, figure: &Figure) -> Result<StagedFile> {
        self.0.append(figure.render(self.1)?)?;
        Ok(self.0)
    }
}

/// The report and the picture, and the files that are finished.
#[derive(Debug)]
pub(crate) struct Outputs {
    report: Option<StagedFile>,
    prints_report: bool,
    plot: Option<Picture>,
    signals: Vec<StagedFile>,
    finished: Vec<StagedFile>,
    paths: Vec<PathBuf>,
    /// About the signals that are finished.
    pub(crate) warnings: Vec<Warning>,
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
        check_outputs(&paths, inputs).map_err(wrong_call)?;
        Ok(Self {
            report: report.filter(|path| !is_standard(path)).map(StagedFile::create).transpose()?,
            prints_report: report.is_some_and(is_standard),
            plot: plot.map(|path| Picture::create("--plot", path)).transpose()?,
            signals: Vec::new(),
            finished: Vec::new(),
            warnings: Vec::new(),
            paths: paths.into_iter().map(Path::to_owned).collect(),
        })
    }

    pub(crate) fn finish(&mut self, signal: Signal) -> Result<()> {
        self.warnings.extend(signal.overload());
        if let Sink::File(writer) = signal.sink {
            self.signals.extend(writer.finish()?);
        }
        Ok(())
    }

    /// After a failure: keeps what has been made of a capture, which cannot be had again, and says
    /// where. No earlier file is replaced.
    pub(crate) fn rescue(
        &mut self,
        signals: impl IntoIterator<Item = Signal>,
        error: anyhow::Error,
    ) -> anyhow::Error {
        if !interrupt::is_capturing() {
            return error;
        }
        let mut files = std::mem::take(&mut self.signals);
        for signal in signals {
            if let Sink::File(writer) = signal.sink {
                files.extend(writer.salvage().unwrap_or_default());
            }
        }
        match StagedFile::commit_beside(files).unwrap_or_default().first() {
            Some(path) => anyhow!("{error}. The signal so far is in {}", path.display()),
            None => error,
        }
    }

    /// Takes a finished file, to put in its place with the others.
    pub(crate) fn keep(&mut self, file: Option<StagedFile>) {
        self.finished.extend(file);
    }

    /// Adds a file that is written, to take its place with the others.
    pub(crate) fn add(&mut self, file: StagedFile) {
        self.finished.push(file);
    }

    /// Adds to the files that the summary names.
    pub(crate) fn name(&mut self, path: Option<PathBuf>) {
        self.paths.extend(path);
    }

    /// Takes a file that was not written from those.
    pub(crate) fn forget(&mut self, path: &Path) {
        self.paths.retain(|other| other != path);
    }

    /// Draws the picture, if one was asked for.
    pub(crate) fn draw(&mut self, figure: impl FnOnce() -> Figure) -> Result<()> {
        if let Some(picture) = self.plot.take() {
            self.finished.push(picture.draw(&figure())?);
        }
        Ok(())
    }

    /// Commits the report of an extraction or of `locate`, and ends the summary.
    pub(crate) fn conclude(
        mut self,
        report: &Report,
        found: Found<'_>,
        notes: &[Note],
        terminal: Terminal,
    ) -> Result<()> {
        let mut warnings = Warning::list(&report.warnings, notes);
        warnings.append(&mut self.warnings);
        let (method, form) = (report.method.name(), report.form.name());
        let report = json::Report {
            format: json::FORMAT,
            method,
            form,
            found,
            taps_cost: report.taps_cost,
            warnings,
        };
        terminal.close(&report.warnings, &self.commit(&report)?);
        Ok(())
    }

    /// Writes the report and puts every file in its place. Returns their names.
    pub(crate) fn commit(mut self, report: &impl serde::Serialize) -> Result<Vec<PathBuf>> {
        self.write_report(report).map_err(|error| self.rescue(None, error))?;
        StagedFile::commit_all(self.signals.into_iter().chain(self.finished))?;
        Ok(self.paths)
    }

    fn write_report(&mut self, report: &impl serde::Serialize) -> Result<()> {
        if let Some(mut file) = self.report.take() {
            write_json(report, Appending(&mut file))?;
            self.finished.push(file);
        } else if self.prints_report {
            write_json(report, std::io::stdout()).map_err(|error| {
                anyhow!("standard output: {error}; keep it open for the report")
            })?;
        }
        Ok(())
    }
}

/// Writes a report piece by piece, since that of a large stack takes more memory than the solver.
fn write_json(report: &impl serde::Serialize, to: impl Write) -> std::io::Result<()> {
    let mut to = BufWriter::with_capacity(1 << 16, to);
    serde_json::to_writer_pretty(&mut to, report)?;
    to.write_all(b"\n")?;
    to.flush()
}

/// A file whose errors name its target.
struct Appending<'a>(&'a mut StagedFile);

impl Write for Appending<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.append(bytes).map(|()| bytes.len()).map_err(std::io::Error::other)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
