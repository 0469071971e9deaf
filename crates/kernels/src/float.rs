//! The two precisions that a kernel may run in.

use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::Pod;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use crate::Buffer;

/// `f32` or `f64`.
pub trait Float:
    Pod
    + Default
    + Debug
    + Send
    + Sync
    + Into<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// One register of the instruction set `S`.
    type Register<S: Simd>: Pod + Debug;
    /// The bits of a value's significand.
    const PRECISION_BITS: u32;

    /// The nearest value.
    fn narrow(value: f64) -> Self;
    /// One value in every lane.
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;
    /// The sum of the lanes.
    fn sum<S: Simd>(simd: S, register: Self::Register<S>) -> Self;
    /// Runs one instruction.
    fn apply<S: Simd>(simd: S, step: Step<Self::Register<S>>) -> Self::Register<S>;
    /// The table in this precision.
    fn of(table: &Table) -> &[Self];
    /// `out = scale · a b`, or `out +=` that.
    fn product(
        out: MatMut<'_, Self>,
        accum: Accum,
        a: MatRef<'_, Self>,
        b: MatRef<'_, Self>,
        scale: f64,
    );

    /// The offsets of the whole registers in a slice of this length.
    #[inline(always)]
    fn steps<S: Simd>(_simd: S, length: usize) -> impl Iterator<Item = usize> {
        (0..length / width::<Self, S>()).map(|index| index * width::<Self, S>())
    }
}

/// The number of `T` in a register of the instruction set `S`.
pub const fn width<T: Float, S: Simd>() -> usize {
    size_of::<T::Register<S>>() / size_of::<T>()
}

/// One instruction on whole registers.
#[derive(Debug, Clone, Copy)]
pub enum Step<R> {
    /// `a + b`.
    Add(R, R),
    /// `a - b`.
    Sub(R, R),
    /// `a b`.
    Mul(R, R),
    /// `a b + c`, fused where the processor can.
    MulAdd(R, R, R),
    /// `c - a b`, fused where the processor can.
    MulSub(R, R, R),
}

/// Constants in both precisions. [`Float::of`] picks one.
#[derive(Debug, Clone)]
pub struct Table {
    single: Buffer<f32>,
    double: Buffer<f64>,
}

impl FromIterator<f64> for Table {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self::new(&values.into_iter().collect::<Vec<_>>())
    }
}

impl Table {
    /// A table of these values.
    pub fn new(values: &[f64]) -> Self {
        let mut single = crate::zeros(values.len());
        single.iter_mut().zip(values).for_each(|(single, &value)| *single = value as f32);
        Self { single, double: Buffer::from_slice(64, values) }
    }
}

macro_rules! float {
    ($real:ty, $field:ident, $register:ident, $splat:ident, $sum:ident,
     [$add:ident, $sub:ident, $mul:ident, $mul_add:ident, $mul_sub:ident]) => {
        impl Float for $real {
            type Register<S: Simd> = S::$register;
            const PRECISION_BITS: u32 = <$real>::MANTISSA_DIGITS;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as $real
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }

            #[inline(always)]
            fn sum<S: Simd>(simd: S, register: S::$register) -> Self {
                simd.$sum(register)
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

            #[inline(always)]
            fn of(table: &Table) -> &[Self] {
                &table.$field
            }

            fn product(
                out: MatMut<'_, Self>,
                accum: Accum,
                a: MatRef<'_, Self>,
                b: MatRef<'_, Self>,
                scale: f64,
            ) {
                matmul(out, accum, a, b, Self::narrow(scale), Par::Seq);
            }
        }
    };
}

float!(
    f32,
    single,
    f32s,
    splat_f32s,
    reduce_sum_f32s,
    [add_f32s, sub_f32s, mul_f32s, mul_add_e_f32s, negate_mul_add_e_f32s]
);
float!(
    f64,
    double,
    f64s,
    splat_f64s,
    reduce_sum_f64s,
    [add_f64s, sub_f64s, mul_f64s, mul_add_e_f64s, negate_mul_add_e_f64s]
);
