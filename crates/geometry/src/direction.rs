//! Directions on the sphere.

use crate::vector::{cross, dot, norm};

/// A direction that points at a source.
///
/// Azimuth runs from +x towards +y, and elevation from the xy plane towards +z.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Direction {
    azimuth: f64,
    elevation: f64,
}

impl Direction {
    /// Any two angles; an elevation past a pole carries on down the other side.
    pub fn from_degrees(azimuth: f64, elevation: f64) -> Self {
        let elevation = wrap_degrees(elevation);
        if elevation.abs() > 90.0 {
            let elevation = 180.0_f64.copysign(elevation) - elevation;
            Self { azimuth: wrap_degrees(azimuth + 180.0), elevation }
        } else {
            Self { azimuth: wrap_degrees(azimuth), elevation }
        }
    }

    /// The azimuth, in (-180, 180].
    pub fn azimuth_deg(&self) -> f64 {
        self.azimuth
    }

    /// The elevation, in [-90, 90].
    pub fn elevation_deg(&self) -> f64 {
        self.elevation
    }

    /// The compass bearing of the source, in [0, 360), where x is east and y is north.
    pub fn back_azimuth_deg(&self) -> f64 {
        (450.0 - self.azimuth) % 360.0
    }

    /// The unit vector towards the source.
    pub fn unit_vector(&self) -> [f64; 3] {
        let (sin_az, cos_az) = self.azimuth.to_radians().sin_cos();
        let (sin_el, cos_el) = self.elevation.to_radians().sin_cos();
        [cos_el * cos_az, cos_el * sin_az, sin_el]
    }

    /// The angle to another direction, along a great circle.
    pub fn separation_deg(&self, other: &Self) -> f64 {
        let (a, b) = (self.unit_vector(), other.unit_vector());
        norm(cross(a, b)).atan2(dot(a, b)).to_degrees()
    }
}

/// The same angle in (-180, 180]. One that is already there keeps every digit.
pub(crate) fn wrap_degrees(angle: f64) -> f64 {
    if -180.0 < angle && angle <= 180.0 { angle } else { 180.0 - (180.0 - angle).rem_euclid(360.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_wrap_and_cross_the_pole() {
        assert_eq!(Direction::from_degrees(-180.0, 0.0).azimuth_deg(), 180.0);
        assert_eq!(Direction::from_degrees(10.0, 95.0), Direction::from_degrees(-170.0, 85.0));
        assert_eq!(Direction::from_degrees(144.0, 0.0).back_azimuth_deg(), 306.0);
        let across = Direction::from_degrees(0.0, 89.0)
            .separation_deg(&Direction::from_degrees(180.0, 89.0));
        assert!((across - 2.0).abs() < 1e-12);
    }
}
