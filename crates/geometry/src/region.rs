//! The sector of a wave, in everyday units.

use crate::direction::wrap_degrees;
use crate::vector::{Vector, cross, norm};
use crate::{Array, Error, Sector, Span};

/// An array is a line or a plane if no sensor is off it by more than this share of its radius.
pub(crate) const FLATNESS: f64 = 0.02;

/// Where the source of a [`Wave`](crate::Wave) may be: each quantity is fixed or an interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Region {
    azimuth: Span,
    elevation: Span,
    range: Option<Span>,
    speed: Span,
}

impl Region {
    /// Plane waves in the xy plane. The azimuth runs counter-clockwise from its first end, so
    /// `(170.0, -170.0)` is 20 degrees wide. The speed's far end may be infinite, as the apparent
    /// speed of a wave from straight below is.
    pub fn new(azimuth_deg: impl Into<Span>, speed_m_s: impl Into<Span>) -> Self {
        let (azimuth, speed) = (azimuth_deg.into(), speed_m_s.into());
        Self { azimuth, elevation: Span::from(0.0), range: None, speed }
    }

    /// As [`Self::new`], from compass bearings, where x is east and y is north. They run clockwise
    /// from the first end, so `(350.0, 10.0)` is 20 degrees wide.
    pub fn from_back_azimuth(bearing_deg: impl Into<Span>, speed_m_s: impl Into<Span>) -> Self {
        let bearing = bearing_deg.into();
        let low = wrap_degrees(90.0 - bearing.high());
        Self::new((low, low + bearing.width()), speed_m_s)
    }

    /// Sets the elevation, which is otherwise 0.
    #[must_use]
    pub fn with_elevation(self, elevation_deg: impl Into<Span>) -> Self {
        Self { elevation: elevation_deg.into(), ..self }
    }

    /// Makes the waves spherical, from this distance to the centroid. The far end may be infinite.
    #[must_use]
    pub fn with_range(self, range_m: impl Into<Span>) -> Self {
        Self { range: Some(range_m.into()), ..self }
    }

    /// The azimuth, with the second end unwound to lie above the first.
    pub fn azimuth_deg(&self) -> Span {
        let (low, width) = (self.azimuth.low(), self.azimuth.width());
        match width {
            0.0..=360.0 => self.azimuth,
            360.0.. | ..=-360.0 => Span::new(low, low + 360.0),
            _ => Span::new(low, low + width + 360.0),
        }
    }

    /// The elevation.
    pub fn elevation_deg(&self) -> Span {
        self.elevation
    }

    /// The range; `None` for plane waves.
    pub fn range_m(&self) -> Option<Span> {
        self.range
    }

    /// The speed.
    pub fn speed_m_s(&self) -> Span {
        self.speed
    }

    /// The box over the parameters of [`Wave`](crate::Wave).
    ///
    /// # Errors
    /// If a span is backwards, an angle is not finite, an elevation is beyond ±90 degrees, or a
    /// range or speed is not positive.
    pub fn sector(&self) -> Result<Sector, Error> {
        let check = |name, span: Span, holds: &dyn Fn(f64, f64) -> bool, rule| {
            let (low, high) = (span.low(), span.high());
            if holds(low, high) { Ok(()) } else { Err(Error::Span { name, low, high, rule }) }
        };
        let angles = |low: f64, high: f64| low.abs() <= 1e6 && high.abs() <= 1e6;
        let upright = |low: f64, high: f64| -90.0 <= low && low <= high && high <= 90.0;
        let distances = |low: f64, high: f64| low.is_normal() && 0.0 < low && low <= high;
        check("azimuth", self.azimuth, &angles, "give finite angles in degrees")?;
        check("elevation", self.elevation, &upright, "give -90 to 90 degrees, the lower first")?;
        check("speed", self.speed, &distances, "give positive metres a second, the lower first")?;
        if let Some(range) = self.range {
            check("range", range, &distances, "give positive metres, the nearer first")?;
        }
        let inverse = |span: Span| Span::new(span.high().recip(), span.low().recip());
        let curvature = self.range.map_or(Span::from(0.0), inverse);
        Ok(Sector::new([self.azimuth_deg(), self.elevation, curvature, inverse(self.speed)])?
            .on_sphere())
    }

