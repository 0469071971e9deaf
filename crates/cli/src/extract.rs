//! `slepbeam extract` and `slepbeam locate`.

use anyhow::Result;
use slepbeam::{
    Beamformer, Builder, Interferers, Job, Live, Method, Recording, Report, Sample, Sampling, Span,
};
use slepbeam_io::{Note, RawFormat, RawReader, RecordingFile, Utc, WriteOptions};
use slepbeam_signal::with_sample_type;

use crate::args::{Estimator, Extract, Locate};
use crate::capture::Capture;
use crate::failure::wrong_call;
use crate::input::{self, STANDARD_INPUT, Sensors, is_standard};
use crate::json::{self, Bearings, Found};
use crate::opened::{Opened, blame};
use crate::outputs::{Outputs, Signal};
use crate::plots;
use crate::summary::seconds;
use crate::terminal::Terminal;

/// The most frames of a pipe that are taken at once.
const PIPE_FRAMES: usize = 4096;

impl Estimator {
    fn build(&self, builder: Builder, terminal: Terminal) -> Result<Beamformer> {
        let Self { method, dereverberate, interferers, track, taps, epsilon, loading } = *self;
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
        let builder = builder
            .method(method)
            .dereverberate(dereverberate)
            .interferers(interferers)
            .track(track);
        builder.taps(taps).epsilon(epsilon).loading(loading).build().map_err(wrong_call)
    }
}

pub(crate) fn extract(arguments: &Extract, terminal: Terminal) -> Result<()> {
    let Extract { bearing, output, gain, scene, estimator } = arguments;
    let (azimuth, mut outputs) = (bearing.azimuth(), scene.outputs(output.as_deref())?);
    let mut suggests_adaptive = false;
    let (report, bearings, notes) = if let Some(format) = live_format(arguments) {
        follow_pipe(arguments, format, &mut outputs, terminal)?
    } else {
        let opened = scene.open(terminal)?;
        let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
        let Opened { name, file, sensors, sampling } = opened;
        let former = estimator.build(scene.builder(azimuth, &sensors, sampling)?, terminal)?;
        let options = write_options(&file, sampling, &job);
        let mut signal = Signal::create(output.as_deref(), sampling, options)?.with_gain_db(*gain);
        let mut sink = |parts: &[f64]| Ok(signal.write(parts)?);
        let report = former.run(&file, job.progress(&mut terminal.progress()), &mut sink);
        let report = report.map_err(|error| blame(&name, error))?;
        // A hint is not worth failing for.
        suggests_adaptive = estimator.method == Method::Refined
            && !estimator.dereverberate
            && former.hears_room(&file).unwrap_or(false);
        outputs.finish(signal)?;
        outputs.draw(|| plots::extraction(&name, &report, bearings.clock))?;
        (report, bearings, file.notes().to_vec())
    };
    let region = scene.whereabouts.region(azimuth, scene.speed);
    terminal.search(report.method, region);
    terminal.estimates(&report.estimates, region, bearings.is_geographic);
    if suggests_adaptive {
        terminal.row(
            "hint",
            "this sounds like speech in a room; try --method adaptive --dereverberate",
        );
    }
    let found = Found::Estimates(json::Estimate::list(&report.estimates, bearings));
    conclude(outputs, (&report, found), &notes, terminal)
}

/// The beam is like the recording. In miniSEED it is the station `BEAM` of the same network.
fn write_options(file: &RecordingFile, sampling: Sampling, job: &Job<'_>) -> WriteOptions {
    let mut options = WriteOptions::new(sampling).precision(file.precision());
    options = file.block_length().into_iter().fold(options, WriteOptions::block_length);
    if let Some(name) = file.names().map(|names| &names[file.selection()[0]]) {
        let (network, channel) = (name.split('.').next(), name.rsplit('.').next());
        options =
            options.code(&[network.unwrap_or(""), "BEAM", "", channel.unwrap_or("")].join("."));
    }
    let first = job.frames(file.frames(), sampling.rate_hz()).map_or(0, |frames| frames.start);
    let start = file.start().unwrap_or(Utc::UNIX_EPOCH);
    options.start(start.plus_seconds(first as f64 / sampling.rate_hz()))
}

