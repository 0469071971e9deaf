//! The front door: whole recordings, and the steps for one that comes in pieces.

use std::ops::Range;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use slepbeam::{
    Array, Beamformer, Conclusion, Error, Excerpt, Interferers, Job, Recording, Region, Round,
    Sampling, Survey,
};
use slepbeam_signal::with_sample_type;

use crate::error::refusal;
use crate::report::{Report, Warning, each};
use crate::samples::Memory;
use crate::work::{Watch, run};

type Pair = (f64, f64);

/// The Python class `Spans`.
#[derive(Debug, FromPyObject)]
pub(crate) struct Spans {
    azimuth: Pair,
    elevation: Pair,
    range: Option<Pair>,
    speed: Pair,
}

impl Spans {
    pub(crate) fn region(&self) -> Region {
        let region = Region::new(self.azimuth, self.speed).with_elevation(self.elevation);
        self.range.map_or(region, |range| region.with_range(range))
    }
}

/// The Python class `Calibration`.
#[derive(Debug, FromPyObject)]
struct Calibration {
    #[pyo3(attribute("text"), from_py_with = parsed)]
    measured: slepbeam::Calibration,
}

fn parsed(text: &Bound<'_, PyAny>) -> PyResult<slepbeam::Calibration> {
    slepbeam_io::calibration_from_json(&text.extract::<String>()?).map_err(refusal)
}

/// The Python class `Settings`.
#[derive(Debug, FromPyObject)]
struct Settings {
    positions: Vec<[f64; 3]>,
    rate: f64,
    carrier: Option<f64>,
    band: Option<Pair>,
    sector: Spans,
    method: String,
    dereverberate: bool,
    /// `None` is automatic.
    interferers: Option<usize>,
    interferers_in: Vec<Spans>,
    track: Option<f64>,
    channels: Option<Vec<usize>>,
    keep_faulty: bool,
    calibration: Option<Calibration>,
    trust_array: bool,
    taps: Option<usize>,
    epsilon: Option<f64>,
    loading: Option<f64>,
}

impl Settings {
    /// The sensors of the channels that are used.
    fn array(&self) -> Result<Array, Error> {
        let array = Array::new(self.positions.clone())?;
        Ok(match self.channels.as_ref().filter(|picked| picked.len() != array.sensors()) {
            Some(picked) => {
                array.select(&picked.iter().map(|n| n.saturating_sub(1)).collect::<Vec<_>>())?
            }
            None => array,
        })
    }

    fn sampling(&self) -> Result<Sampling, slepbeam_signal::SamplingError> {
        let sampling = match self.carrier {
            Some(carrier) => Sampling::complex(self.rate, carrier)?,
            None => Sampling::real(self.rate)?,
        };
        self.band.map_or(Ok(sampling), |(low, high)| sampling.with_band(low, high))
    }

    fn build(&self, array: &Array, sampling: Sampling) -> Result<Beamformer, Error> {
        let interferers = match self.interferers {
            Some(0) => Interferers::None,
            Some(count) => Interferers::Count(count),
            None => Interferers::Auto,
        };
        let region = self.sector.region();
        let builder = Beamformer::builder(&array.sited_for(&region), region, sampling)
            .method(self.method.parse()?)
            .dereverberate(self.dereverberate)
            .interferers(interferers)
            .track(self.track)
            .channel_numbers(self.channels.iter().flatten().copied())
            .mend_channels(!self.keep_faulty)
            .calibration(self.calibration.as_ref().map(|stored| stored.measured.clone()))
            .trust_array(self.trust_array)
            .taps(self.taps)
            .epsilon(self.epsilon)
            .loading(self.loading);
        let named = self.interferers_in.iter().map(Spans::region);
        named.fold(builder, slepbeam::Builder::interferer_in).build()
    }
}

/// The Python class `Call`: what one call is to do, beyond the settings.
#[derive(Debug, FromPyObject)]
pub(crate) struct Call {
    start: Option<f64>,
    end: Option<f64>,
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
    inspect: bool,
}

impl Call {
    pub(crate) fn job<'a>(&self) -> Job<'a> {
        Job::new().start_s(self.start).end_s(self.end).inspect(self.inspect)
    }

