//! A beam as an FIR filter for each channel.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

/// The most values in the taps of all channels: 1 GiB of them.
const MOST_VALUES: usize = 1 << 26;

/// A filter for each channel, whose outputs are added up.
///
/// ```text
/// y[n] = Σ_l Σ_m taps[l, m] x[n + delay - l, m]
/// ```
///
/// Tap `l` so weighs the frame that lies `l - delay` frames in the past, which is its *lag*.
#[derive(Debug, Clone, PartialEq)]
pub struct Taps {
    values: Vec<Complex64>,
    channels: usize,
    delay: usize,
}

/// Why some numbers are no [`Taps`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum TapsError {
    #[error(
        "{values} values are no taps of {channels} channels; give taps x channels, {MOST_VALUES} at most"
    )]
    Shape { values: usize, channels: usize },
    #[error("the delay is {delay}, and there are {length} taps; give the index of one of them")]
    Delay { delay: usize, length: usize },
    #[error("tap {} of channel {} is not finite; give finite taps", tap + 1, channel + 1)]
    NotFinite { tap: usize, channel: usize },
    #[error("the taps are complex and the samples real; give real taps, or a carrier")]
    Complex,
}

impl Taps {
    /// Takes the values tap after tap, with the channel running fastest.
    ///
    /// # Errors
    /// If they are not whole taps or not finite, or `delay` is not the index of a tap.
    pub fn new(values: Vec<Complex64>, channels: usize, delay: usize) -> Result<Self, TapsError> {
        if !(1..=MOST_VALUES).contains(&values.len()) || !values.len().is_multiple_of(channels) {
            return Err(TapsError::Shape { values: values.len(), channels });
        }
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            return Err(TapsError::NotFinite { tap: at / channels, channel: at % channels });
        }
        match values.len() / channels {
            length if delay >= length => Err(TapsError::Delay { delay, length }),
            _ => Ok(Self { values, channels, delay }),
        }
    }

    /// The taps that a function gives for each lag and channel. The lags are widened to hold 0.
    #[doc(hidden)]
    pub fn from_fn(
        lags: Range<i64>,
        channels: usize,
        tap: impl Fn(i64, usize) -> Complex64,
    ) -> Self {
        let (all, channels) = (lags.start.min(0)..lags.end.max(1), channels.max(1));
        let value = |(lag, m)| if lags.contains(&lag) { tap(lag, m) } else { Complex64::ZERO };
        let places = all.clone().flat_map(|lag| (0..channels).map(move |m| (lag, m)));
        Self { values: places.map(value).collect(), channels, delay: -all.start as usize }
    }

    /// Tap after tap, with the channel running fastest.
    pub fn values(&self) -> &[Complex64] {
        &self.values
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The number of taps of each channel.
    pub fn length(&self) -> usize {
        self.values.len() / self.channels
    }

    /// The frames by which a causal filter with these taps delays the signal.
    pub fn delay(&self) -> usize {
        self.delay
    }

    /// The lags of the taps. Negative ones are of frames yet to come.
    pub fn lags(&self) -> Range<i64> {
        -(self.delay as i64)..(self.length() - self.delay) as i64
    }

    /// A channel's tap at a lag, which is 0 beyond the filter.
    pub fn at(&self, lag: i64, channel: usize) -> Complex64 {
        match self.lags().contains(&lag) && channel < self.channels {
            true => self.values[(lag + self.delay as i64) as usize * self.channels + channel],
            false => Complex64::ZERO,
        }
    }

    /// Each channel's gain at a frequency in cycles a frame, with the delay taken out.
    pub fn response(&self, cycles: f64) -> Vec<Complex64> {
        let mut gains = vec![Complex64::ZERO; self.channels];
        for (taps, lag) in self.values.chunks_exact(self.channels).zip(self.lags()) {
            let turn = Complex64::cis(-TAU * cycles * lag as f64);
            gains.iter_mut().zip(taps).for_each(|(gain, tap)| *gain += tap * turn);
        }
        gains
    }

    /// The taps that also multiply each channel by its factor, and move some channels earlier by so many frames.
    #[doc(hidden)]
    #[must_use]
    pub fn with_repairs(
        &self,
        factor: impl Fn(usize) -> Complex64,
        slips: &[(usize, i64)],
    ) -> Self {
        let slip = |m| slips.iter().find(|slip| slip.0 == m).map_or(0, |slip| slip.1);
        let repairs: Vec<_> = (0..self.channels).map(|m| (factor(m), slip(m))).collect();
        let (least, most) = repairs.iter().fold((0, 0), |(a, b), x| (x.1.min(a), x.1.max(b)));
        let lags = self.lags().start - most..self.lags().end - least;
        Self::from_fn(lags, self.channels, |lag, m| repairs[m].0 * self.at(lag + repairs[m].1, m))
    }
}
