//! Complex vectors with one entry for each sensor: all real parts, then all imaginary parts.
//!
//! Each half is padded with zeros to whole registers.

use num_complex::Complex64;
use slepbeam_kernels::{ComplexLanes, LANES, Lanes, dispatch};

/// The length of each half.
pub(crate) fn padded(sensors: usize) -> usize {
    sensors.next_multiple_of(LANES)
}

pub(crate) fn zeros(sensors: usize) -> Vec<f64> {
    vec![0.0; 2 * padded(sensors)]
}

pub(crate) fn get(vector: &[f64], sensor: usize) -> Complex64 {
    Complex64::new(vector[sensor], vector[vector.len() / 2 + sensor])
}

pub(crate) fn set(vector: &mut [f64], sensor: usize, value: Complex64) {
    (vector[sensor], vector[vector.len() / 2 + sensor]) = (value.re, value.im);
}

/// `aᴴ b`.
pub(crate) fn inner(a: &[f64], b: &[f64]) -> Complex64 {
    dispatch!(|simd| {
        let mut sum = ComplexLanes::splat(simd, Complex64::ZERO);
        for at in Lanes::steps(simd, a.len() / 2) {
            sum = sum.plus_conj(ComplexLanes::load(simd, a, at), ComplexLanes::load(simd, b, at));
        }
        sum.sum()
    })
}

/// `xᴴ b` for two vectors `x`. Their eight real products are summed apart, which hides their latency.
#[inline(always)]
fn two_inners<S: pulp::Simd>(simd: S, [x, y]: [&[f64]; 2], b: &[f64]) -> [Complex64; 2] {
    let mut sums = [[ComplexLanes::splat(simd, Complex64::ZERO); 2]; 2];
    for ((x, y), b) in entries(simd, x).zip(entries(simd, y)).zip(entries(simd, b)) {
        for ([by_re, by_im], x) in sums.iter_mut().zip([x, y]) {
            (by_re.re, by_re.im) = (by_re.re.plus(x.re, b.re), by_re.im.plus(x.re, b.im));
            (by_im.re, by_im.im) = (by_im.re.plus(x.im, b.im), by_im.im.minus(x.im, b.re));
        }
    }
    [(sums[0][0] + sums[0][1]).sum(), (sums[1][0] + sums[1][1]).sum()]
}

/// A vector's entries, a register at a time.
#[inline(always)]
fn entries<S: pulp::Simd>(simd: S, vector: &[f64]) -> impl Iterator<Item = ComplexLanes<S>> {
    let ((re, im), width) = (vector.split_at(vector.len() / 2), Lanes::<S>::WIDTH);
    re.chunks_exact(width).zip(im.chunks_exact(width)).map(
        #[inline(always)]
        move |(re, im)| ComplexLanes::read(simd, [re, im], 0),
    )
}

/// `Xᴴ b`, where the columns of `X` lie end to end.
pub(crate) fn inners(vectors: &[f64], b: &[f64]) -> Vec<Complex64> {
    let count = vectors.len() / b.len();
    let mut products = Vec::with_capacity(count + 1);
    dispatch!(|simd| for two in vectors.chunks(2 * b.len()) {
        // The last of an odd number is taken twice.
        let [first, second] = two_inners(simd, [&two[..b.len()], &two[two.len() - b.len()..]], b);
        products.push(first);
        products.push(second);
    });
    products.truncate(count);
    products
}

/// `Σ_ij |x_iᴴ x_j|²` of vectors of `length` values that lie end to end.
pub(crate) fn gram_energy(vectors: &[f64], length: usize) -> f64 {
    dispatch!(|simd| {
        // Tiles of two by two share their loads. An odd last vector is taken twice, and counts once.
        let pairs = vectors.chunks(2 * length);
        let pairs =
            pairs.map(|two| ([&two[..length], &two[two.len() - length..]], two.len() / length));
        let mut total = 0.0;
        for (index, ([a, b], rows)) in pairs.clone().enumerate() {
            for (other, ([c, d], columns)) in pairs.clone().take(index + 1).enumerate() {
                let mut sums = [[ComplexLanes::splat(simd, Complex64::ZERO); 2]; 2];
                let (down, across) = (
                    entries(simd, a).zip(entries(simd, b)),
                    entries(simd, c).zip(entries(simd, d)),
                );
                for ((a, b), (c, d)) in down.zip(across) {
                    for (sums, x) in sums.iter_mut().zip([a, b]) {
                        *sums = [sums[0].plus_conj(x, c), sums[1].plus_conj(x, d)];
                    }
                }
                let mirrored = if other == index { 1.0 } else { 2.0 };
                for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    total +=
                        mirrored * f64::from(i < rows && j < columns) * sums[i][j].sum().norm_sqr();
                }
            }
        }
        total
    })
}