    pub(crate) fn run<T: Send>(
        &self,
        memory: &Memory<'_>,
        py: Python<'_>,
        work: impl FnOnce(&dyn Recording, Job<'_>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let view = memory.view()?;
        run(py, self.threads, self.progress.as_ref(), |watch| {
            work(&view.watched(watch), self.job().progress(&mut |share| watch.report(share)))
        })
    }
}

/// The Python class `Piece`: some frames of a recording of `total`, and an excerpt around them that
/// begins at frame `offset`.
#[derive(Debug, FromPyObject)]
pub(crate) struct Piece {
    start: u64,
    end: u64,
    offset: u64,
    total: u64,
    threads: Option<usize>,
}

impl Piece {
    pub(crate) fn run<T: Send>(
        &self,
        memory: &Memory<'_>,
        py: Python<'_>,
        work: impl FnOnce(&dyn Recording, Range<u64>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let view = memory.view()?;
        run(py, self.threads, None, |watch: &Watch| {
            work(&Excerpt::new(&view.watched(watch), self.offset, self.total), self.start..self.end)
        })
    }
}

/// The beams of a whole recording. It pickles as its bytes.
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
    Steering(Steering),
}

/// A planned beamformer.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Engine {
    pub(crate) former: Beamformer,
    pub(crate) array: Array,
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python<'_>, settings: Settings) -> PyResult<Self> {
        let array = settings.array().map_err(refusal)?;
        let sampling = settings.sampling().map_err(refusal)?;
        Ok(Self { former: run(py, None, None, |_| settings.build(&array, sampling))?, array })
    }

    /// The signal, the report, and for a stack its tally.
    fn extract<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        call: Call,
    ) -> PyResult<(Bound<'py, PyAny>, Report, Vec<usize>)> {
        let view = memory.view()?;
        let (signal, report) = with_sample_type!(view.is_complex(), view.precision(), |T| {
            let result = call.run(&memory, py, |x, job| self.former.extract_from::<T>(x, job))?;
            (result.signal.into_pyarray(py).into_any(), result.report)
        });
        let tally = view.block_length().map(|_| self.former.pieces().tally(&report));
        Ok((signal, report.into(), tally.unwrap_or_default()))
    }

    fn locate(
        &self,
        py: Python<'_>,
        memory: Memory<'_>,
        call: Call,
        count: Option<usize>,
    ) -> PyResult<Report> {
        Ok(call.run(&memory, py, |x, job| self.former.locate(x, job, count))?.into())
    }

    /// Checks a recording's shape, and gives the frames that the call takes of it.
    fn frames(&self, memory: Memory<'_>, call: Call) -> PyResult<(u64, u64)> {
        let view = memory.view()?;
        self.former.check(&view).map_err(refusal)?;
        let frames = call.job().frames(view.frames(), self.former.sampling().rate_hz());
        frames.map(|frames| (frames.start, frames.end)).map_err(refusal)
    }

    fn halo(&self) -> u64 {
        self.former.pieces().halo_frames()
    }

    fn first_round(&self, start: u64, end: Option<u64>) -> Vec<u8> {
        self.former.pieces().first_round(start..end.unwrap_or(u64::MAX)).to_bytes()
    }

    fn survey(
        &self,
        py: Python<'_>,
        round: &[u8],
        memory: Memory<'_>,
        piece: Piece,
    ) -> PyResult<Vec<u8>> {
        piece.run(&memory, py, |excerpt, frames| {
            Ok(self.former.pieces().survey(&Round::from_bytes(round)?, excerpt, frames)?.to_bytes())
        })
    }

    fn conclude(&self, py: Python<'_>, survey: &[u8], threads: Option<usize>) -> PyResult<Stage> {
        let conclude = |_: &Watch| self.former.pieces().conclude(&Survey::from_bytes(survey)?);
        Ok(match run(py, threads, None, conclude)? {
            Conclusion::Again(round) => Stage::Round(round.to_bytes()),
            Conclusion::Done(steering) => Stage::Steering(Steering(steering)),
        })
    }

    fn report(&self, steering: &Steering) -> PyResult<Report> {
        self.former.pieces().report(&steering.0).map(Report::from).map_err(refusal)
    }

    /// The parts of a piece's output, in double precision.
    fn render<'py>(
        &self,
        py: Python<'py>,
        steering: &Steering,
        memory: Memory<'py>,
        piece: Piece,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut signal = Vec::new();
        piece.run(&memory, py, |excerpt, frames| {
            self.former.pieces().render(&steering.0, excerpt, frames, &mut |parts| {
                signal.extend_from_slice(parts);
                Ok(())
            })
        })?;
        Ok(signal.into_pyarray(py).into_any())
    }

    /// The adaptive method's output for a piece of a span of frames, and that piece's report.
    fn separate<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        piece: Piece,
        span: (u64, u64),
    ) -> PyResult<(Bound<'py, PyAny>, Report)> {
        let mut signal = Vec::new();
        let report = piece.run(&memory, py, |excerpt, frames| {
            self.former.pieces().separate(excerpt, span.0..span.1, frames, &mut |parts| {
                signal.extend_from_slice(parts);
                Ok(())
            })
        })?;
        Ok((signal.into_pyarray(py).into_any(), report.into()))
    }

    fn warnings(&self, tally: Vec<usize>) -> PyResult<Vec<Warning>> {
        self.former.pieces().warnings(&tally).map(each).map_err(refusal)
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
