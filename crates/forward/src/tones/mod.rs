//! The factors `E` and `D` as allocation-free kernels, for slepbeam's own solvers. This module is
//! not part of the stable interface.
//!
//! A signal is `s(t) = Σ_f sqrt(w_f) x_f exp(j2πft)`. With a flat spectrum the weights `x_f` are
//! independent and have the signal's power, so its prior is a plain ridge.
//!
//! The `F` tones are `H` positive frequencies and then their negatives. A *vector* holds one
//! complex number for each tone, split into `F` real and then `F` imaginary parts. *Planes* are one
//! vector for each sensor. Times count from the block's middle, which makes `E` a real even half
//! and a real odd half, each a quarter of the work.
//!
//! The kernels of a single source run in either precision.

mod normal;
mod residual;
mod steer;
mod time;

use std::f64::consts::TAU;

use faer::{Accum, Mat, MatMut, MatRef, c64};
use slepbeam_kernels::{Buffer, Float, Table, product, zeros};
use slepbeam_signal::Sampling;

pub use normal::Normal;
pub use residual::Misfit;
pub use steer::Steering;
pub use time::Spectrum;

/// The tones of a block, and the tables that depend on nothing else.
#[derive(Debug, Clone)]
pub struct Tones {
    sensors: usize,
    snapshots: usize,
    rate: f64,
    /// The frequency that the block is moved down by, to centre its band.
    shift: f64,
    /// The carrier plus the shift.
    carrier: f64,
    frequencies: Table,
    /// `2π (carrier + f)`.
    angular: Buffer,
    /// The same over the highest, which keeps products with it in range.
    pace: (Table, f64),
    shares: Buffer,
    /// `sqrt(w) cos(2πft_n)` and `sqrt(w) sin(2πft_n)` over the block's first half: `H × ⌈N/2⌉`.
    halves: [Table; 2],
    /// The inner products of the cosines, and of the sines, over the whole block: `H × H`.
    overlaps: [Table; 2],
    /// `exp(j2π shift t_n)`; empty if there is no shift.
    turns: Vec<c64>,
}

impl Tones {
    /// From the frequency and weight of each positive tone.
    pub(crate) fn new(
        sensors: usize,
        snapshots: usize,
        sampling: &Sampling,
        shift: f64,
        upper: &[(f64, f64)],
    ) -> Self {
        let (half, rate, carrier) =
            (upper.len(), sampling.rate_hz(), sampling.carrier_hz() + shift);
        let time = |n: usize| (n as f64 - (snapshots - 1) as f64 / 2.0) / rate;
        let whole = [f64::cos, f64::sin].map(|wave| {
            Mat::from_fn(half, snapshots, |h, n| {
                upper[h].1.sqrt() * wave(TAU * upper[h].0 * time(n))
            })
        });
        let overlaps = whole.each_ref().map(|table| {
            let mut overlap = Mat::zeros(half, half);
            product(overlap.as_mut(), Accum::Replace, table.as_ref(), table.transpose(), 1.0);
            table_of(overlap.as_ref())
        });
        let both = |value: &dyn Fn(f64, f64) -> f64| {
            Buffer::from_iter(
                64,
                [1.0, -1.0]
                    .iter()
                    .flat_map(|sign| upper.iter().map(move |&(f, w)| value(sign * f, w))),
            )
        };
        let angular = both(&|f, _| TAU * (carrier + f));
        let highest = angular.iter().fold(f64::MIN_POSITIVE, |most, w| most.max(w.abs()));
        Self {
            sensors,
            snapshots,
            rate,
            shift,
            carrier,
            frequencies: both(&|f, _| f).iter().copied().collect(),
            pace: (angular.iter().map(|w| w / highest).collect(), highest),
            angular,
            shares: both(&|_, w| w),
            halves: whole.map(|table| table_of(table.subcols(0, snapshots.div_ceil(2)))),
            overlaps,
            turns: (0..snapshots)
                .filter(|_| shift != 0.0)
                .map(|n| c64::cis(TAU * shift * time(n)))
                .collect(),
        }
    }

    /// `M`.
    pub fn sensors(&self) -> usize {
        self.sensors
    }

    /// `N`.
    pub fn snapshots(&self) -> usize {
        self.snapshots
    }

    /// `F`, a multiple of 16.
    pub fn count(&self) -> usize {
        self.shares.len()
    }

