//! Plane and spherical waves.
//!
//! With `u` the unit vector to the source, `p` a sensor's offset from the centroid, `κ` the
//! curvature (1 / range) and `s` the slowness (1 / speed):
//!
//! ```text
//! d = sqrt(1 - 2κ p·u + κ²|p|²)      the sensor's distance from the source, over the range
//! τ = s (κ|p|² - 2 p·u) / (1 + d)    which is -s p·u for a plane wave
//! g = 1 / d
//! ```
//!
//! Delays are nearly linear in `κ` and `s`, as they are not in range and speed, and a plane wave
//! is the ordinary point `κ = 0`. On an array that is [sited](Array::sited_for) in the open air, a
//! vertical slowness `s_z` adds `-s_z p_z`.

use crate::slope::vertical_slowness;
use crate::vector::{Vector, dot};
use crate::{Array, DelayModel, Direction, Point};

/// Keeps the gain finite for a source that sits on a sensor.
const NEAREST_DISTANCE: f64 = 1e-3;

/// The speed of sound in air at 20 °C.
pub(crate) const AIR_M_S: f64 = 343.0;

/// The speed in metres a second that `air`, `water` or `light` stands for, in any letter case.
pub fn speed_in(medium: &str) -> Option<f64> {
    let known = [("air", AIR_M_S), ("water", 1500.0), ("light", 299_792_458.0)];
    known.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(medium)).map(|(_, speed)| speed)
}

/// The delays of a wave in a uniform medium, relative to the array's centroid.
///
/// [`Place`] turns its [`Point`]s to and from everyday units.
#[derive(Debug, Clone)]
pub struct Wave {
    offsets: Vec<Vector>,
    /// The same axis by axis, in which form a plane wave's delays vectorize.
    axes: [Vec<f64>; 3],
    medium_slowness: Option<f64>,
}

impl Wave {
    /// The index of the azimuth, in degrees.
    pub const AZIMUTH: usize = 0;
    /// The index of the elevation, in degrees.
    pub const ELEVATION: usize = 1;
    /// The index of 1 / range, in 1/m; 0 is a plane wave.
    pub const CURVATURE: usize = 2;
    /// The index of 1 / speed, in s/m.
    pub const SLOWNESS: usize = 3;

    /// The model of this array.
    pub fn new(array: &Array) -> Self {
        let offsets = array.offsets();
        let axes = [0, 1, 2].map(|axis| offsets.iter().map(|p| p[axis]).collect());
        Self { offsets, axes, medium_slowness: array.medium_slowness }
    }
}

impl Wave {
    /// The offsets, read from the axes so that a loop over them takes several at once.
    fn positions(&self) -> impl Iterator<Item = [f64; 3]> + '_ {
        let [xs, ys, zs] = &self.axes;
        xs.iter().zip(ys).zip(zs).map(|((&x, &y), &z)| [x, y, z])
    }
}

impl DelayModel for Wave {
    fn sensors(&self) -> usize {
        self.offsets.len()
    }

    fn parameters(&self) -> usize {
        4
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        let Place { direction, curvature, slowness } = Place::from_point(point);
        let towards = direction.unit_vector();
        if curvature == 0.0 {
            for (delay, p) in delays_s.iter_mut().zip(self.positions()) {
                *delay = -slowness * dot(p, towards);
            }
        } else {
            for (delay, p) in delays_s.iter_mut().zip(self.positions()) {
                let excess = curvature * dot(p, p) - 2.0 * dot(p, towards);
                *delay = slowness * excess / (1.0 + (1.0 + curvature * excess).max(0.0).sqrt());
            }
        }
        if let Some(medium) = self.medium_slowness {
            let vertical = vertical_slowness(medium, slowness);
            delays_s.iter_mut().zip(&self.axes[2]).for_each(|(delay, z)| *delay -= vertical * z);
        }
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        let Place { direction, curvature, .. } = Place::from_point(point);
        if curvature == 0.0 {
            return gains.fill(1.0);
        }
        let towards = direction.unit_vector();
        for (gain, p) in gains.iter_mut().zip(self.positions()) {
            let squared = 1.0 + curvature * (curvature * dot(p, p) - 2.0 * dot(p, towards));
            *gain = squared.max(NEAREST_DISTANCE.powi(2)).sqrt().recip();
        }
    }

    fn offsets_m(&self) -> Option<&[[f64; 3]]> {
        Some(&self.offsets)
    }
}

/// Where a wave comes from and how fast it travels: a [`Point`] of [`Wave`] in everyday units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    direction: Direction,
    curvature: f64,
    slowness: f64,
}

impl Place {
    /// A distant source.
    pub fn new(direction: Direction, speed_m_s: f64) -> Self {
        Self { direction, curvature: 0.0, slowness: speed_m_s.recip() }
    }

    /// The same source at a distance from the array's centroid.
    #[must_use]
    pub fn with_range(self, range_m: f64) -> Self {
        Self { curvature: range_m.recip(), ..self }
    }

    /// Reads a point of [`Wave`]. Parameters that the point lacks are 0.
    pub fn from_point(point: &Point) -> Self {
        let [azimuth, elevation, curvature, slowness] =
            std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
        Self { direction: Direction::from_degrees(azimuth, elevation), curvature, slowness }
    }

    /// The point of [`Wave`].
    pub fn point(&self) -> Point {
        let Self { direction, curvature, slowness } = *self;
        Point::from_four([direction.azimuth_deg(), direction.elevation_deg(), curvature, slowness])
    }

    /// The direction of the source.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// The distance from the centroid; `None` for a plane wave.
    pub fn range_m(&self) -> Option<f64> {
        (self.curvature != 0.0).then(|| self.curvature.recip())
    }

    /// The speed of the wave.
    pub fn speed_m_s(&self) -> f64 {
        self.slowness.recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Wavefront;
    use crate::vector::{minus, norm};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_spherical_wave_follows_the_distances(
            positions in prop::collection::vec(prop::array::uniform3(4.0..5.0), 1..9),
            azimuth in -180.0..180.0, elevation in -90.0..90.0, range in 2.0..50.0,
        ) {
            let (array, direction) =
                (Array::new(positions).unwrap(), Direction::from_degrees(azimuth, elevation));
            let place = Place::new(direction, 343.0).with_range(range);
            let wavefront = Wavefront::of(&Wave::new(&array), &place.point());
            for (m, &offset) in array.offsets().iter().enumerate() {
                let distance = norm(minus(offset, direction.unit_vector().map(|x| x * range)));
                prop_assert!((wavefront.delays_s()[m] - (distance - range) / 343.0).abs() < 1e-15);
                prop_assert!((wavefront.gains()[m] - range / distance).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn the_sensor_nearer_the_source_hears_first() {
        let place = Place::new(Direction::from_degrees(30.0, 0.0), 2.0);
        let wavefront = Wavefront::of(&Wave::new(&Array::line(2, 8.0).unwrap()), &place.point());
        assert!((wavefront.delays_s()[1] + 1.0).abs() < 1e-15);
    }
}
