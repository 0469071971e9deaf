//! The short-time Fourier transform of sound, and its inverse by weighted overlap-add. It is
//! [`Dft`](crate::Dft) under Hann's window, in single precision and with each bin's cells side by side.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use slepbeam_flow::parallel;
use slepbeam_kernels::{LANES, dispatch};

use crate::cells::{Bin, Spectra};
use crate::dft::hann;
use slepbeam_fft::{ComplexToReal, RealToComplex};
use slepbeam_signal::Complex32;

/// The number of segments that hold each frame.
pub const OVERLAP: usize = 4;

/// The sample rates at which a recording may be of speech.
pub const SPEECH_RATES_HZ: RangeInclusive<f64> = 4e3..=384e3;

/// From one segment to the next. A segment of 64 ms holds a room's early echoes, and is shorter
/// than a syllable.
const HOP_S: f64 = 0.016;

/// The segments that are transposed at once, which fill two cache lines of each row.
const TILE: usize = 4 * LANES;

/// A planned transform. Segment `t` ends at frame `(t + 1) hop`, and silence surrounds a clip.
#[derive(Clone)]
pub struct Stft {
    rate_hz: f64,
    window: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl std::fmt::Debug for Stft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Stft({} frames at {} Hz)", self.size(), self.rate_hz)
    }
}

impl Stft {
    /// Segments of about 64 ms, 16 ms apart; `None` outside [`SPEECH_RATES_HZ`].
    pub fn for_speech(rate_hz: f64) -> Option<Self> {
        Self::with_hop(rate_hz, HOP_S)
    }

    /// Segments of half that length, in which an onset is ahead of most of its echoes.
    pub fn for_onsets(rate_hz: f64) -> Option<Self> {
        Self::with_hop(rate_hz, HOP_S / 2.0)
    }

    fn with_hop(rate_hz: f64, hop_s: f64) -> Option<Self> {
        if !SPEECH_RATES_HZ.contains(&rate_hz) {
            return None;
        }
        // The transform is quick where its length has only small factors.
        let is_smooth = |hop: &usize| (2_u64.pow(13) * 81 * 25).is_multiple_of(*hop as u64);
        let size = OVERLAP * ((hop_s * rate_hz).round() as usize..).find(is_smooth)?;
        let window = hann(size).into_iter().map(|weight| weight as f32);
        let (forward, inverse) =
            (slepbeam_fft::real_forward(size), slepbeam_fft::real_inverse(size));
        Some(Self { rate_hz, window: window.collect(), forward, inverse })
    }

    /// Frames per second.
    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    /// The frames in a segment.
    pub fn size(&self) -> usize {
        self.window.len()
    }

    /// The frames from one segment to the next.
    pub fn hop(&self) -> usize {
        self.size() / OVERLAP
    }

    /// The frequency of a bin.
    pub fn hz(&self, bin: usize) -> f64 {
        bin as f64 * self.rate_hz / self.size() as f64
    }

    /// The bins that are nearest to the frequencies of a band. There is at least one.
    pub fn bins_of(&self, (low_hz, high_hz): (f64, f64)) -> Range<usize> {
        let nearest = |hz: f64| ((hz / self.hz(1)).round() as usize).min(self.size() / 2);
        nearest(low_hz)..nearest(high_hz.max(low_hz)) + 1
    }

    /// The number of segments that hold any of so many frames.
    pub(crate) fn segments(&self, frames: usize) -> usize {
        frames.div_ceil(self.hop()) + OVERLAP - 1
    }

    /// The segments whose middles lie within some frames.
    pub fn segments_of(&self, frames: &Range<u64>) -> Range<usize> {
        frames.start as usize / self.hop() + 1
            ..(frames.end as usize).div_ceil(self.hop()) + OVERLAP / 2
    }

    /// A signal's mean square, from the mean over its segments of the power in all its bins.
    pub fn mean_square(&self, power: f64) -> f64 {
        // The window's mean square is 3/8, and negative frequencies hold half the power.
        power * 16.0 / (3.0 * (self.size() as f64).powi(2))
    }

