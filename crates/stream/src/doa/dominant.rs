//! The interferers' wavefronts as the data show them, whatever their shape.
//!
//! Ripple in the receivers, coupling and echoes bend a loud interferer's wavefront differently in each
//! bin. It is still a leading eigenvector there. These are found by the Rayleigh-Ritz method, in the
//! space of `A`, `R A` and `R² A`, where `A` holds the steering vectors of the scene.

use faer::Mat;
use num_complex::Complex64;
use slepbeam_geometry::Point;
use slepbeam_kernels::hermitian_eigen;

use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::RANK_TOLERANCE;
use crate::dsp::split;

/// The products with `R` that extend the space. Each gains the ratio of two eigenvalues.
const DEPTH: usize = 2;

/// An interferer in one bin that is stronger than the wanted source.
#[derive(Debug, Clone)]
pub(crate) struct Mode {
    /// Its eigenvector.
    pub(crate) shape: Vec<f64>,
    /// Its eigenvalue.
    pub(crate) energy: f64,
    /// That over the wanted source's own.
    pub(crate) ratio: f64,
    /// The mean of the eigenvalues that are neither a mode's nor that source's.
    pub(crate) floor: f64,
}

/// Extends an orthonormal basis by a vector, unless it is in the span already.
fn extend(basis: &mut Vec<f64>, mut vector: Vec<f64>, least: f64) {
    let before = split::energy(&vector);
    split::orthogonalize(&mut vector, basis);
    let left = split::energy(&vector);
    if left > least * before && left.is_normal() {
        split::scale(&mut vector, left.sqrt().recip());
        basis.extend(vector);
    }
}

/// The share of a unit vector that lies in the span of some orthonormal ones.
pub(crate) fn share_within(vector: &[f64], basis: &[f64]) -> f64 {
    split::inners(basis, vector).iter().map(Complex64::norm_sqr).sum::<f64>()
        / split::energy(vector)
}

/// For each bin, the modes of the interferers. An eigenvector is one if it lies mostly in the span of
/// their steering vectors, and more there than along the wanted one. So the wanted source is never
/// taken for an interferer, however wrong its own steering vector is.
pub(crate) fn dominant_modes(
    spectra: &CorrectedSpectra,
    wanted: &Point,
    others: &[Point],
) -> Vec<Vec<Mode>> {
    let (own, theirs): (_, Vec<_>) =
        (spectra.steering(wanted), others.iter().map(|x| spectra.steering(x)).collect());
    spectra.per_bin(|k| {
        let (a, mut span) = (own.at(spectra.hz[k]), Vec::new());
        theirs.iter().for_each(|other| extend(&mut span, other.at(spectra.hz[k]), RANK_TOLERANCE));
        let (mut basis, mut images) = (span.clone(), Vec::new());
        extend(&mut basis, a.clone(), RANK_TOLERANCE);
        for depth in 0..=DEPTH {
            let new: Vec<_> =
                basis[images.len()..].chunks_exact(a.len()).map(|x| spectra.apply(k, x)).collect();
            images.extend(new.iter().flatten());
            if depth < DEPTH {
                new.into_iter().for_each(|image| extend(&mut basis, image, RANK_TOLERANCE.powi(3)));
            }
        }
        let (size, column) =
            (basis.len() / a.len(), |all: &[f64], j: usize| all[j * a.len()..][..a.len()].to_vec());
        let products: Vec<_> =
            (0..size).map(|j| split::inners(&basis, &column(&images, j))).collect();
        let Some(eigen) = hermitian_eigen(Mat::from_fn(size, size, |i, j| products[j][i]).as_ref())
        else {
            return Vec::new();
        };
        let vector = |j: usize| {
            let mut vector = vec![0.0; a.len()];
            split::combine(&basis, eigen.vectors.col_as_slice(j), &mut vector);
            vector
        };
        let vectors: Vec<Vec<f64>> = (0..size).map(vector).collect();
        let along = |j: usize| share_within(&a, &vectors[j]);
        let is_theirs = |&j: &usize| share_within(&vectors[j], &span) > along(j).max(0.5);
        let count = (0..size.min(others.len())).take_while(is_theirs).count();
        let Some(source) = (count..size).max_by(|&i, &j| along(i).total_cmp(&along(j))) else {
            return Vec::new();
        };
        let level = eigen.values[source].max(spectra.matrices.rounding * spectra.energy[k]);
        // What else the space holds is mostly spilt by the windows, and never reaches the output.
        let is_known =
            |j: &usize| spectra.sensors >= size as f64 + 2.0 || *j < count || *j == source;
        let known = || (0..size).filter(is_known).map(|j| eigen.values[j]);
        let rest = spectra.energy[k] - known().sum::<f64>();
        let dimensions = spectra.sensors - known().count() as f64;
        let floor = if dimensions > 0.0 && rest > 0.0 { rest / dimensions } else { f64::INFINITY };
        let mode = |j: usize| Mode {
            shape: vectors[j].clone(),
            energy: eigen.values[j],
            ratio: eigen.values[j] / level,
            floor,
        };
        (0..count).map(mode).filter(|mode| mode.ratio > 1.0 && mode.ratio.is_finite()).collect()
    })
}
