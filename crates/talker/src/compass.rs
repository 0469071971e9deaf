//! The directions that cells may vote for, and the peaks of their votes.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, Point, Region, Wave, Wavefront};
use slepbeam_search::Grid;

use crate::error::Error;

// Distances are between delays, and 1 is that between opposite directions. So 0.1 is about 11
// degrees, and mirror images, which the array cannot tell apart, are one direction.

/// The least distance between two directions.
const SPACING: f32 = 0.035;

/// The distance over which votes are averaged.
const SMOOTHING_DISTANCE: f32 = 0.1;

/// Directions that are farther apart than this are those of different sources.
const SOURCE_DISTANCE: f32 = 0.2;

/// Rivals are sought up to this elevation. Diffuse sound would vote for the zenith.
const HIGHEST_RIVAL_DEG: f64 = 40.0;

/// The number of classes outside the sector. With no rival they take the strongest echoes.
const RIVALS: usize = 2;

/// Speech has little power above this.
const HIGHEST_VOTE_HZ: f64 = 5000.0;

/// Directions all round, spread evenly by their delays. Those of the sector come first.
#[derive(Debug)]
pub(crate) struct Compass {
    pub(crate) points: Vec<Point>,
    inside: usize,
    places: Vec<Vec<f32>>,
    /// The highest frequency at which no beam falls between the points.
    pub(crate) highest_hz: f64,
}

fn distance<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| (a.into() - b.into()).powi(2)).sum::<f64>().sqrt()
}

impl Compass {
    pub(crate) fn new(model: &dyn DelayModel, region: Region) -> Result<Self, Error> {
        let (sector, elevation) = (region.sector()?, region.elevation_deg());
        let heights =
            (elevation.low().min(-HIGHEST_RIVAL_DEG), elevation.high().max(HIGHEST_RIVAL_DEG));
        let around = Region::new((-180.0, 180.0), region.speed_m_s().at(0.5))
            .with_elevation(heights)
            .sector()?;
        let cells = |degrees: f64, step: f64| (degrees / step).ceil() as usize;
        let own = Grid::with_counts(&sector, |axis| match axis {
            Wave::AZIMUTH => cells(sector.spans()[axis].width().min(360.0), 2.5),
            Wave::ELEVATION => cells(sector.spans()[axis].width(), 10.0),
            _ => 3,
        })?;
        let rest = Grid::with_counts(&around, |axis| match axis {
            Wave::AZIMUTH => 72,
            _ => cells(around.spans()[axis].width(), 12.0) | 1,
        })?;
        let mut rest: Vec<Point> = rest.points().collect();
        rest.sort_by(|a, b| a[Wave::ELEVATION].abs().total_cmp(&b[Wave::ELEVATION].abs()));

        let all: Vec<(Point, Wavefront)> =
            own.points().chain(rest).map(|point| (point, Wavefront::of(model, &point))).collect();
        let reach = |from: &Wavefront| {
            let gaps = all.iter().map(|(_, to)| (distance(from.delays_s(), to.delays_s()), to));
            gaps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, &all[0].1))
        };
        let diameter_s = reach(reach(&all[0].1).1).0.max(1e-12);
        let (mut points, mut places, mut inside) = (Vec::new(), Vec::<Vec<f32>>::new(), 0);
        for (index, (point, wavefront)) in all.iter().enumerate() {
            let place: Vec<f32> =
                wavefront.delays_s().iter().map(|x| (x / diameter_s) as f32).collect();
            if places.iter().rev().all(|other| distance(other, &place) > f64::from(SPACING)) {
                points.push(*point);
                places.push(place);
                inside += usize::from(index < own.size());
            }
        }
        // Neighbours may differ by 0.9 radians RMS across the array, as in a search's own grid.
        let step_s = f64::from(SPACING) * diameter_s / (model.sensors() as f64).sqrt();
        Ok(Self { points, inside, places, highest_hz: (0.9 / (TAU * step_s)).min(HIGHEST_VOTE_HZ) })
    }

    fn gap(&self, a: usize, b: usize) -> f32 {
        distance(&self.places[a], &self.places[b]) as f32
    }

    /// The directions of the sector.
    pub(crate) fn inside(&self) -> std::ops::Range<usize> {
        0..self.inside
    }

    /// The directions outside the sector that are apart from all of some others.
    pub(crate) fn elsewhere(&self, others: &[usize]) -> impl Iterator<Item = usize> {
        (self.inside..self.points.len())
            .filter(move |&a| others.iter().all(|&b| self.gap(a, b) > SOURCE_DISTANCE))
    }

    /// The mean of the votes near each direction, under a triangular window.
    fn density(&self, votes: &[f64], at: usize) -> f64 {
        let weights = (0..votes.len())
            .map(|other| f64::from((1.0 - self.gap(at, other) / SMOOTHING_DISTANCE).max(0.0)));
        let (sum, total) =
            weights.zip(votes).fold((0.0, 0.0), |(sum, total), (w, x)| (sum + w * x, total + w));
        sum / total
    }

    /// The sector's peak by the recent votes, and then the rivals' peaks by all votes.
    pub(crate) fn peaks(&self, recent: &[f64], all: &[f64]) -> Vec<usize> {
        let density: Vec<f64> = (0..all.len())
            .map(|at| self.density(if at < self.inside { recent } else { all }, at))
            .collect();
        let by_density = |a: &usize, b: &usize| density[*a].total_cmp(&density[*b]);
        let mut peaks: Vec<usize> = (0..self.inside).max_by(by_density).into_iter().collect();
        for _ in 0..RIVALS {
            let rival = self.elsewhere(&peaks).max_by(by_density);
            peaks.extend(rival);
        }
        peaks
    }
}
