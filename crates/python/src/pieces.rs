//! The steps for a recording that comes in pieces, of an extraction, a separation or a detection.

use std::ops::Range;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use slepbeam::{
    Beamformer, Bulletin, Conclusion, Detector, Error, Excerpt, Part, Recording, Report, Round,
    Separator, Survey,
};
use slepbeam_flow::append;

use crate::engine::{Call, Engine, Sources, Windows};
use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::work::run;

/// The Python class `Piece`: some frames of a recording of `total`, and an excerpt around them that
/// begins at frame `offset`.
#[derive(Debug, FromPyObject)]
struct Piece {
    start: u64,
    end: u64,
    offset: u64,
    total: u64,
    threads: Option<usize>,
}

impl Piece {
    fn run<T: Send>(
        &self,
        memory: &Memory<'_>,
        py: Python<'_>,
        work: impl FnOnce(&dyn Recording, Range<u64>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let view = memory.view()?;
        run(py, self.threads, None, |watch| {
            work(&Excerpt::new(&view.watched(watch), self.offset, self.total), self.start..self.end)
        })
    }
}

/// All that it takes to render a piece. It pickles as its bytes.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Steering(pub(crate) slepbeam::Steering);

#[pymethods]
impl Steering {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        slepbeam::Steering::from_bytes(bytes).map(Self).map_err(refusal)
    }

    fn __getnewargs__(&self) -> (Vec<u8>,) {
        (self.0.to_bytes(),)
    }
}

#[derive(Debug, IntoPyObject)]
enum Stage {
    Round(Vec<u8>),
    Steering(Py<Steering>),
}

#[derive(Debug, IntoPyObject)]
#[expect(clippy::large_enum_variant, reason = "there is one for a whole recording")]
enum Found {
    Report(Fields<Report>),
    Bulletin(Fields<Bulletin>),
}

/// The fields of the Python class `Schedule`.
#[derive(Debug, IntoPyObject)]
struct Schedule {
    pieces: Vec<(u64, u64)>,
    halo: u64,
    rounds: usize,
    needs_parts: bool,
}

/// What is wanted, if not an extraction.
#[derive(Debug, FromPyObject)]
enum Task {
    Detect(Windows),
    Separate(Sources),
}

#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Pieces {
    pub(crate) former: Beamformer,
    detector: Option<Detector>,
    pub(crate) separator: Option<Separator>,
}

impl Pieces {
    pub(crate) fn steps(&self) -> slepbeam::Pieces<'_> {
        let other = self.detector.as_ref().map(Detector::pieces);
        other.or(self.separator.as_ref().map(Separator::pieces)).unwrap_or(self.former.pieces())
    }
}

#[pymethods]
impl Pieces {
    #[new]
    fn new(py: Python<'_>, engine: &Engine, task: Option<Task>) -> PyResult<Self> {
        let mut pieces = Self { former: engine.former.clone(), detector: None, separator: None };
        match task {
            Some(Task::Detect(windows)) => pieces.detector = Some(engine.detector(py, windows)?),
            Some(Task::Separate(Sources { number, signals })) => {
                let separator = pieces.former.separator(number).map_err(refusal)?;
                pieces.separator =
                    Some(if signals { separator } else { separator.without_signals() });
            }
            None => {}
        }
        Ok(pieces)
    }

    fn sources(&self, steering: &Steering) -> usize {
        self.steps().sources(&steering.0)
    }

    fn needs_parts(&self, steering: &Steering) -> PyResult<bool> {
        self.steps().needs_parts(&steering.0).map_err(refusal)
    }

    fn schedule(&self, memory: Memory<'_>, call: Call, near: Vec<u64>) -> PyResult<Schedule> {
        let cut = self.steps().schedule(&memory.view()?, &call.job(), &near).map_err(refusal)?;
        let pieces = cut.pieces.iter().map(|frames| (frames.start, frames.end)).collect();
        Ok(Schedule {
            pieces,
            halo: cut.halo_frames,
            rounds: cut.rounds,
            needs_parts: cut.needs_parts,
        })
    }

    fn first_round(&self, start: u64, end: Option<u64>) -> Vec<u8> {
        self.steps().first_round(start..end.unwrap_or(u64::MAX)).to_bytes()
    }

    fn survey(
        &self,
        py: Python<'_>,
        round: &[u8],
        memory: Memory<'_>,
        piece: Piece,
    ) -> PyResult<Vec<u8>> {
        piece.run(&memory, py, |excerpt, frames| {
            Ok(self.steps().survey(&Round::from_bytes(round)?, excerpt, frames)?.to_bytes())
        })
    }

    fn conclude(&self, py: Python<'_>, survey: &[u8], threads: Option<usize>) -> PyResult<Stage> {
        Ok(match run(py, threads, None, |_| self.steps().conclude(&Survey::from_bytes(survey)?))? {
            Conclusion::Again(round) => Stage::Round(round.to_bytes()),
            Conclusion::Done(steering) => Stage::Steering(Py::new(py, Steering(steering))?),
        })
    }

    /// The parts of a piece's output samples, and what was found in it.
    fn render<'py>(
        &self,
        py: Python<'py>,
        steering: &Steering,
        memory: Memory<'py>,
        piece: Piece,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, Vec<u8>)> {
        let mut signal = Vec::new();
        let part = piece.run(&memory, py, |excerpt, frames| {
            self.steps().render(&steering.0, excerpt, frames, &mut append(&mut signal))
        })?;
        Ok((signal.into_pyarray(py), part.to_bytes()))
    }

    fn report(
        &self,
        py: Python<'_>,
        steering: &Steering,
        parts: Vec<PyBackedBytes>,
    ) -> PyResult<Found> {
        let found = py.detach(|| -> Result<_, Error> {
            let parts =
                parts.iter().map(|bytes| Part::from_bytes(bytes)).collect::<Result<_, _>>()?;
            Ok(match &self.detector {
                Some(detector) => Found::Bulletin(Fields(detector.bulletin(&steering.0, parts)?)),
                None => Found::Report(Fields(self.steps().report_of(&steering.0, parts)?)),
            })
        });
        found.map_err(refusal)
    }
}

/// Merges surveys of different frames.
#[pyfunction]
pub(crate) fn merge(py: Python<'_>, first: &[u8], others: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
    let merged = py.detach(|| -> Result<_, Error> {
        let mut whole = Survey::from_bytes(first)?;
        others.iter().try_for_each(|other| whole.merge(&Survey::from_bytes(other)?))?;
        Ok(whole.to_bytes())
    });
    merged.map_err(refusal)
}
