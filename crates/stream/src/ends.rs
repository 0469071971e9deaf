//! The frames beyond the ends of a recording, which the filters reach into.
//!
//! Zeros there would turn an offset or a strong rumble into a click within the band. Each channel
//! is instead carried on by linear prediction, `x[n] = Σ_i c_i x[n - i]`, with one set of
//! coefficients for all of them by Burg's method.

use num_complex::Complex64;

use crate::fft::Packing;
use crate::moments::power_of_two;
use crate::reader::Stretch;
use crate::simd::Float;
use crate::split::{self, Front};

/// The frames that the predictor is fitted to, and its order.
const TRAINING: usize = 256;
const ORDER: usize = 24;

/// Frames as [`split`] vectors, oldest first. Real channels are paired as a [`Packing`] has them.
struct Frames {
    values: Vec<f64>,
    width: usize,
}

impl Frames {
    fn len(&self) -> usize {
        self.values.len() / self.width
    }

    fn frame(&self, n: usize) -> &[f64] {
        &self.values[n * self.width..][..self.width]
    }

    /// Burg's coefficients `c_1, c_2...`, which are real for real channels.
    fn predictor(&self, is_complex: bool) -> Vec<Complex64> {
        let width = self.width;
        let start = self.len().saturating_sub(TRAINING) * width;
        let (mut forward, mut backward) =
            (self.values[start..].to_vec(), self.values[start..].to_vec());
        let (mut coefficients, mut copy) = (Vec::<Complex64>::new(), vec![0.0; width]);
        // A trace of white noise keeps the recursion well away from growing.
        let floor = 1e-12 * forward.iter().map(|x| x * x).sum::<f64>() + f64::MIN_POSITIVE;
        for order in 1..=ORDER.min(forward.len() / width / 3) {
            let (mut cross, mut energy) = (Complex64::ZERO, floor);
            for (f, b) in
                forward[order * width..].chunks_exact(width).zip(backward.chunks_exact(width))
            {
                cross += split::inner(b, f);
                energy += split::energy(f) + split::energy(b);
            }
            let reflection = 2.0 * if is_complex { cross } else { cross.re.into() } / energy;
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
        }
        coefficients
    }

    /// Appends `count` predicted frames.
    fn predict(&mut self, count: usize, is_complex: bool) {
        let (width, known) = (self.width, self.len());
        let mut mean = vec![0.0; width];
        (0..known)
            .for_each(|n| split::add(&mut mean, (known as f64).recip().into(), self.frame(n)));
        self.values
            .chunks_exact_mut(width)
            .for_each(|frame| split::add(frame, -Complex64::ONE, &mean));
        let coefficients = self.predictor(is_complex);
        self.values.resize((known + count) * width, 0.0);
        for n in known..known + count {
            let (past, next) = self.values.split_at_mut(n * width);
            for (&c, frame) in coefficients.iter().zip(past.rchunks_exact(width)) {
                split::add(&mut next[..width], c, frame);
            }
            // Values that have died away would go on as slow subnormal numbers.
            next[..width].iter_mut().filter(|x| x.abs() < 1e-20).for_each(|x| *x = 0.0);
        }
        self.values
            .chunks_exact_mut(width)
            .for_each(|frame| split::add(frame, Complex64::ONE, &mean));
    }
}

/// Fills the frames of a stretch of `length` that lie outside the recording.
pub(crate) fn extend<T: Float>(
    stretch: &mut Stretch<T>,
    length: usize,
    packing: Packing,
    front: &Front,
) {
    let recorded = stretch.recorded.clone();
    let known = recorded.len().min(TRAINING);
    if recorded.end < length {
        let order: Vec<usize> = (recorded.end - known..length).collect();
        carry_on(stretch, (&order, known), packing, front);
    }
    if recorded.start > 0 {
        let order: Vec<usize> = (0..recorded.start + known).rev().collect();
        carry_on(stretch, (&order, known), packing, front);
    }
}

/// Predicts the frames at `order[known..]` from those before them in that order.
fn carry_on<T: Float>(
    stretch: &mut Stretch<T>,
    (order, known): (&[usize], usize),
    packing: Packing,
    front: &Front,
) {
    let (half, unit) = (split::padded(packing.half), power_of_two(stretch.exponent));
    let place =
        |value: usize| if value < packing.half { value } else { value - packing.half + half };
    let mut frames = Frames { values: vec![0.0; known * 2 * half], width: 2 * half };
    for (frame, &n) in frames.values.chunks_exact_mut(2 * half).zip(order) {
        for (value, &sample) in
            stretch.values[n * packing.width..][..packing.width].iter().enumerate()
        {
            let is_used = front.gains[value % packing.channels] != 0.0;
            frame[place(value)] = if is_used { sample.into() / unit } else { 0.0 };
        }
    }
    frames.predict(order.len() - known, packing.is_complex);
    let largest = power_of_two(T::MAX_EXPONENT + 3);
    for (frame, &n) in frames.values.chunks_exact(2 * half).zip(order).skip(known) {
        for (value, sample) in
            stretch.values[n * packing.width..][..packing.width].iter_mut().enumerate()
        {
            *sample = T::from_f64((frame[place(value)] * unit).clamp(-largest, largest));
        }
    }
}
