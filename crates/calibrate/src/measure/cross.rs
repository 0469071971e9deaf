//! The cross-spectrum of each channel with a beam of the others, by Welch's method.

use std::ops::Range;

use faer::c64;
use slepbeam_kernels::ratio;
use slepbeam_scene::Response;
use slepbeam_signal::{ReadError, Recording, Sampling};
use slepbeam_spectra::{Dft, Segment, Workspace, hann};

/// A recording is cut into about this many segments, within these lengths.
const SEGMENTS: u64 = 64;
const LENGTHS: (u64, u64) = (32, 8192);

/// The fewest segments that show a coherence, and the most that are read.
const SEGMENT_COUNTS: (usize, usize) = (8, 2048);

/// Hann windows that overlap by half are worth this many independent ones each.
const INDEPENDENT_SHARE: f64 = 0.95;

/// The segments of a recording, and the bins of theirs that lie in the band.
pub(super) struct Segments<'a> {
    recording: &'a dyn Recording,
    sampling: Sampling,
    pub(super) length: usize,
    starts: Vec<u64>,
    /// How far before and after a segment a channel's window may be moved.
    margin: i64,
    pub(super) bins: Vec<i64>,
}

/// One channel in one bin.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cross {
    /// `Σ x conj(y)`, where `y` is the beam without this channel.
    pub(super) product: c64,
    /// `Σ |x|²` and `Σ |y|²`.
    pub(super) own: f64,
    beam: f64,
}

impl Cross {
    /// The squared coherence.
    pub(super) fn coherence(&self) -> f64 {
        ratio(self.product.norm() / self.own * self.product.norm(), self.beam)
    }
}

impl<'a> Segments<'a> {
    /// `reach_s` is the most that the source's wave leads or lags. `None` if the frames are too few.
    pub(super) fn new(
        recording: &'a dyn Recording,
        frames: &Range<u64>,
        sampling: Sampling,
        reach_s: f64,
    ) -> Option<Self> {
        let total = frames.end.checked_sub(frames.start)?;
        let usual = (2 * total / SEGMENTS).clamp(LENGTHS.0, LENGTHS.1).next_power_of_two();
        let (length, margin, hop) = match recording.block_length().map(|n| n as u64) {
            Some(block) if block > LENGTHS.1 => (LENGTHS.1, 0, block),
            Some(block) => (block, 0, block),
            None => {
                (usual, ((reach_s * sampling.rate_hz()) as u64).checked_add(usual / 2)?, usual / 2)
            }
        };
        let count =
            total.checked_sub(length.checked_add(margin.checked_mul(2)?)?)?.checked_div(hop)? + 1;
        let first = if margin == 0 { frames.start / hop * hop } else { frames.start + margin };
        let starts = (0..count).step_by(count.div_ceil(SEGMENT_COUNTS.1 as u64) as usize);
        let starts: Vec<u64> = starts.map(|index| first + index * hop).collect();
        // An offset fills bins -1 to 1, and the last bins hold both ends of the band.
        let (highest, (low, high)) = (length as i64 / 2 - 2, sampling.band_hz());
        let is_wanted = |&bin: &i64| {
            bin.abs() > 1
                && (low..=high).contains(&(bin as f64 / length as f64 * sampling.rate_hz()))
        };
        let bins: Vec<i64> = (-highest..=highest).filter(is_wanted).collect();
        let is_enough = starts.len() >= SEGMENT_COUNTS.0 && !bins.is_empty();
        is_enough.then_some(Self {
            recording,
            sampling,
            length: length as usize,
            starts,
            margin: margin as i64,
            bins,
        })
    }

    /// The number of independent segments.
    pub(super) fn independent(&self) -> f64 {
        INDEPENDENT_SHARE * self.starts.len() as f64
    }

    /// The spacing of the bins.
    pub(super) fn bin_hz(&self) -> f64 {
        self.sampling.rate_hz() / self.length as f64
    }

    /// Each bin's frequency, carrier included.
    pub(super) fn hz(&self) -> Vec<f64> {
        self.bins
            .iter()
            .map(|&bin| self.sampling.carrier_hz() + bin as f64 * self.bin_hz())
            .collect()
    }

    /// For each bin and channel, against the beam that is matched to a response. Each channel's
    /// window follows its delay to the nearest frame.
    pub(super) fn cross(&self, beam: &Response) -> Result<Vec<Vec<Cross>>, ReadError> {
        let (channels, length, width) =
            (self.recording.channels(), self.length, self.recording.frame_width());
        let late = |delay: &f64| {
            ((delay * self.sampling.rate_hz()).round() as i64).clamp(-self.margin, self.margin)
        };
        let lates: Vec<i64> = beam.delays_s().iter().map(late).collect();
        let (earliest, latest) =
            lates.iter().fold((0, 0), |(a, b), &late| (late.min(a), late.max(b)));
        let weights: Vec<Vec<c64>> =
            self.hz().into_iter().map(|hz| beam.at(hz).map(|a| a.conj()).collect()).collect();
        let (dft, window) = (Dft::new(length, self.recording.is_complex()), hann(length));

        let (mut parts, mut workspace) =
            (vec![0.0; (length + (latest - earliest) as usize) * width], Workspace::default());
        let mut snapshots = vec![vec![c64::ZERO; channels]; self.bins.len()];
        let mut sums = vec![vec![Cross::default(); channels]; self.bins.len()];
        for start in &self.starts {
            self.recording.read_f64(start.saturating_add_signed(earliest), &mut parts)?;
            for (m, &late) in lates.iter().enumerate() {
                let frames = &parts[(late - earliest) as usize * width..];
                let segment =
                    Segment { delay: late as isize, ..Segment::new(frames, width, m, &window) };
                let spectrum = dft.transform(segment, &mut workspace);
                snapshots.iter_mut().zip(&self.bins).for_each(|(x, &bin)| x[m] = spectrum.at(bin));
            }
            for ((sums, weights), snapshot) in sums.iter_mut().zip(&weights).zip(&snapshots) {
                let whole: c64 = snapshot.iter().zip(weights).map(|(x, w)| x * w).sum();
                for ((sum, x), w) in sums.iter_mut().zip(snapshot).zip(weights) {
                    let others = whole - x * w;
                    sum.product += x * others.conj();
                    sum.own += x.norm_sqr();
                    sum.beam += others.norm_sqr();
                }
            }
        }
        Ok(sums)
    }
}
