//! The spectra of a run of segments, on their way into the [`CrossSpectra`].
//!
//! One thread fills a batch and, where that makes it smaller, folds it. Batches are then added in
//! order, so the sums have the same bits with any number of threads.

use slepbeam_flow::parallel;
use slepbeam_kernels::{Buffer, dispatch, zeros};

use crate::dsp::gram::Panels;
use crate::dsp::packing::Packing;
use crate::dsp::simd::{Float, lanes_of, map_group};
use crate::dsp::split;
use crate::dsp::stats::power_of_two;
use crate::plan::sizes::Bins;
use crate::stft::cross_spectra::CrossSpectra;

/// The most segments in a batch.
const MOST_SEGMENTS: usize = 64;

/// The most values that the spectra of a batch may have.
const MOST_VALUES: usize = 4 << 20;

/// Samples may be this many powers of two over a batch's unit before it is changed.
const HEADROOM: i32 = 8;

/// The products that are worth handing to another thread.
const TASK_WORK: usize = 1 << 20;

/// The number of segments in a batch. It depends on the plan alone.
pub(crate) fn batch_size(bins: &Bins, sensors: usize) -> u64 {
    let fitting = MOST_VALUES / (2 * bins.count * sensors.max(32));
    (fitting / 4 * 4).clamp(4, MOST_SEGMENTS) as u64
}

#[derive(Debug)]
pub(crate) struct Batch<T> {
    packing: Packing,
    /// The rows that each panel has room for.
    pub(crate) capacity: usize,
    /// For each kept bin, its [`Panels`]; or once folded, its `C` at the start of their room.
    pub(crate) values: Buffer<T>,
    /// The energy of all channels in every bin of the transform.
    pub(crate) spectrum: Vec<f64>,
    pub(crate) segments: usize,
    /// The samples were divided by `2^exponent`.
    exponent: i32,
    is_folded: bool,
}

impl<T: Float> Batch<T> {
    /// An empty batch with room for so many segments.
    pub(crate) fn new(packing: Packing, bins: &Bins, segments: usize) -> Self {
        let capacity = segments.div_ceil(packing.strands()) * packing.layers();
        let values = zeros(bins.count * Self::rows_of(packing, capacity) * 2 * packing.lanes);
        let spectrum = vec![0.0; bins.length];
        Self { packing, capacity, values, spectrum, segments: 0, exponent: 0, is_folded: false }
    }

    pub(crate) fn has_room_for(&self, segments: usize) -> bool {
        segments <= self.capacity * self.packing.abreast
    }

    /// One row over keeps the bins out of each other's sets in the cache.
    fn rows_of(packing: Packing, capacity: usize) -> usize {
        packing.groups * capacity + 1
    }

    /// The rows from one bin to the next.
    pub(crate) fn rows_per_bin(&self) -> usize {
        Self::rows_of(self.packing, self.capacity)
    }

    fn values_per_bin(&self) -> usize {
        self.rows_per_bin() * 2 * self.packing.lanes
    }

    /// The rows of each panel that are in use.
    pub(crate) fn depth(&self) -> usize {
        self.segments.div_ceil(self.packing.abreast)
    }

    pub(crate) fn clear(&mut self) {
        (self.segments, self.is_folded) = (0, false);
    }

    /// Makes ready for samples of about `2^exponent`. Returns what to multiply them by, and what the
    /// segments so far were multiplied by.
    pub(crate) fn admit(&mut self, exponent: i32) -> (T, T) {
        let mut shrink = T::from_f64(1.0);
        if self.segments == 0 {
            self.exponent = exponent;
        } else if exponent > self.exponent + HEADROOM {
            shrink = T::from_f64(power_of_two(self.exponent - exponent));
            let (depth, lanes) = (self.depth(), self.packing.lanes);
            let (bins, capacity) = (self.values_per_bin(), self.capacity);
            for bin in self.values.chunks_exact_mut(bins) {
                for panel in bin.chunks_exact_mut(capacity * 2 * lanes).take(self.packing.groups) {
                    panel[..depth * 2 * lanes]
                        .iter_mut()
                        .for_each(|value| *value = shrink * *value);
                }
            }
            self.exponent = exponent;
        }
        (T::from_f64(power_of_two(-self.exponent)), shrink)
    }