    /// Everywhere else that a source could be: each wavefront that this array can tell from the
    /// others, once, on this region's side of any mirror.
    ///
    /// That is half a circle for a level line, a hemisphere for a level plane, and the whole
    /// sphere for most other arrays. Ranges reach out to infinity.
    #[must_use]
    pub fn surroundings(&self, array: &Array) -> Self {
        let offsets = array.offsets();
        let longest = |vectors: &mut dyn Iterator<Item = Vector>| {
            vectors.max_by(|a, b| norm(*a).total_cmp(&norm(*b))).unwrap_or_default()
        };
        let axis = longest(&mut offsets.iter().copied());
        let radius = norm(axis);
        let normal = longest(&mut offsets.iter().map(|&p| cross(axis, p)));
        let is_line = norm(normal) <= FLATNESS * radius * radius;
        let is_level = array.is_level();
        let is_upright = |v: Vector| v[0].hypot(v[1]) <= FLATNESS * norm(v);

        let middle = self.azimuth_deg().at(0.5);
        let half_circle_beside = |along_deg: f64| {
            let start = along_deg + 180.0 * ((middle - along_deg) / 180.0).floor();
            Span::new(start, start + 180.0)
        };
        let bearing = |v: Vector| v[1].atan2(v[0]).to_degrees();
        let (circle, poles) = (Span::new(-180.0, 180.0), Span::new(-90.0, 90.0));
        let (azimuth, elevation) = if is_line && is_level {
            (half_circle_beside(bearing(axis)), Span::from(0.0))
        } else if is_line && is_upright(axis) {
            (Span::from(middle), poles)
        } else if (is_level || array.medium_slowness.is_some()) && !self.speed.is_fixed() {
            // The speed is an apparent one, and a steeper wave is a faster one.
            (circle, Span::from(self.elevation.at(0.5)))
        } else if is_level {
            let below = self.elevation.at(0.5) < 0.0;
            (circle, if below { Span::new(-90.0, 0.0) } else { Span::new(0.0, 90.0) })
        } else if !is_line && is_wall(&offsets, normal, radius) {
            (half_circle_beside(bearing(normal) + 90.0), poles)
        } else {
            (circle, poles)
        };
        let range = self.range.map(|range| Span::new(range.low(), f64::INFINITY));
        Self { azimuth, elevation, range, speed: self.speed }
    }
}

/// Whether the sensors lie in the plane with this normal, and that plane is upright.
fn is_wall(offsets: &[Vector], normal: Vector, radius: f64) -> bool {
    let slack = FLATNESS * norm(normal);
    normal[2].abs() <= slack
        && offsets.iter().all(|&p| crate::vector::dot(p, normal).abs() <= slack * radius)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn impossible_spans_are_named() {
        let region = Region::new((20.0, 40.0), 343.0);
        let message = |region: Region| region.sector().unwrap_err().to_string();
        assert!(message(region.with_elevation((80.0, 120.0))).contains("elevation 80:120"));
        assert!(message(region.with_range(0.0)).contains("range"));
        assert!(message(Region::new(0.0, -1.0)).contains("speed"));
        assert!(message(Region::new(f64::NAN, 1.0)).contains("azimuth"));
    }

    #[test]
    fn compass_bearings_run_clockwise_from_north() {
        let azimuth = |span: (f64, f64)| Region::from_back_azimuth(span, 1.0).azimuth_deg();
        assert_eq!(azimuth((290.0, 320.0)), (130.0, 160.0).into());
        assert_eq!(azimuth((350.0, 10.0)), (80.0, 100.0).into());
        assert_eq!(azimuth((0.0, 360.0)).width(), 360.0);
        let steep = Region::new(0.0, (8000.0, f64::INFINITY)).sector().unwrap();
        assert_eq!(steep.spans()[3], (0.0, 1.25e-4).into());
        assert!(Region::new(0.0, f64::INFINITY).sector().is_err());
    }

    #[test]
    fn the_surroundings_hold_each_wavefront_once() {
        let around = |azimuth: f64, array: Array| {
            let region = Region::new(azimuth, 343.0).surroundings(&array);
            (region.azimuth_deg(), region.elevation_deg())
        };
        let line = || Array::line(8, 0.1).unwrap();
        assert_eq!(around(30.0, line()), ((-90.0, 90.0).into(), 0.0.into()));
        assert_eq!(around(150.0, line()).0, (90.0, 270.0).into());
        let ring = Array::circular(8, 0.1).unwrap();
        let wall: Vec<_> = ring.positions_m().iter().map(|p| [0.0, p[0], p[1]]).collect();
        assert_eq!(around(30.0, ring), ((-180.0, 180.0).into(), (0.0, 90.0).into()));
        let half_space = ((-90.0, 90.0).into(), (-90.0, 90.0).into());
        assert_eq!(around(30.0, Array::new(wall).unwrap()), half_space);
    }
}
