//! Discrete prolate spheroidal sequences.
//!
//! They are the eigenvectors of the matrix `sin(2πW(i - j)) / (π(i - j))`, whose eigenvalues
//! crowd at 0 and 1. A tridiagonal matrix commutes with it and has well-spread eigenvalues, so the
//! sequences are taken from that one, and the dense matrix is never formed.

use std::f64::consts::{PI, TAU};

use crate::tridiagonal::{Tridiagonal, dot, normalize};
use crate::{Error, MAX_VALUES};

/// Each sequence is made orthogonal to this many before it. Rounding mixes in only near neighbours.
const NEIGHBOURS: usize = 16;

/// The sequences that [`dpss`] returns.
#[derive(Debug, Clone, PartialEq)]
pub struct Dpss {
    length: usize,
    values: Vec<f64>,
    concentrations: Vec<f64>,
}

impl Dpss {
    /// The sequences, most concentrated first. Each has unit energy.
    pub fn sequences(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.length)
    }

    /// The share of each sequence's energy that lies in the band, `λ_k`.
    pub fn concentrations(&self) -> &[f64] {
        &self.concentrations
    }
}

/// The `count` sequences of `length` samples that are most concentrated within `nw / length`
/// cycles a sample of zero.
///
/// Signs are SciPy's: an even sequence has a positive sum, and an odd one starts with a positive
/// lobe. Time and memory grow with `length * count`.
///
/// # Errors
/// Unless `0 < nw < length / 2`, `1 <= count <= length` and `length * count <=` [`MAX_VALUES`].
pub fn dpss(length: usize, nw: f64, count: usize) -> Result<Dpss, Error> {
    if !(1..=MAX_VALUES).contains(&length) {
        return Err(Error::Length(length));
    }
    let most = length.min(MAX_VALUES / length);
    if !(1..=most).contains(&count) {
        return Err(Error::Count { count, most });
    }
    let size = length as f64;
    if !(nw > 0.0 && nw < size / 2.0) {
        return Err(Error::HalfBandwidth { nw, length });
    }
    let half_band = nw / size;
    let cosine = (TAU * half_band).cos();
    let matrix = Tridiagonal {
        diagonal: (0..length).map(|i| ((size - 1.0) / 2.0 - i as f64).powi(2) * cosine).collect(),
        beside: (1..length).map(|i| i as f64 * (size - i as f64) / 2.0).collect(),
    };
    let mut found =
        Dpss { length, values: Vec::with_capacity(length * count), concentrations: vec![] };
    for order in 0..count {
        let rough = matrix.eigenvector(length - 1 - order);
        let parity = if order % 2 == 0 { 1.0 } else { -1.0 };
        let mut sequence: Vec<f64> =
            rough.iter().zip(rough.iter().rev()).map(|(a, b)| a + parity * b).collect();
        for earlier in found.values.rchunks_exact(length).take(NEIGHBOURS).skip(1).step_by(2) {
            let overlap = dot(&sequence, earlier);
            sequence.iter_mut().zip(earlier).for_each(|(x, e)| *x -= overlap * e);
        }
        normalize(&mut sequence);
        let sign = sign(&sequence, order);
        found.concentrations.push(concentration(&sequence, half_band));
        found.values.extend(sequence.iter().map(|x| sign * x));
    }
    Ok(found)
}

fn sign(sequence: &[f64], order: usize) -> f64 {
    let threshold = f64::max(1e-7, 1.0 / sequence.len() as f64);
    let lobe = || sequence.iter().find(|&&x| x * x > threshold).unwrap_or(&sequence[0]);
    (if order.is_multiple_of(2) { sequence.iter().sum() } else { *lobe() }).signum()
}

/// One row of the eigenvalue equation, at the sequence's largest sample.
fn concentration(sequence: &[f64], half_band: f64) -> f64 {
    let size = |&i: &usize| sequence[i].abs();
    let peak = (0..sequence.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let kernel = |i: usize| match i.abs_diff(peak) as f64 {
        0.0 => 2.0 * half_band,
        lag => (TAU * half_band * lag).sin() / (PI * lag),
    };
    let filtered: f64 = sequence.iter().enumerate().map(|(i, x)| x * kernel(i)).sum();
    (filtered / sequence[peak]).clamp(0.0, 1.0)
}
