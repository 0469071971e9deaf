//! A beam to keep: its taps, and what they were made for.

use num_complex::Complex64;

use crate::{Sampling, Taps, TapsError};

/// Rates and carriers that differ by under this share are the same. Files round them to about seven digits.
const SAME_FREQUENCY: f64 = 1e-6;

/// Sensors that differ by under this share of the array's size are the same. In an array of ten
/// wavelengths that is 0.06 rad of phase.
const SAME_PLACE: f64 = 1e-3;

/// A beam's [`Taps`], with the sampling and the array that they are for.
#[derive(Debug, Clone, PartialEq)]
pub struct Weights {
    taps: Taps,
    sampling: Sampling,
    positions_m: Vec<[f64; 3]>,
}

/// How a recording differs from the one that some [`Weights`] were made for.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Mismatch {
    #[error(
        "the weights are for {expected} channels, and the recording has {actual}; pick the channels that \
         they were made from, or make weights for this array"
    )]
    Channels { expected: usize, actual: usize },
    #[error("{}; make weights from samples of this kind", if *.complex {
        "the weights are for real samples, and the recording is complex"
    } else {
        "the weights are for complex samples, and the recording is real"
    })]
    Kind { complex: bool },
    #[error(
        "the weights are for a {name} of {expected} Hz, and the recording's is {actual} Hz; make weights for that {name}"
    )]
    Frequency { name: &'static str, expected: f64, actual: f64 },
    #[error(
        "the weights are for another array: sensor {} is {distance_m:.3} m from where they have it; put the \
         channels in their order, or make weights for this array", sensor + 1
    )]
    Position { sensor: usize, distance_m: f64 },
}

impl Weights {
    /// Taps for samples of this rate and carrier, from sensors at these places.
    ///
    /// # Errors
    /// If the taps have another number of channels, or are complex and the samples real.
    pub fn new(
        taps: Taps,
        sampling: Sampling,
        positions_m: Vec<[f64; 3]>,
    ) -> Result<Self, TapsError> {
        if taps.channels() != positions_m.len() {
            Err(TapsError::Shape { values: taps.values().len(), channels: positions_m.len() })
        } else if !sampling.is_complex() && taps.values().iter().any(|tap| tap.im != 0.0) {
            Err(TapsError::Complex)
        } else {
            let (low, high) = sampling.full_band_hz();
            Ok(Self {
                taps,
                sampling: sampling.with_band(low, high).unwrap_or(sampling),
                positions_m,
            })
        }
    }

    /// The filter of each channel.
    pub fn taps(&self) -> &Taps {
        &self.taps
    }

    /// The rate and the carrier.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The sensor of each channel.
    pub fn positions_m(&self) -> &[[f64; 3]] {
        &self.positions_m
    }

    /// The weights `w` at a frequency, as an offset from any carrier. The output there is `wᴴ x`.
    pub fn at(&self, hz: f64) -> Vec<Complex64> {
        self.taps.response(hz / self.sampling.rate_hz()).iter().map(Complex64::conj).collect()
    }

    /// Checks the shape of a recording.
    ///
    /// # Errors
    /// If it has other channels, or the other kind of samples.
    pub fn check_shape(&self, channels: usize, is_complex: bool) -> Result<(), Mismatch> {
        if is_complex != self.sampling.is_complex() {
            Err(Mismatch::Kind { complex: is_complex })
        } else if channels != self.taps.channels() {
            Err(Mismatch::Channels { expected: self.taps.channels(), actual: channels })
        } else {
            Ok(())
        }
    }

    /// Checks what is known of a recording's rate and carrier.
    ///
    /// # Errors
    /// If either is not that of the weights.
    pub fn check_sampling(
        &self,
        rate_hz: Option<f64>,
        carrier_hz: Option<f64>,
    ) -> Result<(), Mismatch> {
        let carrier_hz = carrier_hz.filter(|_| self.sampling.is_complex());
        let both = [
            ("rate", self.sampling.rate_hz(), rate_hz),
            ("carrier", self.sampling.carrier_hz(), carrier_hz),
        ];
        both.into_iter().try_for_each(|(name, expected, given)| match given {
            Some(actual) if !is_within(actual - expected, SAME_FREQUENCY * expected) => {
                Err(Mismatch::Frequency { name, expected, actual })
            }
            _ => Ok(()),
        })
    }

    /// Checks a recording's sensors. The origin of their coordinates plays no part.
    ///
    /// # Errors
    /// If their number or any place is not that of the weights.
    pub fn check_array(&self, positions_m: &[[f64; 3]]) -> Result<(), Mismatch> {
        self.check_shape(positions_m.len(), self.sampling.is_complex())?;
        let (own, theirs) = (centred(&self.positions_m), centred(positions_m));
        let distance =
            |a: &[f64; 3], b: &[f64; 3]| (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
        let size = own.iter().map(|place| 2.0 * distance(place, &[0.0; 3])).fold(0.0, f64::max);
        let gaps = own.iter().zip(&theirs).map(|(a, b)| distance(a, b)).enumerate();
        match gaps.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((sensor, distance_m)) if !is_within(distance_m, SAME_PLACE * size) => {
                Err(Mismatch::Position { sensor, distance_m })
            }
            _ => Ok(()),
        }
    }
}

fn is_within(gap: f64, most: f64) -> bool {
    gap.abs() <= most.abs()
}

fn centred(positions_m: &[[f64; 3]]) -> Vec<[f64; 3]> {
    let mean =
        |axis: usize| positions_m.iter().map(|p| p[axis]).sum::<f64>() / positions_m.len() as f64;
    let centroid = [0, 1, 2].map(mean);
    positions_m.iter().map(|p| [0, 1, 2].map(|axis| p[axis] - centroid[axis])).collect()
}
