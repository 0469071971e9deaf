//! Complex numbers of several signals at once, stored as whole registers.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

use crate::{Float, Step, width};

/// A [`Pair`] as it is stored: a register of real parts, and one of imaginary parts.
pub type Row<T, S> = [<T as Float>::Register<S>; 2];

/// A buffer that starts on a cache line, seen as rows.
#[inline(always)]
pub fn rows<T: Float, S: Simd>(_: S, values: &[T]) -> &[Row<T, S>] {
    bytemuck::cast_slice(values)
}

/// As [`rows`], to write to.
#[inline(always)]
pub fn rows_mut<T: Float, S: Simd>(_: S, values: &mut [T]) -> &mut [Row<T, S>] {
    bytemuck::cast_slice_mut(values)
}

/// One complex number for each lane.
#[derive(Debug, Clone, Copy)]
pub struct Pair<T: Float, S: Simd>(S, pub Row<T, S>);

impl<T: Float, S: Simd> Pair<T, S> {
    /// The numbers of a row.
    #[inline(always)]
    pub fn new(simd: S, row: Row<T, S>) -> Self {
        Self(simd, row)
    }

    /// One number in every lane.
    #[inline(always)]
    pub fn splat(simd: S, [re, im]: &[T; 2]) -> Self {
        Self(simd, [T::splat(simd, *re), T::splat(simd, *im)])
    }

    /// A register from the start of each of two slices.
    #[inline(always)]
    pub fn load(simd: S, re: &[T], im: &[T]) -> Self {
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
    pub fn weighted(self, [re, im]: Row<T, S>) -> Self {
        self.with(Step::Mul(self.1[0], re), Step::Mul(self.1[1], im))
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn plus(self, Self(_, a): Self, Self(_, b): Self) -> Self {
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
    pub fn either_side(self, Self(_, other): Self, factor: T) -> [Self; 2] {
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
    pub fn untangle(self, Self(_, opposite): Self) -> [Self; 2] {
        let [re, im] = self.1;
        [
            self.with(Step::Add(re, opposite[0]), Step::Sub(im, opposite[1])),
            self.with(Step::Add(im, opposite[1]), Step::Sub(opposite[0], re)),
        ]
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> [f64; 2] {
        [T::sum(self.0, self.1[0]).into(), T::sum(self.0, self.1[1]).into()]
    }

    /// `sum` plus each lane's squared magnitude.
    #[inline(always)]
    pub fn add_energy(self, sum: T::Register<S>) -> T::Register<S> {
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
