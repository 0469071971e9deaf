//! Small real systems, whose sizes need not fill whole registers.

use crate::{LANES, dispatch};

/// `a / b`, or 0 where there is nothing to divide by.
pub fn ratio(a: f64, b: f64) -> f64 {
    Some(a / b).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
}

/// `aᵀ b`, for vectors of any one length. Four partial sums do not wait for each other.
pub fn along(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<4>(), b.as_chunks::<4>(), [0.0; 4]);
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// The sum of the logarithms of some positive numbers. It takes one only where their product nears an end of its range.
pub fn log_product(factors: impl IntoIterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0_f64);
    for factor in factors {
        match product * factor {
            next if next.is_normal() => product = next,
            _ => (sum, product) = (sum + product.ln(), factor),
        }
    }
    sum + product.ln()
}

/// The Cholesky factor `L` of a small real matrix, stored by rows.
#[derive(Debug)]
pub struct Cholesky {
    size: usize,
    rows: Vec<f64>,
}

impl Cholesky {
    /// Factors the matrix whose lower triangle is given by rows; `None` if it is not positive definite.
    pub fn new(size: usize, mut rows: Vec<f64>) -> Option<Self> {
        // The entries of a column do not wait for each other, as those of a row would.
        for j in 0..size {
            let (row, below) = rows[j * size..].split_at_mut(size);
            let pivot = (row[j] - along(&row[..j], &row[..j])).sqrt();
            row[j] = Some(pivot).filter(|pivot| pivot.is_normal())?;
            for other in below.chunks_exact_mut(size) {
                other[j] = (other[j] - along(&other[..j], &row[..j])) / pivot;
            }
        }
        Some(Self { size, rows })
    }

    /// The logarithm of the determinant of `L Lᵀ`.
    pub fn log_determinant(&self) -> f64 {
        2.0 * log_product(self.rows.iter().copied().step_by(self.size + 1))
    }

    /// `x ← L⁻¹ x`, for a matrix `x` that is stored by rows of any one length.
    pub fn forward(&self, x: &mut [f64]) {
        let width = x.len() / self.size.max(1);
        dispatch!(|_simd| for i in 0..self.size {
            let (done, rest) = x.split_at_mut(i * width);
            let factors = self.rows[i * self.size..].iter().copied();
            eliminate(&mut rest[..width], (done, width), factors, self.rows[i * self.size + i]);
        });
    }

    /// `x ← L⁻ᵀ x`, likewise.
    pub fn backward(&self, x: &mut [f64]) {
        let width = x.len() / self.size.max(1);
        dispatch!(|_simd| for i in (0..self.size).rev() {
            let (rest, done) = x.split_at_mut((i + 1) * width);
            let factors = (i + 1..self.size).map(|k| self.rows[k * self.size + i]);
            eliminate(&mut rest[i * width..], (done, width), factors, self.rows[i * self.size + i]);
        });
    }

    /// `x ← (L Lᵀ)⁻¹ x`.
    pub fn solve(&self, x: &mut [f64]) {
        self.forward(x);
        self.backward(x);
    }

    /// `L⁻¹`, by rows.
    pub fn inverse_factor(&self) -> Vec<f64> {
        let (size, mut rows) = (self.size, vec![0.0; self.size * self.size]);
        dispatch!(|_simd| for i in 0..size {
            let (done, rest) = rows.split_at_mut(i * size);
            rest[i] = 1.0;
            // Both are triangular, so a run of columns needs only the rows from its first on.
            let (factors, pivot) = (&self.rows[i * size..][..i], self.rows[i * size + i]);
            for at in (0..=i).step_by(LANES) {
                let run = &mut rest[at..size.min(at + LANES)];
                let known = done.get(at * size + at..).unwrap_or_default();
                eliminate(run, (known, size), factors[at..].iter().copied(), pivot);
            }
        });
        rows
    }

    /// The diagonal of `(L Lᵀ)⁻¹`.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let (rows, size) = (self.inverse_factor(), self.size);
        (0..size).map(|j| (j..size).map(|i| rows[i * size + j].powi(2)).sum()).collect()
    }
}

/// `row ← (row - Σ_k factors_k known_k) / pivot`, where the known rows begin `stride` apart.
#[inline(always)]
fn eliminate(
    row: &mut [f64],
    (known, stride): (&[f64], usize),
    factors: impl Iterator<Item = f64> + Clone,
    pivot: f64,
) {
    let (width, scale) = (row.len(), pivot.recip());
    let terms = known.chunks(stride.max(1)).zip(factors);
    // A few entries at a time stay in a register while the known rows go by.
    let (runs, rest) = row.as_chunks_mut::<LANES>();
    for (run, at) in runs.iter_mut().zip((0..).step_by(LANES)) {
        let mut left = *run;
        for (known, factor) in terms.clone() {
            for (x, known) in left.iter_mut().zip(&known[at..at + LANES]) {
                *x -= factor * known;
            }
        }
        *run = left.map(|x| x * scale);
    }
    for (x, at) in rest.iter_mut().zip(width / LANES * LANES..) {
        *x = terms.clone().fold(*x, |x, (known, factor)| x - factor * known[at]) * scale;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solutions_of_any_width_give_their_right_sides_back() {
        let (size, entry) = (7, |i: usize, j: usize| 0.6_f64.powi(i.abs_diff(j) as i32));
        let factor =
            Cholesky::new(size, (0..size * size).map(|at| entry(at / size, at % size)).collect());
        for width in [1, 8, 19] {
            let right: Vec<f64> = (0..size * width).map(|i| ((i * i) as f64).sin()).collect();
            crate::at_every_width(|| {
                let mut x = right.clone();
                factor.as_ref().unwrap().solve(&mut x);
                for (at, right) in right.iter().enumerate() {
                    let plain: f64 =
                        (0..size).map(|j| entry(at / width, j) * x[j * width + at % width]).sum();
                    assert!((plain - right).abs() < 1e-13);
                }
            });
        }
    }

    #[test]
    fn a_product_of_any_size_has_the_sum_of_the_logarithms() {
        let factors = [1e200, 3e150, 7.0, 1e-300, 2e-300, 1e-100, 0.5];
        assert!((log_product(factors) - factors.map(f64::ln).iter().sum::<f64>()).abs() < 1e-12);
    }

    #[test]
    fn the_inverse_factor_is_a_substitution_into_the_identity() {
        for size in [0, 1, 8, 21] {
            let entry = |at: usize| 0.6_f64.powi((at / size).abs_diff(at % size) as i32);
            let factor = Cholesky::new(size, (0..size * size).map(entry).collect()).unwrap();
            let mut plain =
                Vec::from_iter((0..size * size).map(|at| f64::from(at % (size + 1) == 0)));
            factor.forward(&mut plain);
            assert_eq!(factor.inverse_factor(), plain);
        }
    }
}