    /// Where a segment meets a clip of `frames` frames: in the segment, and in the clip.
    fn meeting(&self, segment: usize, frames: usize) -> (Range<usize>, Range<usize>) {
        let end = (segment + 1) * self.hop();
        let (skipped, start) = (self.size().saturating_sub(end), end.saturating_sub(self.size()));
        let length = end.min(frames) - start;
        (skipped..skipped + length, start..start + length)
    }

    /// From one spectrum of a tile to the next: an odd number of cache lines, with room for a last run of bins.
    fn tile_stride(&self) -> usize {
        ((self.size() / 2 + LANES).div_ceil(8) | 1) * 8
    }

    /// Some bins of the spectra of channels of one length.
    pub fn analyse(&self, channels: &[Vec<f32>], numbers: Range<usize>) -> Spectra {
        let segments = self.segments(channels.first().map_or(0, Vec::len));
        let stride = self.tile_stride();
        let silent = |_| Bin::new(channels.len(), segments);
        let mut bins: Vec<Bin> = parallel::map(numbers.clone(), silent);
        let mut rows: Vec<Vec<&mut [f32]>> = channels.iter().map(|_| Vec::new()).collect();
        for bin in &mut bins {
            rows.iter_mut().zip(bin.rows_mut()).for_each(|(own, row)| own.push(row));
        }
        parallel::each(rows.iter_mut().zip(channels), |(rows, samples)| {
            let (mut input, mut scratch) = (self.window.clone(), self.forward.make_scratch_vec());
            let mut tile = vec![Complex32::ZERO; TILE * stride];
            for first in (0..segments).step_by(TILE) {
                let (filled, beyond) = tile.split_at_mut(TILE.min(segments - first) * stride);
                beyond.fill(Complex32::ZERO);
                for (segment, spectrum) in (first..).zip(filled.chunks_exact_mut(stride)) {
                    let spectrum = &mut spectrum[..=self.size() / 2];
                    let (within, frames) = self.meeting(segment, samples.len());
                    input[..within.start].fill(0.0);
                    input[within.end..].fill(0.0);
                    let windowed = samples[frames].iter().zip(&self.window[within.clone()]);
                    input[within].iter_mut().zip(windowed).for_each(|(y, (x, w))| *y = x * w);
                    let done =
                        self.forward.process_with_scratch(&mut input, spectrum, &mut scratch);
                    assert!(done.is_ok());
                }
                scatter(&tile[numbers.start..], stride, rows, first);
            }
        });
        Spectra { first: numbers.start, bins }
    }

    /// The `frames` frames of each channel that have these spectra, and nothing in other bins.
    pub fn synthesise(&self, spectra: &Spectra, frames: usize) -> Vec<Vec<f32>> {
        // The squares of the overlapping windows add up to 3/2.
        let (segments, gain) = (self.segments(frames), 1.0 / (1.5 * self.size() as f32));
        let stride = self.tile_stride();
        let channel = |channel: usize| {
            let (mut samples, mut output) = (vec![0.0; frames], self.window.clone());
            let mut tile = vec![Complex32::ZERO; TILE * stride];
            let mut scratch = self.inverse.make_scratch_vec();
            for first in (0..segments).step_by(TILE) {
                let tile = &mut tile[..TILE.min(segments - first) * stride];
                gather(spectra, channel, first, tile, stride);
                for (segment, spectrum) in (first..).zip(tile.chunks_exact_mut(stride)) {
                    let spectrum = &mut spectrum[..=self.size() / 2];
                    (spectrum[0].im, spectrum[self.size() / 2].im) = (0.0, 0.0);
                    let done =
                        self.inverse.process_with_scratch(spectrum, &mut output, &mut scratch);
                    assert!(done.is_ok());
                    let (within, own) = self.meeting(segment, frames);
                    let windowed = output[within.clone()].iter().zip(&self.window[within]);
                    samples[own]
                        .iter_mut()
                        .zip(windowed)
                        .for_each(|(y, (x, w))| *y += x * (gain * w));
                }
            }
            samples
        };
        parallel::map(0..spectra.bins.first().map_or(0, Bin::channels), channel)
    }
}

