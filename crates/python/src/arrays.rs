//! Sensor positions, built or read.

use std::path::PathBuf;

use pyo3::prelude::*;
use slepbeam::Array;
use slepbeam_io::{ErrorKind, Positions};

use crate::error::refusal;

type Metres = PyResult<Vec<[f64; 3]>>;

fn built(array: Result<Array, slepbeam_geometry::Error>) -> Metres {
    Ok(array.map_err(refusal)?.positions_m().to_vec())
}

pub(crate) fn io_refusal(error: slepbeam_io::Error) -> PyErr {
    match error.kind() {
        // PyO3 picks the subclass of `OSError` by the kind.
        ErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
        _ => refusal(error),
    }
}

#[pyfunction]
pub(crate) fn line(count: usize, spacing_m: f64) -> Metres {
    built(Array::line(count, spacing_m))
}

#[pyfunction]
pub(crate) fn planar(along_x: usize, along_y: usize, spacing_m: f64) -> Metres {
    built(Array::planar(along_x, along_y, spacing_m))
}

#[pyfunction]
pub(crate) fn circular(count: usize, radius_m: f64) -> Metres {
    built(Array::circular(count, radius_m))
}

#[pyfunction]
pub(crate) fn spiral(count: usize, radius_m: f64) -> Metres {
    built(Array::spiral(count, radius_m))
}

/// The positions, and the channel of each, from 1, if the file says.
#[pyfunction]
pub(crate) fn read_positions(
    py: Python<'_>,
    path: PathBuf,
) -> PyResult<(Vec<[f64; 3]>, Vec<usize>)> {
    let positions = py.detach(|| Positions::read(path)).map_err(io_refusal)?;
    let channels = positions.channels(usize::MAX).unwrap_or_default().iter().map(|m| m + 1);
    Ok((positions.metres().to_vec(), channels.collect()))
}

#[pyfunction]
pub(crate) fn parse_positions(name: &str, text: &str) -> Metres {
    Ok(Positions::from_text(name, text).map_err(io_refusal)?.metres().to_vec())
}

#[pyfunction]
pub(crate) fn speed_in(medium: &str) -> Option<f64> {
    slepbeam::speed_in(medium)
}
