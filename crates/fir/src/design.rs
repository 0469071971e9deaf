//! The short filter whose output is nearest to a long one's.
//!
//! ```text
//! minimize  E(h) = Σ_f (H(f) - W(f))ᴴ S(f) (H(f) - W(f))
//! ```
//!
//! `W` holds the long filter's gains, `H` those of the taps `h`, and `S` is the input's cross-spectral matrix. So
//! `E` is the mean square by which the two outputs differ, and the taps are spent where the input is loud. A filter
//! that is only cut off loses its nulls.
//!
//! The normal matrix `T(S)` is block Toeplitz, so its products are FFTs, and conjugate gradients solve it. They are
//! preconditioned by `T(S⁻¹)`. Since that is at least `T(S)⁻¹`, each step also bounds what is left to gain.

use std::ops::Range;

use slepbeam_kernels::{inner, norm_sqr};
use slepbeam_signal::{Complex64, Mismatch, Taps};

use crate::cross_spectra::CrossSpectra;
use crate::error::Error;
use crate::spectrum::Transforms;

/// The steps end when under this share of the error is left to gain, which is 0.04 dB.
const TOLERANCE: f64 = 0.01;

/// When a design may end sooner than that.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Effort {
    /// The most steps.
    pub steps: usize,
    /// An error that is small enough, as a share of the output's power.
    pub enough: f64,
}

impl Effort {
    /// For taps that are designed once: to an error 70 dB down. Nine taps on 16 sensors beside a jammer take a
    /// few hundred steps.
    pub const FULL: Self = Self { steps: 2000, enough: 1e-7 };
}

/// Short taps, and what they cost.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// The taps.
    pub taps: Taps,
    /// The mean square of the difference between their output and the long filter's.
    pub error: f64,
    /// The mean square of the long filter's output.
    pub power: f64,
}

/// Designs taps at some lags for input with these cross-spectra. The lags are widened
/// to hold 0. With no input yet, the `target` is only cut off.
///
/// # Errors
/// If the cross-spectra are of other channels, or too coarse for so many lags.
pub fn fit(
    target: &Taps,
    lags: Range<i64>,
    input: &CrossSpectra,
    effort: Effort,
) -> Result<Fitted, Error> {
    let (channels, lags) = (target.channels(), lags.start.min(0)..lags.end.max(1));
    let (taps, most) = (lags.end.abs_diff(lags.start) as usize, input.length() / 2);
    if channels != input.channels {
        return Err(Mismatch::Channels { expected: channels, actual: input.channels }.into());
    } else if taps > most {
        return Err(Error::Length { taps, channels, most });
    }
    let cut = Taps::from_fn(lags.clone(), channels, |lag, m| target.at(lag, m));
    let Some((matrices, unit)) = input.loaded() else {
        return Ok(Fitted { taps: cut, error: 0.0, power: 0.0 });
    };
    let mut transforms = Transforms::new(input.length(), channels, input.is_complex);
    let wanted = transforms.gains(target.values(), &target.lags());
    let missed = Vec::from_iter(
        wanted.iter().zip(transforms.gains(cut.values(), &lags)).map(|(w, h)| w - h),
    );
    let cost = |gains: &[Complex64]| mean_form(&matrices, gains, input);
    let (power, mut error) = (cost(&wanted), cost(&missed));

    let mut residual = transforms.taps(&times(&matrices, &missed), &lags);
    let mut toeplitz = |matrices: &[Complex64], taps: &[Complex64]| {
        let gains = times(matrices, &transforms.gains(taps, &lags));
        transforms.taps(&gains, &lags)
    };
    let (mut taps, inverses) = (cut.values().to_vec(), inverted(&matrices, channels));
    let (mut direction, mut last_bound) = (vec![Complex64::ZERO; taps.len()], f64::INFINITY);
    for _ in 0..effort.steps {
        slepbeam_watch::checkpoint();
        let gradient = toeplitz(&inverses, &residual);
        let bound = inner(&residual, &gradient).re;
        if !(bound > TOLERANCE * error && error > effort.enough * power) {
            break;
        }
        direction.iter_mut().zip(&gradient).for_each(|(d, g)| *d = g + *d * (bound / last_bound));
        let image = toeplitz(&matrices, &direction);
        let step = bound / inner(&direction, &image).re;
        taps.iter_mut().zip(&direction).for_each(|(tap, d)| *tap += step * d);
        residual.iter_mut().zip(&image).for_each(|(r, image)| *r -= step * image);
        (error, last_bound) = (error - step * bound, bound);
    }
    let taps = if norm_sqr(&taps).is_finite() { &taps[..] } else { cut.values() };
    let taps = Taps::from_fn(lags.clone(), channels, |lag, m| {
        taps[(lag - lags.start) as usize * channels + m]
    });
    Ok(Fitted { taps, error: unit * error.max(0.0), power: unit * power })
}

/// Each bin's matrix times its vector.
fn times(matrices: &[Complex64], vectors: &[Complex64]) -> Vec<Complex64> {
    let size = matrices.len() / vectors.len();
    let mut products = Vec::with_capacity(vectors.len());
    for (matrix, vector) in matrices.chunks_exact(size * size).zip(vectors.chunks_exact(size)) {
        let product =
            |row: &[Complex64]| row.iter().zip(vector).map(|(a, x)| a * x).sum::<Complex64>();
        products.extend(matrix.chunks_exact(size).map(product));
    }
    products
}

