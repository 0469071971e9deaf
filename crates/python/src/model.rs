//! The parts of the method: Slepian sequences, `A(θ)` and its embedding.

use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use slepbeam::Complex64;
use slepbeam_forward::{DEFAULT_TOLERANCE, Mat};
use slepbeam_geometry::{Point, Sector, Wave};
use slepbeam_subspace::Truncation;

use crate::engine::{Engine, Spans};
use crate::error::refusal;
use crate::work::run;

type Matrix<'py, T = Complex64> = Bound<'py, PyArray2<T>>;

fn to_numpy<'py>(py: Python<'py>, matrix: &Mat<Complex64>) -> Matrix<'py> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at]).into_pyarray(py)
}

fn midpoint(place: &Spans) -> PyResult<Point> {
    Ok(place.region().sector().map_err(refusal)?.midpoint())
}

/// The sequences, one in each row, and their concentrations.
#[pyfunction]
pub(crate) fn dpss(
    py: Python<'_>,
    length: usize,
    nw: f64,
    count: usize,
) -> PyResult<(Matrix<'_, f64>, Vec<f64>)> {
    let dpss = run(py, None, None, |_| slepbeam_slepian::dpss(length, nw, count))?;
    let values = dpss.sequences().collect::<Vec<_>>().concat();
    Ok((values.into_pyarray(py).reshape([count, length])?, dpss.concentrations().to_vec()))
}

/// The forward model of one block.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Forward {
    model: Arc<slepbeam_forward::Forward>,
    sector: Sector,
}

#[pymethods]
impl Forward {
    #[new]
    fn new(
        py: Python<'_>,
        engine: &Engine,
        snapshots: usize,
        tolerance: Option<f64>,
    ) -> PyResult<Self> {
        let sector = engine.former.region().sector().map_err(refusal)?;
        let (wave, sampling) = (Arc::new(Wave::new(&engine.array)), engine.former.sampling());
        let tolerance = tolerance.unwrap_or(DEFAULT_TOLERANCE);
        let model = run(py, None, None, |_| {
            slepbeam_forward::Forward::covering(wave, &[&sector], sampling, snapshots, tolerance)
        })?;
        Ok(Self { model: Arc::new(model), sector })
    }

    fn sensors(&self) -> usize {
        self.model.sensors()
    }

    fn concentrations(&self) -> Vec<f64> {
        self.model.basis().concentrations().to_vec()
    }

    fn basis<'py>(&self, py: Python<'py>, times_s: Vec<f64>) -> PyResult<Matrix<'py>> {
        let values: Vec<_> =
            py.detach(|| times_s.iter().flat_map(|&t| self.model.basis_at(t)).collect());
        values.into_pyarray(py).reshape([times_s.len(), self.model.basis().count()])
    }

    fn matrix<'py>(&self, py: Python<'py>, place: Spans) -> PyResult<Matrix<'py>> {
        let point = midpoint(&place)?;
        Ok(to_numpy(py, &run(py, None, None, |_| self.model.dense(&point))?))
    }
}

/// The truncated SVD of a forward model over its sector.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Embedding(slepbeam_subspace::Embedding);

#[pymethods]
impl Embedding {
    #[new]
    fn new(
        py: Python<'_>,
        forward: &Forward,
        tolerance: Option<f64>,
        rank: Option<usize>,
        angles: Option<usize>,
    ) -> PyResult<Self> {
        let size = tolerance.into_iter().fold(Truncation::default(), Truncation::with_tolerance);
        let size = rank.into_iter().fold(size, Truncation::with_rank);
        let size = angles.into_iter().fold(size, Truncation::with_angles);
        let (model, sector) = (forward.model.clone(), &forward.sector);
        run(py, None, None, |_| slepbeam_subspace::Embedding::new(model, sector, size)).map(Self)
    }

    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn singular_values(&self) -> Vec<f64> {
        self.0.singular_values().to_vec()
    }

    fn curve<'py>(
        &self,
        py: Python<'py>,
        place: Spans,
    ) -> PyResult<Bound<'py, PyArray1<Complex64>>> {
        let point = midpoint(&place)?;
        Ok(py.detach(|| self.0.curve(&point)).map_err(refusal)?.into_pyarray(py))
    }

    fn row_matrix<'py>(&self, py: Python<'py>, row: usize) -> PyResult<Matrix<'py>> {
        Ok(to_numpy(py, &py.detach(|| self.0.row_matrix(row)).map_err(refusal)?))
    }
}