/// Writes `X c`, where the columns of `X` lie end to end.
pub(crate) fn combine(vectors: &[f64], factors: &[Complex64], sum: &mut [f64]) {
    let half = sum.len() / 2;
    dispatch!(|simd| {
        for start in (0..half).step_by(LANES) {
            // The two halves of each product are summed apart, which hides their latency.
            let mut sums = [[ComplexLanes::splat(simd, Complex64::ZERO); 2]; LANES];
            for (x, factor) in vectors.chunks_exact(2 * half).zip(factors) {
                let x = [&x[start..][..LANES], &x[half + start..][..LANES]];
                let (re, im) = (Lanes::splat(simd, factor.re), Lanes::splat(simd, factor.im));
                for ([by_re, by_im], at) in sums.iter_mut().zip(Lanes::steps(simd, LANES)) {
                    let x = ComplexLanes::read(simd, x, at);
                    (by_re.re, by_re.im) = (by_re.re.plus(re, x.re), by_re.im.plus(re, x.im));
                    (by_im.re, by_im.im) = (by_im.re.minus(im, x.im), by_im.im.plus(im, x.re));
                }
            }
            for ([by_re, by_im], at) in sums.into_iter().zip(Lanes::steps(simd, LANES)) {
                (by_re + by_im).store(sum, start + at);
            }
        }
    });
}

/// `aᴴ a`.
pub(crate) fn energy(a: &[f64]) -> f64 {
    inner(a, a).re
}

/// `sum += factor x`.
pub(crate) fn add(sum: &mut [f64], factor: Complex64, x: &[f64]) {
    dispatch!(|simd| {
        let factor = ComplexLanes::splat(simd, factor);
        for at in Lanes::steps(simd, sum.len() / 2) {
            let term = ComplexLanes::load(simd, x, at);
            ComplexLanes::load(simd, sum, at).plus(factor, term).store(sum, at);
        }
    });
}

/// `x *= factors`, entry by entry.
pub(crate) fn multiply(x: &mut [f64], factors: &[f64]) {
    dispatch!(|simd| {
        for at in Lanes::steps(simd, x.len() / 2) {
            (ComplexLanes::load(simd, x, at) * ComplexLanes::load(simd, factors, at)).store(x, at);
        }
    });
}

/// `x *= conj(factors)`, entry by entry.
pub(crate) fn multiply_conjugate(x: &mut [f64], factors: &[f64]) {
    dispatch!(|simd| {
        for at in Lanes::steps(simd, x.len() / 2) {
            let (value, factor) =
                (ComplexLanes::load(simd, x, at), ComplexLanes::load(simd, factors, at));
            ComplexLanes::splat(simd, Complex64::ZERO).plus_conj(factor, value).store(x, at);
        }
    });
}

pub(crate) fn scale(x: &mut [f64], factor: f64) {
    dispatch!(|_simd| for value in x {
        *value *= factor;
    });
}

/// Takes from `x` its part along each of some orthonormal vectors, which lie end to end.
pub(crate) fn project_out(x: &mut [f64], basis: &[f64]) {
    for unit in basis.chunks_exact(x.len()) {
        add(x, -inner(unit, x), unit);
    }
}

/// [`project_out`] by whole products, which is quicker for many vectors, and the parts that it took. Where it
/// cancels 20 dB, rounding leaves the rest less orthogonal, and a second pass mends that.
pub(crate) fn orthogonalize(x: &mut [f64], basis: &[f64]) -> Vec<Complex64> {
    let mut parts = inners(basis, x);
    subtract(x, basis, &parts);
    if energy(x) < 0.01 * slepbeam_kernels::norm_sqr(&parts) {
        let more = inners(basis, x);
        subtract(x, basis, &more);
        parts.iter_mut().zip(more).for_each(|(part, more)| *part += more);
    }
    parts
}

/// `x -= X c`, where the columns of `X` lie end to end.
pub(crate) fn subtract(x: &mut [f64], vectors: &[f64], factors: &[Complex64]) {
    let mut sum = vec![0.0; x.len()];
    combine(vectors, factors, &mut sum);
    add(x, -Complex64::ONE, &sum);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_products_orthogonalize_as_one_vector_at_a_time_does() {
        // Steering vectors of a small aperture, which are nearly dependent.
        let vector = |j: usize| {
            let mut vector = zeros(21);
            (0..21).for_each(|m| set(&mut vector, m, Complex64::cis(0.02 * (j * m) as f64)));
            vector
        };
        let mut basis = Vec::new();
        for j in 0..6 {
            let (mut quick, mut plain) = (vector(j), vector(j));
            let parts = orthogonalize(&mut quick, &basis);
            (0..2).for_each(|_| project_out(&mut plain, &basis));
            let mut again = vector(j);
            subtract(&mut again, &basis, &parts);
            assert!((0..quick.len()).all(|i| (quick[i] - plain[i]).abs() < 1e-13));
            assert!((0..quick.len()).all(|i| (again[i] - plain[i]).abs() < 1e-13));
            let size = energy(&quick).sqrt();
            scale(&mut quick, size.recip());
            assert!(inners(&basis, &quick).iter().all(|overlap| overlap.norm() < 1e-13));
            basis.extend(quick);
        }
    }
}
