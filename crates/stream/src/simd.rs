//! Vectors of `f32` or `f64`, whichever holds the recording.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;
use slepbeam_kernels::dispatch;
pub(crate) use slepbeam_kernels::{Step, width};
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
    fn of<T: Float, S: Simd>(_: S) -> usize {
        width::<T, S>()
    }
    dispatch!(|simd| of::<T, _>(simd))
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

/// A [`Pair`] as it is stored: a register of real parts, and one of imaginary parts.
pub(crate) type Row<T, S> = [<T as slepbeam_kernels::Float>::Register<S>; 2];

/// A buffer that starts on a cache line, seen as rows.
#[inline(always)]
pub(crate) fn rows<T: Float, S: Simd>(_: S, values: &[T]) -> &[Row<T, S>] {
    bytemuck::cast_slice(values)
}

/// As [`rows`], to write to.
#[inline(always)]
pub(crate) fn rows_mut<T: Float, S: Simd>(_: S, values: &mut [T]) -> &mut [Row<T, S>] {
    bytemuck::cast_slice_mut(values)
}

/// One complex number for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Pair<T: Float, S: Simd>(S, pub(crate) Row<T, S>);

impl<T: Float, S: Simd> Pair<T, S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, row: Row<T, S>) -> Self {
        Self(simd, row)
    }

    #[inline(always)]
    pub(crate) fn splat(simd: S, [re, im]: &[T; 2]) -> Self {
        Self(simd, [T::splat(simd, *re), T::splat(simd, *im)])
    }

    /// A register from the start of each of two slices.
    #[inline(always)]
    pub(crate) fn load(simd: S, re: &[T], im: &[T]) -> Self {
        let re = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&re[..width::<T, S>()]));
        let im = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&im[..width::<T, S>()]));
        Self(simd, [re, im])
    }

    #[inline(always)]
    fn with(self, re: Step<T::Register<S>>, im: Step<T::Register<S>>) -> Self {
        Self(self.0, [T::apply(self.0, re), T::apply(self.0, im)])
    }

    /// Real parts times real parts, and imaginary times imaginary.
    #[inline(always)]
    pub(crate) fn weighted(self, [re, im]: Row<T, S>) -> Self {
        self.with(Step::Mul(self.1[0], re), Step::Mul(self.1[1], im))
    }

    /// `self + a b`.
    #[inline(always)]
    pub(crate) fn plus(self, Self(_, a): Self, Self(_, b): Self) -> Self {
        let Self(_, [re, im]) =
            self.with(Step::MulAdd(a[0], b[0], self.1[0]), Step::MulAdd(a[0], b[1], self.1[1]));
        self.with(Step::MulSub(a[1], b[1], re), Step::MulAdd(a[1], b[0], im))
    }

    /// `self - j other` and `self + j other`.
    #[inline(always)]
    pub(crate) fn quarter_turns(self, Self(_, other): Self) -> [Self; 2] {
        let [re, im] = self.1;
        [
            self.with(Step::Add(re, other[1]), Step::Sub(im, other[0])),
            self.with(Step::Sub(re, other[1]), Step::Add(im, other[0])),
        ]
    }

    /// `(1 - j) self`.
    #[inline(always)]
    pub(crate) fn sheared(self) -> Self {
        let [re, im] = self.1;
        self.with(Step::Add(re, im), Step::Sub(im, re))
    }

    /// `self + factor other` and `self - factor other`, for a real factor.
    #[inline(always)]
    pub(crate) fn either_side(self, Self(_, other): Self, factor: T) -> [Self; 2] {
        let ([re, im], factor) = (self.1, T::splat(self.0, factor));
        [
            self.with(Step::MulAdd(factor, other[0], re), Step::MulAdd(factor, other[1], im)),
            self.with(Step::MulSub(factor, other[0], re), Step::MulSub(factor, other[1], im)),
        ]
    }

    /// `self - j factor other` and `self + j factor other`, for a real factor.
    #[inline(always)]
    pub(crate) fn either_turn(self, Self(_, other): Self, factor: T) -> [Self; 2] {
        let ([re, im], factor) = (self.1, T::splat(self.0, factor));
        [
            self.with(Step::MulAdd(factor, other[1], re), Step::MulSub(factor, other[0], im)),
            self.with(Step::MulSub(factor, other[1], re), Step::MulAdd(factor, other[0], im)),
        ]
    }

    /// Twice the spectra of the real and of the imaginary part of a signal, from its own spectrum
    /// here and at the opposite frequency.
    #[inline(always)]
    pub(crate) fn untangle(self, Self(_, opposite): Self) -> [Self; 2] {
        let [re, im] = self.1;
        [
            self.with(Step::Add(re, opposite[0]), Step::Sub(im, opposite[1])),
            self.with(Step::Add(im, opposite[1]), Step::Sub(opposite[0], re)),
        ]
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub(crate) fn sum(self) -> [f64; 2] {
        [T::sum(self.0, self.1[0]).into(), T::sum(self.0, self.1[1]).into()]
    }

    /// `sum` plus each lane's squared magnitude.
    #[inline(always)]
    pub(crate) fn add_energy(self, sum: T::Register<S>) -> T::Register<S> {
        let Self(simd, [re, im]) = self;
        T::apply(simd, Step::MulAdd(re, re, T::apply(simd, Step::MulAdd(im, im, sum))))
    }
}

impl<T: Float, S: Simd> Add for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, Self(_, other): Self) -> Self {
        self.with(Step::Add(self.1[0], other[0]), Step::Add(self.1[1], other[1]))
    }
}

impl<T: Float, S: Simd> Sub for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self(_, other): Self) -> Self {
        self.with(Step::Sub(self.1[0], other[0]), Step::Sub(self.1[1], other[1]))
    }
}

impl<T: Float, S: Simd> Mul for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, Self(_, b): Self) -> Self {
        let a = self.1;
        let Self(_, [re, im]) = self.with(Step::Mul(a[0], b[0]), Step::Mul(a[0], b[1]));
        self.with(Step::MulSub(a[1], b[1], re), Step::MulAdd(a[1], b[0], im))
    }
}
