//! `slepbeam locate` and `slepbeam separate`.

mod files;
pub(crate) mod picture;

use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow};
use slepbeam::{Builder, Estimate, Interferers, Separator, Surface};
use slepbeam_io::StagedFile;

use self::files::Files;
use crate::args::{Locate, Separate};
use crate::covariance::Covariance;
use crate::failure::wrong_call;
use crate::input::{self, is_standard};
use crate::json::{self, Bearings, Estimates, Found};
use crate::map;
use crate::opened::{Opened, blame, write_options};
use crate::outputs::{Destination, Outputs};
use crate::pipe::{Extracted, Pipe};
use crate::terminal::Terminal;

pub(crate) fn locate(arguments: &Locate, terminal: Terminal) -> Result<()> {
    match arguments.averaged.covariance {
        Some(snapshots) => of_covariance(arguments, snapshots, terminal),
        None => run(arguments, None, 0.0, terminal),
    }
}

fn of_covariance(arguments: &Locate, snapshots: f64, terminal: Terminal) -> Result<()> {
    let Locate { bearing, scene, .. } = arguments;
    let mut outputs = Outputs::new(&scene.papers, &[], &scene.inputs())?;
    let Covariance { name, sensors, matrix, notes } = scene.open_covariance(snapshots, terminal)?;
    let region = scene.whereabouts.region(bearing.azimuth(), scene.speed);
    let mapper = scene.mapper(&sensors, Surface::Directions(region), None)?;
    let mut report =
        mapper.locate(&matrix, arguments.count()).map_err(|error| blame(&name, error))?;
    let bearings = Bearings {
        is_geographic: bearing.is_compass() || sensors.is_geographic,
        ..Bearings::default()
    };
    terminal.search(report.method, region);
    terminal.sources(&report.estimates, region, bearings.is_geographic);
    if scene.papers.plot.is_some() {
        let map = mapper
            .deconvolve(false)
            .map_covariances(&matrix)
            .map_err(|error| wrong_call(format_args!("--plot: {error}")))?;
        outputs.draw(|| {
            map::picture::of_sources(&name, &map, &report.estimates, bearings.is_geographic)
        })?;
    }
    let log = std::mem::take(&mut report.estimates).into();
    outputs.conclude(&report, Found::Sources(Estimates(&log, bearings)), &notes, terminal)
}

pub(crate) fn separate(
    Separate { output, gain, locate }: &Separate,
    terminal: Terminal,
) -> Result<()> {
    if locate.averaged.covariance.is_some() {
        return Err(wrong_call(
            "a covariance holds no signal to separate; give samples, or use locate or map",
        ));
    }
    run(locate, output.as_deref(), *gain, terminal)
}

fn run(arguments: &Locate, output: Option<&Path>, gain_db: f64, terminal: Terminal) -> Result<()> {
    let Locate { bearing, rttm, scene, .. } = arguments;
    let mut files = Files::new(output, gain_db, &scene.inputs())?;
    let named = Vec::from_iter(files.single().into_iter().chain(rttm.as_deref()));
    let mut outputs = Outputs::new(&scene.papers, &named, &scene.inputs())?;
    let turns =
        rttm.as_deref().filter(|path| !is_standard(path)).map(StagedFile::create).transpose()?;

    let found = match Pipe::of(scene, bearing)?.filter(|_| output.is_some()) {
        Some(pipe) if arguments.track.is_some() && !scene.needs_all() => {
            follow(arguments, pipe, &mut files, terminal)
        }
        pipe => {
            // A mistake in the settings shows now, and not after the capture.
            pipe.map(|pipe| arguments.separator(pipe.builder(scene, bearing)?)).transpose()?;
            whole(arguments, &mut files, terminal)
        }
    };
    let Extracted { report, log, bearings, notes } =
        found.map_err(|error| outputs.rescue(files.take_signals(), error))?;
    let sources = log.to_vec(0)?;
    files.finish(&sources, &mut outputs)?;

    let (region, name) =
        (scene.whereabouts.region(bearing.azimuth(), scene.speed), input::name(&scene.recordings));
    terminal.search(report.method, region);
    terminal.sources(&sources, region, bearings.is_geographic);
    match turns {
        Some(mut file) => {
            file.append(turns_of(&scene.recordings[0], &sources))?;
            outputs.add(file);
        }
        None if rttm.is_some() => std::io::stdout()
            .write_all(turns_of(&scene.recordings[0], &sources).as_bytes())
            .map_err(|error| anyhow!("standard output: {error}; keep it open for the turns"))?,
        None => {}
    }
    outputs.draw(|| picture::figure(&name, &report, &sources, region, bearings))?;
    outputs.conclude(&report, Found::Sources(Estimates(&log, bearings)), &notes, terminal)
}

/// The RTTM text of a recording's sources.
pub(crate) fn turns_of(recording: &Path, sources: &[Estimate]) -> String {
    let turns = sources
        .iter()
        .flat_map(|x| x.active_s.iter().map(|&[start, end]| (x.id.unwrap_or(0), start, end)));
    slepbeam_io::rttm(&recording.file_stem().unwrap_or_default().to_string_lossy(), turns.collect())
}

impl Locate {
    fn count(&self) -> Option<usize> {
        if let Interferers::Count(count) = self.sources { Some(count) } else { None }
    }

    fn separator(&self, builder: Builder) -> Result<Separator> {
        let former = builder
            .dereverberate(self.dereverberate)
            .track(self.track)
            .build()
            .map_err(wrong_call)?;
        former.separator(self.count()).map_err(wrong_call)
    }
}

/// Separates a pipe as it comes.
fn follow(
    arguments: &Locate,
    pipe: Pipe,
    files: &mut Files,
    terminal: Terminal,
) -> Result<Extracted> {
    if files.single().is_some() && arguments.count().is_none() {
        return Err(wrong_call(
            "one output needs its channels before the sources of live input are known; give --sources N, or a FOLDER/ for a file each",
        ));
    }
    let separator = arguments.separator(pipe.builder(&arguments.scene, &arguments.bearing)?)?;
    let live = separator.live_in(pipe.precision()).map_err(wrong_call)?;
    files.start(pipe.sampling, pipe.write_options())?;
    pipe.follow(live, files, None, terminal)
}

/// Goes through files, or a pipe once it has ended.
fn whole(arguments: &Locate, files: &mut Files, terminal: Terminal) -> Result<Extracted> {
    let Locate { bearing, track, scene, .. } = arguments;
    let opened =
        if track.is_some() { scene.open(terminal)? } else { scene.open_as_one(terminal)? };
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let separator = arguments.separator(scene.builder(bearing.azimuth(), &sensors, sampling)?)?;
    let separator = if files.are_wanted() { separator } else { separator.without_signals() };
    files.start(sampling, write_options(&file, sampling, &job, files.single()))?;
    let report =
        separator.run(&file, job.progress(&mut terminal.progress()), &mut |parts, sources| {
            Ok(files.take(parts, sources)?)
        });
    let mut report = report.map_err(|error| blame(&name, error))?;
    let log = std::mem::take(&mut report.estimates).into();
    Ok(Extracted { report, log, bearings, notes: json::notes_of(&file) })
}
