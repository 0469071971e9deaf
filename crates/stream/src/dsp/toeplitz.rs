//! Products with a Hermitian Toeplitz matrix, as part of a circulant one.

use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_fft::Fft;

pub(crate) struct Toeplitz {
    /// The circulant's eigenvalues, over their number.
    eigenvalues: Vec<f64>,
    transforms: [Arc<dyn Fft<f64>>; 2],
    padded: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Toeplitz {
    /// The matrix with this first column.
    pub(crate) fn new(column: &[Complex64]) -> Self {
        let length = (2 * column.len()).next_power_of_two();
        let transforms = [slepbeam_fft::forward(length), slepbeam_fft::inverse(length)];
        let mut padded = vec![Complex64::ZERO; length];
        for (lag, entry) in column.iter().enumerate() {
            (padded[(length - lag) % length], padded[lag]) = (entry.conj(), *entry);
        }
        let capacity = transforms.iter().map(|fft| fft.get_inplace_scratch_len()).max();
        let mut scratch = vec![Complex64::ZERO; capacity.unwrap_or(0)];
        transforms[0].process_with_scratch(&mut padded, &mut scratch);
        let eigenvalues = padded.iter().map(|value| value.re / length as f64).collect();
        Self { eigenvalues, transforms, padded, scratch }
    }

    /// The matrix times a vector.
    pub(crate) fn times(&mut self, vector: &[Complex64]) -> &mut [Complex64] {
        let Self { eigenvalues, transforms: [forward, inverse], padded, scratch } = self;
        padded[..vector.len()].copy_from_slice(vector);
        padded[vector.len()..].fill(Complex64::ZERO);
        forward.process_with_scratch(padded, scratch);
        padded.iter_mut().zip(&*eigenvalues).for_each(|(value, eigenvalue)| *value *= eigenvalue);
        inverse.process_with_scratch(padded, scratch);
        &mut padded[..vector.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_is_the_plain_sum() {
        for size in [1, 2, 8, 37] {
            let values =
                |seed: usize| (0..size).map(move |i| Complex64::cis((seed * i * i) as f64));
            let (column, vector): (Vec<_>, Vec<_>) = (values(1).collect(), values(3).collect());
            let entry =
                |i: usize, j: usize| if i < j { column[j - i].conj() } else { column[i - j] };
            for (i, fast) in Toeplitz::new(&column).times(&vector).iter().enumerate() {
                let plain: Complex64 = (0..size).map(|j| entry(i, j) * vector[j]).sum();
                assert!((fast - plain).norm() < 1e-13);
            }
        }
    }
}
