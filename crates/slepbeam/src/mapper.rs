//! Maps of a recording or of covariances, and the sources of covariances.

use slepbeam_geometry::{Array, Calibration};
use slepbeam_map::{Covariances, Imager, Surface};
use slepbeam_signal::{Recording, Sampling};

use crate::covariances::{Edges, refuse_covariance};
use crate::error::{Conflict, Error};
use crate::estimators::drawing::{Band, Drawing};
use crate::estimators::visibilities;
use crate::job::Job;
use crate::method::Form;
use crate::report::findings::Unit;
use crate::report::map::Map;
use crate::report::whole::Report;
use crate::settings::Builder;

/// An array and a surface, for maps of any recordings and covariances.
///
/// ```
/// use slepbeam::{Array, Complex64, Covariances, Mapper, Surface};
///
/// // A source of 2 Pa² lies 1 m over a spiral of microphones, whose own noise is louder.
/// let (array, hz) = (Array::spiral(32, 0.4)?, 4000.0);
/// let distance = |p: &[f64; 3]| (p[0] - 0.2).hypot(p[1]).hypot(1.0);
/// let range = distance(&array.centroid_m());
/// let heard = |r: f64| Complex64::from_polar(range / r, -std::f64::consts::TAU * hz * r / 343.0);
/// let a: Vec<_> = array.positions_m().iter().map(|p| heard(distance(p))).collect();
/// let entry = |i: usize| 2.0 * a[i / 32] * a[i % 32].conj() + if i % 33 == 0 { 5.0 } else { 0.0 };
/// let covariances = Covariances::new(&Vec::from_iter((0..1024).map(entry)), &[hz], 1000.0)?;
///
/// let plane = Surface::plane((-0.5, 0.5), (-0.5, 0.5), 1.0, 343.0);
/// let band = &Mapper::new(&array, plane).map_covariances(&covariances)?.bands[0];
/// assert!((band.power.iter().sum::<f64>() - 2.0).abs() < 0.01);
/// assert!((band.sources[0].position_m.unwrap()[0] - 0.2).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Mapper {
    array: Array,
    surface: Surface,
    step: Option<f64>,
    centres_hz: Vec<f64>,
    deconvolves: bool,
    calibration: Option<Calibration>,
    mends_channels: bool,
    trusts_array: bool,
    channel_numbers: Vec<usize>,
}

impl Mapper {
    /// A deconvolved map of one band. The settings are checked when they are used.
    pub fn new(array: &Array, surface: Surface) -> Self {
        Self {
            array: array.clone(),
            surface,
            step: None,
            centres_hz: Vec::new(),
            deconvolves: true,
            calibration: None,
            mends_channels: true,
            trusts_array: false,
            channel_numbers: Vec::new(),
        }
    }

    /// The metres or degrees from cell to cell; by default about a quarter of the beam in the highest band.
    pub fn step(self, step: impl Into<Option<f64>>) -> Self {
        Self { step: step.into(), ..self }
    }

    /// A map for the third octave about each of these frequencies. With none, there is one of the whole band.
    pub fn third_octaves(self, centres_hz: impl IntoIterator<Item = f64>) -> Self {
        Self { centres_hz: centres_hz.into_iter().collect(), ..self }
    }

    /// Whether the map is deconvolved, as by default. Otherwise it is the plain beam's, whose cells do not add up.
    pub fn deconvolve(self, deconvolves: bool) -> Self {
        Self { deconvolves, ..self }
    }

    /// As [`Builder::calibration`].
    pub fn calibration(self, calibration: impl Into<Option<Calibration>>) -> Self {
        Self { calibration: calibration.into(), ..self }
    }

    /// As [`Builder::mend_channels`].
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// As [`Builder::trust_array`], for [`Self::locate`]. A map learns no errors.
    pub fn trust_array(self, trusts_array: bool) -> Self {
        Self { trusts_array, ..self }
    }

    /// As [`Builder::channel_numbers`].
    pub fn channel_numbers(self, numbers: impl IntoIterator<Item = usize>) -> Self {
        Self { channel_numbers: numbers.into_iter().collect(), ..self }
    }

    fn planned(&self, sampling: Sampling) -> Result<(Builder, Imager), Error> {
        let array = match self.surface {
            Surface::Directions(region) => &self.array.sited_for(&region),
            _ => &self.array,
        };
        let imager = Imager::new(array, self.surface)?.mend_channels(self.mends_channels);
        let settings = (Builder::new(array, imager.region(), sampling)
            .calibration(self.calibration.clone()))
        .mend_channels(self.mends_channels)
        .trust_array(self.trusts_array)
        .channel_numbers(self.channel_numbers.iter().copied())
        .calibrated()?;
        let imager = imager.with_model(settings.model.clone());
        Ok((settings, imager))
    }