/// Writes a tile of spectra to the rows of their bins, from segment `first` on. The rows are far apart in
/// memory, and stores of whole registers let the processor wait for many of them at once.
fn scatter(tile: &[Complex32], stride: usize, rows: &mut [&mut [f32]], first: usize) {
    let spectra: [&[Complex32]; TILE] = std::array::from_fn(|t| &tile[t * stride..][..rows.len()]);
    dispatch!(f32, |_simd| for (bin, row) in rows.iter_mut().enumerate() {
        let (re, im) = row.split_at_mut(row.len() / 2);
        let (re, im) = (&mut re[first..][..TILE], &mut im[first..][..TILE]);
        for at in (0..TILE).step_by(LANES) {
            let mut parts = [[0.0; LANES]; 2];
            for (t, spectrum) in spectra[at..at + LANES].iter().enumerate() {
                (parts[0][t], parts[1][t]) = (spectrum[bin].re, spectrum[bin].im);
            }
            re[at..at + LANES].copy_from_slice(&parts[0]);
            im[at..at + LANES].copy_from_slice(&parts[1]);
        }
    });
}

/// The reverse, for one channel. It reads several rows side by side, for the same reason.
fn gather(spectra: &Spectra, channel: usize, first: usize, tile: &mut [Complex32], stride: usize) {
    let numbers = spectra.numbers();
    for (bins, number) in spectra.bins.chunks(LANES).zip(numbers.clone().step_by(LANES)) {
        let mut cells = [[[0.0; TILE]; 2]; LANES];
        for (cells, bin) in cells.iter_mut().zip(bins) {
            for (cells, part) in cells.iter_mut().zip(bin.row(channel)) {
                cells.copy_from_slice(&part[first..][..TILE]);
            }
        }
        for (t, spectrum) in (0..TILE).zip(tile.chunks_exact_mut(stride)) {
            let run = cells.each_ref().map(|[re, im]| Complex32::new(re[t], im[t]));
            spectrum[number..][..LANES].copy_from_slice(&run);
        }
    }
    for spectrum in tile.chunks_exact_mut(stride) {
        spectrum[..numbers.start].fill(Complex32::ZERO);
        spectrum[numbers.end..].fill(Complex32::ZERO);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dft::{Dft, Segment, Workspace};

    fn chirp(frames: usize) -> Vec<f32> {
        (0..frames).map(|n| (1e-4 * (n * n) as f64).sin() as f32).collect()
    }

    #[test]
    fn synthesis_undoes_analysis_at_any_rate_and_length() {
        for (rate_hz, frames) in [(8e3, 1), (16e3, 5000), (44.1e3, 15_001), (96e3, 700)] {
            let (stft, samples) = (Stft::for_speech(rate_hz).unwrap(), chirp(frames));
            assert!((stft.size() as f64 / rate_hz / 0.064 - 1.0).abs() < 0.05);
            let spectra =
                stft.analyse(std::slice::from_ref(&samples), stft.bins_of((0.0, rate_hz)));
            let again = &stft.synthesise(&spectra, frames)[0];
            assert!(samples.iter().zip(again).all(|(x, y)| (x - y).abs() < 1e-5), "{rate_hz}");
        }
    }

    #[test]
    fn a_cell_is_the_plain_transforms() {
        let (stft, samples) = (Stft::for_speech(4e3).unwrap(), chirp(2000));
        let spectra = stft.analyse(std::slice::from_ref(&samples), 0..129);
        let wide: Vec<f64> = samples.iter().map(|&x| x.into()).collect();
        let (dft, window, mut workspace) = (Dft::new(256, false), hann(256), Workspace::default());
        for segment in 3..31 {
            let plain = dft.transform(
                Segment::new(&wide[(segment - 3) * 64..], 1, 0, &window),
                &mut workspace,
            );
            for (bin, number) in spectra.bins.iter().zip(0..) {
                let [re, im] = bin.row(0).map(|row| f64::from(row[segment]));
                assert!((plain.at(number) - slepbeam_signal::Complex64::new(re, im)).norm() < 1e-4);
            }
        }
    }
}
