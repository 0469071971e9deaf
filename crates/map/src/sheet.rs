//! The cells of a map, and drawing sources on them.

use slepbeam_geometry::{Point, Span};

use crate::error::{Error, positive};
use crate::sources::Part;
use crate::space::{Space, cell_width};
use crate::surface::{Plane, Vector, direction_of, length, vector_of};

/// The most cells of a map.
pub const MAX_CELLS: usize = 1 << 22;

/// With no step given, the longer axis has about so many cells at least and at most.
const USUAL_CELLS: (f64, f64) = (40.0, 400.0);

/// A part of an extended source is laid down in so many samples for each cell that it covers, and at most in so many.
const SAMPLES: (f64, f64) = (48.0, 131_072.0);

/// What an axis of a map measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coordinate {
    /// Metres along x.
    X,
    /// Metres along y.
    Y,
    /// Metres along z.
    Z,
    /// Degrees from +x towards +y.
    Azimuth,
    /// Degrees from the xy plane towards +z.
    Elevation,
}

impl Coordinate {
    /// Its name in a map's file, such as `x_m`.
    pub fn name(self) -> &'static str {
        match self {
            Self::X => "x_m",
            Self::Y => "y_m",
            Self::Z => "z_m",
            Self::Azimuth => "azimuth_deg",
            Self::Elevation => "elevation_deg",
        }
    }
}

/// The cells of a map. The first axis runs fastest.
#[derive(Debug, Clone)]
pub struct Sheet {
    /// For each axis, what it measures and the centres of its cells.
    pub axes: [(Coordinate, Vec<f64>); 2],
    /// For a plane, its third coordinate and the value of that.
    pub level: Option<(Coordinate, f64)>,
    /// The width of the beam at half power, at the highest frequency and where it is narrowest. It is in the unit
    /// of the axes.
    pub beam_width: f64,
    steps: [f64; 2],
    /// The cells that go once round, for an azimuth that does.
    is_round: bool,
    plane: Option<Plane>,
    middle: Point,
}

/// The largest of 1, 2, 2.5 and 5 times a power of ten that is no more than a value.
fn rounded_down(value: f64) -> f64 {
    let unit = 10_f64.powf(value.log10().floor());
    unit * [5.0, 2.5, 2.0].into_iter().find(|digit| digit * unit <= value).unwrap_or(1.0)
}

impl Sheet {
    /// Cells from the lower end of each span, `step` apart. By default that is about a quarter of the beam.
    pub(crate) fn new(space: &Space, step: Option<f64>, highest_hz: f64) -> Result<Self, Error> {
        let (sector, grid) = (&space.sector, space.grid(highest_hz)?);
        if let Some(axis) = sector.free_axes().find(|&axis| axis > 1) {
            return Err(Error::ThirdAxis(["range", "speed"][axis - 2]));
        }
        let spans = [0, 1].map(|axis| sector.spans()[axis]);
        let (finest, widest) = (
            sector.free_axes().map(|axis| cell_width(&grid, axis)).reduce(f64::min).unwrap_or(1.0),
            spans[0].width().max(spans[1].width()),
        );
        let usual = || {
            rounded_down((finest / 2.0).max(widest / USUAL_CELLS.1).min(widest / USUAL_CELLS.0))
                .max(1e-300)
        };
        let (step, is_round) =
            (positive("step", step.unwrap_or_else(usual))?, sector.is_periodic(0));
        let steps = [if is_round { 360.0 / (360.0 / step).round().max(1.0) } else { step }, step];
        // A span such as 0.6 m falls short of its whole number of steps.
        let counts = [0, 1].map(|axis| {
            (spans[axis].width() / steps[axis] + 1e-6).floor() + f64::from(axis == 1 || !is_round)
        });
        if counts[0] * counts[1] > MAX_CELLS as f64 {
            return Err(Error::Cells(counts[0] * counts[1]));
        }
        let centres = |axis: usize| {
            (0..counts[axis] as usize).map(|i| spans[axis].low() + i as f64 * steps[axis]).collect()
        };
        let cartesian = |plane: Plane| {
            plane.axes.map(|axis| [Coordinate::X, Coordinate::Y, Coordinate::Z][axis])
        };
        let names = space
            .plane
            .map_or([Coordinate::Azimuth, Coordinate::Elevation, Coordinate::Z], cartesian);
        Ok(Self {
            axes: [0, 1].map(|axis| (names[axis], centres(axis))),
            level: space.plane.map(|plane| (names[2], plane.spans_m[plane.axes[2]].low())),
            // A scan's cells are 0.9 radians apart.
            beam_width: finest * crate::space::BEAM / 0.9,
            steps,
            is_round,
            plane: space.plane,
            middle: sector.midpoint(),
        })
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.axes[0].1.len() * self.axes[1].1.len()
    }

