//! Linear prediction of many channels with one set of coefficients, by Burg's method.
//!
//! ```text
//! x[n] = Σ_i c_i x[n - i]
//! ```

use num_complex::Complex64;

use crate::dsp::split;

/// The frames that the predictor is fitted to.
pub(crate) const TRAINING: usize = 256;

const ORDER: usize = 24;

/// Frames as [`split`] vectors, oldest first. Two real channels may share an entry.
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

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width)
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.values.chunks_exact_mut(self.width)
    }

    pub(crate) fn keep_last(&mut self, count: usize) {
        self.values.drain(..self.values.len() - count * self.width);
    }

    /// Takes each channel's mean away, and returns it.
    pub(crate) fn take_mean(&mut self) -> Vec<f64> {
        let (mut mean, share) = (vec![0.0; self.width], (self.len() as f64).recip());
        self.iter().for_each(|frame| split::add(&mut mean, share.into(), frame));
        self.iter_mut().for_each(|frame| split::add(frame, -Complex64::ONE, &mean));
        mean
    }

    /// The coefficients `c_1, c_2...`, and the energy that they miss of the next frame.
    fn predictor(&self) -> (Vec<Complex64>, f64) {
        let (width, count) = (self.width, self.len().min(TRAINING));
        let mut forward = self.values[(self.len() - count) * width..].to_vec();
        let (mut backward, mut copy) = (forward.clone(), vec![0.0; width]);
        let total: f64 = forward.chunks_exact(width).map(split::energy).sum();
        let (mut coefficients, mut error) = (Vec::<Complex64>::new(), total / count as f64);
        for order in 1..=ORDER.min(count / 3) {
            // A trace of white noise keeps the recursion well away from growing.
            let (mut cross, mut energy) = (Complex64::ZERO, 1e-12 * total + 1e-100);
            for (f, b) in
                forward[order * width..].chunks_exact(width).zip(backward.chunks_exact(width))
            {
                cross += split::inner(b, f);
                energy += split::energy(f) + split::energy(b);
            }
            let reflection = 2.0 * if self.is_complex { cross } else { cross.re.into() } / energy;
            for (f, b) in forward[order * width..]
                .chunks_exact_mut(width)
                .zip(backward.chunks_exact_mut(width))
            {
                copy.copy_from_slice(f);
                split::add(f, -reflection, b);
                split::add(b, -reflection.conj(), &copy);
            }
            let mirrored = coefficients.iter().zip(coefficients.iter().rev());
            coefficients =
                mirrored.map(|(c, m)| c - reflection * m.conj()).chain([reflection]).collect();
            error *= 1.0 - reflection.norm_sqr();
        }
        (coefficients, error)
    }

    /// Appends `count` predicted frames, and returns the energy of the error that is to be expected
    /// `horizon` frames on.
    pub(crate) fn predict(&mut self, count: usize, horizon: usize) -> f64 {
        let (width, known, (coefficients, error)) = (self.width, self.len(), self.predictor());
        self.values.resize((known + count) * width, 0.0);
        for n in known..known + count {
            let (past, next) = self.values.split_at_mut(n * width);
            for (&c, frame) in coefficients.iter().zip(past.rchunks_exact(width)) {
                split::add(&mut next[..width], c, frame);
            }
            // What has died away would go on as slow subnormal numbers.
            if past.iter().rev().take(ORDER * width).all(|x| x.abs() < 1e-9) {
                break;
            }
        }
        let mut response = vec![Complex64::ONE];
        while response.len() < horizon {
            response.push(coefficients.iter().zip(response.iter().rev()).map(|(c, h)| c * h).sum());
        }
        error * response.iter().map(Complex64::norm_sqr).sum::<f64>()
    }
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
        assert!(frames.predict(50, 10) < 1e-6);
        assert!(
            frames.iter().enumerate().all(|(n, x)| (split::get(x, 0) - tones(n)).norm() < 0.01)
        );
    }
}
