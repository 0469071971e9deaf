//! What MVDR-RAB knows of the sector.
//!
//! ```text
//! C = ∫ a(θ) a(θ)ᴴ dθ  outside the sector        Δ₀ = max a(θ)ᴴ C a(θ)  inside it
//! ```

use std::sync::Arc;

use faer::{Conj, Mat};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector};
use slepbeam_kernels::{LANES, add_folded_covariance};
use slepbeam_search::Grid;

use super::quadrature::Quadrature;
use crate::Error;
use crate::beam::{energy, inner};
use crate::covariance::multiply;
use crate::error::ensure;
use crate::waves::SectorWaves;

/// A wave that correlates this well with one from the sector is taken for it, where the sector is
/// not a box within the surroundings.
const SAME_WAVE: f64 = 0.95;

/// The most complex products that building a constraint may take: some ten seconds.
const MAX_WORK: f64 = 1e11;

/// The most complex numbers that a constraint may hold of the sector.
const MAX_ENTRIES: usize = 1 << 22;

/// The steering vectors that join `C` in one product.
const BATCH: usize = 128;

/// MVDR-RAB's constraint for one sector at one frequency. Make it once and use it for any number
/// of covariances.
#[derive(Debug, Clone)]
pub struct SectorConstraint {
    pub(super) waves: SectorWaves,
    /// `C`, of unit steering vectors.
    pub(super) leak: Mat<Complex64>,
    /// `Δ₀`, of unit steering vectors.
    pub(super) limit: f64,
}

impl SectorConstraint {
    /// The constraint at a frequency that includes the carrier. `surroundings` holds every place
    /// that a wave could come from; for waves on an array,
    /// [`Region::surroundings`](slepbeam_geometry::Region::surroundings) gives it.
    ///
    /// # Errors
    /// If a sector does not fit the model, the frequency is not finite, the gains are all 0, or the
    /// surroundings hold too many beams.
    pub fn new(
        model: Arc<dyn DelayModel>,
        sector: &Sector,
        surroundings: &Sector,
        frequency_hz: f64,
    ) -> Result<Self, Error> {
        let waves = SectorWaves::new(Arc::clone(&model), sector, frequency_hz, MAX_ENTRIES)?;
        let rule = Quadrature::new(&Grid::new(&*model, surroundings, frequency_hz.abs())?, sector);
        let (sensors, samples) = waves.vectors.shape();
        let work = (rule.size() + samples) as f64 * (sensors * (sensors + samples)) as f64;
        let advice = "that is too much for MVDR-RAB; narrow the band or the sector, or use RCB";
        ensure(work <= MAX_WORK, "number of products in the sector's constraint", work, advice)?;

        let leak = integrate(&waves, &rule, is_box_within(sector, surroundings));
        let images = multiply((leak.as_ref(), Conj::No), (waves.vectors.as_ref(), Conj::No));
        let leaks =
            (0..samples).map(|q| inner(waves.vectors.col_as_slice(q), images.col_as_slice(q)).re);
        // The slack keeps the sector's own waves feasible in spite of rounding.
        let limit = leaks.fold(0.0, f64::max) + 1e-14;
        Ok(Self { waves, leak, limit })
    }

    /// A steering vector's leak `aᴴ C a` as a share of the limit `Δ₀`, whatever its norm. It is
    /// `None` for a vector that is zero or has the wrong length.
    pub fn leak_share(&self, steering: &[Complex64]) -> Option<f64> {
        let size = energy(steering);
        (steering.len() == self.leak.nrows() && size.is_normal())
            .then(|| super::dual::quadratic_form(self.leak.as_ref(), steering) / size / self.limit)
    }
}

/// `C`, over the nodes of a rule that lie outside the sector.
fn integrate(inside: &SectorWaves, rule: &Quadrature, is_box: bool) -> Mat<Complex64> {
    let sensors = inside.vectors.nrows();
    let (width, mut waves) = (sensors.next_multiple_of(LANES), Vec::new());
    let mut sum = Mat::zeros(width, width);
    let mut outside = rule.nodes().filter(|(point, _)| !inside.sector.contains(point)).peekable();
    while outside.peek().is_some() {
        let (points, mut weights): (Vec<_>, Vec<_>) = outside.by_ref().take(BATCH).unzip();
        inside.unit_waves(&points, &mut waves);
        if !is_box {
            let entry =
                |m, k| Complex64::new(waves[2 * k * width + m], waves[(2 * k + 1) * width + m]);
            let correlations =
                inside.correlations(Mat::from_fn(sensors, points.len(), entry).as_ref());
            for (k, weight) in weights.iter_mut().enumerate() {
                if correlations.col_as_slice(k).iter().any(|c| c.norm_sqr() > SAME_WAVE.powi(2)) {
                    *weight = 0.0;
                }
            }
        }
        add_folded_covariance(sum.as_mut(), &waves, weights, 0.5);
    }
    Mat::from_fn(sensors, sensors, |m, n| {
        Complex64::new(sum[(m, n)] + sum[(n, m)], sum[(m, n)] - sum[(n, m)])
    })
}

/// Whether the sector is a box within the surroundings, with as many dimensions. If not, it is a
/// thin slice of them, or names some of their waves by other parameters.
fn is_box_within(sector: &Sector, surroundings: &Sector) -> bool {
    let is_within = |point: Point| {
        let gaps = surroundings.difference(&point, &surroundings.clamp(&point));
        gaps.iter().zip(surroundings.spans()).all(|(gap, span)| gap.abs() <= 1e-9 * span.width())
    };
    sector.free_axes().eq(surroundings.free_axes()) && sector.lattice(2).all(is_within)
}

#[cfg(test)]
mod tests {
    use slepbeam_geometry::{Array, Region, Wave};

    use super::*;

    #[test]
    fn the_integral_is_the_plain_sum_over_its_nodes() {
        let (array, region) = (Array::spiral(11, 0.1).unwrap(), Region::new((20.0, 40.0), 343.0));
        let (wave, sector) = (Arc::new(Wave::new(&array)), region.sector().unwrap());
        let around = Region::new((-180.0, 180.0), 343.0).sector().unwrap();
        let rule = Quadrature::new(&Grid::new(&*wave, &around, 3e3).unwrap(), &sector);
        let waves = SectorWaves::new(wave, &sector, 3e3, MAX_ENTRIES).unwrap();
        let mut plain = Mat::<Complex64>::zeros(11, 11);
        for (point, weight) in rule.nodes().filter(|(point, _)| !sector.contains(point)) {
            let a = waves.wave(&point);
            plain += Mat::from_fn(11, 11, |m, n| a[m] * a[n].conj() * weight / 11.0);
        }
        slepbeam_kernels::at_every_width(|| {
            assert!((integrate(&waves, &rule, true) - &plain).norm_max() < 1e-13);
        });
    }
}
