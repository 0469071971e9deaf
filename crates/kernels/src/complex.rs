//! Vectors of complex numbers, with the real and imaginary parts apart.

use std::ops::{Add, Mul, Sub};

use faer::c64;
use pulp::Simd;

use crate::{Float, Lanes};

/// One [`Lanes`] of real parts and one of imaginary parts. A product needs no shuffles.
///
/// It loads from a *split* slice, whose first half holds the real parts.
#[derive(Debug, Clone, Copy)]
pub struct ComplexLanes<S: Simd, T: Float = f64> {
    /// The real parts.
    pub re: Lanes<S, T>,
    /// The imaginary parts.
    pub im: Lanes<S, T>,
}

impl<S: Simd, T: Float> ComplexLanes<S, T> {
    /// One value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: c64) -> Self {
        Self { re: Lanes::near(simd, value.re), im: Lanes::near(simd, value.im) }
    }

    /// The numbers of a split slice from number `at` on.
    #[inline(always)]
    pub fn load(simd: S, split: &[T], at: usize) -> Self {
        Self {
            re: Lanes::load(simd, split, at),
            im: Lanes::load(simd, split, split.len() / 2 + at),
        }
    }

    /// Writes to a split slice from number `at` on.
    #[inline(always)]
    pub fn store(self, split: &mut [T], at: usize) {
        self.re.store(split, at);
        self.im.store(split, split.len() / 2 + at);
    }

    /// As [`Self::load`], with the parts in a slice each. Slices of one length share their bounds
    /// check.
    #[inline(always)]
    pub fn read(simd: S, [re, im]: [&[T]; 2], at: usize) -> Self {
        Self { re: Lanes::load(simd, re, at), im: Lanes::load(simd, im, at) }
    }

    /// As [`Self::store`], with the parts in a slice each.
    #[inline(always)]
    pub fn write(self, [re, im]: &mut [&mut [T]; 2], at: usize) {
        self.re.store(re, at);
        self.im.store(im, at);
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
        c64::new(self.re.sum().into(), self.im.sum().into())
    }
}

impl<S: Simd, T: Float> Add for ComplexLanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd, T: Float> Sub for ComplexLanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd, T: Float> Mul for ComplexLanes<S, T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: (self.re * other.re).minus(self.im, other.im),
            im: (self.re * other.im).plus(self.im, other.re),
        }
    }
}
