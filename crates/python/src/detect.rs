//! Detection in sliding windows: of a whole recording, or of pieces that are then gathered.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use slepbeam::Windows;

use crate::engine::{Call, Engine, Piece};
use crate::error::refusal;
use crate::report::{Estimate, Warning, each};
use crate::samples::Memory;

#[derive(Debug, IntoPyObject)]
struct Window {
    estimate: Estimate,
    slowness_std_s_km: f64,
    coherence: f64,
    false_alarm: f64,
    detected: bool,
}

#[derive(Debug, IntoPyObject)]
struct Event {
    start_s: f64,
    end_s: f64,
    detections: usize,
    best: Window,
}

#[derive(Debug, IntoPyObject)]
struct Bulletin {
    windows: Vec<Window>,
    events: Vec<Event>,
    warnings: Vec<Warning>,
}

impl From<slepbeam::Window> for Window {
    fn from(from: slepbeam::Window) -> Self {
        let slepbeam::Window { coherence, false_alarm, detected, .. } = from;
        let slowness_std_s_km = 1e3 * from.slowness_std_s_m;
        Self { estimate: from.estimate.into(), slowness_std_s_km, coherence, false_alarm, detected }
    }
}

impl From<slepbeam::Event> for Event {
    fn from(from: slepbeam::Event) -> Self {
        let slepbeam::Event { start_s, end_s, detections, best, .. } = from;
        Self { start_s, end_s, detections, best: best.into() }
    }
}

impl From<slepbeam::Bulletin> for Bulletin {
    fn from(from: slepbeam::Bulletin) -> Self {
        Self {
            windows: each(from.windows),
            events: each(from.events),
            warnings: each(from.warnings),
        }
    }
}

/// A planned detector.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Detector(slepbeam::Detector);

#[pymethods]
impl Detector {
    #[new]
    fn new(
        py: Python<'_>,
        engine: &Engine,
        window_s: f64,
        step_s: Option<f64>,
        false_alarm: f64,
    ) -> PyResult<Self> {
        let windows = Windows::new(window_s).step_s(step_s).false_alarm(false_alarm);
        py.detach(|| engine.former.detector(windows)).map(Self).map_err(refusal)
    }

    fn detect(&self, py: Python<'_>, memory: Memory<'_>, call: Call) -> PyResult<Bulletin> {
        Ok(call.run(&memory, py, |x, job| self.0.detect_in(x, job))?.into())
    }

    /// The frames of each piece, cut near these frames, and the halo that a piece needs.
    fn pieces(
        &self,
        memory: Memory<'_>,
        call: Call,
        near: Vec<u64>,
    ) -> PyResult<(Vec<(u64, u64)>, u64)> {
        let (pieces, halo) = self.0.pieces(&memory.view()?, &call.job(), &near).map_err(refusal)?;
        Ok((pieces.into_iter().map(|frames| (frames.start, frames.end)).collect(), halo))
    }

    fn scan<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        piece: Piece,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(piece.run(&memory, py, |x, frames| self.0.scan_piece(x, frames))?.into_pyarray(py))
    }

    fn gather(&self, rows: PyReadonlyArray1<'_, f64>) -> PyResult<Bulletin> {
        Ok(self.0.gather(rows.as_slice().map_err(refusal)?).into())
    }
}
