//! Vectors of complex numbers, with the real and imaginary parts apart.

use std::ops::Mul;

use faer::c64;
use pulp::Simd;

use crate::Lanes;

/// One [`Lanes`] of real parts and one of imaginary parts. A product needs no shuffles.
///
/// It loads from a *split* slice, whose first half holds the real parts.
#[derive(Debug, Clone, Copy)]
pub struct ComplexLanes<S: Simd> {
    /// The real parts.
    pub re: Lanes<S>,
    /// The imaginary parts.
    pub im: Lanes<S>,
}

impl<S: Simd> ComplexLanes<S> {
    /// One value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: c64) -> Self {
        Self { re: Lanes::splat(simd, value.re), im: Lanes::splat(simd, value.im) }
    }

    /// The numbers of a split slice from number `at` on.
    #[inline(always)]
    pub fn load(simd: S, split: &[f64], at: usize) -> Self {
        Self {
            re: Lanes::load(simd, split, at),
            im: Lanes::load(simd, split, split.len() / 2 + at),
        }
    }

    /// Writes to a split slice from number `at` on.
    #[inline(always)]
    pub fn store(self, split: &mut [f64], at: usize) {
        self.re.store(split, at);
        self.im.store(split, split.len() / 2 + at);
    }

    /// `self + a * b`.
    #[inline(always)]
    #[must_use]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).minus(a.im, b.im),
            im: self.im.plus(a.re, b.im).plus(a.im, b.re),
        }
    }

    /// `self + conj(a) * b`.
    #[inline(always)]
    #[must_use]
    pub fn plus_conj(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).plus(a.im, b.im),
            im: self.im.plus(a.re, b.im).minus(a.im, b.re),
        }
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> c64 {
        c64::new(self.re.sum(), self.im.sum())
    }
}

impl<S: Simd> Mul for ComplexLanes<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: (self.re * other.re).minus(self.im, other.im),
            im: (self.re * other.im).plus(self.im, other.re),
        }
    }
}
