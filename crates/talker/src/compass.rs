//! The directions that a source may have.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, Place, Point, Region, Wave, Wavefront};
use slepbeam_search::Grid;
use slepbeam_signal::SortByValue;

use crate::error::Error;

// Distances are between delays, and 1 is that between opposite directions. So 0.1 is about 11
// degrees, and mirror images, which the array cannot tell apart, are one direction.

/// The least distance between two directions.
const SPACING: f32 = 0.035;

/// Directions that are nearer than this are those of one talker.
const TALKER_DISTANCE: f32 = 0.1;

/// A direction that is farther than this from a talker's lies elsewhere.
const SOURCE_DISTANCE: f32 = 0.2;

/// Sources outside the sector are sought up to this elevation.
const HIGHEST_RIVAL_DEG: f64 = 60.0;

/// The band in which onsets show a direction. Below it an array of this kind is too small, and above it speech
/// has little power.
const ONSET_HZ: (f64, f64) = (400.0, 7000.0);

/// Two points of the sector that are this far apart, and have the same delays, are mirror images.
const MIRROR_DEG: f64 = 25.0;

/// Directions all round, spread evenly by their delays. Those of the sector come first.
#[derive(Debug)]
pub(crate) struct Compass {
    pub(crate) points: Vec<Point>,
    inside: usize,
    places: Vec<Vec<f32>>,
    /// Whether each point of the sector has a mirror image there.
    mirrored: Vec<bool>,
    /// The band of the onsets, in which no beam falls between the points.
    pub(crate) band_hz: (f64, f64),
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
        rest.sort_by_value(|x| x[Wave::ELEVATION].abs());

        let all: Vec<(Point, Wavefront)> =
            own.points().chain(rest).map(|point| (point, Wavefront::of(model, &point))).collect();
        let reach = |from: &Wavefront| {
            let gaps = all.iter().map(|(_, to)| (distance(from.delays_s(), to.delays_s()), to));
            gaps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, &all[0].1))
        };
        let diameter_s = reach(reach(&all[0].1).1).0.max(1e-12);
        let (mut points, mut places, mut mirrored) =
            (Vec::<Point>::new(), Vec::<Vec<f32>>::new(), Vec::new());
        for (index, (point, wavefront)) in all.iter().enumerate() {
            let place: Vec<f32> =
                wavefront.delays_s().iter().map(|x| (x / diameter_s) as f32).collect();
            match places.iter().rposition(|other| distance(other, &place) <= f64::from(SPACING)) {
                None => {
                    points.push(*point);
                    places.push(place);
                    mirrored.extend((index < own.size()).then_some(false));
                }
                Some(twin) if index < own.size() => {
                    let [a, b] = [point, &points[twin]]
                        .map(|x| Place::from_point(x).direction().unit_vector());
                    mirrored[twin] |= distance(&a, &b) > MIRROR_DEG.to_radians()
                        && distance(&places[twin], &place) < f64::from(SPACING) / 2.0;
                }
                Some(_) => {}
            }
        }
        // Neighbours may differ by 0.9 radians RMS across the array, as in a search's own grid.
        let step_s = f64::from(SPACING) * diameter_s / (model.sensors() as f64).sqrt();
        let highest_hz = (0.9 / (TAU * step_s)).min(ONSET_HZ.1);
        let (inside, band_hz) =
            (mirrored.len(), (highest_hz * ONSET_HZ.0 / ONSET_HZ.1, highest_hz));
        Ok(Self { points, inside, places, mirrored, band_hz })
    }

    fn gap(&self, a: usize, b: usize) -> f32 {
        distance(&self.places[a], &self.places[b]) as f32
    }

    /// Whether two directions are too near to be those of two talkers.
    pub(crate) fn are_one(&self, a: usize, b: usize) -> bool {
        self.gap(a, b) < TALKER_DISTANCE
    }

    /// Whether the sector holds another direction that the array cannot tell from this one.
    pub(crate) fn is_mirrored(&self, at: usize) -> bool {
        self.mirrored.get(at) == Some(&true)
    }

    /// The directions of the sector.
    pub(crate) fn inside(&self) -> std::ops::Range<usize> {
        0..self.inside
    }

    /// The direction of the sector that is the farthest from all of some others.
    pub(crate) fn farthest(&self, others: &[usize]) -> usize {
        let room = |a: usize| others.iter().map(|&b| self.gap(a, b)).fold(f32::MAX, f32::min);
        self.inside().max_by(|&a, &b| room(a).total_cmp(&room(b))).unwrap_or(0)
    }

    /// The directions outside the sector that are apart from all of some others.
    pub(crate) fn elsewhere(&self, others: &[usize]) -> impl Iterator<Item = usize> {
        (self.inside..self.points.len())
            .filter(move |&a| others.iter().all(|&b| self.gap(a, b) > SOURCE_DISTANCE))
    }
}
