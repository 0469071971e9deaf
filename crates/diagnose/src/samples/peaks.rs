//! The largest magnitude in each run of samples.

use slepbeam_kernels::dispatch;
use slepbeam_signal::{Precision, Real};

/// The largest magnitude of some values, or 0 of none.
pub(crate) fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}

/// [`peak`] of each run of `length` finite values.
pub(crate) fn peaks<T: Real>(parts: &[T], length: usize) -> Vec<f64> {
    let mut peaks = vec![0.0; parts.len().div_ceil(length)];
    // Magnitudes are ordered as their bits are, and a maximum of integers vectorizes.
    dispatch!(|_simd| {
        for (peak, run) in peaks.iter_mut().zip(parts.chunks(length)) {
            if T::PRECISION == Precision::Single {
                let mut most = 0;
                for bits in bytemuck::cast_slice::<T, i32>(run) {
                    most = (bits & i32::MAX).max(most);
                }
                *peak = f32::from_bits(most.cast_unsigned()).into();
            } else {
                let mut most = 0;
                for bits in bytemuck::cast_slice::<T, i64>(run) {
                    most = (bits & i64::MAX).max(most);
                }
                *peak = f64::from_bits(most.cast_unsigned());
            }
        }
    });
    peaks
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_vectorized_peaks_are_the_plain_ones(
            single in prop::collection::vec(-1e6..1e6_f32, 0..300), length in 1..100_usize,
        ) {
            let double: Vec<f64> = single.iter().map(|&x| x.into()).collect();
            let plain: Vec<f64> = double.chunks(length).map(peak).collect();
            prop_assert_eq!((&peaks(&single, length), &peaks(&double, length)), (&plain, &plain));
        }
    }
}
