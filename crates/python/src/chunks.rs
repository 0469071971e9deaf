//! Input that is pushed in chunks.

use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slepbeam::{
    Beamformer, Error, Estimate, Live, Precision, Recording, Replay, Report, Round, SinkError,
    SourceSink, Surveyor,
};
use slepbeam_signal::Real;

use crate::engine::Spans;
use crate::error::refusal;
use crate::fields::Fields;
use crate::pieces::{Pieces, Steering};
use crate::samples::{Memory, View};
use crate::work::{Watch, run};

/// The values that are pushed between two chances to cancel.
const STEP_VALUES: usize = 1 << 20;

pub(crate) const ENDED: &str = "the stream has ended or was interrupted; start another";

/// Runs of output frames, each with its number of sources.
#[derive(Default)]
struct Output(Vec<(Vec<f64>, usize)>);

type Runs<'py> = Vec<(Bound<'py, PyArray1<f64>>, usize)>;

impl Output {
    fn sink(&mut self) -> impl FnMut(&[f64], usize) -> Result<(), SinkError> {
        |parts, sources| {
            match self.0.last_mut().filter(|run| run.1 == sources) {
                Some(run) => run.0.extend_from_slice(parts),
                None => self.0.push((parts.to_vec(), sources)),
            }
            Ok(())
        }
    }

    fn into_runs(self, py: Python<'_>) -> Runs<'_> {
        self.0.into_iter().map(|(parts, sources)| (parts.into_pyarray(py), sources)).collect()
    }
}

enum Kind {
    Live(Box<Live>),
    Survey(Box<Surveyor>),
    /// With its number of sources.
    Replay(Box<Replay>, usize),
}

/// What a pass over a recording is given: a round to survey, or a steering to render.
#[derive(FromPyObject)]
enum Stage<'py> {
    Steering(PyRef<'py, Steering>),
    Round(pyo3::pybacked::PyBackedBytes),
}

/// What a pass ends in.
#[derive(IntoPyObject)]
#[expect(clippy::large_enum_variant, reason = "there is one for a whole pass")]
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
        sink: &mut SourceSink<'_>,
    ) -> Result<(), Error> {
        let mut parts = vec![T::default(); chunk.frames() as usize * chunk.frame_width()];
        T::read(&chunk, 0, &mut parts)?;
        parts.chunks(STEP_VALUES).try_for_each(|step| match self {
            _ if watch.is_cancelled() => Err(Error::Cancelled),
            Self::Live(live) => live.push_sources(step, sink),
            Self::Survey(surveyor) => surveyor.push_parts(step),
            Self::Replay(replay, sources) => {
                replay.push_parts(step, &mut |parts| sink(parts, *sources))
            }
        })
    }

    fn finish(self, sink: &mut SourceSink<'_>) -> Result<End, Error> {
        Ok(match self {
            Self::Live(live) => {
                let (mut report, log) = live.finish_sources(sink)?;
                report.estimates = log.to_vec(0)?;
                End::Report(Fields(report))
            }
            Self::Survey(surveyor) => End::Survey(surveyor.finish()?.to_bytes()),
            Self::Replay(replay, sources) => {
                End::Report(Fields(replay.finish_into(&mut |parts| sink(parts, sources))?))
            }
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
        py: Python<'_>,
        work: &Pieces,
        stage: Option<Stage<'_>>,
        is_single: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let precision = if is_single { Precision::Single } else { Precision::Double };
        let (former, pieces) = (work.former.clone(), work.steps());
        let kind = match stage {
            // A learner's thread takes the size of the pool that it is started on.
            None => Kind::Live(
                run(py, threads, None, |_| match &work.separator {
                    Some(separator) => separator.live_in(precision),
                    None => former.live_in(precision),
                })?
                .into(),
            ),
            Some(Stage::Round(bytes)) => {
                let surveyor = Round::from_bytes(&bytes)
                    .and_then(|round| pieces.surveyor_in(&round, precision));
                Kind::Survey(surveyor.map_err(refusal)?.into())
            }
            Some(Stage::Steering(steering)) => Kind::Replay(
                pieces.replay_in(&steering.0, precision).map_err(refusal)?.into(),
                pieces.sources(&steering.0),
            ),
        };
        Ok(Self { kind: Some(kind), former, precision, threads })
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

    fn steer(&mut self, py: Python<'_>, sector: Spans) -> PyResult<()> {
        let Some(Kind::Live(live)) = &mut self.kind else { return Err(refusal(ENDED)) };
        py.detach(|| live.steer(sector.region())).map_err(refusal)
    }

    fn push<'py>(&mut self, py: Python<'py>, memory: Memory<'py>) -> PyResult<Runs<'py>> {
        let (kind, chunk) = (self.kind.as_mut().ok_or_else(|| refusal(ENDED))?, memory.view()?);
        self.former.check(&chunk).map_err(refusal)?;
        let (mut output, precision) = (Output::default(), self.precision);
        let pushed = run(py, self.threads, None, |watch| match precision {
            Precision::Single => kind.push::<f32>(chunk, watch, &mut output.sink()),
            Precision::Double => kind.push::<f64>(chunk, watch, &mut output.sink()),
        });
        // An interruption loses output, and to go on would hide the gap.
        pushed.inspect_err(|error| {
            drop(self.kind.take_if(|_| !error.is_instance_of::<PyValueError>(py)))
        })?;
        Ok(output.into_runs(py))
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<(Runs<'py>, End)> {
        let (kind, mut output) =
            (self.kind.take().ok_or_else(|| refusal(ENDED))?, Output::default());
        let end = run(py, self.threads, None, |_| kind.finish(&mut output.sink()))?;
        Ok((output.into_runs(py), end))
    }
}
