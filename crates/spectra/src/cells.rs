//! Short-time spectra, stored so that each bin's cells lie together.

use std::ops::Range;

use slepbeam_kernels::{Buffer, LANES, dispatch, zeros};

/// The cells of one frequency: a row for each channel, with a value for each segment.
///
/// A row holds its real parts and then its imaginary parts, each padded with zeros to
/// [`Self::padded`] values.
#[derive(Debug, Clone)]
pub struct Bin {
    values: Buffer<f32>,
    segments: usize,
    padded: usize,
}

impl Bin {
    /// A silent bin.
    pub fn new(channels: usize, segments: usize) -> Self {
        // Rows that are a power of two apart would compete for the same places in the cache.
        let padded = (segments.div_ceil(4 * LANES) | 1) * 4 * LANES;
        Self { values: zeros(2 * channels * padded), segments, padded }
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.values.len() / (2 * self.padded)
    }

    /// The number of segments.
    pub fn segments(&self) -> usize {
        self.segments
    }

    /// The length of half a row: a multiple of `4 * LANES`.
    pub fn padded(&self) -> usize {
        self.padded
    }

    /// The real and the imaginary parts of one channel.
    #[inline(always)]
    pub fn row(&self, channel: usize) -> [&[f32]; 2] {
        let row = &self.values[2 * channel * self.padded..];
        [&row[..self.padded], &row[self.padded..][..self.padded]]
    }

    /// As [`Self::row`], to write to.
    #[inline(always)]
    pub fn row_mut(&mut self, channel: usize) -> [&mut [f32]; 2] {
        let (re, im) = self.values[2 * channel * self.padded..].split_at_mut(self.padded);
        [re, &mut im[..self.padded]]
    }

    /// The power of each cell, summed over the channels with a weight for each.
    pub fn power(&self, weight: impl Fn(usize) -> f32) -> Vec<f32> {
        let mut power = vec![0.0; self.padded];
        dispatch!(f32, |_simd| {
            for channel in 0..self.channels() {
                let ([re, im], weight) = (self.row(channel), weight(channel));
                for ((sum, re), im) in power.iter_mut().zip(re).zip(im) {
                    *sum += weight * (re * re + im * im);
                }
            }
        });
        power
    }

    pub(crate) fn rows_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        self.values.chunks_exact_mut(2 * self.padded)
    }
}

/// A run of neighbouring bins of a clip.
#[derive(Debug, Clone)]
pub struct Spectra {
    /// The number of the lowest bin in the transform.
    pub first: usize,
    /// The bins, rising.
    pub bins: Vec<Bin>,
}

impl Spectra {
    /// The numbers of the bins in the transform.
    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.bins.len()
    }

    /// Those of its bins' numbers that are wanted, or all if hardly any are.
    pub fn within(&self, wanted: Range<usize>) -> Range<usize> {
        let own = self.numbers();
        let shared = own.start.max(wanted.start)..own.end.min(wanted.end);
        if shared.len() < 8 { own } else { shared }
    }

    /// How many of the first `segments` are not digital silence, which teaches nothing.
    pub fn sounding(&self, segments: usize) -> usize {
        let power = self.bins.get(self.bins.len() / 2).map(|bin| bin.power(|_| 1.0));
        power.iter().flatten().take(segments).filter(|&&power| power > 0.0).count()
    }
}
