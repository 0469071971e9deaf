//! The settings, and the calls on a whole recording.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use slepbeam::{
    Array, Beamformer, Builder, Bulletin, Detector, Error, Interferers, Job, Recording, Region,
    Report, Sampling,
};
use slepbeam_signal::with_sample_type;

use crate::error::refusal;
use crate::fields::Fields;
use crate::samples::Memory;
use crate::weights::Weights;
use crate::work::run;

pub(crate) type Pair = (f64, f64);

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
pub(crate) struct Calibration {
    #[pyo3(attribute("text"), from_py_with = parsed)]
    pub(crate) measured: slepbeam::Calibration,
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
    /// `None` leaves it to the method.
    interferers: Option<Count>,
    interferers_in: Vec<Spans>,
    track: Option<f64>,
    channels: Option<Vec<usize>>,
    keep_faulty: bool,
    calibration: Option<Calibration>,
    trust_array: bool,
    delay: Option<f64>,
    taps: Option<usize>,
    epsilon: Option<f64>,
    loading: Option<f64>,
}

/// A count, or the word "auto".
#[derive(Debug, FromPyObject)]
enum Count {
    Exactly(usize),
    Auto(#[allow(dead_code, reason = "Python has checked the word")] String),
}

/// The sensors of the channels that are used, which count from 1.
pub(crate) fn picked_array(
    positions: &[[f64; 3]],
    channels: Option<&[usize]>,
) -> Result<Array, Error> {
    let array = Array::new(positions)?;
    Ok(match channels.filter(|picked| picked.len() != array.sensors()) {
        Some(picked) => {
            array.select(&picked.iter().map(|n| n.saturating_sub(1)).collect::<Vec<_>>())?
        }
        None => array,
    })
}

pub(crate) fn sampling_of(
    rate: f64,
    carrier: Option<f64>,
    band: Option<Pair>,
) -> Result<Sampling, slepbeam_signal::SamplingError> {
    let sampling = match carrier {
        Some(carrier) => Sampling::complex(rate, carrier)?,
        None => Sampling::real(rate)?,
    };
    band.map_or(Ok(sampling), |(low, high)| sampling.with_band(low, high))
}

impl Settings {
    fn builder(&self, array: &Array, sampling: Sampling) -> Result<Builder, Error> {
        let interferers = self.interferers.as_ref().map(|count| match count {
            Count::Exactly(0) => Interferers::None,
            Count::Exactly(count) => Interferers::Count(*count),
            Count::Auto(_) => Interferers::Auto,
        });
        let builder = Beamformer::builder(array, self.sector.region(), sampling)
            .method(self.method.parse()?)
            .dereverberate(self.dereverberate)
            .interferers(interferers)
            .track(self.track)
            .channel_numbers(self.channels.iter().flatten().copied())
            .mend_channels(!self.keep_faulty)
            .calibration(self.calibration.as_ref().map(|stored| stored.measured.clone()))
            .trust_array(self.trust_array)
            .delay(self.delay)
            .taps(self.taps)
            .epsilon(self.epsilon)
            .loading(self.loading);
        let named = self.interferers_in.iter().map(Spans::region);
        Ok(named.fold(builder, Builder::interferer_in))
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
    weights: bool,
}

impl Call {
    pub(crate) fn job<'a>(&self) -> Job<'a> {
        Job::new().start_s(self.start).end_s(self.end).inspect(self.inspect).weights(self.weights)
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

/// A planned beamformer.
#[derive(Debug)]
#[pyclass(frozen, module = "slepbeam._native")]
pub(crate) struct Engine {
    pub(crate) former: Beamformer,
    pub(crate) array: Array,
    builder: Builder,
    is_delayed: bool,
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python<'_>, settings: Settings) -> PyResult<Self> {
        let array =
            picked_array(&settings.positions, settings.channels.as_deref()).map_err(refusal)?;
        let sampling =
            sampling_of(settings.rate, settings.carrier, settings.band).map_err(refusal)?;
        let builder = settings.builder(&array, sampling).map_err(refusal)?;
        Ok(Self {
            former: run(py, None, None, |_| builder.clone().build())?,
            array,
            builder,
            is_delayed: settings.delay.is_some(),
        })
    }

    fn extract<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        call: Call,
    ) -> PyResult<(Bound<'py, PyAny>, Option<Weights>, Fields<Report>)> {
        let view = memory.view()?;
        let (signal, mut report) = with_sample_type!(view.is_complex(), view.precision(), |T| {
            let result = call.run(&memory, py, |x, job| self.former.extract_from::<T>(x, job))?;
            (result.signal.into_pyarray(py).into_any(), result.report)
        });
        Ok((signal, report.weights.take().map(Weights), Fields(report)))
    }

    fn locate(
        &self,
        py: Python<'_>,
        memory: Memory<'_>,
        call: Call,
        count: Option<usize>,
    ) -> PyResult<Fields<Report>> {
        call.run(&memory, py, |x, job| self.former.locate(x, job, count)).map(Fields)
    }

    /// The signals one after another, their number, and the report.
    fn separate<'py>(
        &self,
        py: Python<'py>,
        memory: Memory<'py>,
        call: Call,
        count: Option<usize>,
    ) -> PyResult<(Bound<'py, PyAny>, usize, Fields<Report>)> {
        let (view, separator) = (memory.view()?, self.former.separator(count).map_err(refusal)?);
        Ok(with_sample_type!(view.is_complex(), view.precision(), |T| {
            let found = call.run(&memory, py, |x, job| separator.separate_from::<T>(x, job))?;
            (
                found.signals.concat().into_pyarray(py).into_any(),
                found.signals.len(),
                Fields(found.report),
            )
        }))
    }

    fn detect(
        &self,
        py: Python<'_>,
        memory: Memory<'_>,
        call: Call,
        windows: Windows,
    ) -> PyResult<Fields<Bulletin>> {
        let detector = self.detector(py, windows)?;
        call.run(&memory, py, |x, job| detector.detect_in(x, job)).map(Fields)
    }

    /// Whether chunks are gone through once, as live input.
    fn takes_chunks_once(&self) -> bool {
        self.former.tracks() || self.is_delayed
    }
}

impl Engine {
    pub(crate) fn detector(&self, py: Python<'_>, windows: Windows) -> PyResult<Detector> {
        let windows = slepbeam::Windows::new(windows.window)
            .step_s(windows.step)
            .false_alarm(windows.false_alarm);
        run(py, None, None, |_| self.builder.clone().detector(windows))
    }
}

/// The Python class `Windows`.
#[derive(Debug, Clone, Copy, FromPyObject)]
pub(crate) struct Windows {
    window: f64,
    step: Option<f64>,
    false_alarm: f64,
}

/// The Python class `Sources`.
#[derive(Debug, Clone, Copy, FromPyObject)]
pub(crate) struct Sources {
    pub(crate) number: Option<usize>,
    pub(crate) signals: bool,
}

/// The RTTM text of some turns.
#[pyfunction]
pub(crate) fn rttm(name: &str, turns: Vec<(usize, f64, f64)>) -> String {
    slepbeam_io::rttm(name, turns)
}
