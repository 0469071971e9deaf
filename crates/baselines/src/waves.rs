//! The waves of a sector at one frequency, and the nearest of them to a steering vector.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_search::{Climber, Grid, Score, Summit};

use crate::beam::{energy, inner, scaled};
use crate::covariance::multiply;
use crate::error::ensure;
use crate::{Error, steering_vector};

/// The sector is sampled at about this many points, or at two a beam on each axis if that is more.
const SAMPLES: f64 = 128.0;

/// The factor by which each free axis of a grid can be refined, to reach this many cells.
pub(crate) fn refinement(grid: &Grid, cells: f64) -> f64 {
    let axes = grid.sector().free_axes().count().max(1);
    (cells / grid.size() as f64).powf((axes as f64).recip()).max(1.0)
}

#[derive(Debug, Clone)]
pub(crate) struct SectorWaves {
    model: Arc<dyn DelayModel>,
    pub(crate) sector: Sector,
    frequency_hz: f64,
    /// A lattice that holds the sector's corners and its midpoint.
    points: Vec<Point>,
    /// The unit steering vector of each point.
    pub(crate) vectors: Mat<Complex64>,
}

impl SectorWaves {
    /// Samples a sector, unless that takes over `most` complex numbers.
    pub(crate) fn new(
        model: Arc<dyn DelayModel>,
        sector: &Sector,
        frequency_hz: f64,
        most: usize,
    ) -> Result<Self, Error> {
        ensure(
            frequency_hz.is_finite(),
            "frequency",
            frequency_hz,
            "give a finite number of hertz",
        )?;
        let grid = Grid::new(&*model, sector, frequency_hz.abs())?;
        let factor = refinement(&grid, SAMPLES).max(2.0);
        let steps = |axis: usize| 2 * (factor * grid.counts()[axis] as f64 / 2.0).ceil() as usize;
        let cells = Grid::with_counts(sector, |axis| steps(axis) + 1)?;
        let rule = "that is too many to hold; narrow the sector or the band";
        ensure(
            cells.size() * model.sensors() <= most,
            "number of waves in the sector",
            cells.size() as f64,
            rule,
        )?;

        let middle = sector.midpoint();
        let stretched = |centre: Point| {
            centre.map(|a, x| middle[a] + (x - middle[a]) * (1.0 + (steps(a) as f64).recip()))
        };
        let points: Vec<_> = cells.points().map(stretched).collect();
        let vectors = Mat::zeros(model.sensors(), points.len());
        let mut waves = Self { model, sector: sector.clone(), frequency_hz, points, vectors };
        for index in 0..cells.size() {
            let wave = waves.unit_wave(&waves.points[index]);
            waves.vectors.col_as_slice_mut(index).copy_from_slice(&wave);
        }
        let gain = energy(&waves.middle());
        ensure(gain > 0.0, "array's gain", gain, "give some sensor a gain that is not 0")?;
        Ok(waves)
    }

    pub(crate) fn wave(&self, point: &Point) -> Vec<Complex64> {
        steering_vector(&Wavefront::of(&*self.model, point), self.frequency_hz)
    }

    pub(crate) fn unit_wave(&self, point: &Point) -> Vec<Complex64> {
        let wave = self.wave(point);
        scaled(&wave, energy(&wave).max(f64::MIN_POSITIVE).sqrt().recip())
    }

    /// The unit steering vector of the sector's midpoint.
    pub(crate) fn middle(&self) -> Vec<Complex64> {
        self.vectors.col_as_slice(self.points.len() / 2).to_vec()
    }

    /// The inner product of each of the sector's waves with each vector.
    pub(crate) fn likeness(&self, vectors: MatRef<'_, Complex64>) -> Mat<Complex64> {
        multiply((self.vectors.transpose(), Conj::Yes), (vectors, Conj::No))
    }

    /// The point whose wave is nearest to a vector. The summit's value is the vector's energy along
    /// that wave.
    pub(crate) fn nearest(&self, vector: &[Complex64]) -> Summit {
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
            Score::new(value, 2.0 * rate * rate * value / gain, 1e-9 * value)
        };
        let mut climber = Climber::new(vector.len(), self.frequency_hz.abs());
        climber.climb(&*self.model, &self.sector, &start, &mut correlation)
    }
}