    /// The plans for some covariances, and those with any calibration applied.
    fn planned_for(
        &self,
        covariances: &Covariances,
    ) -> Result<(Builder, Imager, Covariances), Error> {
        let [low, high] = held_hz(covariances);
        // A calibration of real samples holds at every frequency, and one of complex samples near its carrier.
        let sampling = match self.calibration.as_ref().is_some_and(|x| x.carrier_hz().is_none()) {
            true => Sampling::real(2.0 * high),
            false => Sampling::complex((high - low).max(1e-9 * high), low.midpoint(high)),
        };
        let (settings, imager) = self.planned(sampling.map_err(|_| Error::Empty)?)?;
        let calibrated = covariances.scaled(|channel| settings.equalizer.factor(channel));
        Ok((settings, imager, calibrated))
    }

    /// The bands of input that holds some frequencies. A third octave is cut to those if `is_cut`.
    fn bands(&self, held_hz: Edges, is_cut: bool) -> Result<Vec<Band>, Error> {
        let ([low, high], half) = (held_hz, 2_f64.powf(1.0 / 6.0));
        let band = |&centre_hz: &f64| match [centre_hz / half, centre_hz * half] {
            [from, to] if is_cut && centre_hz > low.max(0.0) && centre_hz < high => {
                Ok((centre_hz, [from.max(low), to.min(high)]))
            }
            [from, to] if !is_cut && from <= high && to >= low => Ok((centre_hz, [from, to])),
            _ => Err(Error::Band { centre_hz, held_hz }),
        };
        match self.centres_hz.is_empty() {
            true => Ok(vec![(low.midpoint(high), held_hz)]),
            false => self.centres_hz.iter().map(band).collect(),
        }
    }

    fn drawing<'a>(
        &self,
        settings: &'a Builder,
        imager: &'a Imager,
        bands: Vec<Band>,
    ) -> Result<Drawing<'a>, Error> {
        let highest_hz = bands.iter().flat_map(|band| band.1).map(f64::abs).fold(0.0, f64::max);
        let sheet = imager.sheet(self.step, highest_hz)?;
        match sheet.cells().saturating_mul(bands.len()) {
            cells if cells > 16 * slepbeam_map::MAX_CELLS => {
                Err(slepbeam_map::Error::Cells(cells as f64).into())
            }
            _ => Ok(Drawing { settings, imager, sheet, bands, deconvolves: self.deconvolves }),
        }
    }

    /// The map of a recording, in memory that does not grow with its length. With no third octaves, its one band is
    /// the sampling's.
    ///
    /// # Errors
    /// If a setting is impossible, the recording does not fit the array or the sampling, is a stack, is too short
    /// for a band or cannot be read; or if the job is cancelled.
    pub fn map(
        &self,
        recording: &dyn Recording,
        sampling: Sampling,
        mut job: Job<'_>,
    ) -> Result<Map, Error> {
        refuse_covariance(recording)?;
        let ((low, high), carrier) = (sampling.band_hz(), sampling.carrier_hz());
        let bands = self.bands([carrier + low, carrier + high], true)?;
        let (settings, imager) = self.planned(sampling)?;
        let drawing = self.drawing(&settings, &imager, bands)?;
        let span = job.frames(recording.frames(), sampling.rate_hz())?;
        settings.check(recording)?;
        if recording.block_length().is_some() {
            return Err(Conflict::MapOfStack.into());
        }
        drawing.of_recording(recording, span, &mut job)
    }

    /// The map of some covariances. A band's power is the sum of its matrices'.
    ///
    /// # Errors
    /// If a setting is impossible, the matrices do not fit the array, or a third octave lies beyond them.
    pub fn map_covariances(&self, covariances: &Covariances) -> Result<Map, Error> {
        let (settings, imager, covariances) = self.planned_for(covariances)?;
        let bands = self.bands(held_hz(&covariances), false)?;
        self.drawing(&settings, &imager, bands)?.of_covariances(&covariances)
    }

    /// The sources of some covariances, within the surface's region: `count` of them, or all that stand out. The
    /// region may have a span of ranges or speeds. The step and the bands play no part.
    ///
    /// # Errors
    /// If a setting is impossible, the matrices do not fit the array, or the count is 0 or more than the array can
    /// tell apart.
    pub fn locate(&self, covariances: &Covariances, count: Option<usize>) -> Result<Report, Error> {
        let region = Imager::new(&self.array, self.surface)?.region();
        let whole = Self { surface: Surface::Directions(region), ..self.clone() };
        let (settings, imager, covariances) = whole.planned_for(covariances)?;
        let findings = visibilities::locate(&settings, &imager, &covariances, count)?;
        Ok(findings.into_report(&settings, Unit::Sources, Form::Covariance))
    }
}

/// The lowest and the highest frequency.
fn held_hz(covariances: &Covariances) -> Edges {
    [covariances.bins().first(), covariances.bins().last()].map(|bin| bin.map_or(0.0, |bin| bin.hz))
}
