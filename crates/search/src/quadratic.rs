//! Quadratic forms in a handful of parameters, on the stack.

use slepbeam_geometry::MAX_PARAMETERS;

pub(crate) type Vector = [f64; MAX_PARAMETERS];
pub(crate) type Matrix = [Vector; MAX_PARAMETERS];

/// A direction whose curvature is below this share of the axes' own is flat.
const FLAT_CURVATURE: f64 = 1e-7;

/// The principal axes of a symmetric matrix, on some of its rows and columns, scaled to a unit
/// diagonal so that the parameters' units do not matter.
pub(crate) struct Principal {
    axes: [usize; MAX_PARAMETERS],
    count: usize,
    scale: Vector,
    values: Vector,
    /// One eigenvector in each column.
    vectors: Matrix,
}

impl Principal {
    /// Diagonalizes by Jacobi's rotations. `size` is the curvature that counts as 1 on each axis;
    /// an axis without any is left out.
    pub(crate) fn new(matrix: &Matrix, size: &Vector, used: impl Iterator<Item = usize>) -> Self {
        let (mut axes, mut count, mut scale) = ([0; MAX_PARAMETERS], 0, Vector::default());
        for axis in used.filter(|&axis| size[axis] > 0.0) {
            (axes[count], scale[count]) = (axis, size[axis].sqrt().recip());
            count += 1;
        }
        let (mut a, mut vectors) = (Matrix::default(), Matrix::default());
        for i in 0..count {
            vectors[i][i] = 1.0;
            for j in 0..count {
                a[i][j] = matrix[axes[i]][axes[j]] * scale[i] * scale[j];
            }
        }
        for _sweep in 0..2 * count {
            for (p, q) in (1..count).flat_map(|q| (0..q).map(move |p| (p, q))) {
                if a[p][q].abs() > 1e-15 {
                    rotate(&mut a, &mut vectors, p, q);
                }
            }
        }
        Self { axes, count, scale, values: std::array::from_fn(|i| a[i][i]), vectors }
    }

    /// Each eigenvalue with its eigenvector, in the parameters' own units.
    fn modes(&self) -> impl Iterator<Item = (f64, Vector)> {
        (0..self.count).map(|k| {
            let mut vector = Vector::default();
            (0..self.count).for_each(|i| vector[self.axes[i]] = self.vectors[i][k] * self.scale[i]);
            (self.values[k], vector)
        })
    }

    /// Newton's step up `gradient`, where the matrix is minus the Hessian. Where the surface curves
    /// upwards the step still goes up, and at least far enough to gain `escape`, so that it leaves
    /// a saddle. It does not move along a flat ridge.
    pub(crate) fn step(&self, gradient: &Vector, escape: f64) -> Vector {
        let mut step = Vector::default();
        for (value, vector) in self.modes().filter(|(value, _)| value.abs() > FLAT_CURVATURE) {
            let slope = dot(&vector, gradient);
            let least = if value < 0.0 { (2.0 * escape / -value).sqrt() } else { 0.0 };
            let length = (slope / value).abs().max(least).copysign(slope);
            step.iter_mut().zip(vector).for_each(|(step, v)| *step += length * v);
        }
        step
    }

    /// The diagonal of the inverse: infinite on an axis that was left out or lies along a ridge.
    pub(crate) fn inverse_diagonal(&self) -> Vector {
        let mut diagonal = [f64::INFINITY; MAX_PARAMETERS];
        for i in 0..self.count {
            let terms =
                (0..self.count).map(|k| match (self.vectors[i][k].powi(2), self.values[k]) {
                    (share, value) if value > FLAT_CURVATURE => share / value,
                    (share, _) if share > FLAT_CURVATURE.sqrt() => f64::INFINITY,
                    _ => 0.0,
                });
            diagonal[self.axes[i]] = terms.sum::<f64>() * self.scale[i].powi(2);
        }
        diagonal
    }
}

/// Turns rows and columns `p` and `q` so that their shared entry vanishes.
fn rotate(a: &mut Matrix, vectors: &mut Matrix, p: usize, q: usize) {
    let cotangent = (a[q][q] - a[p][p]) / (2.0 * a[p][q]);
    let tangent =
        (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt()).recip().copysign(cotangent);
    let cos = (tangent * tangent + 1.0).sqrt().recip();
    let turn = |x: f64, y: f64| (cos * (x - tangent * y), cos * (y + tangent * x));
    for row in a.iter_mut().chain(vectors) {
        (row[p], row[q]) = turn(row[p], row[q]);
    }
    let turned: [_; MAX_PARAMETERS] = std::array::from_fn(|j| turn(a[p][j], a[q][j]));
    (a[p], a[q]) = (turned.map(|pair| pair.0), turned.map(|pair| pair.1));
}

pub(crate) fn dot(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `xᵀ A x`.
pub(crate) fn form(matrix: &Matrix, x: &Vector) -> f64 {
    matrix.iter().zip(x).map(|(row, weight)| weight * dot(row, x)).sum()
}

pub(crate) fn diagonal(matrix: &Matrix) -> Vector {
    std::array::from_fn(|i| matrix[i][i])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn padded(rows: [[f64; 3]; 3]) -> Matrix {
        let mut matrix = Matrix::default();
        (0..3).for_each(|i| matrix[i][..3].copy_from_slice(&rows[i]));
        matrix
    }

    #[test]
    fn the_inverse_matches_the_closed_form() {
        let matrix = padded([[2.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -1.0, 2.0]]);
        let principal = Principal::new(&matrix, &diagonal(&matrix), 0..3);
        let step = principal.step(&[1.0, 0.0, 0.0, 0.0, 0.0, 0.0], 0.0);
        for i in 0..3 {
            assert!((principal.inverse_diagonal()[i] - [0.75, 1.0, 0.75][i]).abs() < 1e-13);
            assert!((step[i] - [0.75, 0.5, 0.25][i]).abs() < 1e-13);
        }
    }

    #[test]
    fn a_ridge_spoils_only_its_own_axes() {
        let matrix = padded([[1.0, 2.0, 0.0], [2.0, 4.0, 0.0], [0.0, 0.0, 4.0]]);
        let variances = Principal::new(&matrix, &diagonal(&matrix), 0..3).inverse_diagonal();
        assert_eq!(variances[..3], [f64::INFINITY, f64::INFINITY, 0.25]);
    }
}
