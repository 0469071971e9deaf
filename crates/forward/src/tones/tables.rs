//! The tones, and the tables that depend on nothing else.

use std::f64::consts::TAU;

use faer::{Mat, MatMut, MatRef, c64};
use slepbeam_kernels::{BlockDiagonal, Buffer, Float, Table, times, zeros};
use slepbeam_signal::Sampling;

use super::ends::Ends;
use super::layout::table_of;
use super::overlap::Overlap;

/// The tones of a block, and the tables that depend on nothing else.
#[derive(Debug, Clone)]
pub struct Tones {
    pub(super) sensors: usize,
    pub(super) snapshots: usize,
    pub(super) rate: f64,
    /// The frequency that the block is moved down by, to centre its band.
    pub(super) shift: f64,
    /// The carrier plus the shift.
    pub(super) carrier: f64,
    pub(super) frequencies: Table,
    /// `2π (carrier + f)`.
    pub(super) angular: Buffer,
    /// The same over the highest, which keeps products with it in range.
    pub(super) relative_angular: (Table, f64),
    pub(super) shares: Buffer,
    /// `sqrt(w) cos(2πft_n)` and `sqrt(w) sin(2πft_n)` over the block's first half: `H × ⌈N/2⌉`.
    pub(super) halves: [Table; 2],
    /// Both together, if they are small.
    pub(super) small_halves: Option<BlockDiagonal>,
    pub(super) overlap: Overlap,
    /// The reduced normal equations, if the block is long enough to gain by them.
    pub(super) ends: Option<Ends>,
    /// `exp(j2π shift t_n)`; empty if there is no shift.
    pub(super) shift_phasors: Vec<c64>,
}

impl Tones {
    /// From the frequency and weight of each positive tone, for delays of up to `reach_s`.
    pub(crate) fn new(
        sensors: usize,
        snapshots: usize,
        sampling: &Sampling,
        shift: f64,
        reach_s: f64,
        upper: &[(f64, f64)],
    ) -> Self {
        let (half, rate, carrier) =
            (upper.len(), sampling.rate_hz(), sampling.carrier_hz() + shift);
        let time = |n: usize| (n as f64 - (snapshots - 1) as f64 / 2.0) / rate;
        let halves = [f64::cos, f64::sin].map(|wave| {
            Mat::from_fn(half, snapshots.div_ceil(2), |h, n| {
                upper[h].1.sqrt() * wave(TAU * upper[h].0 * time(n))
            })
        });
        let overlaps = halves.each_ref().map(|table| {
            // Every snapshot but a middle one has a mirror image.
            let copies = |n: usize| if 2 * n + 1 == snapshots { 1.0 } else { 2.0 };
            let doubled = Mat::from_fn(half, table.ncols(), |h, n| copies(n) * table[(h, n)]);
            times(doubled.as_ref(), table.transpose())
        });
        let overlap = Overlap::new(overlaps, sampling.band_share(), snapshots);
        // The sector's reach was probed on a lattice, which can miss a few percent.
        let (positive, reach_s): (Vec<_>, _) =
            (upper.iter().map(|tone| tone.0).collect(), 1.05 * reach_s + 1e-3 / rate);
        let ends =
            overlap.low_rank.as_ref().and_then(|low_rank| Ends::new(low_rank, &positive, reach_s));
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
            relative_angular: (angular.iter().map(|w| w / highest).collect(), highest),
            angular,
            shares: both(&|_, w| w),
            small_halves: BlockDiagonal::new(halves.each_ref().map(Mat::as_ref)),
            halves: halves.map(|table| table_of(table.as_ref())),
            overlap,
            ends,
            shift_phasors: (0..snapshots)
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

    /// Spectra of zeros.
    pub fn spectra<T: Float>(&self) -> Buffer<T> {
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
    pub(super) fn matrix<'a, T: Float>(&self, table: &'a Table) -> MatRef<'a, T> {
        let (values, half) = (T::of(table), self.count() / 2);
        MatRef::from_column_major_slice(values, half, values.len() / half)
    }

    /// A column of each of two such tables.
    #[inline(always)]
    pub(super) fn columns<'a, T: Float>(
        &self,
        [a, b]: &'a [Table; 2],
        column: usize,
    ) -> [&'a [T]; 2] {
        let half = self.count() / 2;
        [&T::of(a)[column * half..][..half], &T::of(b)[column * half..][..half]]
    }

    /// The upper and lower halves of each `F` numbers of a slice, as two matrices of `H` rows.
    pub(super) fn split_mut<'a, T>(&self, values: &'a mut [T]) -> [MatMut<'a, T>; 2] {
        let (count, length) = (self.count(), values.len());
        MatMut::from_column_major_slice_mut(values, count, length / count)
            .split_at_row_mut(count / 2)
            .into()
    }
}
