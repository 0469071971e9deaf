//! The places where point sources may be put, and how far apart two of them are.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_search::Grid;

use crate::error::Error;
use crate::surface::{Plane, vector_of};

/// The width of a beam at half power, in RMS radians across the array: its lobe is `exp(-φ²)`.
pub(crate) const BEAM: f64 = 1.665;

/// A sector of directions or of a plane, with the delays of its points.
#[derive(Debug, Clone)]
pub(crate) struct Space {
    /// It has the parameters of a wave.
    pub(crate) model: Arc<dyn DelayModel>,
    pub(crate) plane: Option<Plane>,
    pub(crate) sector: Sector,
}

impl Space {
    pub(crate) fn wave(&self, point: &Point) -> Point {
        self.plane.map_or(*point, |plane| plane.wave(point))
    }

    /// Whether this is a plane, and the line of sight to a wave's source meets it.
    pub(crate) fn is_in_sight(&self, wave: &Point) -> bool {
        let crossing = self.plane.and_then(|plane| plane.crossing(vector_of(wave)));
        crossing.and_then(|at| Point::new(&at).ok()).is_some_and(|at| self.sector.contains(&at))
    }

    pub(crate) fn grid(&self, highest_hz: f64) -> Result<Grid, Error> {
        let whole = Grid::new(self, &self.sector, highest_hz)?;
        let Some(plane) = self.plane else { return Ok(whole) };
        // The beam is narrowest where a wide plane is nearest, which a few probes of all of it may miss.
        let nearest = Grid::new(self, &plane.nearest_part(&self.sector)?, highest_hz)?;
        let count = |axis: usize| {
            (self.sector.spans()[axis].width() / cell_width(&nearest, axis)).round() as usize
        };
        Ok(Grid::with_counts(&self.sector, |axis| count(axis).max(whole.counts()[axis]))?)
    }
}

impl DelayModel for Space {
    fn sensors(&self) -> usize {
        self.model.sensors()
    }

    fn parameters(&self) -> usize {
        self.sector.spans().len()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.model.delays(&self.wave(point), delays_s);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.model.gains(&self.wave(point), gains);
    }
}

/// The width of a grid's cells along an axis.
pub(crate) fn cell_width(grid: &Grid, axis: usize) -> f64 {
    grid.sector().spans()[axis].width() / grid.counts()[axis] as f64
}

/// The RMS radians by which two wavefronts differ across the array at a frequency.
pub(crate) fn phase_distance(a: &Wavefront, b: &Wavefront, hz: f64) -> f64 {
    let gaps = || a.delays_s().iter().zip(b.delays_s()).map(|(a, b)| a - b);
    let count = a.delays_s().len() as f64;
    let mean = gaps().sum::<f64>() / count;
    TAU * hz * (gaps().map(|gap| (gap - mean).powi(2)).sum::<f64>() / count).sqrt()
}
