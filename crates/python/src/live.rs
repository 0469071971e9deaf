//! Input that is pushed in chunks.

use numpy::{Element, IntoPyArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use slepbeam::{Error, Precision, Recording, Round, Sample};
use slepbeam_signal::Real;
use slepbeam_signal::with_sample_type;

use crate::engine::{Engine, Steering};
use crate::error::refusal;
use crate::report::{Estimate, Report, each};
use crate::samples::{Memory, View};
use crate::work::run;

/// The samples that are pushed between two chances to cancel.
const STEP_SAMPLES: usize = 1 << 20;

const ENDED: &str = "the stream has ended or was interrupted; start another";

type Array<'py> = Bound<'py, PyAny>;

fn precision(is_single: bool) -> Precision {
    if is_single { Precision::Single } else { Precision::Double }
}

/// Hands a chunk to `push` in steps. All of it is read first, so a refused chunk leaves no trace.
fn feed<T: Sample>(
    py: Python<'_>,
    chunk: View<'_>,
    threads: Option<usize>,
    push: &mut (dyn FnMut(&[T]) -> Result<(), Error> + Send),
) -> PyResult<()> {
    run(py, threads, None, |watch| {
        let mut samples = vec![T::default(); chunk.frames() as usize * chunk.channels()];
        T::Part::read(&chunk, 0, T::parts_mut(&mut samples))?;
        let step = |step| if watch.is_cancelled() { Err(Error::Cancelled) } else { push(step) };
        samples.chunks(STEP_SAMPLES).try_for_each(step)
    })
}

/// A [`slepbeam::Live`] of any sample type.
trait AnyLive: Send + Sync {
    fn delay(&self) -> u64;
    fn tracked(&self, skipped: usize) -> Vec<slepbeam::Estimate>;
    fn take<'py>(
        &mut self,
        py: Python<'py>,
        chunk: View<'_>,
        threads: Option<usize>,
    ) -> PyResult<Array<'py>>;
    fn end(
        self: Box<Self>,
        py: Python<'_>,
        threads: Option<usize>,
    ) -> PyResult<(Array<'_>, Report)>;
}

impl<T: Sample + Element> AnyLive for slepbeam::Live<T> {
    fn delay(&self) -> u64 {
        self.delay_frames()
    }

    fn tracked(&self, skipped: usize) -> Vec<slepbeam::Estimate> {
        self.estimates(skipped)
    }

    fn take<'py>(
        &mut self,
        py: Python<'py>,
        chunk: View<'_>,
        threads: Option<usize>,
    ) -> PyResult<Array<'py>> {
        let mut output = Vec::new();
        feed(py, chunk, threads, &mut |step| self.push(step, &mut output))?;
        Ok(output.into_pyarray(py).into_any())
    }

    fn end(
        self: Box<Self>,
        py: Python<'_>,
        threads: Option<usize>,
    ) -> PyResult<(Array<'_>, Report)> {
        let mut output = Vec::new();
        let report = run(py, threads, None, |_| self.finish(&mut output))?;
        Ok((output.into_pyarray(py).into_any(), report.into()))
    }
}

/// One pass that gives output: over live input, or over input that a steering was made from.
#[pyclass(module = "slepbeam._native")]
pub(crate) struct Live {
    former: slepbeam::Beamformer,
    live: Option<Box<dyn AnyLive>>,
    threads: Option<usize>,
}

#[pymethods]
impl Live {
    #[new]
    fn new(
        engine: &Engine,
        steering: Option<&Steering>,
        is_single: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let former = engine.former.clone();
        let live = with_sample_type!(former.sampling().is_complex(), precision(is_single), |T| {
            let live =
                steering.map_or_else(|| former.live::<T>(), |s| former.pieces().replay(&s.0));
            Box::new(live.map_err(refusal)?) as Box<dyn AnyLive>
        });
        Ok(Self { former, live: Some(live), threads })
    }

    fn delay(&self) -> PyResult<u64> {
        Ok(self.live.as_ref().ok_or_else(|| refusal(ENDED))?.delay())
    }

    fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        self.live.as_ref().map_or_else(Vec::new, |live| each(live.tracked(skipped)))
    }

    fn push<'py>(&mut self, py: Python<'py>, memory: Memory<'py>) -> PyResult<Array<'py>> {
        let (live, chunk) = (self.live.as_mut().ok_or_else(|| refusal(ENDED))?, memory.view()?);
        self.former.check(&chunk).map_err(refusal)?;
        // An interruption loses output, and to go on would hide the gap.
        live.take(py, chunk, self.threads).inspect_err(|error| {
            self.live.take_if(|_| !error.is_instance_of::<PyValueError>(py));
        })
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<(Array<'py>, Report)> {
        self.live.take().ok_or_else(|| refusal(ENDED))?.end(py, self.threads)
    }
}

/// A [`slepbeam::Surveyor`] of any sample type.
trait AnySurveyor: Send + Sync {
    fn take(&mut self, py: Python<'_>, chunk: View<'_>, threads: Option<usize>) -> PyResult<()>;
    fn end(self: Box<Self>) -> Result<Vec<u8>, Error>;
}

impl<T: Sample> AnySurveyor for slepbeam::Surveyor<T> {
    fn take(&mut self, py: Python<'_>, chunk: View<'_>, threads: Option<usize>) -> PyResult<()> {
        feed(py, chunk, threads, &mut |step| Ok(self.push(step)?))
    }

    fn end(self: Box<Self>) -> Result<Vec<u8>, Error> {
        Ok(self.finish()?.to_bytes())
    }
}

/// One pass that gives a survey.
#[pyclass(module = "slepbeam._native")]
pub(crate) struct Surveyor {
    former: slepbeam::Beamformer,
    surveyor: Option<Box<dyn AnySurveyor>>,
    threads: Option<usize>,
}

#[pymethods]
impl Surveyor {
    #[new]
    fn new(
        engine: &Engine,
        round: &[u8],
        is_single: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let (former, round) = (engine.former.clone(), Round::from_bytes(round).map_err(refusal)?);
        let surveyor =
            with_sample_type!(former.sampling().is_complex(), precision(is_single), |T| {
                Box::new(former.pieces().surveyor::<T>(&round).map_err(refusal)?)
                    as Box<dyn AnySurveyor>
            });
        Ok(Self { former, surveyor: Some(surveyor), threads })
    }

    fn push(&mut self, py: Python<'_>, memory: Memory<'_>) -> PyResult<()> {
        let chunk = memory.view()?;
        self.former.check(&chunk).map_err(refusal)?;
        self.surveyor.as_mut().ok_or_else(|| refusal(ENDED))?.take(py, chunk, self.threads)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Vec<u8>> {
        let surveyor = self.surveyor.take().ok_or_else(|| refusal(ENDED))?;
        run(py, self.threads, None, |_| surveyor.end())
    }
}
