//! Continuous prolate spheroidal functions over an interval of time.

use std::f64::consts::PI;
use std::sync::OnceLock;

use crate::mode::{Mode, bandwidth, quarter_turns};
use crate::special::{legendre, spherical_bessel};
use crate::tridiagonal::dot;
use crate::{Error, MAX_FUNCTIONS};

/// The Slepian basis `ψ_k(t)` of the signals within `±Ω` hertz over an interval.
///
/// The functions are orthonormal under the mean over the interval, so the squared coefficients of
/// a signal add up to its power. `ψ_k` has `k` zeros there and is positive at the interval's end.
#[derive(Debug, Clone)]
pub struct Prolate {
    interval: (f64, f64),
    half_band: f64,
    c: f64,
    count: usize,
    /// The functions and their concentrations, worked out when they are first needed.
    solved: OnceLock<(Vec<Mode>, Vec<f64>)>,
}

impl Prolate {
    /// The first `count` functions, `K`, for this interval and half bandwidth `Ω`.
    ///
    /// # Errors
    /// If the interval or band is empty, or the count or `2ΩT` is above [`MAX_FUNCTIONS`].
    pub fn new(start_s: f64, end_s: f64, half_band_hz: f64, count: usize) -> Result<Self, Error> {
        let c = bandwidth(end_s - start_s, half_band_hz)?;
        if !(1..=MAX_FUNCTIONS).contains(&count) {
            return Err(Error::Count { count, most: MAX_FUNCTIONS });
        }
        let (interval, half_band) = ((start_s, end_s), half_band_hz);
        Ok(Self { interval, half_band, c, count, solved: OnceLock::new() })
    }

    /// The count that leaves out about `tolerance` of the energy of a signal with a flat spectrum.
    ///
    /// # Errors
    /// As [`Self::new`], or if the tolerance is not from 1e-30 to 0.1.
    pub fn count_for(duration_s: f64, half_band_hz: f64, tolerance: f64) -> Result<usize, Error> {
        let c = bandwidth(duration_s, half_band_hz)?;
        if !(1e-30..=0.1).contains(&tolerance) {
            return Err(Error::Tolerance(tolerance));
        }
        // The concentrations add up to 2ΩT, and the first one left out outweighs the rest.
        let total = 2.0 * c / PI;
        let mut count = total as usize + 1;
        while Mode::new(c, count).concentration > tolerance * total {
            count += 1;
        }
        Ok(count)
    }

    /// The number of functions, `K`.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The start and end of the interval.
    pub fn interval_s(&self) -> (f64, f64) {
        self.interval
    }

    /// The half bandwidth `Ω`.
    pub fn half_band_hz(&self) -> f64 {
        self.half_band
    }

    /// The share of each function's energy that lies within the interval, `λ_k`. Even the
    /// smallest keep their leading digits.
    pub fn concentrations(&self) -> &[f64] {
        &self.solved().1
    }

    /// Every function's value at one time, inside the interval or not.
    ///
    /// Outside, a function grows to the order of `1 / sqrt(λ_k)`, and rounding is relative to that.
    pub fn values(&self, time_s: f64) -> Vec<f64> {
        let (start, end) = self.interval;
        let x = (2.0 * time_s - start - end) / (end - start);
        if x.abs() <= 1.0 + 1e-12 {
            return self.series_with(&legendre(x, self.degrees()), |_, _| 2.0_f64.sqrt());
        }
        // The integral equation continues them: P_j transforms to 2 j^j times a Bessel function.
        let mut terms = spherical_bessel(self.c * x.abs(), self.degrees());
        terms.iter_mut().enumerate().for_each(|(j, term)| *term *= 2.0 * quarter_turns(j));
        self.series_with(&terms, |k, mode| {
            let mirror = if k % 2 == 1 { x.signum() } else { 1.0 };
            2.0_f64.sqrt() * mirror * quarter_turns(k) / mode.gain.max(f64::MIN_POSITIVE)
        })
    }

    /// The coefficients of the tone `exp(j2πft)`, with `t` counted from the interval's middle.
    ///
    /// Those of even `k` are real, and belong to the cosine. Those of odd `k` are imaginary, and
    /// are returned without the `j`: they belong to the sine.
    pub fn tone(&self, frequency_hz: f64) -> Vec<f64> {
        let (start, end) = self.interval;
        let time = start.midpoint(end) + frequency_hz / self.half_band * (end - start) / 2.0;
        let scaled =
            |((k, mode), value): ((usize, &Mode), f64)| quarter_turns(k) * mode.gain * value / 2.0;
        self.solved().0.iter().enumerate().zip(self.values(time)).map(scaled).collect()
    }

    fn solved(&self) -> &(Vec<Mode>, Vec<f64>) {
        self.solved.get_or_init(|| {
            let modes: Vec<Mode> = (0..self.count).map(|order| Mode::new(self.c, order)).collect();
            let concentrations = modes.iter().map(|mode| mode.concentration).collect();
            (modes, concentrations)
        })
    }

    fn degrees(&self) -> usize {
        self.solved().0.last().map_or(1, |mode| mode.series.len())
    }

    fn series_with(&self, terms: &[f64], scale: impl Fn(usize, &Mode) -> f64) -> Vec<f64> {
        self.solved()
            .0
            .iter()
            .enumerate()
            .map(|(k, mode)| dot(&mode.series, terms) * scale(k, mode))
            .collect()
    }
}
