//! Linear prediction of many channels with one set of coefficients, by Burg's method.
//!
//! ```text
//! x[n] = Σ_i c_i x[n - i]
//! ```

use num_complex::Complex64;
use slepbeam_kernels::{ComplexLanes, Lanes, dispatch};

use crate::dsp::frames::Frames;
use crate::dsp::split;

/// The frames that the predictor is fitted to.
const TRAINING: usize = 256;

const ORDER: usize = 24;

#[derive(Debug)]
pub(crate) struct Predictor {
    /// `c_1, c_2...`.
    coefficients: Vec<Complex64>,
    /// The energy that they miss of the next frame.
    error: f64,
}

impl Predictor {
    /// Fits the last of some frames.
    pub(crate) fn fit(frames: &Frames) -> Self {
        let (width, count) = (frames.width(), frames.len().min(TRAINING));
        let mut forward = frames.values()[(frames.len() - count) * width..].to_vec();
        let mut backward = forward.clone();
        let total: f64 = forward.chunks_exact(width).map(split::energy).sum();
        let (mut coefficients, mut error) = (Vec::<Complex64>::new(), total / count as f64);
        for order in 1..=ORDER.min(count / 3) {
            let (cross, energy) = correlate(&forward[order * width..], &backward, width);
            // A trace of white noise keeps the recursion well away from growing.
            let reflection = 2.0 * if frames.is_complex() { cross } else { cross.re.into() }
                / (energy + 1e-12 * total + 1e-100);
            reflect(&mut forward[order * width..], &mut backward, width, reflection);
            let mirrored = coefficients.iter().zip(coefficients.iter().rev());
            coefficients =
                mirrored.map(|(c, m)| c - reflection * m.conj()).chain([reflection]).collect();
            error *= 1.0 - reflection.norm_sqr();
        }
        Self { coefficients, error }
    }

    /// The energy of the error that is to be expected `horizon` frames on.
    pub(crate) fn error_after(&self, horizon: usize) -> f64 {
        let mut response = vec![Complex64::ONE];
        while response.len() < horizon {
            response.push(
                self.coefficients.iter().zip(response.iter().rev()).map(|(c, h)| c * h).sum(),
            );
        }
        self.error * response.iter().map(Complex64::norm_sqr).sum::<f64>()
    }

    /// Appends `count` predicted frames.
    pub(crate) fn extend(&self, frames: &mut Frames, count: usize) {
        let (width, known) = (frames.width(), frames.len());
        frames.resize(known + count);
        for n in known..known + count {
            let (past, next) = frames.values_mut().split_at_mut(n * width);
            for (&c, frame) in self.coefficients.iter().zip(past.rchunks_exact(width)) {
                split::add(&mut next[..width], c, frame);
            }
            // What has died away would go on as slow subnormal numbers.
            if past.iter().rev().take(ORDER * width).all(|x| x.abs() < 1e-9) {
                break;
            }
        }
    }
}

/// `Σ bᴴ f` and `Σ |f|² + |b|²` over frames of the forward and the backward errors.
fn correlate(forward: &[f64], backward: &[f64], width: usize) -> (Complex64, f64) {
    dispatch!(|simd| {
        let mut cross = ComplexLanes::splat(simd, Complex64::ZERO);
        let mut energy = cross;
        for (f, b) in forward.chunks_exact(width).zip(backward.chunks_exact(width)) {
            for at in Lanes::steps(simd, width / 2) {
                let (f, b) = (ComplexLanes::load(simd, f, at), ComplexLanes::load(simd, b, at));
                cross = cross.plus_conj(b, f);
                energy.re = energy.re.plus(f.re, f.re).plus(b.re, b.re);
                energy.im = energy.im.plus(f.im, f.im).plus(b.im, b.im);
            }
        }
        (cross.sum(), (energy.re + energy.im).sum())
    })
}

/// One stage of the lattice: `f - k b`, and `b - conj(k) f`.
fn reflect(forward: &mut [f64], backward: &mut [f64], width: usize, reflection: Complex64) {
    dispatch!(|simd| {
        let factor = ComplexLanes::splat(simd, -reflection);
        for (forward, backward) in
            forward.chunks_exact_mut(width).zip(backward.chunks_exact_mut(width))
        {
            for at in Lanes::steps(simd, width / 2) {
                let (f, b) =
                    (ComplexLanes::load(simd, forward, at), ComplexLanes::load(simd, backward, at));
                f.plus(factor, b).store(forward, at);
                b.plus_conj(factor, f).store(backward, at);
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_tones_are_carried_on() {
        let tones =
            |n: usize| Complex64::cis(0.3 * n as f64) + 0.5 * Complex64::cis(-1.7 * n as f64);
        let mut frames = Frames::zeros(200, 1, true);
        frames.iter_mut().enumerate().for_each(|(n, frame)| split::set(frame, 0, tones(n)));
        let predictor = Predictor::fit(&frames);
        predictor.extend(&mut frames, 50);
        assert!(frames.len() == 250 && predictor.error_after(10) < 1e-6);
        assert!(
            frames.iter().enumerate().all(|(n, x)| (split::get(x, 0) - tones(n)).norm() < 0.01)
        );
    }
}
