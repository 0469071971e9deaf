//! Rust's errors as Python's exceptions.

use pyo3::PyErr;
use pyo3::exceptions::PyValueError;

/// A library's refusal as a `ValueError` with the same message.
pub(crate) fn refusal(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}
