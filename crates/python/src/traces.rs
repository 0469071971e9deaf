//! Seismic traces in memory, paired with their positions and laid on one grid of times.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use slepbeam::{Job, Recording};
use slepbeam_io::{Note, OpenOptions, Positions, Trace, TraceUnits, Utc};

use crate::arrays::io_refusal;
use crate::error::refusal;

/// The Python class `Listed`.
#[derive(Debug, FromPyObject)]
pub(crate) struct Listed<'py> {
    code: String,
    start_ns: i64,
    rate: f64,
    samples: PyReadonlyArray1<'py, f64>,
    place: Option<[f64; 3]>,
    azimuth: Option<f64>,
    dip: Option<f64>,
    is_physical: Option<bool>,
    scale: f64,
    quality: u8,
}

fn units(is_physical: bool) -> TraceUnits {
    if is_physical { TraceUnits::Physical } else { TraceUnits::Counts }
}

/// The Python class `Stations`. At most one is given.
#[derive(Debug, FromPyObject)]
pub(crate) struct Stations {
    text: Option<String>,
    path: Option<PathBuf>,
    sensors: Option<usize>,
}

#[derive(Debug, IntoPyObject)]
pub(crate) struct Assembled<'py> {
    samples: Bound<'py, PyArray1<f64>>,
    names: Vec<String>,
    rate: Option<f64>,
    start_ns: Option<i64>,
    positions: Option<Vec<[f64; 3]>>,
    /// Each with its code if it is a warning, and its channels.
    notes: Vec<(Option<&'static str>, String, Vec<usize>)>,
}

/// `span_s` takes the time of the first frame, and gives the seconds that one estimate will cover.
#[pyfunction]
pub(crate) fn assemble<'py>(
    py: Python<'py>,
    traces: Vec<Listed<'py>>,
    stations: Stations,
    patterns: Option<String>,
    is_physical: Option<bool>,
    band_hz: Option<(f64, f64)>,
    span_s: Option<Bound<'py, PyAny>>,
) -> PyResult<Assembled<'py>> {
    let (given, mut traces) = (traces, Vec::new());
    for own @ Listed { code, samples, place, .. } in &given {
        let samples = samples.as_slice().map_err(refusal)?;
        let trace = Trace::new(code, Utc::from_unix_ns(own.start_ns), own.rate, samples)
            .pointing(own.azimuth, own.dip)
            .measured_in(own.is_physical.map(units), Some(own.scale))
            .quality(own.quality);
        traces
            .push(place.iter().fold(trace, |trace, &[north, east, up]| trace.at(north, east, up)));
    }
    let array = (stations.text.map(|text| Positions::from_text("the inventory", &text)))
        .or_else(|| stations.path.map(Positions::read));
    let array = array.transpose().map_err(io_refusal)?;
    let mut options = stations.sensors.into_iter().fold(OpenOptions::new(), OpenOptions::sensors);
    options = array.iter().fold(options, OpenOptions::array);
    options = patterns.into_iter().fold(options, OpenOptions::traces);
    options = is_physical.map(units).into_iter().fold(options, OpenOptions::units);
    options = band_hz.iter().fold(options, |options, band| options.band(band.0, band.1));

    let mut file = py.detach(|| options.open_traces("the stream", &traces)).map_err(io_refusal)?;
    if let Some(span_s) = span_s {
        let (start_s, end_s): (Option<f64>, Option<f64>) =
            span_s.call1((file.start().map(Utc::unix_ns),))?.extract()?;
        let frames = Job::new()
            .start_s(start_s)
            .end_s(end_s)
            .frames(file.frames(), file.rate_hz().unwrap_or(1.0));
        frames.into_iter().for_each(|frames| file.silence_broken_channels(frames));
    }
    let mut samples = vec![0.0; file.frames() as usize * file.channels()];
    py.detach(|| file.read_f64(0, &mut samples)).map_err(refusal)?;
    let note = |note: &Note| match note {
        Note::TraceGaps { channels, .. } => (Some("gaps"), note.to_string(), channels.clone()),
        Note::TraceWarning(text) => (Some("traces"), text.clone(), Vec::new()),
        _ => (None, note.to_string(), Vec::new()),
    };
    Ok(Assembled {
        samples: samples.into_pyarray(py),
        names: file.names().unwrap_or_default().to_vec(),
        rate: file.rate_hz(),
        start_ns: file.start().map(Utc::unix_ns),
        positions: file.positions().map(|positions| positions.metres().to_vec()),
        notes: file.notes().iter().map(note).collect(),
    })
}
