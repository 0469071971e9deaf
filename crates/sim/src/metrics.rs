//! How close an estimate is to the truth. No gain, phase or delay is ever fitted.

use num_complex::Complex64;
use slepbeam_signal::{Sample, Sampling};

/// The normal deviate of a two-sided 95% interval.
const CONFIDENCE: f64 = 1.96;

/// A power ratio in decibels.
pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of a level in decibels.
pub fn from_db(level_db: f64) -> f64 {
    10_f64.powf(level_db / 10.0)
}

/// `Σ |x|²`.
pub fn energy<T: Sample>(samples: &[T]) -> f64 {
    T::parts(samples).iter().map(|&part| part.into().powi(2)).sum()
}

/// `Σ |estimate - truth|²`. Where one is the shorter, it counts as zeros.
pub fn error_energy<T: Sample>(truth: &[T], estimate: &[T]) -> f64 {
    let shared = truth.len().min(estimate.len());
    let pairs = T::parts(truth).iter().zip(T::parts(estimate));
    let error: f64 = pairs.map(|(&a, &b)| (a.into() - b.into()).powi(2)).sum();
    error + energy(&truth[shared..]) + energy(&estimate[shared..])
}

/// The normalized mean square error: error energy over the truth's, and 0 if there is no error.
pub fn nmse<T: Sample>(truth: &[T], estimate: &[T]) -> f64 {
    share(error_energy(truth, estimate), energy(truth))
}

/// The beamformed SNR: the truth's energy over the error's.
pub fn snr_db<T: Sample>(truth: &[T], estimate: &[T]) -> f64 {
    -to_db(nmse(truth, estimate))
}

/// [`snr_db`] within the sampling's band, leaving out `trim_s` seconds at each end; `None` if
/// that leaves nothing. Both signals are tapered, so that little leaks in from outside the band.
pub fn band_snr_db<T: Sample>(
    truth: &[T],
    estimate: &[T],
    sampling: &Sampling,
    trim_s: f64,
) -> Option<f64> {
    let trim = (trim_s * sampling.rate_hz()).round() as usize;
    let count = truth.len().min(estimate.len()).checked_sub(trim.saturating_mul(2))?;
    let fft = slepbeam_fft::forward(count.max(1));
    let (low, high) = sampling.band_hz();
    let is_in_band = |bin: usize| {
        let signed = if 2 * bin > count { bin as f64 - count as f64 } else { bin as f64 };
        (low..=high).contains(&(signed / count as f64 * sampling.rate_hz()))
    };
    let in_band = |signal: &[T]| -> Vec<Complex64> {
        let kept = signal[trim..trim + count].iter().enumerate();
        let mut bins: Vec<_> = kept.map(|(n, sample)| widen(sample) * taper(n, count)).collect();
        bins.chunks_exact_mut(fft.len()).for_each(|bins| fft.process(bins));
        (0..count).filter(|&bin| is_in_band(bin)).map(|bin| bins[bin]).collect()
    };
    let truth = in_band(truth);
    (!truth.is_empty()).then(|| snr_db(&truth, &in_band(estimate)))
}

/// Tukey's window, with a tenth of the length at each end.
fn taper(index: usize, count: usize) -> f64 {
    let place = (index as f64 + 0.5) / count as f64;
    (std::f64::consts::FRAC_PI_2 * (10.0 * place.min(1.0 - place)).min(1.0)).sin().powi(2)
}

fn widen<T: Sample>(sample: &T) -> Complex64 {
    let parts = T::parts(std::slice::from_ref(sample));
    Complex64::new(parts[0].into(), parts.get(1).map_or(0.0, |&part| part.into()))
}

fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

/// A ratio `Σ x / Σ y` pooled over trials, with its 95% confidence interval by the delta method.
///
/// A pooled SNR is the ratio of the truth's energy to the error's. A mean is the ratio with every
/// `y` equal to 1. Add the trials in a fixed order, for the same result on any number of threads.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Tally {
    trials: usize,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Tally {
    /// Adds one trial's numerator and denominator.
    pub fn add(&mut self, x: f64, y: f64) {
        self.trials += 1;
        (self.x, self.y) = (self.x + x, self.y + y);
        (self.xx, self.xy, self.yy) = (self.xx + x * x, self.xy + x * y, self.yy + y * y);
    }

    /// Adds one trial of a pooled SNR.
    pub fn add_snr<T: Sample>(&mut self, truth: &[T], estimate: &[T]) {
        self.add(energy(truth), error_energy(truth, estimate));
    }

    /// The number of trials.
    pub fn trials(&self) -> usize {
        self.trials
    }

    /// The pooled ratio; 0 before any trial.
    pub fn ratio(&self) -> f64 {
        share(self.x, self.y)
    }

    /// The pooled ratio of powers, in decibels.
    pub fn db(&self) -> f64 {
        to_db(self.ratio())
    }

    /// The interval of [`Self::ratio`]. It has no ends with fewer than two trials.
    pub fn interval(&self) -> (f64, f64) {
        around(self.ratio(), self.margin())
    }

    /// The interval of [`Self::db`], which is symmetric in decibels.
    pub fn interval_db(&self) -> (f64, f64) {
        around(self.db(), to_db(std::f64::consts::E) * share(self.margin(), self.ratio()))
    }

    fn margin(&self) -> f64 {
        if self.trials < 2 {
            return f64::INFINITY;
        }
        let (ratio, trials) = (self.ratio(), self.trials as f64);
        let scatter = (self.xx - 2.0 * ratio * self.xy + ratio * ratio * self.yy).max(0.0);
        CONFIDENCE * share((scatter * trials / (trials - 1.0)).sqrt(), self.y.abs())
    }
}

fn around(centre: f64, margin: f64) -> (f64, f64) {
    if margin.is_finite() {
        (centre - margin, centre + margin)
    } else {
        (f64::NEG_INFINITY, f64::INFINITY)
    }
}

impl FromIterator<(f64, f64)> for Tally {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(trials: I) -> Self {
        let mut tally = Self::default();
        trials.into_iter().for_each(|(x, y)| tally.add(x, y));
        tally
    }
}

/// The tally of a mean.
impl FromIterator<f64> for Tally {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        values.into_iter().map(|value| (value, 1.0)).collect()
    }
}
