//! The waves of a sector at one frequency, and the nearest of them to a steering vector.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::{ComplexLanes, LANES, Lanes, dispatch};
use slepbeam_search::{Climber, Grid, Score, Summit};

use crate::beam::{energy, inner};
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
        let (mut parts, width) = (Vec::new(), waves.model.sensors().next_multiple_of(LANES));
        waves.unit_waves(&waves.points, &mut parts);
        for (column, wave) in waves.vectors.col_iter_mut().zip(parts.chunks_exact(2 * width)) {
            let entries = wave.iter().zip(&wave[width..]).map(|(&re, &im)| Complex64::new(re, im));
            column.iter_mut().zip(entries).for_each(|(entry, value)| *entry = value);
        }
        let gain = energy(&waves.middle());
        ensure(gain > 0.0, "array's gain", gain, "give some sensor a gain that is not 0")?;
        Ok(waves)
    }

    pub(crate) fn wave(&self, point: &Point) -> Vec<Complex64> {
        steering_vector(&Wavefront::of(&*self.model, point), self.frequency_hz)
    }

    /// The unit steering vectors of some points, end to end. Each is its real parts and then its
    /// imaginary parts, both padded to a multiple of [`LANES`].
    pub(crate) fn unit_waves(&self, points: &[Point], waves: &mut Vec<f64>) {
        let (sensors, mut wavefront) = (self.model.sensors(), Wavefront::new(self.model.sensors()));
        let width = sensors.next_multiple_of(LANES);
        waves.clear();
        waves.resize(2 * width * points.len(), 0.0);
        for (point, wave) in points.iter().zip(waves.chunks_exact_mut(2 * width)) {
            wavefront.set(&*self.model, point);
            wave[..sensors].copy_from_slice(wavefront.delays_s());
            wave[width..][..sensors].copy_from_slice(wavefront.gains());
            let scale = wavefront.array_gain().max(f64::MIN_POSITIVE).sqrt().recip();
            dispatch!(|simd| {
                for at in Lanes::steps(simd, width) {
                    let ComplexLanes { re: delay, im: gain } = ComplexLanes::load(simd, wave, at);
                    let (sin, cos) =
                        (delay * Lanes::splat(simd, -self.frequency_hz)).sin_cos_turns();
                    let size = gain * Lanes::splat(simd, scale);
                    ComplexLanes { re: size * cos, im: size * sin }.store(wave, at);
                }
            });
        }
    }

    /// The unit steering vector of the sector's midpoint.
    pub(crate) fn middle(&self) -> Vec<Complex64> {
        self.vectors.col_as_slice(self.points.len() / 2).to_vec()
    }

    /// The inner product of each of the sector's waves with each vector.
    pub(crate) fn correlations(&self, vectors: MatRef<'_, Complex64>) -> Mat<Complex64> {
        multiply((self.vectors.transpose(), Conj::Yes), (vectors, Conj::No))
    }

    /// The point whose wave is nearest to a vector. The peak's value is the vector's energy along
    /// that wave.
    pub(crate) fn nearest(&self, vector: &[Complex64]) -> Summit {
        let correlations =
            self.correlations(MatRef::from_column_major_slice(vector, vector.len(), 1));
        let scores = correlations.col_as_slice(0).iter().map(Complex64::norm_sqr).zip(&self.points);
        let start = scores
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(self.sector.midpoint(), |best| *best.1);
        let rate = TAU * self.frequency_hz;
        let mut correlation = |wavefront: &Wavefront, delay_gradient: &mut [f64]| {
            let wave = steering_vector(wavefront, self.frequency_hz);
            let (sum, gain) = (inner(&wave, vector), wavefront.array_gain().max(f64::MIN_POSITIVE));
            for ((delay_gradient, a), v) in delay_gradient.iter_mut().zip(&wave).zip(vector) {
                *delay_gradient = -2.0 * rate * (sum.conj() * a.conj() * v).im / gain;
            }
            let value = sum.norm_sqr() / gain;
            Score::new(value, 2.0 * rate * rate * value / gain, 1e-9 * value)
        };
        let mut climber = Climber::new(vector.len(), self.frequency_hz.abs());
        climber.climb(&*self.model, &self.sector, &start, &mut correlation)
    }
}