pub(crate) fn locate(
    Locate { bearing, sources, scene }: &Locate,
    terminal: Terminal,
) -> Result<()> {
    let (mut outputs, opened) = (scene.outputs(None)?, scene.open(terminal)?);
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let former =
        scene.builder(bearing.azimuth(), &sensors, sampling)?.build().map_err(wrong_call)?;
    let count = if let Interferers::Count(count) = *sources { Some(count) } else { None };
    let report = former.locate(&file, job.progress(&mut terminal.progress()), count);
    let report = report.map_err(|error| blame(&name, error))?;
    outputs.draw(|| plots::sources(&name, &report))?;
    terminal.search(report.method, former.region());
    terminal.sources(&report.estimates, former.region(), bearings.is_geographic);
    let found = Found::Sources(json::Estimate::list(&report.estimates, bearings));
    conclude(outputs, (&report, found), file.notes(), terminal)
}

fn conclude(
    mut outputs: Outputs,
    (report, found): (&Report, Found),
    notes: &[Note],
    terminal: Terminal,
) -> Result<()> {
    let mut warnings = json::Warning::list(&report.warnings, notes);
    warnings.append(&mut outputs.warnings);
    let report =
        json::Report { format: json::FORMAT, method: report.method.name(), found, warnings };
    terminal.close(&report.warnings, &outputs.commit(&report)?);
    Ok(())
}

/// The format of standard input, if the output can follow it as it comes.
fn live_format(Extract { bearing, output, scene, estimator, .. }: &Extract) -> Option<RawFormat> {
    let is_piped = matches!(&scene.recordings[..], [only] if is_standard(only));
    let needs_all = scene.start.is_some() || scene.end.is_some() || scene.papers.plot.is_some();
    let spans = [bearing.azimuth(), scene.whereabouts.elevation, scene.speed];
    let is_fixed = spans.iter().chain(&scene.whereabouts.range).all(Span::is_fixed);
    let is_steered = matches!(estimator.method, Method::Slepian | Method::Das)
        || (estimator.method == Method::Refined && is_fixed);
    // A file can wait for the end of the input, and for its faulty channels to be found.
    let is_awaited = output.as_deref().is_some_and(is_standard);
    let can_follow = estimator.track.is_some()
        || (is_steered
            && is_awaited
            && !estimator.interferers.is_some_and(Interferers::are_sought));
    scene.reading.raw.filter(|_| is_piped && can_follow && !needs_all)
}

fn follow_pipe(
    Extract { bearing, output, gain, scene, estimator }: &Extract,
    format: RawFormat,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<(Report, Bearings, Vec<Note>)> {
    let all = || (0..format.channels()).collect();
    let picked: Vec<usize> = scene.reading.channels.clone().map_or_else(all, |list| list.0);
    let mut reader = RawReader::new(STANDARD_INPUT, Capture::standard_input()?, format)
        .select(picked.clone())?;
    let layout = scene.array.as_ref().ok_or_else(|| input::no_array(STANDARD_INPUT))?;
    let sensors = Sensors::read(layout)?.pair(STANDARD_INPUT, &picked, format.channels())?;
    let sampling = scene.reading.sampling(STANDARD_INPUT, format.is_complex(), (None, None))?;
    let sampling = input::narrowed(sampling, scene.whereabouts.band)?;
    terminal.array(&sensors);
    terminal.band(sampling);
    let former =
        estimator.build(scene.builder(bearing.azimuth(), &sensors, sampling)?, terminal)?;
    let options = WriteOptions::new(sampling).precision(format.precision());
    let mut signal = Signal::create(output.as_deref(), sampling, options)?.with_gain_db(*gain);
    let pump = with_sample_type!(format, |T| pump::<T>);
    let report = pump(&former, &mut reader, &mut signal, terminal)?;
    outputs.finish(signal)?;
    let is_geographic = bearing.is_compass() || sensors.is_geographic;
    let bearings = Bearings { is_geographic, ..Bearings::default() };
    Ok((report, bearings, reader.truncation().into_iter().collect()))
}

fn pump<T: Sample>(
    former: &Beamformer,
    reader: &mut RawReader<Capture>,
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