    /// The centre of a cell, as a point of the map's space.
    pub(crate) fn point(&self, cell: usize) -> Point {
        let indices = [cell % self.axes[0].1.len(), cell / self.axes[0].1.len()];
        self.middle.map(|axis, fixed| indices.get(axis).map_or(fixed, |&i| self.axes[axis].1[i]))
    }

    /// Where a wave lies on the two axes, along its line of sight from the array's centroid; `None` if that
    /// misses the map.
    pub fn coordinates(&self, wave: &Point) -> Option<[f64; 2]> {
        self.locate(vector_of(wave)).map(|(coordinates, _)| coordinates)
    }

    /// The same of a vector, and its cell. An axis of directions with one cell holds them all.
    fn locate(&self, vector: Vector) -> Option<([f64; 2], usize)> {
        let angles = || {
            let (direction, start) =
                (direction_of(vector), self.axes[0].1[0] - self.steps[0] / 2.0);
            Some([
                start + (direction.azimuth_deg() - start).rem_euclid(360.0),
                direction.elevation_deg(),
            ])
        };
        let coordinates = self.plane.map_or_else(angles, |plane| plane.crossing(vector))?;
        let index = |axis: usize| {
            let centres = &self.axes[axis].1;
            let (index, last) = (
                ((coordinates[axis] - centres[0]) / self.steps[axis]).round(),
                (centres.len() - 1) as f64,
            );
            // The last cell reaches the span's end, where the step does not divide it.
            let span = Span::new(centres[0], 2.0 * self.middle[axis] - centres[0]);
            let is_inside = (0.0..=last).contains(&index)
                || (span.low()..=span.high()).contains(&coordinates[axis])
                || span.is_fixed()
                || axis == 0 && self.is_round;
            is_inside.then_some(index.clamp(0.0, last) as usize)
        };
        Some((coordinates, index(1)? * self.axes[0].1.len() + index(0)?))
    }

    /// Adds a part's power to the cells that it lies in.
    pub(crate) fn draw(&self, part: &Part, power: &mut [f64]) {
        let (centre, reach) = (
            vector_of(&part.wave),
            part.spans.iter().map(|&span| length(span).powi(2)).sum::<f64>().sqrt(),
        );
        let cells =
            self.plane.map_or((reach / length(centre)).to_degrees(), |_| reach) / self.steps[1];
        let count = if reach > 0.0 {
            (SAMPLES.0 * (cells + 2.0).powi(2)).min(SAMPLES.1) as usize
        } else {
            1
        };
        // The multiples of the roots of primes fill a cube evenly.
        let rates =
            [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0, 31.0, 37.0].map(f64::sqrt);
        for sample in 0..count {
            let shifted = |at: Vector, (span, rate): (&Vector, &f64)| {
                let share = (sample as f64 * rate).fract() - 0.5;
                [0, 1, 2].map(|axis| at[axis] + share * span[axis])
            };
            if let Some((_, cell)) =
                self.locate(part.spans.iter().zip(&rates).fold(centre, shifted))
            {
                power[cell] += part.power / count as f64;
            }
        }
    }
}