/// The mean of `gᴴ S g` over all bins, mirror images included.
fn mean_form(matrices: &[Complex64], gains: &[Complex64], input: &CrossSpectra) -> f64 {
    let (images, size, length) = (times(matrices, gains), input.channels, input.length());
    let share =
        |k: usize| if input.is_complex || (2 * k).is_multiple_of(length) { 1.0 } else { 2.0 };
    let bins = gains.chunks_exact(size).zip(images.chunks_exact(size)).enumerate();
    bins.map(|(k, (gain, image))| share(k) * inner(gain, image).re).sum::<f64>() / length as f64
}

/// The inverse of each positive definite matrix, by Gauss-Jordan elimination.
fn inverted(matrices: &[Complex64], size: usize) -> Vec<Complex64> {
    let (mut inverses, mut own) = (matrices.to_vec(), vec![Complex64::ZERO; size]);
    for matrix in inverses.chunks_exact_mut(size * size) {
        slepbeam_watch::checkpoint();
        for pivot in 0..size {
            let scale =
                std::mem::replace(&mut matrix[pivot * (size + 1)], Complex64::ONE).re.recip();
            own.iter_mut()
                .zip(&matrix[pivot * size..])
                .for_each(|(own, entry)| *own = scale * entry);
            for row in matrix.chunks_exact_mut(size) {
                let share = std::mem::take(&mut row[pivot]);
                row.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= share * own);
            }
            matrix[pivot * size..][..size].copy_from_slice(&own);
        }
    }
    inverses
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use slepbeam_kernels::HermitianSolver;
    use slepbeam_signal::Samples;

    use super::*;

    /// The least error, from the dense normal equations.
    fn least_error(target: &Taps, lags: Range<i64>, input: &CrossSpectra) -> f64 {
        let ((matrices, unit), size, length) =
            (input.loaded().unwrap(), input.channels, input.length());
        let entry = |k: usize, m: usize, n: usize| match matrices.get((k * size + m) * size + n) {
            Some(entry) => *entry,
            None => matrices[((length - k) * size + m) * size + n].conj(),
        };
        let lagged = |lag: i64, m, n| -> Complex64 {
            let turn = |k: usize| Complex64::cis(TAU * (k as i64 * lag) as f64 / length as f64);
            (0..length).map(|k| entry(k, m, n) * turn(k)).sum::<Complex64>() / length as f64
        };
        let table = Vec::from_iter(
            (-40..40)
                .flat_map(|lag| (0..size * size).map(move |at| lagged(lag, at / size, at % size))),
        );
        let normal = |a: (i64, usize), b: (i64, usize)| {
            table[((a.0 - b.0 + 40) as usize * size + a.1) * size + b.1]
        };
        let places = |lags: Range<i64>| {
            Vec::from_iter(lags.flat_map(|lag| (0..size).map(move |m| (lag, m))))
        };
        let (own, all) = (places(lags), places(target.lags()));
        let pull = |a| all.iter().map(|&b| normal(a, b) * target.at(b.0, b.1)).sum::<Complex64>();
        let right = Vec::from_iter(own.iter().map(|&a| pull(a)));
        let (mut solver, mut taps) = (HermitianSolver::new(own.len()), right.clone());
        for (i, j) in (0..own.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            solver.matrix(own.len())[(i, j)] = normal(own[i], own[j]);
        }
        assert!(solver.solve(&mut taps));
        let power: f64 = all.iter().map(|&a| (target.at(a.0, a.1).conj() * pull(a)).re).sum();
        unit * (power - inner(&right, &taps).re)
    }

    #[test]
    fn conjugate_gradients_reach_the_least_squares_error() {
        let mut rng = ChaCha8Rng::seed_from_u64(5);
        for case in 0..12 {
            let (channels, is_complex) = (rng.random_range(1..5), case % 2 == 1);
            let mut value = || {
                Complex64::new(
                    rng.random_range(-1.0..1.0),
                    rng.random_range(-1.0..1.0) * f64::from(is_complex),
                )
            };
            let jammer = Vec::from_iter((0..6010).map(|_| 100.0 * value()));
            let x = Vec::from_iter(
                (0..6000 * channels).map(|i| value() + jammer[i / channels + i % channels]),
            );
            let target =
                Taps::new((0..25 * channels).map(|_| value()).collect(), channels, 12).unwrap();
            let (real, lags) = (Vec::from_iter(x.iter().map(|x| x.re)), -(case % 5)..1 + case / 2);
            let mut input = CrossSpectra::new(channels, is_complex, 16).unwrap();
            match is_complex {
                true => input.add(&Samples::new(&x, channels).unwrap(), 0..6000).unwrap(),
                false => input.add(&Samples::new(&real, channels).unwrap(), 0..6000).unwrap(),
            }
            let fitted = fit(&target, lags.clone(), &input, Effort::FULL).unwrap();
            let excess = fitted.error / least_error(&target, lags, &input);
            assert!((1.0 - 1e-6..1.0 + 1.1 * TOLERANCE).contains(&excess), "{case}: {excess}");

            let output = |taps: &Taps, n: i64| -> Complex64 {
                let frame = |lag: i64| {
                    (0..channels)
                        .map(|m| taps.at(lag, m) * x[(n - lag) as usize * channels + m])
                        .sum::<Complex64>()
                };
                taps.lags().map(frame).sum()
            };
            let measured = (20..5980)
                .map(|n| (output(&target, n) - output(&fitted.taps, n)).norm_sqr())
                .sum::<f64>()
                / 5960.0;
            assert!(
                (0.7..1.3).contains(&(measured / fitted.error)),
                "{case}: {measured} {}",
                fitted.error
            );
        }
    }
}
