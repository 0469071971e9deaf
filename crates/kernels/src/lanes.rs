//! Vector registers with ordinary operators.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

use crate::{Float, Step, dispatch, width};

/// As many `T` as one register of the instruction set `S` holds.
#[derive(Debug, Clone, Copy)]
pub struct Lanes<S: Simd, T: Float = f64>(S, T::Register<S>);

impl<S: Simd> Lanes<S> {
    /// [`Float::steps`] of `f64`.
    #[inline(always)]
    pub fn steps(simd: S, length: usize) -> impl Iterator<Item = usize> {
        f64::steps(simd, length)
    }
}

impl<S: Simd, T: Float> Lanes<S, T> {
    /// The number of values.
    pub const WIDTH: usize = width::<T, S>();

    /// One value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self(simd, T::splat(simd, value))
    }

    /// The nearest `T` to a value in every lane.
    #[inline(always)]
    pub fn near(simd: S, value: f64) -> Self {
        Self::splat(simd, T::narrow(value))
    }

    /// The values from offset `at` on.
    #[inline(always)]
    pub fn load(simd: S, values: &[T], at: usize) -> Self {
        Self(
            simd,
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + Self::WIDTH])),
        )
    }

    /// Writes the values from offset `at` on.
    #[inline(always)]
    pub fn store(self, values: &mut [T], at: usize) {
        values[at..at + Self::WIDTH].copy_from_slice(bytemuck::cast_slice(&[self.1]));
    }

    /// `self + a * b`, fused where the processor can.
    #[inline(always)]
    #[must_use]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self(self.0, T::apply(self.0, Step::MulAdd(a.1, b.1, self.1)))
    }

    /// `self - a * b`, fused where the processor can.
    #[inline(always)]
    #[must_use]
    pub fn minus(self, a: Self, b: Self) -> Self {
        Self(self.0, T::apply(self.0, Step::MulSub(a.1, b.1, self.1)))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> T {
        T::sum(self.0, self.1)
    }

    /// Each angle in turns, less its nearest whole number.
    #[inline(always)]
    fn fraction(self) -> Self {
        let rounder = Self::near(self.0, (3_u64 << (T::PRECISION_BITS - 2)) as f64);
        self - (self + rounder - rounder)
    }

    /// As [`Self::sin_cos_turns`], to 2e-3.
    #[inline(always)]
    pub fn rough_sin_cos_turns(self) -> (Self, Self) {
        // The minimax polynomials of sin(2πr) / r and cos(2πr) in r², for r up to a half.
        const SIN: [f64; 4] = [6.27864, -41.09373, 77.93038, -56.08647];
        const COS: [f64; 4] = [0.99861, -19.55562, 61.13813, -59.66263];
        let (simd, fraction) = (self.0, self.fraction());
        let square = fraction * fraction;
        let (mut sin, mut cos) = (Self::near(simd, SIN[3]), Self::near(simd, COS[3]));
        for k in (0..3).rev() {
            sin = Self::near(simd, SIN[k]).plus(sin, square);
            cos = Self::near(simd, COS[k]).plus(cos, square);
        }
        (sin * fraction, cos)
    }

    /// The sine and cosine of angles in turns: to 1e-14 for up to 2^51 turns in `f64`, and to 2e-6
    /// for up to 2^22 in `f32`.
    #[inline(always)]
    pub fn sin_cos_turns(self) -> (Self, Self) {
        // Taylor's series of sin(πr) and cos(πr), interleaved: term k is ±π^k / k!.
        const SERIES: [f64; 20] = {
            let (mut terms, mut k) = ([1.0; 20], 1);
            while k < terms.len() {
                let sign = if k % 2 == 0 { -1.0 } else { 1.0 };
                terms[k] = sign * terms[k - 1] * std::f64::consts::PI / k as f64;
                k += 1;
            }
            terms
        };
        let (simd, fraction) = (self.0, self.fraction());
        let last = if T::PRECISION_BITS > 24 { 9 } else { 5 };
        let square = fraction * fraction;
        let mut cos = Self::near(simd, SERIES[2 * last]);
        let mut sin = Self::near(simd, SERIES[2 * last + 1]);
        for k in (0..last).rev() {
            cos = Self::near(simd, SERIES[2 * k]).plus(cos, square);
            sin = Self::near(simd, SERIES[2 * k + 1]).plus(sin, square);
        }
        // Those are of half the angle.
        let sin = sin * fraction;
        let twice = sin + sin;
        (twice * cos, Self::near(simd, 1.0).minus(twice, sin))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<S: Simd, T: Float> $name for Lanes<S, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, T::apply(self.0, Step::$name(self.1, other.1)))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

/// The inner product of two slices whose length is a multiple of [`MOST_LANES`](crate::MOST_LANES).
pub fn dot<T: Float>(a: &[T], b: &[T]) -> f64 {
    dispatch!(|simd| dot_with(simd, a, b))
}

#[inline(always)]
fn dot_with<T: Float, S: Simd>(simd: S, a: &[T], b: &[T]) -> f64 {
    let (width, mut sums) = (width::<T, S>(), [Lanes::<_, T>::near(simd, 0.0); 4]);
    let (a, b) = (a.chunks_exact(4 * width), b.chunks_exact(4 * width));
    for at in T::steps(simd, a.remainder().len()) {
        sums[0] = sums[0]
            .plus(Lanes::load(simd, a.remainder(), at), Lanes::load(simd, b.remainder(), at));
    }
    for (a, b) in a.zip(b) {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum = sum.plus(Lanes::load(simd, a, k * width), Lanes::load(simd, b, k * width));
        }
    }
    (sums[0] + sums[1] + (sums[2] + sums[3])).sum().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worst_error<T: Float, S: Simd>(simd: S, is_rough: bool) -> f64 {
        let turns: Vec<T> = (-4000..4000).map(|k| T::narrow(f64::from(k) * 0.00125)).collect();
        let (mut sines, mut cosines) = (turns.clone(), turns.clone());
        for at in T::steps(simd, turns.len()) {
            let turns = Lanes::load(simd, &turns, at);
            let (sin, cos) =
                if is_rough { turns.rough_sin_cos_turns() } else { turns.sin_cos_turns() };
            sin.store(&mut sines, at);
            cos.store(&mut cosines, at);
        }
        let error = |k: usize| {
            let (sin, cos) = (std::f64::consts::TAU * turns[k].into().fract()).sin_cos();
            (sines[k].into() - sin).abs().max((cosines[k].into() - cos).abs())
        };
        (0..turns.len()).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn sines_match_the_standard_library_at_every_width() {
        crate::at_every_width(|| {
            assert!(dispatch!(|simd| worst_error::<f64, _>(simd, false)) < 1e-14);
            assert!(dispatch!(|simd| worst_error::<f32, _>(simd, false)) < 2e-6);
            assert!(dispatch!(|simd| worst_error::<f32, _>(simd, true)) < 2e-3);
        });
    }

    #[test]
    fn the_inner_product_matches_a_closed_form() {
        let counting: Vec<f64> = (1..=96).map(f64::from).collect();
        let single: Vec<f32> = counting.iter().map(|&x| x as f32).collect();
        crate::at_every_width(|| {
            assert_eq!(
                [dot(&counting, &counting), dot(&single, &single)],
                [96.0 * 97.0 * 193.0 / 6.0; 2]
            );
        });
    }
}
