//! `slepbeam info`.

use anyhow::Result;
use serde::Serialize;
use slepbeam::{Recording, Span, Warning};
use slepbeam_io::{OpenOptions, RecordingFile};

use crate::args::Info;
use crate::input::{self, Sensors};
use crate::outputs::Outputs;
use crate::summary::{hertz, rounded, seconds};
use crate::terminal::Terminal;
use crate::{json, pattern, plots};

/// The most channels that the summary lists.
const LISTED: usize = 64;

/// An array that a wave takes more samples than this to cross is probably not in metres.
const ABSURD_CROSSING: f64 = 5000.0;

#[derive(Debug, Serialize)]
struct Report {
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    recording: Option<Levels>,
    #[serde(skip_serializing_if = "Option::is_none")]
    array: Option<Geometry>,
    warnings: Vec<json::Warning>,
}

#[derive(Debug, Serialize)]
struct Levels {
    samples: u64,
    channels: usize,
    blocks: Option<u64>,
    complex: bool,
    rate_hz: Option<f64>,
    carrier_hz: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    start_utc: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    names: Vec<String>,
    rms: Vec<f64>,
}

#[derive(Debug, Serialize)]
struct Geometry {
    positions_m: Vec<[f64; 3]>,
    names: Option<Vec<String>>,
    aperture_m: f64,
}

pub(crate) fn run(arguments: &Info, terminal: Terminal) -> Result<()> {
    let Info { recordings, array, speed, papers, reading } = arguments;
    let mut outputs = Outputs::new(papers, &[], &input::files(recordings, array.as_ref()))?;
    let (name, mut sensors) =
        (input::name(recordings), array.as_ref().map(Sensors::read).transpose()?);
    let count = sensors.as_ref().map(|sensors| sensors.array.sensors());
    let file = (!recordings.is_empty())
        .then(|| reading.open(OpenOptions::new(), recordings, sensors.as_ref()))
        .transpose()?;
    let rate_hz = reading.rate.or(file.as_ref().and_then(RecordingFile::rate_hz));
    let carrier_hz = reading.carrier.or(file.as_ref().and_then(RecordingFile::carrier_hz));

    let mut numbers: Vec<usize> = (1..=count.unwrap_or(0)).collect();
    let (mut recording, mut damaged) = (None, Vec::new());
    if let Some(file) = &file {
        terminal.recording(&name, file, rate_hz);
        carrier_hz.into_iter().for_each(|carrier| terminal.row("carrier", hertz(carrier)));
        let length = file.block_length().map(|length| length.max(1) as u64);
        let stored: Vec<usize> = file.selection().iter().map(|m| m + 1).collect();
        let (rms, warnings) = Warning::of_samples(file, &stored, |file| rms(file, terminal));
        recording = Some(Levels {
            samples: length.unwrap_or(file.frames()),
            channels: file.channels(),
            blocks: length.map(|length| file.frames() / length),
            complex: file.is_complex(),
            rate_hz,
            carrier_hz,
            start_utc: file.start().map(|start| start.to_string()),
            names: Vec::from_iter(
                file.selection().iter().filter_map(|&m| file.names()?.get(m).cloned()),
            ),
            rms: rms?,
        });
        damaged = warnings?;
        sensors = Sensors::of(file, sensors)?;
        // This command is how a user looks into a mismatch, so one is told and not refused.
        match sensors
            .clone()
            .map(|all| all.pair(&name, file.selection(), file.stored_channels()))
            .transpose()
        {
            Ok(paired) => {
                (sensors, numbers) = (paired, file.selection().iter().map(|m| m + 1).collect())
            }
            Err(mismatch) => terminal.row("mismatch", mismatch),
        }
    }
    if let Some(sensors) = &sensors {
        terminal.array(sensors);
        speed.iter().for_each(|speed| judge_size(sensors, *speed, rate_hz, terminal));
    }
    let rms = recording.as_ref().map_or(&[][..], |levels| &levels.rms);
    let codes = recording.as_ref().map_or(&[][..], |levels| &levels.names);
    list_channels(&numbers, sensors.as_ref(), rms, codes, terminal);
    outputs.draw(|| {
        match (plots::channels(&numbers, sensors.as_ref(), rms), sensors.as_ref().zip(*speed)) {
            (figure, Some((sensors, speed))) => {
                pattern::of_array(figure, &sensors.array, speed.low(), rate_hz, carrier_hz)
            }
            (figure, None) => figure,
        }
    })?;

    let array = sensors.map(|Sensors { array, names, .. }| Geometry {
        positions_m: array.positions_m().to_vec(),
        names,
        aperture_m: array.aperture_m(),
    });
    let warnings = json::Warning::list(&damaged, file.as_ref().map_or(&[], RecordingFile::notes));
    let report = Report { format: json::FORMAT, recording, array, warnings };
    terminal.close(&report.warnings, &outputs.commit(&report)?);
    Ok(())
}

/// Each channel's root mean square.
fn rms(file: &dyn Recording, terminal: Terminal) -> Result<Vec<f64>> {
    let (width, frames) = (file.frame_width(), file.frames());
    let mut sums = vec![0.0; width];
    input::each_piece(file, terminal, |piece| {
        for frame in piece.chunks_exact(width) {
            sums.iter_mut().zip(frame).for_each(|(sum, part)| *sum += part * part);
        }
        Ok(())
    })?;
    let channels = sums.chunks_exact(width / file.channels());
    Ok(channels.map(|parts| (parts.iter().sum::<f64>() / frames.max(1) as f64).sqrt()).collect())
}

fn judge_size(sensors: &Sensors, speed: Span, rate_hz: Option<f64>, terminal: Terminal) {
    let crossing_s = sensors.array.aperture_m() / speed.low();
    let samples = rate_hz.map(|rate| crossing_s * rate);
    let in_samples = samples.map(|n| format!(", or {} samples", rounded(n))).unwrap_or_default();
    terminal
        .row("crossing", format_args!("a wave takes up to {}{in_samples}", seconds(crossing_s)));
    if samples.is_some_and(|samples| samples > ABSURD_CROSSING) {
        terminal.row(
            "note",
            "that is very long; positions are read as metres unless a header names a unit",
        );
    }
}

fn list_channels(
    numbers: &[usize],
    sensors: Option<&Sensors>,
    rms: &[f64],
    codes: &[String],
    terminal: Terminal,
) {
    let positions = sensors.map_or(&[][..], |sensors| sensors.array.positions_m());
    let names = sensors.and_then(|sensors| sensors.names.as_deref()).unwrap_or(codes);
    let count = positions.len().max(rms.len());
    for m in 0..count.min(LISTED) {
        // The sine of a half turn is not quite 0.
        let place =
            positions.get(m).map(|p| p.map(|x| rounded(if x.abs() < 1e-12 { 0.0 } else { x })));
        let place = place.map(|[x, y, z]| format!("x {x:<10} y {y:<10} z {z:<10} "));
        let level = rms.get(m).map(|&rms| format!("rms {:<10} ", rounded(rms)));
        let name = names.get(m).map(|name| name.replace(char::is_control, " "));
        let line: String = [place, level, name].into_iter().flatten().collect();
        terminal.row(&format!("{:>7}", numbers.get(m).unwrap_or(&(m + 1))), line.trim_end());
    }
    if count > LISTED {
        terminal.row("", format_args!("(and {} more; --report has them all)", count - LISTED));
    }
}
