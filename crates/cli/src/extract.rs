//! `slepbeam extract`.

use std::path::Path;

use anyhow::Result;
use slepbeam::{Beamformer, Builder, EstimateLog, Form, Job, Method, Recording, Report, Sampling};
use slepbeam_io::{Note, OutputFormat, RecordingFile, Utc, WriteOptions};

use crate::args::{Estimator, Extract};
use crate::failure::wrong_call;
use crate::json::{self, Bearings, Estimates, Found};
use crate::opened::{Opened, blame};
use crate::outputs::{Outputs, Signal};
use crate::pipe::Pipe;
use crate::plots;
use crate::terminal::Terminal;

/// What a run found. The report's estimates are in the log.
pub(crate) struct Extracted {
    pub(crate) report: Report,
    pub(crate) log: EstimateLog,
    pub(crate) bearings: Bearings,
    pub(crate) notes: Vec<Note>,
    pub(crate) hears_room: bool,
}

pub(crate) fn run(arguments: &Extract, terminal: Terminal) -> Result<()> {
    let Extract { bearing, output, scene, estimator, .. } = arguments;
    let (mut outputs, mut signal) = (scene.outputs(output.as_deref())?, None);
    let extracted = match Pipe::if_live(arguments)? {
        Some(pipe) => pipe.follow(arguments, &mut signal, terminal),
        None => extract_whole(arguments, &mut signal, &mut outputs, terminal),
    };
    let Extracted { report, log, bearings, notes, hears_room } =
        extracted.map_err(|error| outputs.rescue(signal.take(), error))?;
    let hung_up = signal.as_mut().and_then(|signal| signal.hung_up.take());
    signal.map(|signal| outputs.finish(signal)).transpose()?;

    let region = scene.whereabouts.region(bearing.azimuth(), scene.speed);
    terminal.search(report.method, region);
    estimator.note(report.form, terminal);
    terminal
        .estimates(&log, region, bearings.is_geographic)
        .map_err(|error| outputs.rescue(None, error))?;
    if hears_room {
        terminal.row(
            "hint",
            "this sounds like speech in a room; try --method adaptive --dereverberate",
        );
    }
    outputs.conclude(&report, Found::Estimates(Estimates(&log, bearings)), &notes, terminal)?;
    // The Ctrl-C that ends a capture also ends the listener.
    hung_up.filter(|_| !crate::capture::was_interrupted()).map_or(Ok(()), |error| Err(error.into()))
}

/// Extracts from files, or from a pipe once it has ended.
fn extract_whole(
    arguments: &Extract,
    signal: &mut Option<Signal>,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<Extracted> {
    let Extract { bearing, output, gain, scene, estimator } = arguments;
    let opened = if estimator.track.is_some() {
        scene.open(terminal)?
    } else {
        scene.open_as_one(terminal)?
    };
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let former = estimator.build(scene.builder(bearing.azimuth(), &sensors, sampling)?)?;
    let options = write_options(&file, sampling, &job, output.as_deref());
    let signal =
        signal.insert(Signal::create(output.as_deref(), sampling, options)?.with_gain_db(*gain));
    let report = former
        .run(&file, job.progress(&mut terminal.progress()), &mut |parts| Ok(signal.write(parts)?));
    let mut report = report.map_err(|error| blame(&name, error))?;
    // A hint is not worth failing for.
    let hears_room = estimator.method == Method::Refined
        && !estimator.dereverberate
        && former.hears_room(&file).unwrap_or(false);
    outputs.draw(|| plots::extraction(&name, &report, bearings.clock))?;
    let log = std::mem::take(&mut report.estimates).into();
    Ok(Extracted { report, log, bearings, notes: json::notes_of(&file), hears_room })
}

impl Estimator {
    pub(crate) fn build(&self, builder: Builder) -> Result<Beamformer> {
        let Self { method, dereverberate, interferers, track, taps, epsilon, loading } = *self;
        let builder = builder
            .method(method)
            .dereverberate(dereverberate)
            .interferers(interferers)
            .track(track);
        builder.taps(taps).epsilon(epsilon).loading(loading).build().map_err(wrong_call)
    }

    /// Says where the method that ran is not all that the options suggest.
    fn note(&self, form: Form, terminal: Terminal) {
        let Self { method, taps, epsilon, loading, .. } = *self;
        let is_robust = matches!(method, Method::Rcb | Method::Dcrcb);
        let is_loaded = is_robust || matches!(method, Method::Mvdr | Method::MvdrRab);
        let idle = [
            ("--taps", taps.is_some() && method != Method::Das),
            ("--epsilon", epsilon.is_some() && !is_robust),
            ("--loading", loading.is_some() && !is_loaded),
        ];
        for (option, _) in idle.into_iter().filter(|(_, is_idle)| *is_idle) {
            terminal.row("note", format_args!("{method} has no use for {option}"));
        }
        if (method, form) == (Method::Bilinear, Form::Stft) {
            terminal.row(
                "note",
                "bilinear ran as a ridge fit on short-time spectra; the paper's alternation takes \
                 one whole, short block",
            );
        }
    }
}

/// The beam is like the recording. In miniSEED it is the station `BEAM` of the same network.
fn write_options(
    file: &RecordingFile,
    sampling: Sampling,
    job: &Job<'_>,
    output: Option<&Path>,
) -> WriteOptions {
    let mut options = WriteOptions::new(sampling).precision(file.precision());
    options = file.block_length().into_iter().fold(options, WriteOptions::block_length);
    if let Some(name) = file.names().map(|names| &names[file.selection()[0]]) {
        let (network, channel) = (name.split('.').next(), name.rsplit('.').next());
        options =
            options.code(&[network.unwrap_or(""), "BEAM", "", channel.unwrap_or("")].join("."));
    }
    let first = job.frames(file.frames(), sampling.rate_hz()).map_or(0, |frames| frames.start);
    let is_miniseed = output
        .is_some_and(|path| matches!(OutputFormat::from_path(path), Ok(OutputFormat::Miniseed)));
    // miniSEED must have a time, and SigMF must not have a wrong one.
    let start = file.start().or(is_miniseed.then_some(Utc::UNIX_EPOCH));
    let start = start.map(|start| start.plus_seconds(first as f64 / sampling.rate_hz()));
    start.into_iter().fold(options, WriteOptions::start)
}
