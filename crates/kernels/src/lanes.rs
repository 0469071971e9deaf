//! Vectors of `f64` with run-time dispatch.

use std::ops::{Add, Mul, Sub};

use aligned_vec::{AVec, ConstAlign};
use pulp::Simd;

/// A multiple of every processor's vector width. Lengths that kernels step over are multiples of it.
pub const LANES: usize = 8;

/// A vector that starts on a cache line, so that no load straddles two.
pub type Buffer<T = f64> = AVec<T, ConstAlign<64>>;

/// A [`Buffer`] of zeros.
pub fn zeros<T: Default>(length: usize) -> Buffer<T> {
    let mut buffer = Buffer::with_capacity(64, length);
    (0..length).for_each(|_| buffer.push(T::default()));
    buffer
}

/// Runs a block with `simd` bound to the widest instruction set of this processor.
///
/// Functions that the block calls with `simd` must be `#[inline(always)]`, or they are compiled
/// without those instructions.
#[macro_export]
macro_rules! dispatch {
    (|$simd:ident| $body:expr) => {
        match $crate::pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V4($simd) => $crate::dispatch!(@with $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V3($simd) => $crate::dispatch!(@with $simd, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::pulp::Arch::Neon($simd) => $crate::dispatch!(@with $simd, $body),
            _ => {
                let $simd = $crate::pulp::Scalar::new();
                $crate::dispatch!(@with $simd, $body)
            }
        }
    };
    (@with $simd:ident, $body:expr) => {
        $crate::pulp::Simd::vectorize($simd, $crate::once(#[inline(always)] || $body))
    };
}

/// Makes a closure one that is called only once. Any other is reached through a shim, which the
/// compiler may leave out of line, and so without the vector instructions.
#[doc(hidden)]
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

/// As many `f64` as one register of the instruction set `S` holds.
#[derive(Debug, Clone, Copy)]
pub struct Lanes<S: Simd>(S, S::f64s);

impl<S: Simd> Lanes<S> {
    /// The number of values.
    pub const WIDTH: usize = size_of::<S::f64s>() / size_of::<f64>();

    /// The offsets of the whole vectors in a slice of this length.
    #[inline(always)]
    pub fn steps(_simd: S, length: usize) -> impl Iterator<Item = usize> {
        (0..length / Self::WIDTH).map(|index| index * Self::WIDTH)
    }

    /// One value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// The values from offset `at` on.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64], at: usize) -> Self {
        Self(
            simd,
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + Self::WIDTH])),
        )
    }

    /// Writes the values from offset `at` on.
    #[inline(always)]
    pub fn store(self, values: &mut [f64], at: usize) {
        values[at..at + Self::WIDTH].copy_from_slice(bytemuck::cast_slice(&[self.1]));
    }

    /// `self + a * b`, fused where the processor can.
    #[inline(always)]
    #[must_use]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(a.1, b.1, self.1))
    }

    /// `self - a * b`, fused where the processor can.
    #[inline(always)]
    #[must_use]
    pub fn minus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.negate_mul_add_e_f64s(a.1, b.1, self.1))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    /// The sine and cosine of angles in turns, to 1e-14 for up to 2^51 turns.
    #[inline(always)]
    pub fn sin_cos_turns(self) -> (Self, Self) {
        const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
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
        let (simd, rounder) = (self.0, Self::splat(self.0, ROUNDER));
        let fraction = self - (self + rounder - rounder);
        let square = fraction * fraction;
        let (mut cos, mut sin) = (Self::splat(simd, SERIES[18]), Self::splat(simd, SERIES[19]));
        for k in (0..9).rev() {
            cos = Self::splat(simd, SERIES[2 * k]).plus(cos, square);
            sin = Self::splat(simd, SERIES[2 * k + 1]).plus(sin, square);
        }
        // Those are of half the angle.
        let sin = sin * fraction;
        let twice = sin + sin;
        (twice * cos, Self::splat(simd, 1.0).minus(twice, sin))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $lanewise:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$lanewise(self.1, other.1))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);

/// The inner product of two slices whose length is a multiple of `4 * LANES`.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(|simd| {
        let mut sums = [Lanes::splat(simd, 0.0); 4];
        for (a, b) in a.chunks_exact(4 * LANES).zip(b.chunks_exact(4 * LANES)) {
            for at in Lanes::steps(simd, LANES) {
                for (k, sum) in sums.iter_mut().enumerate() {
                    let at = at + k * LANES;
                    *sum = sum.plus(Lanes::load(simd, a, at), Lanes::load(simd, b, at));
                }
            }
        }
        (sums[0] + sums[1] + (sums[2] + sums[3])).sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worst_error<S: Simd>(simd: S) -> f64 {
        let turns: Vec<f64> = (-4000..4000).map(|k| f64::from(k) * 0.00125).collect();
        let (mut sines, mut cosines) = (turns.clone(), turns.clone());
        for at in Lanes::steps(simd, turns.len()) {
            let (sin, cos) = Lanes::load(simd, &turns, at).sin_cos_turns();
            sin.store(&mut sines, at);
            cos.store(&mut cosines, at);
        }
        let error = |k: usize| {
            let (sin, cos) = (std::f64::consts::TAU * turns[k].fract()).sin_cos();
            (sines[k] - sin).abs().max((cosines[k] - cos).abs())
        };
        (0..turns.len()).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn sines_match_the_standard_library_at_every_width() {
        assert!(dispatch!(|simd| worst_error(simd)) < 1e-14);
        assert!(worst_error(pulp::Scalar::new()) < 1e-14);
    }

    #[test]
    fn the_inner_product_matches_a_closed_form() {
        let counting: Vec<f64> = (1..=96).map(f64::from).collect();
        assert_eq!(dot(&counting, &counting), 96.0 * 97.0 * 193.0 / 6.0);
    }
}
