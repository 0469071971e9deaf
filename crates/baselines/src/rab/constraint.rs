//! What MVDR-RAB knows of the sector.
//!
//! ```text
//! C = ∫ a(θ) a(θ)ᴴ dθ  outside the sector        Δ₀ = max a(θ)ᴴ C a(θ)  inside it
//! ```

use std::sync::Arc;

use faer::{Accum, Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector};
use slepbeam_kernels::complex_product;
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
const BATCH: usize = 256;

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
    let mut leak = Mat::zeros(sensors, sensors);
    let mut outside = rule.nodes().filter(|(point, _)| !inside.sector.contains(point)).peekable();
    while outside.peek().is_some() {
        let (points, mut weights): (Vec<_>, Vec<_>) = outside.by_ref().take(BATCH).unzip();
        let waves: Vec<_> = points.iter().flat_map(|point| inside.unit_wave(point)).collect();
        let waves = MatRef::from_column_major_slice(&waves, sensors, points.len());
        if !is_box {
            let likeness = inside.likeness(waves);
            for (k, weight) in weights.iter_mut().enumerate() {
                if likeness.col_as_slice(k).iter().any(|c| c.norm_sqr() > SAME_WAVE.powi(2)) {
                    *weight = 0.0;
                }
            }
        }
        let weighted = Mat::from_fn(sensors, points.len(), |m, k| waves[(m, k)] * weights[k]);
        let factors = ((weighted.as_ref(), Conj::No), (waves.transpose(), Conj::Yes));
        complex_product(leak.as_mut(), Accum::Add, factors.0, factors.1);
    }
    leak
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