    /// Room for the `C` of one bin.
    pub(crate) fn square(packing: Packing) -> Buffer<T> {
        zeros(packing.breadth().pow(2))
    }

    /// Replaces each bin's snapshots by their `C`, if that takes less room.
    pub(crate) fn fold(&mut self) {
        let (packing, capacity, depth) = (self.packing, self.capacity, self.depth());
        self.is_folded = 2 * depth > packing.breadth();
        if self.is_folded {
            let (mut square, length) = (Self::square(packing), self.values_per_bin());
            for values in self.values.chunks_exact_mut(length) {
                Panels { values, groups: packing.groups, capacity, depth }.gram(&mut square);
                values[..square.len()].copy_from_slice(&square);
            }
        }
    }

    /// Adds this batch, and counts in so many segments. The first of several batches counts in all of
    /// them, so that snapshots are not kept only to be folded later.
    pub(crate) fn add_to(&self, cross_spectra: &mut CrossSpectra, counted: usize) {
        let factor = cross_spectra.admit(counted, self.exponent, &self.spectrum, T::ROUNDING);
        let (packing, capacity, depth) = (self.packing, self.capacity, self.depth());
        let bins = self.values.chunks_exact(self.values_per_bin());
        if !cross_spectra.is_folded() {
            cross_spectra
                .sums
                .iter_mut()
                .zip(bins)
                .for_each(|(sums, x)| self.append(sums, x, factor));
        } else if self.is_folded {
            cross_spectra.sums.iter_mut().zip(bins).for_each(|(sums, x)| self.add(sums, x, factor));
        } else {
            let least = (TASK_WORK / (packing.breadth().pow(2) * depth)).max(4);
            let bins = self.values.chunks_exact(self.values_per_bin());
            parallel::each_with(
                cross_spectra.sums.iter_mut().zip(bins),
                least,
                || Self::square(packing),
                |square, (sums, values)| {
                    Panels { values, groups: packing.groups, capacity, depth }.gram(square);
                    self.add(sums, square, factor);
                },
            );
        }
    }

    /// Appends one bin's snapshots, times a factor, as [`split`](crate::dsp::split) vectors.
    fn append(&self, snapshots: &mut Vec<f64>, panels: &[T], factor: f64) {
        let (packing, width) = (self.packing, split::padded(self.packing.channels));
        let start = snapshots.len();
        snapshots.resize(start + self.segments * 2 * width, 0.0);
        let places = (0..).flat_map(|row| packing.seats().map(move |lane| (row, lane)));
        let snapshots = snapshots[start..].chunks_exact_mut(2 * width);
        dispatch!(|simd| for (snapshot, (row, lane)) in snapshots.zip(places) {
            let ((re, im), lanes) = (snapshot.split_at_mut(width), lanes_of::<T, _>(simd));
            for group in 0..packing.groups {
                let row = &panels[(group * self.capacity + row) * 2 * lanes + lane..];
                let from = [row, &row[lanes..]];
                let to = [&mut re[group * lanes..], &mut im[group * lanes..]];
                map_group(packing.channels - group * lanes, lanes, from, to, |s: T, p: T| {
                    (factor * p.into(), factor * (s.into() - p.into()))
                });
            }
        });
    }

    /// Adds to one bin's sums the `C` of snapshots that are multiplied by a factor. Each seat has its
    /// own block on the diagonal.
    fn add(&self, sums: &mut [f64], square: &[T], factor: f64) {
        let (channels, breadth) = (self.packing.channels, self.packing.breadth());
        dispatch!(|_simd| {
            for lane in self.packing.seats() {
                for m in 0..channels {
                    let terms = &square[(lane + m) * breadth + lane..][..channels];
                    for (sum, &term) in sums[m * split::padded(channels)..].iter_mut().zip(terms) {
                        *sum += factor * factor * term.into();
                    }
                }
            }
        });
    }
}
