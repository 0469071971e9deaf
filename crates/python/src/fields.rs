//! Results as dictionaries, from which the Python classes are made.

use pyo3::prelude::*;
use serde::Serialize;

/// A value that reaches Python as its fields.
#[derive(Debug)]
pub(crate) struct Fields<T>(pub(crate) T);

impl<'py, T: Serialize> IntoPyObject<'py> for Fields<T> {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(pythonize::pythonize(py, &self.0)?)
    }
}
