//! From the options to the files and the summary.

use std::path::{Path, PathBuf};

use anyhow::Result;
use slepbeam::{Detector, Event, Recording, Region, Window, Windows};

use super::picture::{Picture, Subject};
use super::records::{EventRecord, Report, Table, Text, WindowRecord};
use crate::args::{Detect, Papers};
use crate::failure::wrong_call;
use crate::input::is_standard;
use crate::json::{self, Bearings};
use crate::opened::{Opened, blame};
use crate::outputs::Outputs;
use crate::summary::{counted, place, seconds};
use crate::terminal::Terminal;

/// The most events that the summary lists.
const LISTED: usize = 20;

pub(crate) fn run(arguments: &Detect, terminal: Terminal) -> Result<()> {
    let Detect { window, step, false_alarm, bearing, scene, .. } = arguments;
    let (mut outputs, [windows_text, events_text, report_text]) = create_outputs(arguments)?;
    let opened = scene.open(terminal)?;
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let (Opened { name, file, sensors, sampling }, clock) = (opened, bearings.clock);
    let draws = scene.papers.plot.is_some();
    let windows = Windows::new(*window).step_s(*step).false_alarm(*false_alarm).keep_beams(draws);
    let builder = scene
        .builder(bearing.azimuth(), &sensors, sampling)?
        .dereverberate(arguments.dereverberate);
    let detector = builder.detector(windows).map_err(wrong_call)?;

    let rate_hz = sampling.rate_hz();
    let frames = job.frames(file.frames(), rate_hz).map_err(|error| blame(&name, error))?;
    let span_s = frames.start as f64 / rate_hz..frames.end as f64 / rate_hz;
    let mut picture = draws.then(|| Picture::new(span_s, rate_hz));
    let mut table = windows_text.map(|text| Table::of_windows(text, clock)).transpose()?;
    let mut report = report_text.map(|text| Report::new(text, &detector)).transpose()?;
    let mut count = 0;
    let mut take = |window: Window| {
        let record = WindowRecord::new(&window, clock);
        table.iter_mut().try_for_each(|table| table.add(&record))?;
        report.iter_mut().try_for_each(|report| report.add(&record))?;
        if let Some(picture) = &mut picture {
            picture.add(window);
        }
        count += 1;
        Ok(())
    };
    let bulletin = detector.run(&file, job.progress(&mut terminal.progress()), &mut take);
    let bulletin = bulletin.map_err(|error| blame(&name, error))?;

    let warnings = json::Warning::list(&bulletin.warnings, &json::notes_of(&file));
    let records =
        Vec::from_iter(bulletin.events.iter().map(|event| EventRecord::new(event, clock)));
    outputs.keep(table.map(Table::finish).transpose()?.flatten());
    if let Some(text) = events_text {
        let mut table = Table::of_events(text, clock)?;
        records.iter().try_for_each(|record| table.add(record))?;
        outputs.keep(table.finish()?);
    }
    outputs.keep(report.map(|report| report.finish(&records, &warnings)).transpose()?.flatten());
    let region = scene.whereabouts.region(bearing.azimuth(), scene.speed);
    if let Some(picture) = picture {
        let is_compass = bearings.is_geographic || clock.0.is_some();
        let subject = Subject { name: &name, detector: &detector, region, is_compass, clock };
        outputs.draw(|| picture.draw(subject, &warnings))?;
    }
    let written = outputs.commit(&())?;
    summarize(terminal, &detector, count, &bulletin.events, region, bearings);
    terminal.close(&warnings, &written);
    Ok(())
}

/// The picture's file, and those of the windows, the events and the report.
fn create_outputs(
    Detect { output, events, scene, .. }: &Detect,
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
        paths.into_iter().flatten().collect(),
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
