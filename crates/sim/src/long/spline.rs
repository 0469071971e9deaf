//! A source's signal at any time, and its way to the sensors.
//!
//! ```text
//! s(t) = Σ_j c_j β(8 rate t - j)
//! ```
//!
//! `β` is the quintic B-spline and `c` is band-limited noise at eight times the sample rate. This
//! is the signal's definition, so any delay is exact, a changing one too. The spline's images lie
//! 140 dB down.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Wavefront};
use slepbeam_signal::Sampling;

use super::segments::Segments;
use crate::random::Purpose;
use crate::source::MAX_DELAY_SAMPLES;
use crate::{Error, Source, Trial};

/// Coefficients for each sample.
pub(crate) const DENSITY: usize = 8;

/// The coefficients under one B-spline.
const SUPPORT: usize = 6;

/// One source of a long recording.
#[derive(Debug)]
pub(super) struct Emitter {
    pub(super) source: Source,
    sampling: Sampling,
    seed: u64,
    number: usize,
    rms: f64,
    coefficients: Segments,
}

/// How one sensor reads the coefficients.
struct Tap {
    /// The first coefficient, counted from the one at the frame's own time.
    offset: i64,
    weights: [f64; SUPPORT],
    /// `g_m exp(-j 2π f_c τ_m)`.
    factor: Complex64,
}

impl Emitter {
    pub(super) fn new(
        source: Source,
        model: &dyn DelayModel,
        sampling: Sampling,
        seed: u64,
        number: usize,
    ) -> Result<Self, Error> {
        let (rms, (low, high)) = source.resolve(model, &sampling)?;
        let dense_hz = DENSITY as f64 * sampling.rate_hz();
        let coefficients = Segments::new((low / dense_hz, high / dense_hz), 1 << 16..=1 << 19, 1);
        Ok(Self { source, sampling, seed, number, rms, coefficients })
    }

    /// Adds what the sensors receive from frame `first` on, in a recording of `length` frames.
    pub(super) fn add_to(
        &self,
        model: &dyn DelayModel,
        first: i64,
        length: u64,
        frames: &mut [Complex64],
    ) {
        let sensors = model.sensors();
        let count = frames.len() / sensors;
        let (mut wavefront, mut taps) = (Wavefront::new(sensors), Vec::new());
        for frame in (first..).take(if self.source.moves() { count } else { 1 }) {
            wavefront.set(model, &self.source.point_at(frame as f64 / length as f64));
            let paths = wavefront.delays_s().iter().zip(wavefront.gains());
            taps.extend(paths.map(|(&delay, &gain)| self.tap(delay, gain)));
        }
        let earliest = taps.iter().map(|tap| tap.offset).min().unwrap_or(0);
        let latest = taps.iter().map(|tap| tap.offset).max().unwrap_or(0);
        let needed = (latest - earliest) as usize + DENSITY * count + SUPPORT;
        let coefficients = self.coefficients(DENSITY as i64 * first + earliest, needed);
        let frames = frames.chunks_exact_mut(sensors).zip(taps.chunks_exact(sensors).cycle());
        for (n, (frame, taps)) in frames.enumerate() {
            for (sample, tap) in frame.iter_mut().zip(taps) {
                let under =
                    &coefficients[DENSITY * n + (tap.offset - earliest) as usize..][..SUPPORT];
                let value: Complex64 = under.iter().zip(tap.weights).map(|(c, w)| c * w).sum();
                *sample += tap.factor * value;
            }
        }
    }

    fn tap(&self, delay_s: f64, gain: f64) -> Tap {
        // Only the ends of a path were checked.
        let delay = (delay_s * self.sampling.rate_hz())
            .clamp(-2.0 * MAX_DELAY_SAMPLES, 2.0 * MAX_DELAY_SAMPLES);
        let (offset, weights) = knots(-delay);
        let factor = match self.sampling.carrier_hz() {
            0.0 => gain.into(),
            carrier => Complex64::from_polar(gain, -TAU * carrier * delay_s),
        };
        Tap { offset, weights, factor }
    }

    fn coefficients(&self, first: i64, count: usize) -> Vec<Complex64> {
        let mut values = vec![Complex64::ZERO; count];
        self.coefficients.add_to(first, &mut values, |segment| {
            let mut random = Trial::named(self.seed, Purpose::Source(self.number), segment);
            move |frequency: f64, amplitude: &mut [Complex64]| {
                amplitude[0] = random.complex_normal() * (self.rms / droop(frequency));
            }
        });
        if self.source.pauses() {
            let step_s = (DENSITY as f64 * self.sampling.rate_hz()).recip();
            for (index, value) in (first..).zip(&mut values) {
                *value *= self.source.envelope(index as f64 * step_s);
            }
        }
        values
    }
}

/// The spline's response, sinc⁶, at a frequency in cycles per coefficient. Dividing by it undoes it.
pub(crate) fn droop(frequency: f64) -> f64 {
    let sinc = if frequency == 0.0 { 1.0 } else { (PI * frequency).sin() / (PI * frequency) };
    sinc.powi(SUPPORT as i32)
}

/// The first coefficient that the signal at a time in samples is made of, and the weights of all six.
pub(crate) fn knots(time: f64) -> (i64, [f64; SUPPORT]) {
    let place = time * DENSITY as f64;
    (place.floor() as i64 - 2, b_splines(place - place.floor()))
}

/// The six B-splines that are not zero at a fraction of the way between two knots, by de Boor's
/// recurrence.
fn b_splines(fraction: f64) -> [f64; SUPPORT] {
    let mut weights = [0.0; SUPPORT];
    weights[0] = 1.0;
    for degree in 1..SUPPORT {
        let mut carried = 0.0;
        for (k, weight) in weights[..=degree].iter_mut().enumerate() {
            let rising =
                *weight * (fraction + degree as f64 - 1.0 - k as f64) * (degree as f64).recip();
            (*weight, carried) = (*weight - rising + carried, rising);
        }
    }
    weights
}
