//! Maps, and the sources of covariances.

use std::path::PathBuf;

use numpy::{Complex64, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use slepbeam::{Covariances, MapBand, Region, Report, Span, Surface, Warning};
use slepbeam_io::{MapArrays, StagedFile};

use crate::arrays::io_refusal;
use crate::engine::{Calibration, Call, Pair, picked_array, sampling_of};
use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::work::run;

/// The Python class `Mapping`.
#[derive(Debug, FromPyObject)]
pub(crate) struct Mapping {
    positions: Vec<[f64; 3]>,
    channels: Option<Vec<usize>>,
    plane: Option<[Pair; 3]>,
    azimuth: Option<Pair>,
    elevation: Option<Pair>,
    range: Option<Pair>,
    speed: Pair,
    step: Option<f64>,
    bands: Vec<f64>,
    plain: bool,
    keep_faulty: bool,
    calibration: Option<Calibration>,
    trust_array: bool,
}

impl Mapping {
    fn mapper(self) -> PyResult<slepbeam::Mapper> {
        let array = picked_array(&self.positions, self.channels.as_deref()).map_err(refusal)?;
        let surface = match self.plane {
            Some(_) if self.speed.0 != self.speed.1 => {
                return Err(refusal(slepbeam::MapError::ThirdAxis("speed")));
            }
            Some([x, y, z]) => Surface::plane(x, y, z, self.speed.0),
            None => {
                let region = Surface::directions(
                    &array,
                    self.azimuth.map(Span::from),
                    self.elevation.map(Span::from),
                    self.speed,
                );
                Surface::Directions(self.range.into_iter().fold(region, Region::with_range))
            }
        };
        Ok(slepbeam::Mapper::new(&array, surface)
            .step(self.step)
            .third_octaves(self.bands)
            .deconvolve(!self.plain)
            .mend_channels(!self.keep_faulty)
            .calibration(self.calibration.map(|stored| stored.measured))
            .trust_array(self.trust_array)
            .channel_numbers(self.channels.into_iter().flatten()))
    }
}

/// The flat matrices, their frequencies and their snapshots.
type Matrices<'py> = (PyReadonlyArray1<'py, Complex64>, Vec<f64>, f64);

fn covariances((values, frequencies_hz, snapshots): &Matrices<'_>) -> PyResult<Covariances> {
    Covariances::new(values.as_slice()?, frequencies_hz, *snapshots).map_err(refusal)
}

/// The fields of the Python class `Map`.
#[derive(Debug, IntoPyObject)]
pub(crate) struct Map<'py> {
    axes: Vec<(&'static str, Vec<f64>)>,
    level: Option<(&'static str, f64)>,
    power: Bound<'py, PyArray1<f64>>,
    bands: Fields<Vec<MapBand>>,
    warnings: Fields<Vec<Warning>>,
}

impl<'py> Map<'py> {
    fn new(py: Python<'py>, map: slepbeam::Map) -> Self {
        Self {
            axes: map.sheet.axes.map(|(coordinate, centres)| (coordinate.name(), centres)).into(),
            level: map.sheet.level.map(|(coordinate, value)| (coordinate.name(), value)),
            power: Vec::from_iter(map.bands.iter().flat_map(|band| &band.power).copied())
                .into_pyarray(py),
            bands: Fields(map.bands),
            warnings: Fields(map.warnings),
        }
    }
}

#[pyfunction]
pub(crate) fn map_samples<'py>(
    py: Python<'py>,
    mapping: Mapping,
    memory: Memory<'py>,
    sampling: (f64, Option<f64>, Option<Pair>),
    call: Call,
) -> PyResult<Map<'py>> {
    let (mapper, sampling) =
        (mapping.mapper()?, sampling_of(sampling.0, sampling.1, sampling.2).map_err(refusal)?);
    Ok(Map::new(py, call.run(&memory, py, |x, job| mapper.map(x, sampling, job))?))
}

#[pyfunction]
pub(crate) fn map_covariances<'py>(
    py: Python<'py>,
    mapping: Mapping,
    matrices: Matrices<'py>,
    threads: Option<usize>,
) -> PyResult<Map<'py>> {
    let (mapper, covariances) = (mapping.mapper()?, covariances(&matrices)?);
    Ok(Map::new(py, run(py, threads, None, |_| mapper.map_covariances(&covariances))?))
}

#[pyfunction]
pub(crate) fn locate_covariances(
    py: Python<'_>,
    mapping: Mapping,
    matrices: Matrices<'_>,
    count: Option<usize>,
    threads: Option<usize>,
) -> PyResult<Fields<Report>> {
    let (mapper, covariances) = (mapping.mapper()?, covariances(&matrices)?);
    run(py, threads, None, |_| mapper.locate(&covariances, count)).map(Fields)
}

/// The arrays of the Python class `Map`.
#[derive(Debug, FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Stored<'py> {
    axes: [(String, Vec<f64>); 2],
    level: Option<(String, f64)>,
    band_hz: Vec<f64>,
    edges_hz: Vec<[f64; 2]>,
    power: PyReadonlyArray1<'py, f64>,
    reference: f64,
    deconvolved: bool,
}

#[pyfunction]
pub(crate) fn save_map(path: PathBuf, map: Stored<'_>) -> PyResult<()> {
    let arrays = MapArrays {
        axes: map.axes.each_ref().map(|(name, centres)| (&name[..], &centres[..])),
        level: map.level.as_ref().map(|(name, value)| (&name[..], *value)),
        band_hz: &map.band_hz,
        edges_hz: &map.edges_hz,
        power: map.power.as_slice()?,
        reference: map.reference,
        is_deconvolved: map.deconvolved,
    };
    let mut file = StagedFile::create(path).map_err(io_refusal)?;
    file.write_map(arrays).and_then(|()| file.commit()).map_err(io_refusal)
}
