//! What MVDR-RAB knows of the sector.
//!
//! ```text
//! C = ∫ a(θ) a(θ)ᴴ dθ  outside the sector        Δ₀ = max a(θ)ᴴ C a(θ)  inside it
//! ```

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Accum, Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::complex_product;
use slepbeam_search::{Climber, Grid, Score, Summit};

use super::quadrature::{Quadrature, refinement};
use crate::beam::{energy, inner, scaled};
use crate::covariance::multiply;
use crate::error::ensure;
use crate::{Error, steering_vector};

/// The sector is sampled at about this many points, or at two a beam on each axis if that is more.
const SECTOR_SAMPLES: f64 = 128.0;

/// A wave that correlates this well with one from the sector is taken for it, where the sector is
/// not a box within the surroundings.
const SAME_WAVE: f64 = 0.95;

/// The most complex products that building a constraint may take: some ten seconds.
const MAX_WORK: f64 = 1e11;

/// The most complex numbers that a constraint may hold.
const MAX_ENTRIES: f64 = (1 << 24) as f64;

/// The steering vectors that join `C` in one product.
const BATCH: usize = 256;

/// MVDR-RAB's constraint for one sector at one frequency. Make it once and use it for any number
/// of covariances.
#[derive(Debug, Clone)]
pub struct SectorConstraint {
    model: Arc<dyn DelayModel>,
    sector: Sector,
    frequency_hz: f64,
    points: Vec<Point>,
    /// The unit steering vector of each point.
    waves: Mat<Complex64>,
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
        ensure(
            frequency_hz.is_finite(),
            "frequency",
            frequency_hz,
            "give a finite number of hertz",
        )?;
        let grid = Grid::new(&*model, sector, frequency_hz.abs())?;
        let rule = Quadrature::new(&Grid::new(&*model, surroundings, frequency_hz.abs())?, sector);
        let factor = refinement(&grid, SECTOR_SAMPLES).max(2.0);
        let steps = |axis: usize| 2 * (factor * grid.counts()[axis] as f64 / 2.0).ceil() as usize;
        let samples = Grid::with_counts(sector, |axis| steps(axis) + 1)?;
        let (sensors, held) = (model.sensors(), (model.sensors() + samples.size()) as f64);
        let work = (rule.size() + samples.size()) as f64 * sensors as f64 * held;
        let advice = "that is too much for MVDR-RAB; narrow the band or the sector, or use RCB";
        let fits = work <= MAX_WORK && sensors as f64 * held <= MAX_ENTRIES;
        ensure(fits, "number of products in the sector's constraint", work, advice)?;

        // Cell centres are stretched to reach the boundary, where the leak is greatest.
        let stretched = |centre: Point| {
            let middle = sector.midpoint();
            centre.map(|a, x| middle[a] + (x - middle[a]) * (1.0 + (steps(a) as f64).recip()))
        };
        let points: Vec<_> = samples.points().map(stretched).collect();
        let (waves, leak) = (Mat::zeros(sensors, points.len()), Mat::zeros(sensors, sensors));
        let mut made =
            Self { model, sector: sector.clone(), frequency_hz, points, waves, leak, limit: 0.0 };
        for index in 0..made.points.len() {
            let wave = made.unit_wave(&made.points[index]);
            made.waves.col_as_slice_mut(index).copy_from_slice(&wave);
        }
        let gain = energy(&made.middle());
        ensure(gain > 0.0, "array's gain", gain, "give one sensor at least a gain that is not 0")?;
        made.leak = made.integrate(&rule, is_box_within(sector, surroundings));
        let images = multiply((made.leak.as_ref(), Conj::No), (made.waves.as_ref(), Conj::No));
        let leaks = (0..images.ncols())
            .map(|q| inner(made.waves.col_as_slice(q), images.col_as_slice(q)).re);
        // The slack keeps the sector's own waves feasible in spite of rounding.
        made.limit = leaks.fold(0.0, f64::max) + 1e-14;
        Ok(made)
    }

    /// A steering vector's leak `aᴴ C a` as a share of the limit `Δ₀`, whatever its norm. It is
    /// `None` for a vector that is zero or has the wrong length.
    pub fn load(&self, steering: &[Complex64]) -> Option<f64> {
        let size = energy(steering);
        (steering.len() == self.leak.nrows() && size.is_normal())
            .then(|| super::dual::quadratic_form(self.leak.as_ref(), steering) / size / self.limit)
    }

    fn unit_wave(&self, point: &Point) -> Vec<Complex64> {
        let wave = steering_vector(&Wavefront::of(&*self.model, point), self.frequency_hz);
        scaled(&wave, energy(&wave).max(f64::MIN_POSITIVE).sqrt().recip())
    }

    /// The unit steering vector of the sector's midpoint.
    pub(super) fn middle(&self) -> Vec<Complex64> {
        self.waves.col_as_slice(self.points.len() / 2).to_vec()
    }

    fn integrate(&self, rule: &Quadrature, is_box: bool) -> Mat<Complex64> {
        let sensors = self.model.sensors();
        let mut leak = Mat::zeros(sensors, sensors);
        let mut outside = rule.nodes().filter(|(point, _)| !self.sector.contains(point)).peekable();
        while outside.peek().is_some() {
            let (points, mut weights): (Vec<_>, Vec<_>) = outside.by_ref().take(BATCH).unzip();
            let waves: Vec<_> = points.iter().flat_map(|point| self.unit_wave(point)).collect();
            let waves = MatRef::from_column_major_slice(&waves, sensors, points.len());
            if !is_box {
                let likeness = self.likeness(waves);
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

    /// The inner product of each of the sector's waves with each vector.
    fn likeness(&self, vectors: MatRef<'_, Complex64>) -> Mat<Complex64> {
        multiply((self.waves.transpose(), Conj::Yes), (vectors, Conj::No))
    }

    /// The wave in the sector that is nearest to a unit vector, and that vector with the wave's
    /// phase and norm. The summit's value is their squared correlation.
    pub(super) fn align(&self, vector: &[Complex64]) -> (Summit, Vec<Complex64>) {
        let likeness = self.likeness(MatRef::from_column_major_slice(vector, vector.len(), 1));
        let scores = likeness.col_as_slice(0).iter().map(Complex64::norm_sqr).zip(&self.points);
        let start = scores
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(self.sector.midpoint(), |best| *best.1);
        let rate = TAU * self.frequency_hz;
        let mut correlation = |wavefront: &Wavefront, pull: &mut [f64]| {
            let wave = steering_vector(wavefront, self.frequency_hz);
            let (sum, gain) = (inner(&wave, vector), wavefront.array_gain().max(f64::MIN_POSITIVE));
            for ((pull, a), v) in pull.iter_mut().zip(&wave).zip(vector) {
                *pull = -2.0 * rate * (sum.conj() * a.conj() * v).im / gain;
            }
            let value = sum.norm_sqr() / gain;
            Score::new(value, 2.0 * rate * rate * value / gain, 1e-9)
        };
        let mut climber = Climber::new(vector.len(), self.frequency_hz.abs());
        let summit = climber.climb(&*self.model, &self.sector, &start, &mut correlation);
        let wave =
            steering_vector(&Wavefront::of(&*self.model, &summit.point()), self.frequency_hz);
        (
            summit,
            scaled(vector, Complex64::from_polar(energy(&wave).sqrt(), inner(vector, &wave).arg())),
        )
    }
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
