//! `slepbeam extract` and `slepbeam locate`.

use std::path::Path;

use anyhow::{Result, anyhow};
use slepbeam::{
    Beamformer, Builder, Complex32, Complex64, Interferers, Job, Live, Method, Precision,
    Recording, Report, Sample, Sampling, Span,
};
use slepbeam_io::{Note, RawFormat, RawReader, RecordingFile, WriteOptions};

use crate::args::{Estimator, Extract, Locate, Scene};
use crate::input::{self, STANDARD_INPUT, Sensors, is_standard};
use crate::json::{self, Found};
use crate::outputs::{Outputs, Signal};
use crate::summary::seconds;
use crate::terminal::Terminal;
use crate::{plots, wrong_call};

/// The most frames of a pipe that are taken at once.
const PIPE_FRAMES: usize = 4096;

/// A recording's files, opened and paired with the array.
struct Opened {
    name: String,
    file: RecordingFile,
    sensors: Sensors,
    sampling: Sampling,
}

impl Scene {
    fn outputs(&self, signal: Option<&Path>) -> Result<Outputs> {
        let inputs = input::files(&self.recordings, Some(&self.array));
        Outputs::new(&self.papers, signal.as_slice(), &inputs)
    }

    fn open(&self, terminal: Terminal) -> Result<Opened> {
        let (name, sensors) = (input::name(&self.recordings), Sensors::read(&self.array)?);
        let file = self.reading.open(&self.recordings, Some(sensors.array.sensors()))?;
        let sensors = sensors.pair(&name, file.selection(), file.stored_channels())?;
        let sampling =
            input::narrowed(self.reading.sampling_of(&name, &file)?, self.whereabouts.band)?;
        terminal.recording(&name, &file, Some(sampling.rate_hz()));
        terminal.array(&sensors);
        Ok(Opened { name, file, sensors, sampling })
    }

    fn builder(&self, azimuth: Span, sensors: &Sensors, sampling: Sampling) -> Builder {
        let picked = self.reading.channels.iter().flat_map(|list| &list.0);
        Beamformer::builder(&sensors.array, self.whereabouts.region(azimuth, self.speed), sampling)
            .mend_channels(!self.keep_faulty)
            .channel_numbers(picked.map(|channel| channel + 1))
    }

    fn job<'a>(&self) -> Job<'a> {
        Job::new().start_s(self.start).end_s(self.end).inspect(self.papers.plot.is_some())
    }
}

impl Estimator {
    fn build(&self, builder: Builder, terminal: Terminal) -> Result<Beamformer> {
        let Self { method, interferers, track, taps, epsilon, loading } = *self;
        let is_robust = matches!(method, Method::Rcb | Method::Dcrcb);
        let is_adaptive = is_robust || matches!(method, Method::Mvdr | Method::MvdrRab);
        let idle = [
            ("--taps", taps.is_some() && method != Method::Das),
            ("--epsilon", epsilon.is_some() && !is_robust),
            ("--loading", loading.is_some() && !is_adaptive),
        ];
        for (option, _) in idle.into_iter().filter(|(_, is_idle)| *is_idle) {
            terminal.row("note", format_args!("{method} has no use for {option}"));
        }
        let builder = builder.method(method).interferers(interferers).track(track);
        builder.taps(taps).epsilon(epsilon).loading(loading).build().map_err(wrong_call)
    }
}

/// Names the recording in an error that does not name a file of its own.
fn blame(name: &str, error: slepbeam::Error) -> anyhow::Error {
    use slepbeam::Error::{Conflict, Read, Sink, Window};
    match error {
        Read(_) | Sink(_) => error.into(),
        Conflict(_) | Window { .. } => wrong_call(format_args!("{name}: {error}")),
        _ => anyhow!("{name}: {error}"),
    }
}

pub(crate) fn extract(arguments: &Extract, terminal: Terminal) -> Result<()> {
    let Extract { azimuth, output, scene, estimator } = arguments;
    let mut outputs = scene.outputs(output.as_deref())?;
    let (report, sensors, notes) = if let Some(format) = live_format(arguments) {
        follow_pipe(arguments, format, &mut outputs, terminal)?
    } else {
        let Opened { name, file, sensors, sampling } = scene.open(terminal)?;
        let former = estimator.build(scene.builder(*azimuth, &sensors, sampling), terminal)?;
        let options = WriteOptions::new(sampling).precision(file.precision());
        let options = file.block_length().into_iter().fold(options, WriteOptions::block_length);
        let mut signal = Signal::create(output.as_deref(), sampling, options)?;
        let mut sink = |parts: &[f64]| Ok(signal.write(parts)?);
        let report = former.run(&file, scene.job().progress(&mut terminal.progress()), &mut sink);
        let report = report.map_err(|error| blame(&name, error))?;
        outputs.finish(signal)?;
        outputs.draw(|| plots::extraction(&name, &report))?;
        (report, sensors, file.notes().to_vec())
    };
    terminal.search(report.method, scene.whereabouts.region(*azimuth, scene.speed));
    terminal.estimates(&report.estimates, sensors.is_geographic);
    let found = Found::Estimates(json::Estimate::list(&report.estimates, sensors.is_geographic));
    conclude(outputs, (&report, found), &notes, terminal)
}

