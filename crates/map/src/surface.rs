//! Where a map lies.

use slepbeam_geometry::{Array, Direction, Place, Point, Region, Sector, Span};
use slepbeam_signal::SortByValue;

use crate::error::{Error, positive};

/// A place is taken to be at least this share of the array's aperture from its centroid, where a source's
/// level would be infinite.
const LEAST_RANGE: f64 = 1e-3;

/// The places that a map covers.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Surface {
    /// A rectangle in the array's coordinates.
    Plane {
        /// The metres of x, y and z: two spans, and one value.
        spans_m: [Span; 3],
        /// The speed of the waves.
        speed_m_s: f64,
    },
    /// The directions of a region.
    Directions(Region),
}

impl Surface {
    /// A rectangle, from a span for two coordinates and one value for the third.
    pub fn plane(
        x_m: impl Into<Span>,
        y_m: impl Into<Span>,
        z_m: impl Into<Span>,
        speed_m_s: f64,
    ) -> Self {
        Self::Plane { spans_m: [x_m.into(), y_m.into(), z_m.into()], speed_m_s }
    }

    /// The region of some directions. Where a span is not given, it has all that the array can tell apart: the sky of
    /// a level plane, and the side of a wall or a line that faces +x, or else +y.
    pub fn directions(
        array: &Array,
        azimuth_deg: Option<Span>,
        elevation_deg: Option<Span>,
        speed_m_s: impl Into<Span>,
    ) -> Region {
        let hint = Region::new(azimuth_deg.unwrap_or(Span::from(1.0)), speed_m_s);
        let all = hint.with_elevation(elevation_deg.unwrap_or(Span::from(0.0))).surroundings(array);
        Region::new(azimuth_deg.unwrap_or(all.azimuth_deg()), all.speed_m_s())
            .with_elevation(elevation_deg.unwrap_or(all.elevation_deg()))
    }
}

/// Metres from the centroid to a source, or for a plane wave the unit vector towards it.
pub(crate) type Vector = [f64; 3];

pub(crate) fn vector_of(wave: &Point) -> Vector {
    let place = Place::from_point(wave);
    place.direction().unit_vector().map(|x| x * place.range_m().unwrap_or(1.0))
}

pub(crate) fn length([x, y, z]: Vector) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

pub(crate) fn direction_of([x, y, z]: Vector) -> Direction {
    Direction::from_degrees(y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees())
}

/// The wave from a vector, of the same kind and speed as another.
pub(crate) fn wave_like(vector: Vector, other: &Point) -> Point {
    let other = Place::from_point(other);
    let place = Place::new(direction_of(vector), other.speed_m_s());
    other.range_m().map_or(place, |_| place.with_range(length(vector).max(f64::EPSILON))).point()
}

/// A [`Surface::Plane`] that was checked.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plane {
    /// The indices of the two coordinates that vary, and of the one that is fixed.
    pub(crate) axes: [usize; 3],
    pub(crate) spans_m: [Span; 3],
    centroid_m: Vector,
    least_range_m: f64,
    speed_m_s: f64,
}

impl Plane {
    pub(crate) fn new(array: &Array, spans_m: [Span; 3], speed_m_s: f64) -> Result<Self, Error> {
        Sector::new(spans_m)?;
        let mut axes = [0, 1, 2];
        axes.sort_by_value(|&axis| spans_m[axis].is_fixed().into());
        match spans_m.iter().filter(|span| !span.is_fixed()).count() {
            2 => Ok(Self {
                axes,
                spans_m,
                centroid_m: array.centroid_m(),
                least_range_m: LEAST_RANGE * array.aperture_m(),
                speed_m_s: positive("speed", speed_m_s)?,
            }),
            spans => Err(Error::NoPlane(spans)),
        }
    }

    /// The box over its two coordinates.
    pub(crate) fn sector(&self) -> Result<Sector, Error> {
        Ok(Sector::new(self.axes[..2].iter().map(|&axis| self.spans_m[axis]))?)
    }

    /// The wave from the place with these two coordinates.
    pub(crate) fn wave(&self, coordinates: &[f64]) -> Point {
        let mut position = self.spans_m.map(|span| span.low());
        self.axes.iter().zip(coordinates).for_each(|(&axis, &metres)| position[axis] = metres);
        let vector = [0, 1, 2].map(|axis| position[axis] - self.centroid_m[axis]);
        let place = Place::new(direction_of(vector), self.speed_m_s);
        place.with_range(length(vector).max(self.least_range_m)).point()
    }

    /// Where the line of sight along a vector meets it. In a plane through the centroid, that is the
    /// vector's own end.
    pub(crate) fn crossing(&self, vector: Vector) -> Option<[f64; 2]> {
        let [first, second, normal] = self.axes;
        let height = self.spans_m[normal].low() - self.centroid_m[normal];
        let scale = if height.abs() < self.least_range_m { 1.0 } else { height / vector[normal] };
        (scale > 0.0).then(|| [first, second].map(|x| self.centroid_m[x] + scale * vector[x]))
    }

    /// The part of a sector of it that lies about its nearest place, as far as that is from the array.
    pub(crate) fn nearest_part(&self, sector: &Sector) -> Result<Sector, Error> {
        let foot = sector.clamp(&sector.midpoint().map(|axis, _| self.centroid_m[self.axes[axis]]));
        let reach = length(vector_of(&self.wave(&foot))).max(self.least_range_m / LEAST_RANGE);
        let about =
            |(span, at): (&Span, &f64)| (span.low().max(at - reach), span.high().min(at + reach));
        Ok(Sector::new(sector.spans().iter().zip(foot.iter()).map(about))?)
    }

    /// A region that holds it.
    pub(crate) fn region(&self) -> Result<Region, Error> {
        let sector = self.sector()?;
        let places =
            Vec::from_iter(sector.lattice(17).map(|at| Place::from_point(&self.wave(&at))));
        let hull = |of: &dyn Fn(&Place) -> f64| {
            let values = || places.iter().map(of);
            Span::new(values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max))
        };
        let middle = places[places.len() / 2].direction().azimuth_deg();
        let turn = |x: &Place| (x.direction().azimuth_deg() - middle + 180.0).rem_euclid(360.0);
        let azimuth = match hull(&|x| middle + turn(x) - 180.0) {
            wide if wide.width() > 180.0 => Span::around(middle, 180.0),
            azimuth => azimuth,
        };
        Ok(Region::new(azimuth, self.speed_m_s)
            .with_elevation(hull(&|x| x.direction().elevation_deg()))
            .with_range(hull(&|x| x.range_m().unwrap_or(f64::INFINITY))))
    }
}
