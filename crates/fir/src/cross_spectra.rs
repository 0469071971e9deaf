//! The cross-spectral matrices of the input, which say what an error of the taps costs.

use std::ops::Range;

use slepbeam_signal::{Complex64, Mismatch, Recording};
use slepbeam_spectra::{Dft, Segment, Workspace, hann};

use crate::error::Error;
use crate::spectrum::bins;

/// The most entries in the matrices of all bins: 256 MiB of them.
const MOST_ENTRIES: usize = 1 << 24;

/// The fewest bins, unless the array is too large for them. Hann's window then spreads a wave that takes
/// ten frames across the array at under -23 dB.
const LEAST_BINS: usize = 512;

/// The most segments that one call takes. The matrices only weigh an error that is near its least, so 10% will do.
const MOST_SEGMENTS: u64 = 128;

/// The least power in any direction, as a share of the mean. It bounds the condition of the normal equations.
const FLOOR: f64 = 1e-9;

/// For each bin, the mean over some segments of `conj(x) xᵀ`.
#[derive(Debug, Clone)]
pub struct CrossSpectra {
    dft: Dft,
    window: Vec<f64>,
    pub(crate) channels: usize,
    pub(crate) is_complex: bool,
    /// Bin after bin, and row after row.
    sums: Vec<Complex64>,
    segments: f64,
}

impl CrossSpectra {
    /// The most taps that can be designed for so many channels.
    pub fn most_taps(channels: usize) -> usize {
        (MOST_ENTRIES / channels.max(16).saturating_pow(2))
            .checked_ilog2()
            .map_or(0, |log| (1 << log) / 2)
    }

    /// Empty ones, that are fine enough for filters of so many taps.
    ///
    /// # Errors
    /// If the taps are 0, or over [`Self::most_taps`].
    pub fn new(channels: usize, is_complex: bool, taps: usize) -> Result<Self, Error> {
        let most = Self::most_taps(channels);
        if !(1..=most).contains(&taps) || channels == 0 {
            return Err(Error::Length { taps, channels, most });
        }
        let length = (2 * taps).next_power_of_two().max(LEAST_BINS.min(2 * most));
        let sums = vec![Complex64::ZERO; bins(length, is_complex) * channels * channels];
        let (dft, window) = (Dft::new(length, is_complex), hann(length));
        Ok(Self { dft, window, channels, is_complex, sums, segments: 0.0 })
    }

    /// The frames in a segment.
    pub fn length(&self) -> usize {
        self.dft.length()
    }

    /// Lets all that was added so far count by this share.
    pub fn forget(&mut self, kept: f64) {
        self.sums.iter_mut().for_each(|sum| *sum *= kept);
        self.segments *= kept;
    }

    /// Adds segments from all over some frames. Frames that do not fill one make a shorter one.
    ///
    /// # Errors
    /// If the recording is of another shape, or cannot be read.
    pub fn add(&mut self, recording: &dyn Recording, frames: Range<u64>) -> Result<(), Error> {
        let (channels, full) = (self.channels, self.length() as u64);
        if recording.is_complex() != self.is_complex {
            return Err(Mismatch::Kind { complex: recording.is_complex() }.into());
        } else if recording.channels() != channels {
            return Err(
                Mismatch::Channels { expected: channels, actual: recording.channels() }.into()
            );
        }
        let all = frames.end.saturating_sub(frames.start);
        let length = all.min(full);
        if length < 2 {
            return Ok(());
        }
        let window = if length == full { self.window.clone() } else { hann(length as usize) };
        let scale = (full as f64 * window.iter().map(|w| w * w).sum::<f64>()).recip();
        let steps = (2 * (all - length)).div_ceil(length).min(MOST_SEGMENTS - 1);
        let (width, mut workspace) = (recording.frame_width(), Workspace::default());
        let mut parts = vec![0.0; length as usize * width];
        let mut cells = vec![Complex64::ZERO; self.sums.len() / channels];
        for step in 0..=steps {
            slepbeam_watch::checkpoint();
            recording.read_f64(frames.start + (all - length) / steps.max(1) * step, &mut parts)?;
            for m in 0..channels {
                let spectrum =
                    self.dft.transform(Segment::new(&parts, width, m, &window), &mut workspace);
                cells.chunks_exact_mut(channels).zip(0..).for_each(|(x, k)| x[m] = spectrum.at(k));
            }
            for (matrix, x) in
                self.sums.chunks_exact_mut(channels * channels).zip(cells.chunks_exact(channels))
            {
                for (row, own) in matrix.chunks_exact_mut(channels).zip(x) {
                    let own = scale * own.conj();
                    row.iter_mut().zip(x).for_each(|(sum, other)| *sum += own * other);
                }
            }
        }
        self.segments += (steps + 1) as f64;
        Ok(())
    }

    /// The matrices over their mean diagonal, and the input's mean square; `None` if it was silent.
    ///
    /// Few segments leave some directions empty by chance, and an error could hide in those. So each matrix is
    /// loaded with its noise, times the channels over the segments.
    pub(crate) fn loaded(&self) -> Option<(Vec<Complex64>, f64)> {
        let (size, count) = (self.channels, bins(self.length(), self.is_complex));
        let trace =
            |matrix: &[Complex64]| matrix.iter().step_by(size + 1).map(|x| x.re).sum::<f64>();
        let mean =
            self.sums.chunks_exact(size * size).map(trace).sum::<f64>() / (size * count) as f64;
        if !mean.is_normal() {
            return None;
        }
        let mut matrices: Vec<Complex64> = self.sums.iter().map(|sum| sum / mean).collect();
        let (sources, mut rest) = (size.min(self.segments as usize) / 2, Vec::new());
        for matrix in matrices.chunks_exact_mut(size * size) {
            matrix.clone_into(&mut rest);
            let load =
                FLOOR + noise(&mut rest, size, sources) * (size as f64 / self.segments).min(1.0);
            matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry += load);
        }
        Some((matrices, mean * self.length() as f64 / self.segments))
    }
}

/// The power of the loudest channel beside so many sources: the next pivot of a pivoted Cholesky factor.
fn noise(matrix: &mut [Complex64], size: usize, sources: usize) -> f64 {
    let loudest = |matrix: &[Complex64]| {
        let powers = matrix.iter().step_by(size + 1).map(|x| x.re).enumerate();
        powers.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
    };
    for _ in 0..sources {
        let (pivot, power) = loudest(matrix);
        let own = matrix[pivot * size..][..size].to_vec();
        for row in matrix.chunks_exact_mut(size) {
            let share = row[pivot] / power.max(FLOOR);
            row.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= share * own);
        }
    }
    loudest(matrix).1
}
