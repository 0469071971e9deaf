//! Calibration from recordings of one source at known places.
//!
//! Each recording gives every sensor's response to its source. What differs from one place to
//! another is put down to the sensors' positions, and the rest to their gains, phases and delays.

mod cross;
mod transfer;

use std::f64::consts::TAU;
use std::ops::Range;

use faer::c64;
use slepbeam_geometry::{
    Array, Calibration, CalibrationError, DelayModel, Place, SensorErrors, Wave,
};
use slepbeam_signal::{ReadError, Recording, Sampling};

use self::transfer::Transfer;
use slepbeam_kernels::{Cholesky, inner, ratio};
use slepbeam_scene::Response;

/// Directions must differ by about the root of this, in radians, to measure positions along an axis.
const LEAST_SPREAD: f64 = 1e-3;

/// Why an array could not be calibrated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MeasureError {
    /// There is no recording, or only one sensor.
    #[error("a calibration compares sensors; give at least one recording, of two channels or more")]
    Nothing,
    /// A recording does not have the array's channels, or the sampling's kind of sample.
    #[error(
        "recording {} has {channels} {} channels, which are not the array's and the sampling's; \
         give recordings of one kind, with a channel for each sensor",
        index + 1, if *complex { "complex" } else { "real" }
    )]
    Shape {
        /// The recording, from 0. The message counts from 1.
        index: usize,
        /// Its channels.
        channels: usize,
        /// Whether it is complex.
        complex: bool,
    },
    /// A recording has too few frames.
    #[error(
        "recording {} has {frames} samples, too few for this band and this array's size; record \
         the source for longer",
        index + 1
    )]
    TooShort {
        /// The recording, from 0. The message counts from 1.
        index: usize,
        /// Its frames.
        frames: u64,
    },
    /// Most channels of a recording have nothing in common.
    #[error(
        "most channels of recording {} share no signal; check the band, and that the source is \
         well over the noise",
        index + 1
    )]
    NoSource {
        /// The recording, from 0. The message counts from 1.
        index: usize,
    },
    /// A source's place or speed is not finite.
    #[error("the source of recording {} has no finite delays; check its place and the speed", index + 1)]
    Place {
        /// The recording, from 0. The message counts from 1.
        index: usize,
    },
    /// The samples could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// What was measured is no possible calibration.
    #[error(transparent)]
    Calibration(#[from] CalibrationError),
}

/// A recording of one source, and where that source was.
#[derive(Clone)]
#[must_use]
pub struct Reference<'a> {
    recording: &'a dyn Recording,
    place: Place,
    frames: Range<u64>,
}

impl std::fmt::Debug for Reference<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Reference").field("place", &self.place).finish_non_exhaustive()
    }
}

impl<'a> Reference<'a> {
    /// The whole of a recording.
    pub fn new(recording: &'a dyn Recording, place: Place) -> Self {
        Self { recording, place, frames: 0..recording.frames() }
    }

    /// Takes only these frames.
    pub fn frames(self, frames: Range<u64>) -> Self {
        Self { frames: frames.start..frames.end.min(self.recording.frames()), ..self }
    }
}

/// A calibration, and how well it describes the recordings that it was made from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Measurement {
    /// The errors of each sensor.
    pub calibration: Calibration,
    /// For each recording, the share of the source's energy that the array as drawn would gather.
    pub fit_before: Vec<f64>,
    /// The same with the calibration. Echoes, and a wrong place, keep it below 1.
    pub fit_after: Vec<f64>,
    /// For each sensor, the RMS of the phase that the calibration leaves unexplained.
    pub residual_deg: Vec<f64>,
    /// The sensors, from 0, that did not hear the source. They are given no errors.
    pub unheard: Vec<usize>,
    /// The number of axes along which positions were measured: one fewer than the distinct
    /// directions, and at most 3.
    pub position_axes: usize,
}

impl Measurement {
    /// Whether echoes or a wrong place have left over a tenth of a recording unexplained. Such a
    /// calibration stores some of that, and may do more harm than good.
    pub fn is_poor(&self) -> bool {
        self.fit_after.iter().any(|&fit| fit < 0.9)
    }
}

