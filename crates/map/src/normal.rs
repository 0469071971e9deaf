//! The normal equations of one bin.
//!
//! Column 0 is the diffuse field `D`. Every other is a point source's `a aᴴ`, or its slope along one
//! parameter. With the diagonal left out, two sources have the inner product
//!
//! ```text
//! |aᴴ b|² - Σ_m |a_m|² |b_m|²
//! ```
//!
//! so no column is ever formed, but for any pairs of sensors that are left out too. A slope is the
//! difference of two sources that are a short step apart.

use std::f64::consts::SQRT_2;

use faer::{Accum, Conj, Mat, MatRef, c64};
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{LANES, Lanes, complex_product, dispatch, inner, times};

use crate::subband::{Subband, Visibilities, without};

/// The step of a slope, in cells of a scan's grid. Its second difference keeps eight digits.
pub(crate) const STEP: f64 = 1e-4;

/// The wavefronts of the columns from 1 on.
#[derive(Debug, Clone)]
pub(crate) struct Columns {
    sensors: usize,
    /// Wavefront after wavefront, with the channels' weights in the gains, and padded at the end.
    delays_s: Vec<f64>,
    gains: Vec<f64>,
    /// `Σ_m |a_m|² |b_m|²`.
    diagonals: Mat<f64>,
    /// The pairs of sensors that are left out, besides the diagonal.
    omitted: Vec<[usize; 2]>,
    /// Each slope's column, and that of its source.
    slopes: Vec<(usize, usize)>,
}

pub(crate) fn adjoint_times(a: MatRef<'_, c64>, b: MatRef<'_, c64>) -> Mat<c64> {
    let mut out = Mat::zeros(a.ncols(), b.ncols());
    complex_product(out.as_mut(), Accum::Replace, (a.transpose(), Conj::Yes), (b, Conj::No));
    out
}

impl Columns {
    pub(crate) fn new(
        fronts: &[Wavefront],
        subband: &Subband,
        slopes: Vec<(usize, usize)>,
    ) -> Self {
        let (weights, sensors) = (&subband.weights, subband.weights.len());
        let mut delays_s = Vec::from_iter(fronts.iter().flat_map(Wavefront::delays_s).copied());
        let weighted =
            fronts.iter().flat_map(|x| x.gains().iter().zip(weights).map(|(g, w)| g * w));
        let mut gains = Vec::from_iter(weighted);
        let squares = Mat::from_fn(sensors, fronts.len(), |m, i| gains[i * sensors + m].powi(2));
        let diagonals = times(squares.transpose(), squares.as_ref());
        let padded = gains.len().next_multiple_of(LANES);
        [&mut delays_s, &mut gains].into_iter().for_each(|values| values.resize(padded, 0.0));
        Self { sensors, delays_s, gains, diagonals, omitted: subband.omitted.clone(), slopes }
    }

    /// `aᴴ a` of a column.
    pub(crate) fn array_gain(&self, column: usize) -> f64 {
        self.gains[(column - 1) * self.sensors..][..self.sensors].iter().map(|g| g * g).sum()
    }

    /// The steering vectors at a frequency.
    pub(crate) fn steering(&self, hz: f64) -> Mat<c64> {
        let (mut re, mut im) = (self.gains.clone(), self.gains.clone());
        dispatch!(|simd| for at in Lanes::steps(simd, re.len()) {
            let turns = Lanes::load(simd, &self.delays_s, at) * Lanes::splat(simd, -hz);
            let ((sin, cos), gain) = (turns.sin_cos_turns(), Lanes::load(simd, &self.gains, at));
            (gain * cos).store(&mut re, at);
            (gain * sin).store(&mut im, at);
        });
        let at = |m: usize, i: usize| i * self.sensors + m;
        Mat::from_fn(self.sensors, self.diagonals.ncols(), |m, i| {
            c64::new(re[at(m, i)], im[at(m, i)])
        })
    }

    /// Turns the entries of the stepped sources into those of slopes.
    fn differentiate(&self, values: &mut [f64]) {
        for &(slope, source) in &self.slopes {
            values[slope] = (values[slope] - values[source]) * STEP.recip();
        }
    }

    /// The symmetric matrix over all columns, from its entries for the sources that they are made of.
    fn symmetric(&self, entry: impl FnMut(usize, usize) -> f64) -> Mat<f64> {
        let size = self.diagonals.ncols() + 1;
        let mut matrix = Mat::from_fn(size, size, entry);
        (0..size).for_each(|j| self.differentiate(matrix.col_as_slice_mut(j)));
        for &(slope, source) in &self.slopes {
            let (slope, source) = matrix.two_cols_mut(slope, source);
            slope
                .iter_mut()
                .zip(source.iter_mut())
                .for_each(|(x, y)| *x = (*x - *y) * STEP.recip());
        }
        matrix
    }

