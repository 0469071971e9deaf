//! A short run of frames in double precision.

use num_complex::Complex64;
use slepbeam_kernels::{Fft, Pair, dispatch, rows_mut, zeros};

use crate::dsp::simd::{lanes, lanes_of};
use crate::dsp::split;

/// Frames as [`split`] vectors, oldest first. Two real channels share an entry: those of the first
/// half are the real parts.
#[derive(Debug, Clone)]
pub(crate) struct Frames {
    values: Vec<f64>,
    width: usize,
    is_complex: bool,
}

impl Frames {
    pub(crate) fn zeros(count: usize, entries: usize, is_complex: bool) -> Self {
        let width = 2 * split::padded(entries);
        Self { values: vec![0.0; count * width], width, is_complex }
    }

    /// So many frames of zeros, of the same shape.
    pub(crate) fn zeros_like(&self, count: usize) -> Self {
        Self { values: vec![0.0; count * self.width], ..*self }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// The values in a frame, with its padding.
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.is_complex
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The frame at an index, which wraps round.
    pub(crate) fn at(&self, index: i64) -> &[f64] {
        &self.values[index.rem_euclid(self.len() as i64) as usize * self.width..][..self.width]
    }

    /// As [`Self::at`], to write to.
    pub(crate) fn at_mut(&mut self, index: i64) -> &mut [f64] {
        let first = index.rem_euclid(self.len() as i64) as usize * self.width;
        &mut self.values[first..][..self.width]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.values.chunks_exact_mut(self.width)
    }

    /// Drops the last frames, or adds frames of zeros.
    pub(crate) fn resize(&mut self, count: usize) {
        self.values.resize(count * self.width, 0.0);
    }

    pub(crate) fn keep_last(&mut self, count: usize) {
        self.values.drain(..self.values.len() - count * self.width);
    }

    /// Takes each channel's mean away, and returns it.
    pub(crate) fn take_mean(&mut self) -> Vec<f64> {
        let (mut mean, share) = (vec![0.0; self.width], (self.len() as f64).recip());
        self.iter().for_each(|frame| split::add(&mut mean, share.into(), frame));
        self.add_to_each(-1.0, &mean);
        mean
    }

    /// Adds a multiple of one frame to every frame.
    pub(crate) fn add_to_each(&mut self, factor: f64, term: &[f64]) {
        self.iter_mut().for_each(|frame| split::add(frame, Complex64::from(factor), term));
    }

    /// Replaces each entry by its discrete Fourier transform, whose length the frames have.
    pub(crate) fn transform(&mut self, fft: &Fft<f64>) {
        let (width, mut scratch) = (self.width, zeros::<f64>(2 * lanes::<f64>() * fft.length()));
        dispatch!(|simd| {
            let (rows, lanes) = (rows_mut(simd, &mut scratch), lanes_of::<f64, _>(simd));
            for at in (0..width / 2).step_by(lanes) {
                for (row, frame) in rows.iter_mut().zip(self.values.chunks_exact(width)) {
                    *row = Pair::load(simd, &frame[at..], &frame[width / 2 + at..]).1;
                }
                fft.transform(simd, rows);
                for (frame, bin) in self.values.chunks_exact_mut(width).zip(0..) {
                    let parts: &[f64] = bytemuck::cast_slice(&rows[fft.place(bin)]);
                    frame[at..][..lanes].copy_from_slice(&parts[..lanes]);
                    frame[width / 2 + at..][..lanes].copy_from_slice(&parts[lanes..]);
                }
            }
        });
    }
}
