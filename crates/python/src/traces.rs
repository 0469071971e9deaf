//! Seismic traces in memory, paired with their positions and laid on one grid of times.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use slepbeam::Recording;
use slepbeam_io::{Note, OpenOptions, Positions, Trace, Utc};

use crate::arrays::io_refusal;
use crate::error::refusal;

/// A code, a start in nanoseconds, a rate, the samples, and any latitude, longitude and height.
type Given<'py> = (String, i64, f64, PyReadonlyArray1<'py, f64>, Option<[f64; 3]>);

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

#[pyfunction]
pub(crate) fn assemble<'py>(
    py: Python<'py>,
    traces: Vec<Given<'py>>,
    stations: Stations,
    patterns: Option<String>,
) -> PyResult<Assembled<'py>> {
    let (given, mut traces) = (traces, Vec::new());
    for (code, start_ns, rate_hz, samples, place) in &given {
        let samples = samples.as_slice().map_err(refusal)?;
        let trace = Trace::new(code, Utc::from_unix_ns(*start_ns), *rate_hz, samples);
        traces
            .push(place.iter().fold(trace, |trace, &[north, east, up]| trace.at(north, east, up)));
    }
    let array = (stations.text.map(|text| Positions::from_text("the inventory", &text)))
        .or_else(|| stations.path.map(Positions::read));
    let array = array.transpose().map_err(io_refusal)?;
    let mut options = stations.sensors.into_iter().fold(OpenOptions::new(), OpenOptions::sensors);
    options = array.iter().fold(options, OpenOptions::array);
    options = patterns.into_iter().fold(options, OpenOptions::traces);

    let file = py.detach(|| options.open_traces("the stream", &traces)).map_err(io_refusal)?;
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
