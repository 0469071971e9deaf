//! `slepbeam calibrate`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde::Serialize;
use slepbeam::{
    Calibration, Direction, Job, Measurement, Place, Recording, Reference, Region, SensorErrors,
    Span,
};
use slepbeam_io::{OpenOptions, StagedFile, calibration_to_json};
use slepbeam_plot::{Axis, Figure, Panel, Series};

use crate::args::Calibrate;
use crate::clock::Clock;
use crate::failure::wrong_call;
use crate::input::{self, Sensors, is_standard};
use crate::json::{self, Warning};
use crate::opened::{Opened, blame};
use crate::outputs::Outputs;
use crate::summary::{counted, prefix, rounded, seconds};
use crate::terminal::Terminal;

#[derive(Debug, Serialize)]
struct Report {
    format: u32,
    fit_before: Vec<f64>,
    fit_after: Vec<f64>,
    residual_deg: Vec<f64>,
    position_axes: usize,
    warnings: Vec<Warning>,
}

pub(crate) fn run(arguments: &Calibrate, terminal: Terminal) -> Result<()> {
    let Calibrate { recordings, array, output, papers, .. } = arguments;
    let places = places(arguments)?;
    if output.as_deref().is_some_and(is_standard) {
        return Err(wrong_call(
            "-o -: a calibration is read from a file; name one, such as cal.json",
        ));
    }
    let inputs = input::files(recordings, array.as_ref());
    let mut outputs = Outputs::new(papers, output.as_deref().as_slice(), &inputs)?;
    let file = output.as_deref().map(StagedFile::create).transpose()?;

    let open = |files| open(arguments, files, terminal);
    let opened =
        recordings.chunks(recordings.len() / places.len()).map(open).collect::<Result<Vec<_>>>()?;
    let Opened { sensors, sampling, .. } = &opened[0];
    terminal.array(sensors);
    terminal.band(*sampling);
    let mut references = Vec::new();
    for (one, &place) in opened.iter().zip(&places) {
        if (one.sampling, &one.sensors.array) != (*sampling, &sensors.array) {
            let (name, first) = (&one.name, &opened[0].name);
            return Err(anyhow!(
                "{name}: its rate, carrier or sensors are not those of {first}; give recordings that were made alike"
            ));
        }
        let (frames, rate_hz) = (one.file.frames(), sampling.rate_hz());
        let (start_s, end_s) = Clock(one.file.start()).span(
            arguments.start,
            arguments.end,
            frames as f64 / rate_hz,
        )?;
        let frames = Job::new().start_s(start_s).end_s(end_s).frames(frames, rate_hz);
        references.push(
            Reference::new(&one.file, place)
                .frames(frames.map_err(|error| blame(&one.name, error))?),
        );
    }
    let name = input::name(recordings);
    let measured = slepbeam::calibrate(&sensors.array, *sampling, &references)
        .map_err(|error| anyhow!("{name}: {error}"))?;

    let numbers: Vec<usize> =
        opened[0].file.selection().iter().map(|channel| channel + 1).collect();
    if let Some(mut file) = file {
        file.append(calibration_to_json(&measured.calibration))?;
        outputs.add(file);
    }
    outputs.draw(|| figure(&name, &measured, &numbers))?;
    terminal.measurement(&measured, &opened);
    let mut warnings: Vec<_> =
        opened.iter().flat_map(|one| Warning::list(&[], one.file.notes())).collect();
    warnings.extend(Warning::list(&slepbeam::calibration_warnings(&measured, &numbers), &[]));
    let Measurement { fit_before, fit_after, residual_deg, position_axes, .. } = measured;
    let report = Report {
        format: json::FORMAT,
        fit_before,
        fit_after,
        residual_deg,
        position_axes,
        warnings,
    };
    terminal.close(&report.warnings, &outputs.commit(&report)?);
    Ok(())
}

/// The place of each recording's source.
fn places(arguments: &Calibrate) -> Result<Vec<Place>> {
    let Calibrate { recordings, azimuth, back_azimuth, elevation, range, speed, .. } = arguments;
    let turned =
        back_azimuth.iter().map(|&bearing| Region::from_back_azimuth(bearing, 1.0).azimuth_deg());
    let azimuths: Vec<Span> = azimuth.iter().copied().chain(turned).collect();
    let (count, files) = (azimuths.len(), recordings.len());
    if !files.is_multiple_of(count) {
        let (files, places) = (counted(files as u64, "file"), counted(count as u64, "azimuth"));
        return Err(wrong_call(format_args!(
            "{files} and {places} were given; give one azimuth for each recording"
        )));
    }
    let value = |option: &str, spans: &[Span], index: usize| match spans[index % spans.len()] {
        _ if spans.len() != 1 && spans.len() != count => Err(wrong_call(format_args!(
            "--{option} has {} values for {}; give one, or one for each",
            spans.len(),
            counted(count as u64, "azimuth")
        ))),
        span if span.is_fixed() => Ok(span.low()),
        span => Err(wrong_call(format_args!(
            "--{option} is the span {}:{}, and a calibration needs the source's exact place; give one value",
            span.low(),
            span.high()
        ))),
    };
    let place = |index| {
        let direction = Direction::from_degrees(
            value("azimuth", &azimuths, index)?,
            value("elevation", elevation, index)?,
        );
        let place = Place::new(direction, value("speed", &[*speed], 0)?);
        Ok(if range.is_empty() { place } else { place.with_range(value("range", range, index)?) })
    };
    (0..count).map(place).collect()
}

