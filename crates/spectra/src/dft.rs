//! The windowed Fourier transform of one channel.
//!
//! ```text
//! X_k = Σ_n w_n (x_n - μ) exp(-j 2π k (n + d) / N)
//! ```
//!
//! The window `w` may be shorter than the transform's length `N`. It opens `d` frames after the frame
//! that phases refer to, so that each channel's can follow a wave across the array.

use std::f64::consts::PI;
use std::sync::Arc;

use slepbeam_fft::{Fft, RealToComplex};
use slepbeam_signal::Complex64;

/// Hann's window in its periodic form, whose shifts by half its length add up to 1.
pub fn hann(length: usize) -> Vec<f64> {
    (0..length).map(|n| (PI * n as f64 / length as f64).sin().powi(2)).collect()
}

/// Tukey's window, of which this share is tapered. With all of it, that is Hann's symmetric one.
pub fn tukey(length: usize, tapered: f64) -> Vec<f64> {
    let weight = |n: usize| {
        let from_edge = (n.min(length - 1 - n) as f64 + 0.5) / length as f64;
        (PI * (from_edge / tapered).min(0.5)).sin().powi(2)
    };
    (0..length).map(weight).collect()
}

/// One channel of some frames, under a window.
#[derive(Debug, Clone, Copy)]
pub struct Segment<'a> {
    /// The frames from the window's first on. A complex sample is two values.
    pub frames: &'a [f64],
    /// The values from one frame to the next.
    pub stride: usize,
    /// The channel, from 0.
    pub channel: usize,
    /// The weight of each frame, `w`.
    pub window: &'a [f64],
    /// The frames by which the window opens late, `d`.
    pub delay: isize,
    /// Whether the mean under the window, `μ`, is taken out. Otherwise that is 0.
    pub removes_mean: bool,
}

impl<'a> Segment<'a> {
    /// With no delay, and with its mean.
    pub fn new(frames: &'a [f64], stride: usize, channel: usize, window: &'a [f64]) -> Self {
        Self { frames, stride, channel, window, delay: 0, removes_mean: false }
    }

    /// Lays the weighted samples out for the transform.
    fn lay_out<T>(&self, input: &mut [T], sample: impl Fn(&[f64]) -> T)
    where
        T: Copy + Default + std::iter::Sum + std::ops::SubAssign,
        T: std::ops::Mul<f64, Output = T> + std::ops::Div<f64, Output = T>,
    {
        let (weighted, padding) = input.split_at_mut(self.window.len());
        let frames = self.frames[..self.window.len() * self.stride].chunks_exact(self.stride);
        for (x, (frame, &weight)) in weighted.iter_mut().zip(frames.zip(self.window)) {
            *x = sample(frame) * weight;
        }
        if self.removes_mean {
            let mean = weighted.iter().copied().sum::<T>() / self.window.iter().sum::<f64>();
            weighted.iter_mut().zip(self.window).for_each(|(x, &weight)| *x -= mean * weight);
        }
        padding.fill(T::default());
        input.rotate_right(self.delay.rem_euclid(input.len() as isize) as usize);
    }
}

#[derive(Clone)]
enum Kind {
    Real(Arc<dyn RealToComplex<f64>>),
    Complex(Arc<dyn Fft<f64>>),
}

/// A planned transform, which threads may share.
#[derive(Clone)]
pub struct Dft {
    length: usize,
    kind: Kind,
}

impl std::fmt::Debug for Dft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Dft({} bins)", self.length)
    }
}

/// The buffers of one thread's transforms.
#[derive(Debug, Default)]
pub struct Workspace {
    real: Vec<f64>,
    bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// The bins of one transform.
#[derive(Debug, Clone, Copy)]
pub struct Spectrum<'a> {
    bins: &'a [Complex64],
    length: usize,
}

impl Spectrum<'_> {
    /// A bin from `-N` to `N - 1`. Negative ones lie below the carrier.
    #[inline]
    pub fn at(&self, bin: i64) -> Complex64 {
        let index = (if bin < 0 { bin + self.length as i64 } else { bin }) as usize;
        // A real signal's upper half mirrors its lower one, and is not stored.
        self.bins.get(index).copied().unwrap_or_else(|| self.bins[self.length - index].conj())
    }
}

impl Dft {
    /// For real or complex samples, and `length` bins.
    pub fn new(length: usize, is_complex: bool) -> Self {
        let kind = match is_complex {
            true => Kind::Complex(slepbeam_fft::forward(length)),
            false => Kind::Real(slepbeam_fft::real_forward(length)),
        };
        Self { length, kind }
    }

    /// The number of bins, `N`.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Transforms a segment whose window is no longer than the transform.
    pub fn transform<'w>(
        &self,
        segment: Segment<'_>,
        workspace: &'w mut Workspace,
    ) -> Spectrum<'w> {
        let (Workspace { real, bins, scratch }, channel) = (workspace, segment.channel);
        match &self.kind {
            Kind::Real(fft) => {
                real.resize(self.length, 0.0);
                bins.resize(self.length / 2 + 1, Complex64::ZERO);
                scratch.resize(fft.get_scratch_len(), Complex64::ZERO);
                segment.lay_out(real, |frame| frame[channel]);
                // It fails only on buffers of other lengths than its own.
                let _ = fft.process_with_scratch(real, bins, scratch);
            }
            Kind::Complex(fft) => {
                bins.resize(self.length, Complex64::ZERO);
                scratch.resize(fft.get_inplace_scratch_len(), Complex64::ZERO);
                segment.lay_out(bins, |frame| {
                    Complex64::new(frame[2 * channel], frame[2 * channel + 1])
                });
                fft.process_with_scratch(bins, scratch);
            }
        }
        if segment.removes_mean {
            // All that is left there is rounding.
            bins[0] = Complex64::ZERO;
        }
        Spectrum { bins, length: self.length }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn every_bin_is_the_windowed_fourier_sum() {
        let frames: Vec<f64> = (0..400).map(|i| 0.3 + f64::from(i * i).sin()).collect();
        let mut workspace = Workspace::default();
        for case in 0..48_usize {
            let (is_complex, removes_mean, delay) =
                (case % 2 == 1, case % 4 > 1, case as isize - 20);
            let (window, length) = (tukey(9 + case % 7, 0.5), 15 + case % 5);
            let sample = |n: usize| match is_complex {
                true => Complex64::new(frames[6 * n + 2], frames[6 * n + 3]),
                false => frames[6 * n + 1].into(),
            };
            let weighted: Complex64 = window.iter().zip(0..).map(|(w, n)| w * sample(n)).sum();
            let mean = weighted * f64::from(removes_mean) / window.iter().sum::<f64>();
            let segment = Segment { delay, removes_mean, ..Segment::new(&frames, 6, 1, &window) };
            let spectrum = Dft::new(length, is_complex).transform(segment, &mut workspace);
            for bin in -(length as i64)..length as i64 {
                let turn = |n: usize| -TAU * bin as f64 * (n as f64 + delay as f64) / length as f64;
                let terms = window
                    .iter()
                    .zip(0..)
                    .map(|(w, n)| w * (sample(n) - mean) * Complex64::cis(turn(n)));
                assert!(
                    (terms.sum::<Complex64>() - spectrum.at(bin)).norm() < 1e-11,
                    "{case} {bin}"
                );
            }
        }
    }
}
