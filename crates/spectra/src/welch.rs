//! A power spectral density, as the mean of windowed periodograms.

use std::ops::Range;

use slepbeam_signal::Sampling;

use crate::dft::{Dft, Segment, Workspace, tukey};

/// Welch's mean over segments and channels, under Hann's window.
#[derive(Debug)]
pub struct Welch {
    sampling: Sampling,
    channels: usize,
    dft: Dft,
    window: Vec<f64>,
    workspace: Workspace,
    /// Frames that were pushed, and that no segment has finished with.
    pending: Vec<f64>,
    energies: Vec<f64>,
    segments: usize,
}

impl Welch {
    /// For segments of `length` frames of so many channels.
    pub fn new(sampling: Sampling, length: usize, channels: usize) -> Self {
        let (dft, window) = (Dft::new(length, sampling.is_complex()), tukey(length, 1.0));
        let energies = vec![0.0; Self::bins(sampling, length).count()];
        Self {
            sampling,
            channels,
            dft,
            window,
            workspace: Workspace::default(),
            pending: Vec::new(),
            energies,
            segments: 0,
        }
    }

    /// The bins of a density in rising order: from 0 to half the rate, or about the carrier.
    pub fn bins(sampling: Sampling, length: usize) -> Range<i64> {
        let half = length as i64 / 2;
        if sampling.is_complex() { -half..length as i64 - half } else { 0..half + 1 }
    }

    /// Their frequencies, as offsets from any carrier.
    pub fn frequencies_hz(sampling: Sampling, length: usize) -> Vec<f64> {
        Self::bins(sampling, length)
            .map(|bin| bin as f64 * sampling.rate_hz() / length as f64)
            .collect()
    }

    /// Adds the segments that lie end to end in some frames.
    pub fn add_segments(&mut self, frames: &[f64]) {
        let (stride, length) = (self.stride(), self.window.len());
        for frames in frames.chunks_exact(length * stride) {
            for channel in 0..self.channels {
                let segment = Segment::new(frames, stride, channel, &self.window);
                let spectrum = self.dft.transform(segment, &mut self.workspace);
                for (energy, bin) in self.energies.iter_mut().zip(Self::bins(self.sampling, length))
                {
                    *energy += spectrum.at(bin).norm_sqr();
                }
                self.segments += 1;
            }
        }
    }

    /// Takes the next frames of one signal, whose segments overlap by half.
    pub fn push(&mut self, frames: &[f64]) {
        let (mut pending, mut used) = (std::mem::take(&mut self.pending), 0);
        let (length, stride) = (self.window.len(), self.stride());
        pending.extend_from_slice(frames);
        while let Some(segment) = pending.get(used..used + length * stride) {
            self.add_segments(segment);
            used += length.div_ceil(2) * stride;
        }
        pending.drain(..used);
        self.pending = pending;
    }

    /// The power for each hertz in the mean channel; empty if there was no segment.
    pub fn density(&self) -> Vec<f64> {
        // A real signal's power at a negative frequency counts at the positive one.
        let sides = if self.sampling.is_complex() { 1.0 } else { 2.0 };
        let window: f64 = self.window.iter().map(|weight| weight * weight).sum();
        let scale = sides / (self.segments as f64 * window * self.sampling.rate_hz());
        self.energies
            .iter()
            .filter(|_| self.segments > 0)
            .map(|energy| (scale * energy).min(f64::MAX))
            .collect()
    }

    fn stride(&self) -> usize {
        self.channels * (1 + usize::from(self.sampling.is_complex()))
    }
}
