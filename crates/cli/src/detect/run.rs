//! From the options to the files and the summary.

use std::path::{Path, PathBuf};

use anyhow::Result;
use slepbeam::{
    Builder, Bulletin, Detector, Event, LiveDetector, Recording, Region, Window, Windows,
};
use slepbeam_io::Note;
use slepbeam_signal::Real;

use super::picture::{Picture, Subject};
use super::records::{EventRecord, Report, Table, Text, WindowRecord};
use crate::args::{Detect, Papers};
use crate::failure::wrong_call;
use crate::input::{self, is_standard};
use crate::json::{self, Bearings};
use crate::lines::Lines;
use crate::opened::{Opened, blame};
use crate::outputs::Outputs;
use crate::pipe::{Listener, Pipe};
use crate::summary::{counted, place, seconds};
use crate::terminal::Terminal;

/// The most events that the summary lists.
const LISTED: usize = 20;

/// Where the windows go.
struct Scan {
    detector: Detector,
    bearings: Bearings,
    table: Option<Table>,
    report: Option<Report>,
    lines: Option<Lines>,
    picture: Option<Picture>,
    count: u64,
}

/// The files of the windows and of the report, and the stream of estimates.
type Texts = (Option<Text>, Option<Text>, Option<Lines>);

pub(crate) fn run(arguments: &Detect, terminal: Terminal) -> Result<()> {
    let Detect { bearing, scene, estimates, .. } = arguments;
    let (mut outputs, [windows_text, events_text, report_text]) = create_outputs(arguments)?;
    let texts = (windows_text, report_text, estimates.as_deref().map(Lines::new).transpose()?);
    let pipe =
        if estimates.is_some() && !scene.needs_all() { Pipe::of(scene, bearing)? } else { None };
    let (scan, bulletin, notes) = match pipe {
        Some(pipe) => follow(arguments, &pipe, texts, terminal)?,
        None => scan_whole(arguments, texts, terminal)?,
    };
    let Scan { detector, bearings, table, report, lines, picture, count } = scan;
    let (warnings, clock) = (json::Warning::list(&bulletin.warnings, &notes), bearings.clock);
    let records =
        Vec::from_iter(bulletin.events.iter().map(|event| EventRecord::new(event, clock)));
    lines.map(Lines::finish).transpose()?;
    outputs.keep(table.map(Table::finish).transpose()?.flatten());
    if let Some(text) = events_text {
        let mut table = Table::of_events(text, clock)?;
        records.iter().try_for_each(|record| table.add(record))?;
        outputs.keep(table.finish()?);
    }
    outputs.keep(report.map(|report| report.finish(&records, &warnings)).transpose()?.flatten());
    let region = scene.whereabouts.region(bearing.azimuth(), scene.speed);
    if let Some(picture) = picture {
        let (name, is_compass) =
            (input::name(&scene.recordings), bearings.is_geographic || clock.0.is_some());
        let subject = Subject { name: &name, detector: &detector, region, is_compass, clock };
        outputs.draw(|| picture.draw(subject, &warnings))?;
    }
    let written = outputs.commit(&())?;
    summarize(terminal, &detector, count, &bulletin.events, region, bearings);
    terminal.close(&warnings, &written);
    Ok(())
}

fn scan_whole(
    arguments: &Detect,
    texts: Texts,
    terminal: Terminal,
) -> Result<(Scan, Bulletin, Vec<Note>)> {
    let Detect { bearing, scene, .. } = arguments;
    let opened = scene.open(terminal)?;
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let mut scan = Scan::new(
        arguments,
        scene.builder(bearing.azimuth(), &sensors, sampling)?,
        bearings,
        texts,
    )?;
    let rate_hz = sampling.rate_hz();
    let frames = job.frames(file.frames(), rate_hz).map_err(|error| blame(&name, error))?;
    let span_s = frames.start as f64 / rate_hz..frames.end as f64 / rate_hz;
    scan.picture = scene.papers.plot.is_some().then(|| Picture::new(span_s, rate_hz));
    let bulletin =
        scan.detector.clone().run(&file, job.progress(&mut terminal.progress()), &mut |window| {
            Ok(scan.add(window)?)
        });
    Ok((scan, bulletin.map_err(|error| blame(&name, error))?, json::notes_of(&file)))
}