pub(crate) fn locate(
    Locate { azimuth, sources, scene }: &Locate,
    terminal: Terminal,
) -> Result<()> {
    let mut outputs = scene.outputs(None)?;
    let Opened { name, file, sensors, sampling } = scene.open(terminal)?;
    let former = scene.builder(*azimuth, &sensors, sampling).build().map_err(wrong_call)?;
    let count = if let Interferers::Count(count) = *sources { Some(count) } else { None };
    let report = former.locate(&file, scene.job().progress(&mut terminal.progress()), count);
    let report = report.map_err(|error| blame(&name, error))?;
    outputs.draw(|| plots::sources(&name, &report))?;
    terminal.search(report.method, former.region());
    terminal.sources(&report.estimates, sensors.is_geographic);
    let found = Found::Sources(json::Estimate::list(&report.estimates, sensors.is_geographic));
    conclude(outputs, (&report, found), file.notes(), terminal)
}

fn conclude(
    outputs: Outputs,
    (report, found): (&Report, Found),
    notes: &[Note],
    terminal: Terminal,
) -> Result<()> {
    let warnings = json::Warning::list(&report.warnings, notes);
    let report =
        json::Report { format: json::FORMAT, method: report.method.name(), found, warnings };
    terminal.close(&report.warnings, &outputs.commit(&report)?);
    Ok(())
}

/// The format of standard input, if the output can follow it as it comes.
fn live_format(Extract { azimuth, output, scene, estimator }: &Extract) -> Option<RawFormat> {
    let is_piped = matches!(&scene.recordings[..], [only] if is_standard(only));
    let needs_all = scene.start.is_some() || scene.end.is_some() || scene.papers.plot.is_some();
    let spans = [*azimuth, scene.whereabouts.elevation, scene.speed];
    let is_fixed = spans.iter().chain(&scene.whereabouts.range).all(Span::is_fixed);
    let is_steered = matches!(estimator.method, Method::Slepian | Method::Das)
        || (estimator.method == Method::Refined && is_fixed);
    // A file can wait for the end of the input, and for its faulty channels to be found.
    let is_awaited = output.as_deref().is_some_and(is_standard);
    let can_follow = estimator.track.is_some()
        || (is_steered && is_awaited && estimator.interferers == Interferers::Count(0));
    scene.reading.raw.filter(|_| is_piped && can_follow && !needs_all)
}

fn follow_pipe(
    Extract { azimuth, output, scene, estimator }: &Extract,
    format: RawFormat,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<(Report, Sensors, Vec<Note>)> {
    let all = || (0..format.channels()).collect();
    let picked: Vec<usize> = scene.reading.channels.clone().map_or_else(all, |list| list.0);
    let mut reader =
        RawReader::new(STANDARD_INPUT, std::io::stdin().lock(), format).select(picked.clone())?;
    let sensors = Sensors::read(&scene.array)?.pair(STANDARD_INPUT, &picked, format.channels())?;
    let sampling = scene.reading.sampling(STANDARD_INPUT, format.is_complex(), (None, None))?;
    let sampling = input::narrowed(sampling, scene.whereabouts.band)?;
    terminal.array(&sensors);
    let former = estimator.build(scene.builder(*azimuth, &sensors, sampling), terminal)?;
    let options = WriteOptions::new(sampling).precision(format.precision());
    let mut signal = Signal::create(output.as_deref(), sampling, options)?;
    let pump = match (format.is_complex(), format.precision()) {
        (false, Precision::Single) => pump::<f32>,
        (false, Precision::Double) => pump::<f64>,
        (true, Precision::Single) => pump::<Complex32>,
        (true, Precision::Double) => pump::<Complex64>,
    };
    let report = pump(&former, &mut reader, &mut signal, terminal)?;
    outputs.finish(signal)?;
    Ok((report, sensors, reader.truncation().into_iter().collect()))
}

fn pump<T: Sample>(
    former: &Beamformer,
    reader: &mut RawReader<std::io::StdinLock<'_>>,
    signal: &mut Signal,
    terminal: Terminal,
) -> Result<Report> {
    let mut live: Live<T> = former.live().map_err(wrong_call)?;
    let (frames, rate) = (live.delay_frames(), former.sampling().rate_hz());
    let delay = seconds(frames as f64 / rate);
    terminal.row("live", format_args!("the output follows within {frames} samples ({delay})"));
    let mut send = |output: &mut Vec<T>| {
        let parts: Vec<f64> = T::parts(output).iter().map(|&part| part.into()).collect();
        output.clear();
        signal.write(&parts)
    };
    let (mut chunk, mut output) = (vec![T::default(); PIPE_FRAMES * former.sensors()], Vec::new());
    while let frames @ 1.. = reader.read(T::parts_mut(&mut chunk))? {
        live.push(&chunk[..frames * former.sensors()], &mut output)?;
        send(&mut output)?;
    }
    let report = live.finish(&mut output).map_err(|error| blame(STANDARD_INPUT, error))?;
    send(&mut output)?;
    Ok(report)
}
