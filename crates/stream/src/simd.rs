//! Vectors of `f32` or `f64`, whichever holds the recording.

use std::ops::{Add, Mul, Sub};

use bytemuck::Pod;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;
use slepbeam_kernels::dispatch;
use slepbeam_signal::Real;

/// The type that the samples of a recording are transformed in.
pub(crate) trait Float:
    Real + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    /// One register of the instruction set `S`.
    type Register<S: Simd>: Pod;
    /// The share of a bin's energy that rounding may put in the wrong place.
    const ROUNDING: f64;
    /// Powers of two up to this one, and their inverses, are normal numbers.
    const MAX_EXPONENT: i32;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;
    fn sum<S: Simd>(simd: S, a: Self::Register<S>) -> Self;
    fn apply<S: Simd>(simd: S, step: Step<Self::Register<S>>) -> Self::Register<S>;

    /// The largest magnitude.
    fn peak(values: &[Self]) -> f64;

    /// `out = aᵀ b`, for matrices of `width` columns that are stored by rows.
    fn gram(out: &mut [Self], a: &[Self], b: &[Self], width: usize);
}

/// One instruction on whole registers.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Step<R> {
    Add(R, R),
    Sub(R, R),
    Mul(R, R),
    /// `a b + c`.
    MulAdd(R, R, R),
    /// `c - a b`.
    MulSub(R, R, R),
}

macro_rules! float {
    ($real:ty, $register:ident, $rounding:expr, $splat:ident, $sum:ident,
     [$add:ident, $sub:ident, $mul:ident, $mul_add:ident, $mul_sub:ident]) => {
        impl Float for $real {
            type Register<S: Simd> = S::$register;
            const ROUNDING: f64 = $rounding;
            const MAX_EXPONENT: i32 = <$real>::MAX_EXP - 4;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }

            #[inline(always)]
            fn sum<S: Simd>(simd: S, a: S::$register) -> Self {
                simd.$sum(a)
            }

            #[inline(always)]
            fn apply<S: Simd>(simd: S, step: Step<S::$register>) -> S::$register {
                match step {
                    Step::Add(a, b) => simd.$add(a, b),
                    Step::Sub(a, b) => simd.$sub(a, b),
                    Step::Mul(a, b) => simd.$mul(a, b),
                    Step::MulAdd(a, b, c) => simd.$mul_add(a, b, c),
                    Step::MulSub(a, b, c) => simd.$mul_sub(a, b, c),
                }
            }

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

            fn gram(out: &mut [Self], a: &[Self], b: &[Self], width: usize) {
                let columns = |rows| MatRef::from_column_major_slice(rows, width, a.len() / width);
                let out = MatMut::from_column_major_slice_mut(out, width, width);
                let (left, right) = (columns(b), columns(a).transpose());
                faer::linalg::matmul::matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
            }
        }
    };
}

float!(
    f32,
    f32s,
    1e-7,
    splat_f32s,
    reduce_sum_f32s,
    [add_f32s, sub_f32s, mul_f32s, mul_add_e_f32s, negate_mul_add_e_f32s]
);
float!(
    f64,
    f64s,
    1e-13,
    splat_f64s,
    reduce_sum_f64s,
    [add_f64s, sub_f64s, mul_f64s, mul_add_e_f64s, negate_mul_add_e_f64s]
);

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
    fn width<T: Float, S: Simd>(_: S) -> usize {
        size_of::<T::Register<S>>() / size_of::<T>()
    }
    dispatch!(|simd| width::<T, _>(simd))
}

/// A [`Pair`] as it is stored: a register of real parts, and one of imaginary parts.
pub(crate) type Row<T, S> = [<T as Float>::Register<S>; 2];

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
    pub(crate) fn splat(simd: S, [re, im]: [T; 2]) -> Self {
        Self(simd, [T::splat(simd, re), T::splat(simd, im)])
    }

    /// Real parts from `at` on, and imaginary parts from `gap` later.
    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[T], at: usize, gap: usize) -> Self {
        let width = size_of::<T::Register<S>>() / size_of::<T>();
        let re = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..][..width]));
        let im = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at + gap..][..width]));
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

    /// The sum of the lanes' squared magnitudes.
    #[inline(always)]
    pub(crate) fn energy(self) -> T {
        let Self(simd, [re, im]) = self;
        T::sum(simd, T::apply(simd, Step::MulAdd(re, re, T::apply(simd, Step::Mul(im, im)))))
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
