//! How a recording is dealt to the lanes of a transform.
//!
//! Frames come one after another, so neighbouring values belong to neighbouring channels, and a
//! register takes a *group* of channels as they lie: no transpose and no shuffle. One transform
//! carries several *strands* of the recording, which are runs of frames at an even step. Two real
//! strands share a lane as its real and imaginary part, and if the channels fill no more than half
//! a register, further strands lie beside them.

use std::ops::Range;

use pulp::Simd;
use slepbeam_kernels::{Buffer, dispatch, zeros};

use crate::dsp::simd::{Float, Pair, Row, lanes, registers, rows_mut};

/// The most strands that lie side by side in a register.
const MOST_ABREAST: usize = 4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Packing {
    pub(crate) channels: usize,
    pub(crate) is_complex: bool,
    /// The values in a frame. Its real parts come before its imaginary parts.
    pub(crate) width: usize,
    pub(crate) lanes: usize,
    /// The registers that it takes to cover the channels.
    pub(crate) groups: usize,
    /// The strands that lie side by side in a register: a power of two.
    pub(crate) abreast: usize,
}

impl Packing {
    pub(crate) fn new<T: Float>(channels: usize, is_complex: bool) -> Self {
        let (width, lanes) = (if is_complex { 2 * channels } else { channels }, lanes::<T>());
        let abreast = 1 << (lanes / channels).clamp(1, MOST_ABREAST).ilog2();
        Self { channels, is_complex, width, lanes, groups: channels.div_ceil(lanes), abreast }
    }

    /// The strands that share a lane.
    pub(crate) fn layers(self) -> usize {
        if self.is_complex { 1 } else { 2 }
    }

    /// The strands of one transform. They fill the first layer before the second.
    pub(crate) fn strands(self) -> usize {
        self.layers() * self.abreast
    }

    /// The lanes of all groups together.
    pub(crate) fn breadth(self) -> usize {
        self.groups * self.lanes
    }

    /// The channels of a group.
    pub(crate) fn group(self, group: usize) -> Range<usize> {
        group * self.lanes..self.channels.min((group + 1) * self.lanes)
    }

    /// The lane of a group's first channel, for each of the strands side by side.
    pub(crate) fn seats(self) -> impl Iterator<Item = usize> + Clone {
        (0..self.abreast).map(move |seat| seat * self.channels)
    }

    /// For each group and each seat, a register with 1 in their lanes and 0 in the others.
    pub(crate) fn masks<T: Float>(self) -> Buffer<T> {
        let mut masks = zeros(self.groups * self.abreast * self.lanes);
        let places = (0..self.groups).flat_map(|group| self.seats().map(move |at| (group, at)));
        for (mask, (group, at)) in masks.chunks_exact_mut(self.lanes).zip(places) {
            mask[at..][..self.group(group).len()].fill(T::from_f64(1.0));
        }
        masks
    }
}

/// Where the two parts of one seat's first row lie, and what each lane of them is multiplied by.
struct Seat<T: Float, S: Simd> {
    at: [usize; 2],
    scales: Row<T, S>,
}

/// Frames, with a register of slack on each side, and the strands to take from them.
#[derive(Debug)]
pub(crate) struct Deal<'a, T> {
    pub(crate) packing: Packing,
    pub(crate) masks: &'a [T],
    pub(crate) padded: &'a [T],
    /// The frame that each strand starts at. Strands past the last of these are silent.
    pub(crate) starts: &'a [usize],
    /// The frames from one row to the next.
    pub(crate) step: usize,
    pub(crate) scale: T,
}

impl<T: Float> Deal<'_, T> {
    /// Fills the rows of one group's transform.
    pub(crate) fn plain(&self, group: usize, rows: &mut [T]) {
        dispatch!(|simd| {
            let ones = std::iter::repeat(T::splat(simd, T::from_f64(1.0)));
            for seat in 0..self.packing.abreast {
                self.pour(simd, group, seat, 0, ones.clone(), rows);
            }
        });
    }

    /// The same with a register of weights for each frame. If there are more of those than rows, the
    /// frames wrap round and add up.
    pub(crate) fn weighted(&self, group: usize, weights: &[T], rows: &mut [T]) {
        dispatch!(|simd| {
            let length = rows.len() / (2 * self.packing.lanes);
            for (lap, weights) in registers(simd, weights).chunks(length).enumerate() {
                for seat in 0..self.packing.abreast {
                    self.pour(simd, group, seat, lap * length, weights.iter().copied(), rows);
                }
            }
        });
    }

    /// Adds one seat's strands, from their row `first` on. The very first replace what was there.
    #[inline(always)]
    fn pour<S: Simd>(
        &self,
        simd: S,
        group: usize,
        seat: usize,
        first: usize,
        weights: impl Iterator<Item = T::Register<S>>,
        rows: &mut [T],
    ) {
        let (Seat { at, scales }, step) =
            (self.seat(simd, group, seat), self.step * self.packing.width);
        // One bound serves both parts.
        let (re, im) = (&self.padded[at[0]..], &self.padded[at[1]..]);
        let end = re.len().min(im.len());
        let (re, im, mut from) = (&re[..end], &im[..end], first * step);
        for (row, weight) in rows_mut(simd, rows).iter_mut().zip(weights) {
            let pair = Pair::load(simd, &re[from..], &im[from..]);
            let pair = pair.weighted(scales).weighted([weight; 2]);
            from += step;
            *row = if seat + first == 0 { pair.1 } else { (pair + Pair::new(simd, *row)).1 };
        }
    }

    #[inline(always)]
    fn seat<S: Simd>(&self, simd: S, group: usize, index: usize) -> Seat<T, S> {
        let Packing { channels, is_complex, width, lanes, abreast, .. } = self.packing;
        let mut seat = Seat { at: [0; 2], scales: Pair::splat(simd, &[T::default(); 2]).1 };
        let second = if is_complex { (index, channels) } else { (index + abreast, 0) };
        let mask = &self.masks[(group * abreast + index) * lanes..];
        let scales = Pair::load(simd, mask, mask).weighted(Pair::splat(simd, &[self.scale; 2]).1).1;
        for (part, (strand, offset)) in [(index, 0), second].into_iter().enumerate() {
            if let Some(start) = self.starts.get(strand) {
                seat.at[part] = (1 + group) * lanes + start * width + offset - index * channels;
                seat.scales[part] = scales[part];
            }
        }
        seat
    }
}
