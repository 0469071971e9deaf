//! Input that is pushed in chunks.

use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slepbeam::{
    Beamformer, Error, Estimate, Live, Precision, Recording, Replay, Report, Round, Sink, Surveyor,
};
use slepbeam_flow::append;
use slepbeam_signal::Real;

use crate::engine::Engine;
use crate::error::refusal;
use crate::fields::Fields;
use crate::pieces::Steering;
use crate::samples::{Memory, View};
use crate::work::{Watch, run};

/// The values that are pushed between two chances to cancel.
const STEP_VALUES: usize = 1 << 20;

const ENDED: &str = "the stream has ended or was interrupted; start another";

/// The parts of some output samples.
type Output<'py> = Bound<'py, PyArray1<f64>>;

enum Kind {
    Live(Box<Live>),
    Survey(Box<Surveyor>),
    Replay(Box<Replay>),
}

/// What a pass over a recording is given: a round to survey, or a steering to render.
#[derive(FromPyObject)]
enum Stage<'py> {
    Steering(PyRef<'py, Steering>),
    Round(pyo3::pybacked::PyBackedBytes),
}

/// What a pass ends in.
#[derive(IntoPyObject)]
enum End {
    Survey(Vec<u8>),
    Report(Fields<Report>),
}

impl Kind {
    /// Takes a chunk in steps. All of it is read first, so a refused chunk leaves no trace.
    fn push<T: Real>(
        &mut self,
        chunk: View<'_>,
        watch: &Watch,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        let mut parts = vec![T::default(); chunk.frames() as usize * chunk.frame_width()];
        T::read(&chunk, 0, &mut parts)?;
        parts.chunks(STEP_VALUES).try_for_each(|step| match self {
            _ if watch.is_cancelled() => Err(Error::Cancelled),
            Self::Live(live) => live.push_parts(step, sink),
            Self::Survey(surveyor) => surveyor.push_parts(step),
            Self::Replay(replay) => replay.push_parts(step, sink),
        })
    }

    fn finish(self, sink: &mut Sink<'_>) -> Result<End, Error> {
        Ok(match self {
            Self::Live(live) => {
                let (mut report, log) = live.finish_into(sink)?;
                report.estimates = log.to_vec(0)?;
                End::Report(Fields(report))
            }
            Self::Survey(surveyor) => End::Survey(surveyor.finish()?.to_bytes()),
            Self::Replay(replay) => End::Report(Fields(replay.finish_into(sink)?)),
        })
    }
}

/// One pass over chunks: of a stage of a recording, or with none of live input.
#[pyclass(module = "slepbeam._native")]
pub(crate) struct Pass {
    former: Beamformer,
    kind: Option<Kind>,
    precision: Precision,
    threads: Option<usize>,
}

#[pymethods]
impl Pass {
    #[new]
    fn new(
        engine: &Engine,
        stage: Option<Stage<'_>>,
        is_single: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let precision = if is_single { Precision::Single } else { Precision::Double };
        let (former, pieces) = (engine.former.clone(), engine.former.pieces());
        let start = || -> Result<_, Error> {
            Ok(match stage {
                None => Kind::Live(former.live_in(precision)?.into()),
                Some(Stage::Round(bytes)) => {
                    Kind::Survey(pieces.surveyor_in(&Round::from_bytes(&bytes)?, precision)?.into())
                }
                Some(Stage::Steering(steering)) => {
                    Kind::Replay(pieces.replay_in(&steering.0, precision)?.into())
                }
            })
        };
        Ok(Self { kind: Some(start().map_err(refusal)?), former, precision, threads })
    }

    /// The delay of live input that has not ended.
    fn delay(&self) -> Option<u64> {
        if let Some(Kind::Live(live)) = &self.kind { Some(live.delay_frames()) } else { None }
    }

    fn estimates(&self, skipped: usize) -> Fields<Vec<Estimate>> {
        if let Some(Kind::Live(live)) = &self.kind {
            Fields(live.estimates(skipped))
        } else {
            Fields(Vec::new())
        }
    }

    fn push<'py>(&mut self, py: Python<'py>, memory: Memory<'py>) -> PyResult<Output<'py>> {
        let (kind, chunk) = (self.kind.as_mut().ok_or_else(|| refusal(ENDED))?, memory.view()?);
        self.former.check(&chunk).map_err(refusal)?;
        let (mut output, precision) = (Vec::new(), self.precision);
        let pushed = run(py, self.threads, None, |watch| match precision {
            Precision::Single => kind.push::<f32>(chunk, watch, &mut append(&mut output)),
            Precision::Double => kind.push::<f64>(chunk, watch, &mut append(&mut output)),
        });
        // An interruption loses output, and to go on would hide the gap.
        pushed.inspect_err(|error| {
            drop(self.kind.take_if(|_| !error.is_instance_of::<PyValueError>(py)))
        })?;
        Ok(output.into_pyarray(py))
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<(Output<'py>, End)> {
        let (kind, mut output) = (self.kind.take().ok_or_else(|| refusal(ENDED))?, Vec::new());
        let end = run(py, self.threads, None, |_| kind.finish(&mut append(&mut output)))?;
        Ok((output.into_pyarray(py), end))
    }
}