/// Measures each sensor's gain, phase and delay; and, from several directions, its position.
///
/// Real samples get no phase but their sign, since a delay stands for it. The errors have a mean of 0.
///
/// # Errors
/// If a recording does not fit the array, cannot be read, is too short or holds no source.
pub fn measure(
    array: &Array,
    sampling: Sampling,
    references: &[Reference<'_>],
) -> Result<Measurement, MeasureError> {
    if references.is_empty() || array.sensors() < 2 {
        return Err(MeasureError::Nothing);
    }
    let wave = Wave::new(array);
    let transfer = |(index, reference)| Transfer::measure(&wave, &sampling, reference, index);
    let transfers = references.iter().enumerate().map(transfer).collect::<Result<Vec<_>, _>>()?;
    let (heard, unheard): (Vec<usize>, _) =
        (0..array.sensors()).partition(|&m| transfers.iter().all(|x| x.heard[m]));

    let offsets = wave.offsets_m().unwrap_or_default();
    let headings = |m: usize| {
        references.iter().map(|x| slowness_vector(&x.place, offsets[m])).collect::<Vec<_>>()
    };
    let lags: Vec<Vec<f64>> =
        transfers.iter().map(|x| lags_s(x, &transfers[0], &heard, &sampling)).collect();
    let mut sensors = vec![SensorErrors::default(); array.sensors()];
    for &m in &heard {
        let (headings, lags): (_, Vec<f64>) =
            (headings(m), lags.iter().map(|lags| lags[m]).collect());
        sensors[m].shift_m = shift_m(&headings, &lags);
    }
    for d in 0..3 {
        let mean = heard.iter().map(|&m| sensors[m].shift_m[d]).sum::<f64>() / heard.len() as f64;
        heard.iter().for_each(|&m| sensors[m].shift_m[d] -= mean);
    }
    let moved = |r: usize, m: usize, shift: [f64; 3]| -> f64 {
        (0..3).map(|d| headings(m)[r][d] * shift[d]).sum()
    };
    let shifts: Vec<[f64; 3]> = sensors.iter().map(|sensor| sensor.shift_m).collect();
    average(&mut sensors, &heard, &transfers, &sampling, |r, m| moved(r, m, shifts[m]));

    let carrier = sampling.is_complex().then(|| sampling.carrier_hz());
    let calibration = Calibration::new(array.clone(), sensors, carrier, sampling.band_hz())?;
    let mut squares = vec![0.0; array.sensors()];
    let (mut fit_before, mut fit_after) = (Vec::new(), Vec::new());
    for (transfer, reference) in transfers.iter().zip(references) {
        let point = reference.place.point();
        let mut response = Response::of(&calibration.model(), &point);
        for (gain, (size, angle)) in
            response.gains_mut().iter_mut().zip(calibration.channel_factors())
        {
            *gain /= c64::from_polar(size, angle);
        }
        fit_before.push(transfer.compare(&Response::of(&wave, &point)).0);
        let (fit, residuals) = transfer.compare(&response);
        fit_after.push(fit);
        squares.iter_mut().zip(residuals).for_each(|(sum, x)| *sum += x / transfers.len() as f64);
    }
    let residual_deg = squares.into_iter().map(|square| square.sqrt().to_degrees()).collect();
    let position_axes = axes(&headings(0));
    Ok(Measurement { calibration, fit_before, fit_after, residual_deg, unheard, position_axes })
}

/// The vector from a sensor towards the source, over the speed.
fn slowness_vector(place: &Place, offset: [f64; 3]) -> [f64; 3] {
    let (towards, curvature) =
        (place.direction().unit_vector(), place.range_m().map_or(0.0, f64::recip));
    let vector: [f64; 3] = std::array::from_fn(|d| towards[d] - curvature * offset[d]);
    let length = vector.iter().map(|x| x * x).sum::<f64>().sqrt();
    vector.map(|x| ratio(x, length * place.speed_m_s()))
}

/// How much later each sensor is in one recording than in the first. Around a carrier, phases
/// measure that far more finely than their slopes do.
fn lags_s(transfer: &Transfer, first: &Transfer, heard: &[usize], sampling: &Sampling) -> Vec<f64> {
    let (low, high) = sampling.band_hz();
    if sampling.carrier_hz() < high - low {
        return transfer
            .errors
            .delays_s()
            .iter()
            .zip(first.errors.delays_s())
            .map(|(a, b)| a - b)
            .collect();
    }
    let hz = first.middle_hz;
    let turns: Vec<c64> =
        transfer.errors.at(hz).zip(first.errors.at(hz)).map(|(a, b)| a * b.conj()).collect();
    let shared: c64 = heard.iter().map(|&m| turns[m]).sum();
    turns.iter().map(|turn| -(turn * shared.conj()).arg() / (TAU * hz)).collect()
}

/// Some vectors less their mean and over the first one's length, and that length.
fn spread(headings: &[[f64; 3]]) -> (Vec<[f64; 3]>, f64) {
    let length = headings[0].iter().map(|x| x * x).sum::<f64>().sqrt();
    let mean = |d: usize| headings.iter().map(|u| u[d]).sum::<f64>() / headings.len() as f64;
    (
        headings.iter().map(|u| std::array::from_fn(|d| ratio(u[d] - mean(d), length))).collect(),
        length,
    )
}

/// The normal matrix of a shift, by rows, with the ridge that holds unmeasured axes at 0.
fn normal(spread: &[[f64; 3]]) -> Option<Cholesky> {
    let entry = |at: usize| spread.iter().map(|u| u[at / 3] * u[at % 3]).sum::<f64>();
    Cholesky::new(
        3,
        (0..9).map(|at| entry(at) + if at % 4 == 0 { LEAST_SPREAD } else { 0.0 }).collect(),
    )
}

/// The least-squares shift that gives a sensor these lags from these directions.
fn shift_m(headings: &[[f64; 3]], lags_s: &[f64]) -> [f64; 3] {
    let (spread, slowness) = spread(headings);
    let mut shift: [f64; 3] =
        std::array::from_fn(|d| spread.iter().zip(lags_s).map(|(u, lag)| -u[d] * lag).sum());
    normal(&spread).inspect(|normal| normal.solve(&mut shift));
    shift.map(|x| ratio(x, slowness))
}

/// The effective number of a shift's axes that these directions measure.
fn axes(headings: &[[f64; 3]]) -> usize {
    let unmeasured =
        |normal: Cholesky| normal.inverse_diagonal().iter().sum::<f64>() * LEAST_SPREAD;
    (3.0 - normal(&spread(headings).0).map_or(3.0, unmeasured)).round() as usize
}

/// Sets the gains, phases and delays to their means over the recordings. `lead_s(r, m)` is how much
/// sooner its shift lets sensor `m` hear recording `r`.
fn average(
    sensors: &mut [SensorErrors],
    heard: &[usize],
    transfers: &[Transfer],
    sampling: &Sampling,
    lead_s: impl Fn(usize, usize) -> f64,
) {
    let (share, hz) = ((transfers.len() as f64).recip(), transfers[0].middle_hz);
    let mut phasors = vec![c64::ZERO; heard.len()];
    for (r, Transfer { errors, .. }) in transfers.iter().enumerate() {
        let unshifted = Response::new(
            heard.iter().map(|&m| (errors.gains()[m], errors.delays_s()[m] + lead_s(r, m))),
        );
        let own: Vec<c64> = match sampling.is_complex() {
            true => unshifted.at(hz).collect(),
            false => unshifted.gains().to_vec(),
        };
        let turn = c64::cis(inner(&own, &phasors).arg());
        phasors.iter_mut().zip(own).for_each(|(sum, x)| *sum += x * turn);
        for (index, &m) in heard.iter().enumerate() {
            sensors[m].gain_db += share * 20.0 * errors.gains()[m].norm().log10();
            sensors[m].delay_s += share * unshifted.delays_s()[index];
        }
    }
    let mean = |value: fn(&SensorErrors) -> f64| {
        heard.iter().map(|&m| value(&sensors[m])).sum::<f64>() / heard.len() as f64
    };
    let (gain_db, delay_s) = (mean(|x| x.gain_db), mean(|x| x.delay_s));
    let shared = c64::cis(-phasors.iter().sum::<c64>().arg());
    for (&m, phasor) in heard.iter().zip(phasors) {
        let sensor = &mut sensors[m];
        (sensor.gain_db, sensor.delay_s) = (sensor.gain_db - gain_db, sensor.delay_s - delay_s);
        sensor.phase_deg = match sampling.is_complex() {
            true => {
                (phasor * shared * c64::cis(TAU * (hz - sampling.carrier_hz()) * sensor.delay_s))
                    .arg()
                    .to_degrees()
            }
            false if (phasor * shared).re < 0.0 => 180.0,
            false => 0.0,
        };
    }
}
