//! A beam's taps: their file, their gains, and running them.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use slepbeam::{
    Array, Complex64, Direction, Filter, Pattern, Place, Precision, Recording, Sampling, Taps,
};
use slepbeam_io::{ErrorKind, StagedFile};

use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::work::run;

type Values<'py> = Bound<'py, PyArray1<Complex64>>;

/// Azimuth, elevation, range and speed.
type Spot = (f64, f64, f64, f64);

fn place((azimuth, elevation, range, speed): Spot) -> Place {
    Place::new(Direction::from_degrees(azimuth, elevation), speed).with_range(range)
}

fn failure(error: slepbeam_io::Error) -> PyErr {
    if matches!(error.kind(), ErrorKind::Io(_)) {
        PyOSError::new_err(error.to_string())
    } else {
        refusal(error)
    }
}

/// The parts of all the frames of a chunk.
pub(crate) fn parts_of(chunk: &dyn Recording) -> PyResult<Vec<f64>> {
    let mut parts = vec![0.0; chunk.frames() as usize * chunk.frame_width()];
    chunk.read_f64(0, &mut parts).map_err(refusal)?;
    Ok(parts)
}

/// The engine's side of the Python class `Weights`.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Weights(pub(crate) slepbeam::Weights);

#[pymethods]
impl Weights {
    #[new]
    fn new(
        taps: PyReadonlyArray1<'_, Complex64>,
        delay: usize,
        rate: f64,
        carrier: Option<f64>,
        positions: Vec<[f64; 3]>,
    ) -> PyResult<Self> {
        let sampling = carrier
            .map_or(Sampling::real(rate), |carrier| Sampling::complex(rate, carrier))
            .map_err(refusal)?;
        let taps = Taps::new(taps.as_array().to_vec(), positions.len(), delay).map_err(refusal)?;
        slepbeam::Weights::new(taps, sampling, positions).map(Self).map_err(refusal)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        slepbeam_io::read_weights(path).map(Self).map_err(failure)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        let mut file = StagedFile::create(path).map_err(failure)?;
        file.write_weights(&self.0).and_then(|()| file.commit()).map_err(failure)
    }

    /// The arguments that make it again.
    fn fields<'py>(
        &self,
        py: Python<'py>,
    ) -> (Values<'py>, usize, f64, Option<f64>, Vec<[f64; 3]>) {
        let (taps, sampling) = (self.0.taps(), self.0.sampling());
        let carrier = sampling.is_complex().then(|| sampling.carrier_hz());
        (
            PyArray1::from_slice(py, taps.values()),
            taps.delay(),
            sampling.rate_hz(),
            carrier,
            self.0.positions_m().to_vec(),
        )
    }

    fn at<'py>(&self, py: Python<'py>, frequencies: Vec<f64>) -> Values<'py> {
        py.detach(|| Vec::from_iter(frequencies.iter().flat_map(|&hz| self.0.at(hz))))
            .into_pyarray(py)
    }

    fn gains<'py>(
        &self,
        py: Python<'py>,
        places: Vec<Spot>,
        frequencies: Vec<f64>,
    ) -> PyResult<Values<'py>> {
        let places = Vec::from_iter(places.into_iter().map(place));
        Ok(py
            .detach(|| slepbeam::beam_gains(&self.0, &places, &frequencies))
            .map_err(refusal)?
            .into_pyarray(py))
    }

    fn check(
        &self,
        rate: Option<f64>,
        carrier: Option<f64>,
        positions: Option<Vec<[f64; 3]>>,
    ) -> PyResult<()> {
        self.0.check_sampling(rate, carrier).map_err(refusal)?;
        positions.map_or(Ok(()), |positions| self.0.check_array(&positions).map_err(refusal))
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        threads: Option<usize>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (view, mut output) = (memory.view()?, Vec::new());
        run(py, threads, None, |watch| {
            slepbeam::apply(&self.0, &view.watched(watch), &mut slepbeam_flow::append(&mut output))
        })?;
        Ok(output.into_pyarray(py))
    }
}

/// Weights that run on chunks.
#[derive(Debug)]
#[pyclass(module = "slepbeam._native")]
pub(crate) struct Running(Py<Weights>, Option<Filter>);

#[pymethods]
impl Running {
    #[new]
    fn new(weights: Py<Weights>, is_single: bool) -> Self {
        let filter = Filter::in_precision(
            &weights.get().0,
            if is_single { Precision::Single } else { Precision::Double },
        );
        Self(weights, Some(filter))
    }

    /// The output that a chunk completes; with none, the rest of it.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        memory: Option<Memory<'py>>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (mut output, ended) = (Vec::new(), || refusal(crate::chunks::ENDED));
        if let Some(memory) = memory {
            let (chunk, filter) = (memory.view()?, self.1.as_mut().ok_or_else(ended)?);
            self.0.get().0.check_shape(chunk.channels(), chunk.is_complex()).map_err(refusal)?;
            let parts = parts_of(&chunk)?;
            py.detach(|| filter.push_parts(&parts, &mut slepbeam_flow::append(&mut output)))
        } else {
            self.1.take().ok_or_else(ended)?.finish_into(&mut slepbeam_flow::append(&mut output))
        }
        .map_err(refusal)?;
        Ok(output.into_pyarray(py))
    }
}

/// The pattern of an array's matched beam.
#[pyfunction]
pub(crate) fn array_response(
    py: Python<'_>,
    positions: Vec<[f64; 3]>,
    towards: Spot,
    band: (f64, f64),
) -> PyResult<Fields<Pattern>> {
    let array = Array::new(positions).map_err(refusal)?;
    run(py, None, None, |_| {
        Ok::<_, slepbeam::Error>(Fields(Pattern::of_array(&array, place(towards), band)))
    })
}