    /// The Gram matrix of the columns, and their inner products with a bin.
    pub(crate) fn equations(&self, bin: &Visibilities) -> (Mat<f64>, Vec<f64>) {
        // Both matrices are Hermitian, so one product gives `aᴴ R a + j aᴴ D a`.
        let (a, size) = (self.steering(bin.hz), self.sensors);
        let both =
            Mat::from_fn(size, size, |m, n| bin.matrix[(m, n)] - c64::I * bin.diffuse[(m, n)]);
        let (image, overlaps) =
            (adjoint_times(both.as_ref(), a.as_ref()), adjoint_times(a.as_ref(), a.as_ref()));
        let own = |n: usize| bin.matrix.col_as_slice(n).iter().zip(bin.diffuse.col_as_slice(n));
        let diffuse = (0..size).flat_map(own).map(|(r, d)| c64::new(r.re * d, d * d)).sum();
        let forms = (0..a.ncols()).map(|i| inner(a.col_as_slice(i), image.col_as_slice(i)));
        let forms = Vec::from_iter([diffuse].into_iter().chain(forms));
        let pair = |row: usize, i: usize| {
            let [m, n] = self.omitted[row / 2];
            let entry = SQRT_2 * a[(m, i)] * a[(n, i)].conj();
            if row.is_multiple_of(2) { entry.re } else { entry.im }
        };
        let pairs = Mat::from_fn(2 * self.omitted.len(), a.ncols(), pair);
        let omitted = (!self.omitted.is_empty())
            .then(|| times(pairs.transpose(), pairs.as_ref()) + &self.diagonals);
        let omitted = omitted.as_ref().unwrap_or(&self.diagonals);
        let gram = self.symmetric(|i, j| match (i, j) {
            (0, other) | (other, 0) => forms[other].im,
            _ => overlaps[(i - 1, j - 1)].norm_sqr() - omitted[(i - 1, j - 1)],
        });
        let mut right = Vec::from_iter(forms.iter().map(|form| form.re));
        self.differentiate(&mut right);
        (gram, right)
    }

    /// The covariance of those inner products over draws of the snapshots, `|aᴴ R b|² / J`. The diffuse
    /// field's is left out.
    pub(crate) fn scatter(&self, bin: &Visibilities) -> Mat<f64> {
        let (a, mut whole) = (self.steering(bin.hz), bin.matrix.clone());
        bin.diagonal.iter().enumerate().for_each(|(m, &power)| whole[(m, m)] = power.into());
        let forms = adjoint_times(a.as_ref(), adjoint_times(whole.as_ref(), a.as_ref()).as_ref());
        self.symmetric(|i, j| match (i, j) {
            (0, _) | (_, 0) => 0.0,
            _ => forms[(i - 1, j - 1)].norm_sqr() / bin.snapshots,
        })
    }

    /// The matrix that the first columns make with these powers, with no diagonal.
    pub(crate) fn model(&self, bin: &Visibilities, powers: &[f64]) -> Mat<c64> {
        let a = self.steering(bin.hz);
        let scaled = Mat::from_fn(powers.len() - 1, self.sensors, |i, m| {
            a[(m, i)].conj() * powers[i + 1].sqrt()
        });
        let sources = adjoint_times(scaled.as_ref(), scaled.as_ref());
        let entry = |m, n| {
            if m == n { c64::ZERO } else { sources[(m, n)] + powers[0] * bin.diffuse[(m, n)] }
        };
        without(Mat::from_fn(self.sensors, self.sensors, entry), &self.omitted)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use slepbeam_geometry::{Array, Direction, Place, Wave};

    use super::*;
    use crate::covariances::Bin;

    #[test]
    fn the_equations_are_those_of_the_columns_written_out() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for size in [2, 5, 19] {
            let mut draw = || rng.random_range(0.1..1.0);
            let (wave, x) = (
                Wave::new(&Array::spiral(size, 0.3).unwrap()),
                Mat::from_fn(9, size, |_, _| c64::new(draw(), draw())),
            );
            let bin = Bin {
                hz: 2000.0 * draw(),
                snapshots: 9.0,
                matrix: adjoint_times(x.as_ref(), x.as_ref()),
            };
            let at = |azimuth| {
                Place::new(Direction::from_degrees(azimuth, 40.0), 343.0).with_range(0.8).point()
            };
            let (subband, azimuth) =
                (Subband::new(&[bin], &vec![1.0; size], &wave, &at(0.0)), 90.0 * draw());
            let (omitted, is_kept) =
                (vec![[0, 1]; usize::from(size > 2)], |m, n| m != n && (size == 2 || m + n > 1));
            let subband = subband.without(omitted);
            let fronts =
                [azimuth, 200.0, azimuth + 10.0 * STEP].map(|x| Wavefront::of(&wave, &at(x)));
            let (columns, bin) = (Columns::new(&fronts, &subband, vec![(3, 1)]), &subband.bins[0]);
            let source = |i: usize| {
                let turn =
                    |m: usize| c64::cis(-std::f64::consts::TAU * bin.hz * fronts[i].delays_s()[m]);
                let a = |m: usize| subband.weights[m] * fronts[i].gains()[m] * turn(m);
                Mat::from_fn(size, size, |m, n| f64::from(is_kept(m, n)) * a(m) * a(n).conj())
            };
            let slope = (source(2) - source(0)) * faer::Scale(c64::from(STEP.recip()));
            let plain = [
                Mat::from_fn(size, size, |m, n| bin.diffuse[(m, n)].into()),
                source(0),
                source(1),
                slope,
            ];
            let dot = |a: &Mat<c64>, b: &Mat<c64>| {
                (0..size).map(|n| inner(a.col_as_slice(n), b.col_as_slice(n)).re).sum::<f64>()
            };
            slepbeam_kernels::at_every_width(|| {
                let (gram, right) = columns.equations(bin);
                for (i, own) in plain.iter().enumerate() {
                    assert!((right[i] - dot(own, &bin.matrix)).abs() < 1e-6);
                    assert!((0..4).all(|j| (gram[(i, j)] - dot(own, &plain[j])).abs() < 1e-3));
                }
                assert!(
                    (columns.model(bin, &[1.0, 0.0, 1.0]) - &plain[0] - &plain[2]).norm_max()
                        < 1e-12
                );
            });
        }
    }
}
