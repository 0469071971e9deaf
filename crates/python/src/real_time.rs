//! A beam for a real-time loop, and a detector on live input.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use slepbeam::{Beamformer, Bulletin, Estimate, Precision, Report, Window};

use crate::chunks::ENDED;
use crate::engine::{Engine, Spans, Windows};
use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::weights::parts_of;
use crate::work::run;

/// The engine's side of the Python class `RealTime`. It filters in double precision.
#[derive(Debug)]
#[pyclass(module = "slepbeam._native")]
pub(crate) struct RealTime(Beamformer, Option<slepbeam::RealTime>);

impl RealTime {
    fn beam(&mut self) -> PyResult<&mut slepbeam::RealTime> {
        self.1.as_mut().ok_or_else(|| refusal(ENDED))
    }
}

#[pymethods]
impl RealTime {
    #[new]
    fn new(py: Python<'_>, engine: &Engine, threads: Option<usize>) -> PyResult<Self> {
        let former = engine.former.clone();
        let beam = run(py, threads, None, |_| former.real_time_in(Precision::Double))?;
        Ok(Self(former, Some(beam)))
    }

    fn delay(&mut self) -> PyResult<u64> {
        Ok(self.beam()?.delay_frames())
    }

    /// It keeps the interpreter, since taking that back could mean a wait.
    fn process<'py>(
        &mut self,
        py: Python<'py>,
        memory: Memory<'py>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let chunk = memory.view()?;
        self.0.check(&chunk).map_err(refusal)?;
        let parts = parts_of(&chunk)?;
        let mut output = vec![0.0; parts.len() / self.0.sensors()];
        self.beam()?.process_parts(&parts, &mut output).map_err(refusal)?;
        Ok(output.into_pyarray(py))
    }

    fn steer(&mut self, sector: Spans) -> PyResult<()> {
        sector.region().sector().map_err(refusal)?;
        self.beam().map(|beam| beam.steer(sector.region()))
    }

    fn wait(&mut self, py: Python<'_>) -> PyResult<()> {
        let beam = self.beam()?;
        py.detach(|| beam.wait()).map_err(refusal)
    }

    fn estimates(&self, skipped: usize) -> Fields<Vec<Estimate>> {
        Fields(self.1.as_ref().map_or(Vec::new(), |beam| beam.estimates(skipped)))
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Fields<Report>> {
        let beam = self.1.take().ok_or_else(|| refusal(ENDED))?;
        run(py, None, None, |_| beam.finish()).map(Fields)
    }
}

/// The engine's side of the Python class `LiveDetector`.
#[derive(Debug)]
#[pyclass(module = "slepbeam._native")]
pub(crate) struct LiveDetector {
    former: Beamformer,
    live: Option<slepbeam::LiveDetector>,
    threads: Option<usize>,
    #[pyo3(get)]
    delay: u64,
}

#[pymethods]
impl LiveDetector {
    #[new]
    fn new(
        py: Python<'_>,
        engine: &Engine,
        windows: Windows,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let live = engine.detector(py, windows)?.live_in(Precision::Double).map_err(refusal)?;
        Ok(Self {
            former: engine.former.clone(),
            delay: live.delay_frames(),
            live: Some(live),
            threads,
        })
    }

    fn push(&mut self, py: Python<'_>, memory: Memory<'_>) -> PyResult<Fields<Vec<Window>>> {
        let (chunk, live) = (memory.view()?, self.live.as_mut().ok_or_else(|| refusal(ENDED))?);
        self.former.check(&chunk).map_err(refusal)?;
        let parts = parts_of(&chunk)?;
        run(py, self.threads, None, |_| live.push_parts(&parts)).map(Fields)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Fields<Bulletin>> {
        let live = self.live.take().ok_or_else(|| refusal(ENDED))?;
        run(py, self.threads, None, |_| live.finish()).map(Fields)
    }
}
