//! How long segments and blocks are, and which bins are kept.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_signal::Sampling;

use crate::dsp::split;

/// Segments are shortened, where the geometry allows, until the cross-spectra fit in this many bytes.
const MOMENT_BYTES: usize = 48 << 20;

/// Beyond this many bytes of cross-spectra, only every so many bins are kept.
const MOST_MOMENT_BYTES: usize = 256 << 20;

/// To take one source from beside another, a segment is this many times as long as their delays differ.
/// The windows then spill under -35 dB of each.
pub(crate) const SEPARATING_SEGMENT_RATIO: f64 = 64.0;

/// The shortest segment.
pub(crate) const SHORTEST_SEGMENT: usize = 16;

/// Segments of one length, and the bins of theirs that lie in the band.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Bins {
    /// The frames in a segment, `N`.
    pub(crate) length: usize,
    /// The lowest bin, which is negative below the carrier.
    pub(crate) first: i64,
    pub(crate) stride: usize,
    pub(crate) count: usize,
}

impl Bins {
    pub(crate) fn new(sampling: &Sampling, length: usize, sensors: usize) -> Self {
        let bin = |hz: f64| hz / sampling.rate_hz() * length as f64;
        // An offset fills bins 0 and 1 of real samples, and the last bins hold both ends of the band.
        let highest = length as i64 / 2 - 2;
        let lowest = if sampling.is_complex() { -highest } else { 2 };
        let (low, high) = sampling.band_hz();
        let mut first = (bin(low).ceil() as i64).max(lowest);
        let mut last = (bin(high).floor() as i64).min(highest);
        if last < first {
            first = (bin(low.midpoint(high)).round() as i64).clamp(lowest, highest);
            last = first;
        }
        let all = (last - first + 1) as usize;
        let stride = all.div_ceil((MOST_MOMENT_BYTES / bytes_per_bin(sensors)).max(8));
        Self { length, first, stride, count: all.div_ceil(stride) }
    }

    /// The bin of the transform that is kept at this index.
    pub(crate) fn bin(&self, index: usize) -> i64 {
        self.first + (index * self.stride) as i64
    }

    /// The frequency at an index, carrier included.
    pub(crate) fn hz(&self, sampling: &Sampling, index: usize) -> f64 {
        sampling.carrier_hz() + sampling.rate_hz() * self.bin(index) as f64 / self.length as f64
    }

    /// The index, with its fraction, of a frequency in cycles a frame from the carrier.
    pub(crate) fn index(&self, cycles: f64) -> f64 {
        (cycles * self.length as f64 - self.first as f64) / self.stride as f64
    }
}

fn bytes_per_bin(sensors: usize) -> usize {
    split::padded(sensors).pow(2) * size_of::<f64>()
}

/// The delays that a plan must allow for, in frames.
#[derive(Debug, Clone)]
pub(crate) struct Delays {
    /// From the earliest to the latest delay of any sensor, over the sector.
    pub(crate) reach: Range<i64>,
    /// The most that the delays of a source differ, across the array, from the midpoint's.
    pub(crate) misalignment: f64,
    /// The same for a source anywhere in the surroundings.
    pub(crate) across: f64,
}

impl Delays {
    pub(crate) fn span(&self) -> usize {
        (self.reach.end - self.reach.start) as usize
    }

    /// The segment length for a recording with frames to spare. A source must fill nearly the same
    /// segment at every sensor, and more nearly if it is to be taken away from beside a weak one.
    pub(crate) fn segment(&self, sampling: &Sampling, sensors: usize, separates: bool) -> usize {
        let (rate, (low, high)) = (sampling.rate_hz(), sampling.band_hz());
        // Bins below the band keep a rumble out of it. A large array's cross-spectra must fit the cache too.
        let guard_bins = if sensors > 32 { 2.0 } else { 4.0 };
        let below_band =
            if low > 0.0 && !sampling.is_complex() { guard_bins * rate / low } else { 0.0 };
        let resolving = (32.0 * rate / (high - low)).max(below_band.min(4096.0)).min(65_536.0);
        let aligning = self.misalignment * if separates { SEPARATING_SEGMENT_RATIO } else { 8.0 };
        let wanted = resolving.max(aligning.min(262_144.0)).max(self.span() as f64 / 2.0);
        let mut length = (wanted as usize).max(256).next_power_of_two();
        let bytes = |length: usize| Bins::new(sampling, length, 1).count * bytes_per_bin(sensors);
        while bytes(length) > MOMENT_BYTES && length as f64 > (16.0 * self.misalignment).max(64.0) {
            length /= 2;
        }
        length
    }

    /// The segment length for `frames` frames that should hold at least `pieces` segments.
    pub(crate) fn shortened(&self, longest: usize, frames: u64, pieces: u64) -> usize {
        let least = ((4.0 * self.misalignment) as u64).max(64).min(frames);
        let most = (frames / pieces).max(least).max(SHORTEST_SEGMENT as u64);
        longest.min(1 << most.ilog2())
    }
}