fn follow(
    arguments: &Detect,
    pipe: &Pipe,
    texts: Texts,
    terminal: Terminal,
) -> Result<(Scan, Bulletin, Vec<Note>)> {
    let scan = Scan::new(
        arguments,
        pipe.builder(&arguments.scene, &arguments.bearing)?,
        pipe.bearings,
        texts,
    )?;
    let mut running = Running(scan.detector.live_in(pipe.precision())?, scan);
    pipe.announce("each window", running.0.delay_frames(), terminal);
    let notes = pipe.feed.pump(pipe.sampling.rate_hz(), &mut running)?;
    let Running(live, mut scan) = running;
    let mut bulletin = live.finish().map_err(|error| blame(&pipe.feed.name, error))?;
    bulletin.windows.drain(..).try_for_each(|window| scan.add(window))?;
    Ok((scan, bulletin, notes))
}

struct Running(LiveDetector, Scan);

impl Listener for Running {
    fn take<R: Real>(&mut self, parts: &[R], _: bool) -> Result<bool> {
        self.0
            .push_parts(parts)?
            .into_iter()
            .try_for_each(|window| self.1.add(window))
            .map(|()| true)
    }
}

impl Scan {
    fn new(
        arguments: &Detect,
        builder: Builder,
        bearings: Bearings,
        (table, report, lines): Texts,
    ) -> Result<Self> {
        let Detect { window, step, false_alarm, dereverberate, scene, .. } = arguments;
        let windows = Windows::new(*window)
            .step_s(*step)
            .false_alarm(*false_alarm)
            .keep_beams(scene.papers.plot.is_some());
        let detector =
            builder.dereverberate(*dereverberate).detector(windows).map_err(wrong_call)?;
        let table = table.map(|text| Table::of_windows(text, bearings.clock)).transpose()?;
        let report = report.map(|text| Report::new(text, &detector)).transpose()?;
        Ok(Self { detector, bearings, table, report, lines, picture: None, count: 0 })
    }

    fn add(&mut self, window: Window) -> Result<()> {
        let record = WindowRecord::new(&window, self.bearings.clock);
        self.table.iter_mut().try_for_each(|table| table.add(&record))?;
        self.report.iter_mut().try_for_each(|report| report.add(&record))?;
        self.lines.iter_mut().try_for_each(|lines| lines.add(&record))?;
        if let Some(picture) = &mut self.picture {
            picture.add(window);
        }
        self.count += 1;
        Ok(())
    }
}

/// The picture's file, and those of the windows, the events and the report.
fn create_outputs(
    Detect { output, events, estimates, scene, .. }: &Detect,
) -> Result<(Outputs, [Option<Text>; 3])> {
    let is_table = |path: &&PathBuf| {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        is_standard(path) || ["csv", "txt", ""].iter().any(|known| extension == *known)
    };
    if let Some(path) = output.iter().chain(events).find(|path| !is_table(path)) {
        return Err(wrong_call(format_args!(
            "{}: detect writes a table here, so name it .csv; --report writes JSON, and extract a beam",
            path.display()
        )));
    }
    let paths = [output, events, &scene.papers.report].map(Option::as_deref);
    let (all, papers): (Vec<&Path>, _) = (
        paths.into_iter().flatten().chain(estimates.as_deref()).collect(),
        Papers { report: None, plot: scene.papers.plot.clone() },
    );
    let outputs = Outputs::new(&papers, &all, &scene.inputs())?;
    let [windows, events, report] = paths.map(|path| path.map(Text::create).transpose());
    Ok((outputs, [windows?, events?, report?]))
}

fn summarize(
    terminal: Terminal,
    detector: &Detector,
    windows: u64,
    events: &[Event],
    region: Region,
    Bearings { is_geographic, clock }: Bearings,
) {
    let detections = events.iter().map(|event| event.detections as u64).sum();
    let (length, step) = (seconds(detector.window_s()), seconds(detector.step_s()));
    terminal.row("windows", format_args!("{windows} of {length}, every {step}"));
    terminal.row(
        "found",
        format_args!(
            "{} in {}; noise alone would give about {:.1}",
            counted(detections, "detection"),
            counted(events.len() as u64, "event"),
            windows as f64 * detector.false_alarm()
        ),
    );
    for (Event { start_s, end_s, best, .. }, number) in events.iter().zip(1..).take(LISTED) {
        let start = clock.text(*start_s).unwrap_or_else(|| format!("{start_s} s"));
        let doubts: String = best.estimate.doubts.iter().map(|code| format!(", {code}")).collect();
        let (length, p) = (seconds(end_s - start_s), best.false_alarm);
        let when = format!("from {start} for {length}, false alarm {p:.0e}{doubts}");
        terminal.row(&format!("event {number}"), when);
        terminal.row("", place(&best.estimate, region, is_geographic || clock.0.is_some()));
    }
    if events.len() > LISTED {
        terminal
            .row("", format_args!("(and {} more; --events has them all)", events.len() - LISTED));
    }
}