fn open(arguments: &Calibrate, files: &[PathBuf], terminal: Terminal) -> Result<Opened> {
    let Calibrate { array, reading, band, .. } = arguments;
    let given = array.as_ref().map(Sensors::read).transpose()?;
    let opened =
        Opened::new(OpenOptions::new().for_calibration(true), files, reading, given, *band)?;
    terminal.recording(&opened.name, &opened.file, Some(opened.sampling.rate_hz()));
    Ok(opened)
}

fn length(shift_m: [f64; 3]) -> f64 {
    shift_m.iter().map(|x| x * x).sum::<f64>().sqrt()
}

impl Terminal {
    fn measurement(self, measured: &Measurement, opened: &[Opened]) {
        let sensors = measured.calibration.sensors();
        let rms = |value: fn(&SensorErrors) -> f64| {
            (sensors.iter().map(|x| value(x).powi(2)).sum::<f64>() / sensors.len() as f64).sqrt()
        };
        let mut words = vec![format!("gains {:.2} dB", rms(|x| x.gain_db))];
        match sensors.iter().filter(|sensor| sensor.phase_deg != 0.0).count() {
            _ if measured.calibration.carrier_hz().is_some() => {
                words.push(format!("phases {:.1}°", rms(|x| x.phase_deg)))
            }
            0 => {}
            count => self.row("inverted", counted(count as u64, "channel")),
        }
        words.push(format!("delays {}", seconds(rms(|x| x.delay_s))));
        if measured.position_axes > 0 {
            words.push(format!("positions {} m", rounded(rms(|x| length(x.shift_m)))));
        }
        self.row("errors", format_args!("{} (RMS)", words.join(", ")));
        if measured.position_axes < 3 {
            let axes = [
                "were not measured",
                "were measured along one axis",
                "were measured along two axes",
            ];
            self.row(
                "note",
                format_args!(
                    "positions {}; four directions that are not in one plane measure all three",
                    axes[measured.position_axes]
                ),
            );
        }
        for ((before, after), one) in
            measured.fit_before.iter().zip(&measured.fit_after).zip(opened)
        {
            let (before, after) = (100.0 * before, 100.0 * after);
            self.row(
                "fit",
                format_args!(
                    "{after:.1}% of the source in {}, against {before:.1}% as drawn",
                    one.name
                ),
            );
        }
    }
}

/// Each channel's errors, and the phase that they leave unexplained.
fn figure(name: &str, measured: &Measurement, numbers: &[usize]) -> Figure {
    let calibration: &Calibration = &measured.calibration;
    let panel = |title: &str, unit: &str, values: Vec<f64>| {
        let channels = numbers.iter().map(|&number| number as f64);
        Panel::new(Axis::new("Channel").integers(), Axis::new(title).unit(unit))
            .title(title)
            .series(Series::points(channels, values))
    };
    let each = |value: fn(&SensorErrors) -> f64| {
        calibration.sensors().iter().map(value).collect::<Vec<_>>()
    };
    let prefixed = |title, unit: &str, values: Vec<f64>| {
        let (size, prefix) = prefix(values.iter().fold(0.0, |most, value| value.abs().max(most)));
        panel(title, &format!("{prefix}{unit}"), values.iter().map(|value| value / size).collect())
    };
    let mut panels =
        vec![panel("Gain", "dB", each(|x| x.gain_db)), prefixed("Delay", "s", each(|x| x.delay_s))];
    if calibration.sensors().iter().any(|sensor| sensor.phase_deg != 0.0) {
        panels.push(panel("Phase", "°", each(|x| x.phase_deg)));
    }
    if measured.position_axes > 0 {
        panels.push(prefixed("Distance from its drawn position", "m", each(|x| length(x.shift_m))));
    }
    panels.push(panel("Phase left unexplained", "°", measured.residual_deg.clone()));
    let rest = panels.split_off(panels.len().div_ceil(2));
    let worst = measured.fit_after.iter().copied().fold(1.0, f64::min);
    let caption =
        format!("With it the array gathers at least {:.1}% of each source.", 100.0 * worst);
    Figure::new().title(format!("Calibration from {name}")).row(panels).row(rest).caption(caption)
}
