//! The four types of sample.

use num_complex::{Complex32, Complex64};

use crate::{Precision, ReadError, Recording};

/// `f32`, `f64`, or a complex number of either. No other type can implement it.
pub trait Sample: bytemuck::Pod + Default + std::fmt::Debug + Send + Sync + sealed::Sealed {
    /// The type of a real or an imaginary part.
    type Part: Real;
    /// Whether a sample has two parts.
    const IS_COMPLEX: bool;

    /// The parts of the samples, real before imaginary.
    fn parts(samples: &[Self]) -> &[Self::Part] {
        bytemuck::cast_slice(samples)
    }

    /// As [`Self::parts`], to write to.
    fn parts_mut(samples: &mut [Self]) -> &mut [Self::Part] {
        bytemuck::cast_slice_mut(samples)
    }
}

/// `f32` or `f64`.
pub trait Real: Sample<Part = Self> + Into<f64> {
    /// Which of the two this is.
    const PRECISION: Precision;

    /// The nearest value.
    fn from_f64(value: f64) -> Self;

    /// Calls whichever of [`Recording::read_f32`] and [`Recording::read_f64`] fits.
    ///
    /// # Errors
    /// As those.
    fn read(recording: &dyn Recording, first: u64, parts: &mut [Self]) -> Result<(), ReadError>;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! samples {
    ($real:ty, $complex:ty, $precision:ident, $read:ident) => {
        impl sealed::Sealed for $real {}
        impl sealed::Sealed for $complex {}

        impl Sample for $real {
            type Part = $real;
            const IS_COMPLEX: bool = false;
        }

        impl Sample for $complex {
            type Part = $real;
            const IS_COMPLEX: bool = true;
        }

        impl Real for $real {
            const PRECISION: Precision = Precision::$precision;

            #[inline]
            fn from_f64(value: f64) -> Self {
                value as $real
            }

            fn read(from: &dyn Recording, first: u64, parts: &mut [Self]) -> Result<(), ReadError> {
                from.$read(first, parts)
            }
        }
    };
}

samples!(f32, Complex32, Single, read_f32);
samples!(f64, Complex64, Double, read_f64);

/// All but the sign bit of a number's top 32 bits.
const MAGNITUDE: u32 = u32::MAX >> 1;

/// The index of the first NaN or infinity.
pub fn first_non_finite<T: Real>(parts: &[T]) -> Option<usize> {
    let finite = |&part: &T| match T::PRECISION {
        Precision::Single => bytemuck::cast::<T, f32>(part).is_finite(),
        Precision::Double => part.into().is_finite(),
    };
    // Magnitudes are ordered as their bits are, with NaN over infinity, and a maximum of integers
    // vectorizes. The search runs only on bad input.
    let clean = pulp::Arch::new().dispatch(
        #[inline(always)]
        || match T::PRECISION {
            Precision::Single => {
                let mut most = 0;
                for bits in bytemuck::cast_slice::<T, u32>(parts) {
                    most = (bits & MAGNITUDE).max(most);
                }
                f32::from_bits(most).is_finite()
            }
            Precision::Double => {
                let mut most = 0;
                for bits in bytemuck::cast_slice::<T, u64>(parts) {
                    most = ((bits >> 32) as u32 & MAGNITUDE).max(most);
                }
                f64::from_bits(u64::from(most) << 32).is_finite()
            }
        },
    );
    if clean { None } else { parts.iter().position(|part| !finite(part)) }
}

/// Evaluates an expression with a type bound to the [`Sample`] of this kind and precision.
///
/// ```text
/// with_sample_type!(recording.is_complex(), recording.precision(), |T| extract::<T>(recording))
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! with_sample_type {
    ($is_complex:expr, $precision:expr, |$T:ident| $body:expr) => {
        match ($is_complex, $precision) {
            (false, $crate::Precision::Single) => $crate::with_sample_type!($T = f32, $body),
            (false, $crate::Precision::Double) => $crate::with_sample_type!($T = f64, $body),
            (true, $crate::Precision::Single) => {
                $crate::with_sample_type!($T = $crate::Complex32, $body)
            }
            (true, $crate::Precision::Double) => {
                $crate::with_sample_type!($T = $crate::Complex64, $body)
            }
        }
    };
    ($T:ident = $sample:ty, $body:expr) => {{
        type $T = $sample;
        $body
    }};
    ($recording:expr, |$T:ident| $body:expr) => {
        $crate::with_sample_type!($recording.is_complex(), $recording.precision(), |$T| $body)
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_or_infinity_of_either_sign_is_found_at_any_place() {
        fn check<T: Real>(good: [T; 4], bad: [T; 4]) {
            let clean: Vec<T> = good.into_iter().cycle().take(75).collect();
            assert_eq!(first_non_finite(&clean), None);
            for (at, value) in (0..clean.len()).flat_map(|at| bad.map(|value| (at, value))) {
                let mut parts = clean.clone();
                parts[at] = value;
                assert_eq!(first_non_finite(&parts), Some(at));
            }
        }
        let bad = [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
        check([f64::MAX, f64::MIN, -0.0, f64::from_bits(1)], bad);
        check([f32::MAX, f32::MIN, -0.0, f32::from_bits(1)], bad.map(|x| x as f32));
    }
}
