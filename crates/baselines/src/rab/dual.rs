//! The unit vector that minimizes `vᴴ A v` subject to `vᴴ C v ≤ limit`.
//!
//! The dual `λ_min(A + μC) - μ limit` is concave in `μ ≥ 0`, and has no gap. Its slope is the least
//! eigenvector's `vᴴ C v - limit`, so the optimum is the root of a falling function. The other
//! eigenvectors give that function's own slope, for Newton's method.

use faer::{Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_kernels::hermitian_eigen;

use crate::Error;
use crate::beam::{energy, inner, scaled};
use crate::covariance::multiply;

/// The search ends once the duality gap is this share of the objective.
const GAP: f64 = 1e-10;

const MAX_STEPS: usize = 60;

type Matrix<'a> = MatRef<'a, Complex64>;

fn apply(matrix: Matrix<'_>, vector: &[Complex64]) -> Mat<Complex64> {
    let column = MatRef::from_column_major_slice(vector, vector.len(), 1);
    multiply((matrix, Conj::No), (column, Conj::No))
}

/// `vᴴ C v`.
pub(super) fn quadratic_form(matrix: Matrix<'_>, vector: &[Complex64]) -> f64 {
    inner(vector, apply(matrix, vector).col_as_slice(0)).re
}

/// The least eigenvector of `A + μC`.
struct Probe {
    multiplier: f64,
    vector: Vec<Complex64>,
    cost: f64,
    leak: f64,
    /// The derivative of `leak` by `μ`.
    slope: f64,
}

impl Probe {
    fn at(cost: Matrix<'_>, leak: Matrix<'_>, multiplier: f64) -> Result<Self, Error> {
        let size = cost.nrows();
        let sum = Mat::from_fn(size, size, |i, j| cost[(i, j)] + leak[(i, j)] * multiplier);
        let eigen = hermitian_eigen(sum.as_ref()).ok_or(Error::NotFinite)?;
        let (vector, least) =
            (eigen.vectors.col_as_slice(size - 1).to_vec(), eigen.values[size - 1]);
        let image = apply(leak, &vector);
        let coupling = |k: usize| inner(eigen.vectors.col_as_slice(k), image.col_as_slice(0));
        let slope =
            (0..size - 1).map(|k| 2.0 * coupling(k).norm_sqr() / (least - eigen.values[k])).sum();
        let leak = coupling(size - 1).re;
        Ok(Self { multiplier, vector, cost: least - multiplier * leak, leak, slope })
    }
}

/// Solves the problem, given a `feasible` unit vector. `A` has a least eigenvalue of 1.
pub(super) fn minimize(
    cost: Matrix<'_>,
    leak: Matrix<'_>,
    limit: f64,
    feasible: Vec<Complex64>,
) -> Result<Vec<Complex64>, Error> {
    let mut best = (quadratic_form(cost, &feasible), feasible);
    let (mut low, mut high): (Option<Probe>, Option<Probe>) = (None, None);
    let (mut multiplier, mut bound) = (0.1 / limit, f64::NEG_INFINITY);
    for _ in 0..MAX_STEPS {
        let probe = Probe::at(cost, leak, multiplier)?;
        bound = bound.max(probe.cost + multiplier * (probe.leak - limit));
        // The leak falls about as 1/μ², so its inverse root is nearly straight. The aim is just under
        // the limit, or every step could end a rounding error over it, and none be feasible.
        let aim = limit * (1.0 - GAP / 10.0);
        let newton =
            multiplier + 2.0 * probe.leak * (1.0 - (probe.leak / aim).sqrt()) / probe.slope;
        let side = if probe.leak > limit { &mut low } else { &mut high };
        *side = Some(probe);
        let inside = high.as_ref().map_or(&best.1, |high| &high.vector);
        let vector = low
            .as_ref()
            .map_or_else(|| inside.clone(), |low| blend(leak, limit, &low.vector, inside));
        let value = quadratic_form(cost, &vector);
        if value < best.0 {
            best = (value, vector);
        }
        if best.0 - bound <= GAP * best.0 {
            break;
        }
        let least = low.as_ref().map_or(multiplier / 100.0, |low| low.multiplier);
        let most = high.as_ref().map_or(multiplier * 100.0, |high| high.multiplier);
        multiplier = match (&low, &high) {
            _ if least < newton && newton < most => newton,
            // The dual's two tangents meet near a corner, where Newton's method fails.
            (Some(low), Some(high)) => {
                ((high.cost - low.cost) / (low.leak - high.leak)).max(least).min(most)
            }
            (Some(_), None) => most,
            _ => least,
        };
        if [&low, &high]
            .into_iter()
            .flatten()
            .any(|probe| (multiplier / probe.multiplier - 1.0).abs() < 1e-13)
        {
            break;
        }
    }
    Ok(best.1)
}

/// The unit vector at the limit, on the way from one that leaks too much to one that does not.
/// At a corner of the dual both are least eigenvectors, and only such a blend is optimal.
fn blend(
    leak: Matrix<'_>,
    limit: f64,
    outside: &[Complex64],
    inside: &[Complex64],
) -> Vec<Complex64> {
    let inside = scaled(inside, Complex64::cis(inner(inside, outside).arg()));
    let image = apply(leak, &inside);
    let excess = |other: &[Complex64]| {
        (inner(other, image.col_as_slice(0)) - inner(other, &inside) * limit).re
    };
    // The excess of `inside + t outside` is `over t² + 2 cross t - under`.
    let over = (quadratic_form(leak, outside) - limit).max(f64::MIN_POSITIVE);
    let (cross, under) = (excess(outside), (-excess(&inside)).max(0.0));
    let root = (cross * cross + over * under).sqrt();
    let (t, rest) = if cross > 0.0 { (under, root + cross) } else { (root - cross, over) };
    let share = t / (t + rest);
    let sum: Vec<_> =
        inside.iter().zip(outside).map(|(a, b)| a * (1.0 - share) + b * share).collect();
    scaled(&sum, energy(&sum).sqrt().recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With `A = diag(1, 10)` and `C = u uᴴ`, the answer is the unit vector that is as near the first
    /// axis as the limit on its angle to `u` allows.
    #[test]
    fn two_dimensions_match_the_closed_form_from_any_feasible_start() {
        let unit = |angle: f64| vec![Complex64::from(angle.cos()), angle.sin().into()];
        let cost = Mat::from_fn(2, 2, |i, j| Complex64::from([[1.0, 0.0], [0.0, 10.0]][i][j]));
        for step in 1..400 {
            let (towards, turn) = (0.1 + f64::from(step % 20) / 40.0, f64::from(step) / 1000.0);
            let (u, limit) = (unit(towards), (towards + turn).cos().powi(2));
            let leak = Mat::from_fn(2, 2, |i, j| u[i] * u[j]);
            for start in [unit(towards + 1.2), unit(towards - 1.2)] {
                let found = minimize(cost.as_ref(), leak.as_ref(), limit, start).unwrap();
                assert!((inner(&found, &unit(-turn)).norm() - 1.0).abs() < 1e-8, "{step}");
            }
        }
    }
}
