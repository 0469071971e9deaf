//! Calibrations, which Python holds as the text of their files.

use pyo3::prelude::*;
use slepbeam::{Place, Reference};
use slepbeam_io::{Wiring, calibration_from_bytes, calibration_from_json, calibration_to_json};

use crate::engine::{Engine, Spans, picked_array};
use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::work::run;

/// The fields of the Python class `Measurement`.
#[derive(Debug, IntoPyObject)]
pub(crate) struct Measurement {
    calibration: String,
    fit_before: Vec<f64>,
    fit_after: Vec<f64>,
    residual_deg: Vec<f64>,
    position_axes: usize,
    warnings: Fields<Vec<slepbeam::Warning>>,
}

/// The text of a calibration as it would be written, if it is one.
#[pyfunction]
pub(crate) fn checked_calibration(text: &str) -> PyResult<String> {
    Ok(calibration_to_json(&calibration_from_json(text).map_err(refusal)?))
}

/// The same of a file's bytes, which may be Acoular's for these positions and channels.
#[pyfunction]
pub(crate) fn read_calibration(
    bytes: &[u8],
    positions: Vec<[f64; 3]>,
    channels: Option<Vec<usize>>,
    carrier_hz: Option<f64>,
) -> PyResult<String> {
    let array = &picked_array(&positions, channels.as_deref()).map_err(refusal)?;
    let channels =
        channels.map(|numbers| Vec::from_iter(numbers.iter().map(|n| n.saturating_sub(1))));
    let wiring = Wiring { array, channels: channels.as_deref(), carrier_hz };
    Ok(calibration_to_json(&calibration_from_bytes(bytes, wiring).map_err(refusal)?))
}

/// Calibrates the engine's array, from a recording for each place.
#[pyfunction]
pub(crate) fn calibrate(
    py: Python<'_>,
    engine: &Engine,
    recordings: Vec<(Memory<'_>, Spans)>,
    channels: Vec<usize>,
) -> PyResult<Measurement> {
    let place = |spans: &Spans| spans.region().sector().map(|at| Place::from_point(&at.midpoint()));
    let places = recordings.iter().map(|(_, spans)| place(spans)).collect::<Result<Vec<_>, _>>();
    let places = places.map_err(refusal)?;
    let views = recordings.iter().map(|(memory, _)| memory.view()).collect::<PyResult<Vec<_>>>()?;
    let measured = run(py, None, None, |watch| {
        let views: Vec<_> = views.iter().map(|view| view.watched(watch)).collect();
        let references: Vec<_> =
            views.iter().zip(places).map(|(x, at)| Reference::new(x, at)).collect();
        slepbeam::calibrate(&engine.array, engine.former.sampling(), &references)
    })?;
    Ok(Measurement {
        calibration: calibration_to_json(&measured.calibration),
        warnings: Fields(slepbeam::calibration_warnings(&measured, &channels)),
        fit_before: measured.fit_before,
        fit_after: measured.fit_after,
        residual_deg: measured.residual_deg,
        position_axes: measured.position_axes,
    })
}
