//! Vectors of `f32` or `f64`, whichever holds the recording.

use pulp::Simd;
use slepbeam_kernels::{MOST_LANES, dispatch, width};
pub(crate) use slepbeam_kernels::{Pair, Row, rows, rows_mut};
use slepbeam_signal::Real;

/// The type that the samples of a recording are transformed in.
pub(crate) trait Float: Real + slepbeam_kernels::Float {
    /// The share of a bin's energy that rounding may put in the wrong place.
    const ROUNDING: f64;
    /// Powers of two up to this one, and their inverses, are normal numbers.
    const MAX_EXPONENT: i32;

    /// The largest magnitude.
    fn peak(values: &[Self]) -> f64;
}

macro_rules! float {
    ($real:ty, $rounding:expr) => {
        impl Float for $real {
            const ROUNDING: f64 = $rounding;
            const MAX_EXPONENT: i32 = <$real>::MAX_EXP - 4;

            fn peak(values: &[Self]) -> f64 {
                // Magnitudes are ordered as their bits are, and a maximum of integers vectorizes.
                let bits = dispatch!(|_simd| {
                    let mut peak = 0;
                    for value in values {
                        peak = value.abs().to_bits().max(peak);
                    }
                    peak
                });
                Self::from_bits(bits).into()
            }
        }
    };
}

float!(f32, 1e-7);
float!(f64, 1e-13);

/// Runs an expression with a type bound to the [`Float`] that holds a recording.
macro_rules! in_precision {
    ($recording:expr, |$float:ident| $body:expr) => {
        match $recording.precision() {
            slepbeam_signal::Precision::Single => {
                type $float = f32;
                $body
            }
            slepbeam_signal::Precision::Double => {
                type $float = f64;
                $body
            }
        }
    };
}
pub(crate) use in_precision;

/// The number of `T` in a register of this processor.
pub(crate) fn lanes<T: Float>() -> usize {
    dispatch!(|simd| lanes_of::<T, _>(simd))
}

/// The same for the instruction set of a kernel, where it is a constant.
#[inline(always)]
pub(crate) fn lanes_of<T: Float, S: Simd>(_: S) -> usize {
    width::<T, S>()
}

/// Maps pairs of values to pairs, for the channels of one group: `left` of them, or a register's
/// worth if that is fewer.
#[inline(always)]
pub(crate) fn map_group<A: Copy, B: Copy + Default>(
    left: usize,
    lanes: usize,
    from: [&[A]; 2],
    to: [&mut [B]; 2],
    rule: impl Fn(A, A) -> (B, B),
) {
    // A length that the compiler knows makes a few vector instructions of the loop.
    if left < lanes { map_pairs(left, from, to, rule) } else { map_pairs(lanes, from, to, rule) }
}

#[inline(always)]
fn map_pairs<A: Copy, B: Copy + Default>(
    count: usize,
    [a, b]: [&[A]; 2],
    to: [&mut [B]; 2],
    rule: impl Fn(A, A) -> (B, B),
) {
    let (a, b) = (&a[..count], &b[..count]);
    let mut parts = [[B::default(); MOST_LANES]; 2];
    for m in 0..count {
        (parts[0][m], parts[1][m]) = rule(a[m], b[m]);
    }
    to[0][..count].copy_from_slice(&parts[0][..count]);
    to[1][..count].copy_from_slice(&parts[1][..count]);
}

/// A buffer that starts on a cache line, seen as registers.
#[inline(always)]
pub(crate) fn registers<T: Float, S: Simd>(_: S, values: &[T]) -> &[T::Register<S>] {
    bytemuck::cast_slice(values)
}

/// As [`registers`], to write to.
#[inline(always)]
pub(crate) fn registers_mut<T: Float, S: Simd>(_: S, values: &mut [T]) -> &mut [T::Register<S>] {
    bytemuck::cast_slice_mut(values)
}