    /// Each tone's share `w_f` of a flat signal's power.
    pub fn power_shares(&self) -> &[f64] {
        &self.shares
    }

    /// Each tone's frequency as it travels, in radians a second.
    pub fn angular_frequencies(&self) -> &[f64] {
        &self.angular
    }

    pub(crate) fn frequencies_hz(&self) -> &[f64] {
        f64::of(&self.frequencies)
    }

    pub(crate) fn shift_hz(&self) -> f64 {
        self.shift
    }

    /// A vector of zeros.
    pub fn vector<T: Float>(&self) -> Buffer<T> {
        zeros(2 * self.count())
    }

    /// Planes of zeros.
    pub fn planes<T: Float>(&self) -> Buffer<T> {
        zeros(2 * self.count() * self.sensors)
    }

    /// The row of `E` for any time, counted from the first snapshot.
    pub fn at(&self, time_s: f64) -> impl Iterator<Item = c64> + '_ {
        let time = time_s - (self.snapshots - 1) as f64 / 2.0 / self.rate;
        let tone =
            move |(f, w): (&f64, &f64)| c64::from_polar(w.sqrt(), TAU * (self.shift + f) * time);
        self.frequencies_hz().iter().zip(self.shares.iter()).map(tone)
    }

    /// One of the tables of `H` rows.
    fn matrix<'a, T: Float>(&self, table: &'a Table) -> MatRef<'a, T> {
        let (values, half) = (T::of(table), self.count() / 2);
        MatRef::from_column_major_slice(values, half, values.len() / half)
    }

    /// A column of each of two such tables.
    #[inline(always)]
    fn columns<'a, T: Float>(&self, [a, b]: &'a [Table; 2], column: usize) -> [&'a [T]; 2] {
        let half = self.count() / 2;
        [&T::of(a)[column * half..][..half], &T::of(b)[column * half..][..half]]
    }

    /// The upper and lower halves of each `F` numbers of a slice, as two matrices of `H` rows.
    fn split<'a, T>(&self, values: &'a [T]) -> [MatRef<'a, T>; 2] {
        let count = self.count();
        MatRef::from_column_major_slice(values, count, values.len() / count)
            .split_at_row(count / 2)
            .into()
    }

    fn split_mut<'a, T>(&self, values: &'a mut [T]) -> [MatMut<'a, T>; 2] {
        let (count, length) = (self.count(), values.len());
        MatMut::from_column_major_slice_mut(values, count, length / count)
            .split_at_row_mut(count / 2)
            .into()
    }
}

/// The first two runs of `length` values, such as the real and the imaginary parts of a vector.
#[inline(always)]
fn parts<T>(values: &[T], length: usize) -> [&[T]; 2] {
    [&values[..length], &values[length..][..length]]
}

/// The real and imaginary parts of a vector's upper tones, and those of its lower tones.
#[inline(always)]
fn sides<T>(vector: &[T], half: usize) -> [[&[T]; 2]; 2] {
    let (upper_re, rest) = vector.split_at(half);
    let (lower_re, rest) = rest.split_at(half);
    let (upper_im, rest) = rest.split_at(half);
    [[upper_re, upper_im], [lower_re, &rest[..half]]]
}

#[inline(always)]
fn sides_mut<T>(vector: &mut [T], half: usize) -> [[&mut [T]; 2]; 2] {
    let (upper_re, rest) = vector.split_at_mut(half);
    let (lower_re, rest) = rest.split_at_mut(half);
    let (upper_im, rest) = rest.split_at_mut(half);
    [[upper_re, upper_im], [lower_re, &mut rest[..half]]]
}

/// A matrix, column after column.
fn table_of(matrix: MatRef<'_, f64>) -> Table {
    matrix.col_iter().flat_map(|column| column.iter().copied()).collect()
}

/// The numbers of a split vector.
pub fn entries<T: Float>(split: &[T]) -> impl Iterator<Item = c64> + Clone + '_ {
    let (re, im) = split.split_at(split.len() / 2);
    re.iter().zip(im).map(|(&re, &im)| c64::new(re.into(), im.into()))
}

/// Fills a split vector.
pub fn set_entries(split: &mut [f64], values: impl IntoIterator<Item = c64>) {
    let (re, im) = split.split_at_mut(split.len() / 2);
    for ((re, im), value) in re.iter_mut().zip(im).zip(values) {
        (*re, *im) = (value.re, value.im);
    }
}
