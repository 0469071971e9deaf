//! Checking samples on their way in, and keeping them finite on their way out.

use num_complex::Complex64;
use slepbeam_signal::{Precision, Real, Sample, Samples, Sampling};

use crate::Error;

pub(crate) fn same_kind(is_complex: bool, sampling: &Sampling) -> Result<(), Error> {
    (is_complex == sampling.is_complex()).then_some(()).ok_or(Error::SampleKind)
}

/// Whole frames as a recording.
pub(crate) fn as_recording<T: Sample>(
    samples: &[T],
    sensors: usize,
) -> Result<Samples<'_, T>, Error> {
    let (actual, expected) = (samples.len(), samples.len().next_multiple_of(sensors));
    Samples::new(samples, sensors).map_err(|_| Error::Size {
        name: "number of samples",
        expected,
        actual,
    })
}

/// The sample at an index of a run of parts.
#[inline(always)]
pub(crate) fn sample_at(
    parts: &[impl Copy + Into<f64>],
    index: usize,
    is_complex: bool,
) -> Complex64 {
    if is_complex {
        Complex64::new(parts[2 * index].into(), parts[2 * index + 1].into())
    } else {
        Complex64::new(parts[index].into(), 0.0)
    }
}

/// Writes parts as samples. A sum that overflowed saturates.
pub(crate) fn store<T: Sample>(parts: &[impl Copy + Into<f64>], samples: &mut [T]) {
    let most = if T::Part::PRECISION == Precision::Single { f32::MAX.into() } else { f64::MAX };
    for (out, part) in T::parts_mut(samples).iter_mut().zip(parts.iter().map(|&x| x.into())) {
        *out = Real::from_f64(if part.is_nan() { 0.0 } else { part.clamp(-most, most) });
    }
}

/// Brings parts whose squares would leave the range of `f64` near 1, and returns what they were
/// divided by.
pub(crate) fn normalize(parts: &mut [f64]) -> f64 {
    let largest = parts.iter().fold(0.0, |largest, part| part.abs().max(largest));
    if largest == 0.0 || (1e-50..1e50).contains(&largest) {
        return 1.0;
    }
    parts.iter_mut().for_each(|part| *part /= largest);
    largest
}
