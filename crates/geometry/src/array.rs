//! Sensor positions.

use std::f64::consts::{PI, TAU};

use crate::Error;
use crate::limits::MAX_SENSORS;
use crate::vector::{Vector, minus, norm};

/// A coordinate beyond this many metres is a mistake, and its square would lose every digit.
const MAX_COORDINATE: f64 = 1e15;

/// The positions of the sensors, in metres and in channel order.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    positions: Vec<Vector>,
    /// The slowness of the medium above, if waves are known to come down through it.
    pub(crate) medium_slowness: Option<f64>,
}

impl Array {
    /// Sensors at any positions. The origin does not matter: delays count from the centroid.
    ///
    /// # Errors
    /// If there are no sensors or more than [`MAX_SENSORS`], or a coordinate is not finite.
    pub fn new(positions_m: impl Into<Vec<[f64; 3]>>) -> Result<Self, Error> {
        let positions = positions_m.into();
        check_count(positions.len() as u128)?;
        match positions.iter().position(|p| !p.iter().all(|x| x.abs() < MAX_COORDINATE)) {
            Some(sensor) => Err(Error::Position { sensor, position: positions[sensor] }),
            None => Ok(Self { positions, medium_slowness: None }),
        }
    }

    /// A uniform line along +y, so that azimuth 0 is broadside.
    ///
    /// # Errors
    /// If the count is 0 or above [`MAX_SENSORS`], or the spacing is not positive.
    pub fn line(count: usize, spacing_m: f64) -> Result<Self, Error> {
        Self::planar(1, count, spacing_m)
    }

    /// A uniform grid in the xy plane, with x running fastest.
    ///
    /// # Errors
    /// As [`Self::line`].
    pub fn planar(along_x: usize, along_y: usize, spacing_m: f64) -> Result<Self, Error> {
        let centred = |index: usize, count: usize| index as f64 - (count as f64 - 1.0) / 2.0;
        Self::pattern(along_x as u128 * along_y as u128, spacing_m, |m| {
            (centred(m % along_x, along_x), centred(m / along_x, along_y))
        })
    }

    /// A ring in the xy plane, from +x counter-clockwise.
    ///
    /// # Errors
    /// As [`Self::line`].
    pub fn circular(count: usize, radius_m: f64) -> Result<Self, Error> {
        Self::pattern(count as u128, radius_m, |m| {
            let (sin, cos) = (TAU * m as f64 / count as f64).sin_cos();
            (cos, sin)
        })
    }

    /// A sunflower spiral in the xy plane: it fills a disc evenly and has no grating lobes.
    ///
    /// # Errors
    /// As [`Self::line`].
    pub fn spiral(count: usize, radius_m: f64) -> Result<Self, Error> {
        let golden_angle = PI * (3.0 - 5.0_f64.sqrt());
        Self::pattern(count as u128, radius_m, |m| {
            let index = m as f64 + 0.5;
            let (sin, cos) = (index * golden_angle).sin_cos();
            let reach = (index / count as f64).sqrt();
            (reach * cos, reach * sin)
        })
    }

    fn pattern(count: u128, scale: f64, at: impl Fn(usize) -> (f64, f64)) -> Result<Self, Error> {
        check_count(count)?;
        if !(scale.is_finite() && scale > 0.0) {
            return Err(Error::Length(scale));
        }
        let positions = (0..count as usize).map(at).map(|(x, y)| [x * scale, y * scale, 0.0]);
        Self::new(positions.collect::<Vec<_>>())
    }

    /// The array of the given sensors, counted from 0, in the given order.
    ///
    /// # Errors
    /// If none is given, or one is not in the array.
    pub fn select(&self, sensors: &[usize]) -> Result<Self, Error> {
        let count = self.sensors();
        let pick = |&sensor: &usize| {
            self.positions.get(sensor).copied().ok_or(Error::NoSuchSensor { sensor, count })
        };
        let picked = Self::new(sensors.iter().map(pick).collect::<Result<Vec<_>, _>>()?)?;
        Ok(Self { medium_slowness: self.medium_slowness, ..picked })
    }

    /// The number of sensors, `M`.
    pub fn sensors(&self) -> usize {
        self.positions.len()
    }

    /// The positions as given.
    pub fn positions_m(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// The mean position, where the output signal is referred to.
    pub fn centroid_m(&self) -> [f64; 3] {
        let count = self.sensors() as f64;
        std::array::from_fn(|i| self.positions.iter().map(|p| p[i]).sum::<f64>() / count)
    }

    /// The largest distance between two sensors.
    pub fn aperture_m(&self) -> f64 {
        let all = &self.positions;
        let farthest = |m| all[..m].iter().map(move |&other| norm(minus(all[m], other)));
        (0..all.len()).flat_map(farthest).fold(0.0, f64::max)
    }

    /// The positions relative to the centroid.
    pub(crate) fn offsets(&self) -> Vec<Vector> {
        let centroid = self.centroid_m();
        self.positions.iter().map(|&position| minus(position, centroid)).collect()
    }
}

fn check_count(count: u128) -> Result<(), Error> {
    if (1..=MAX_SENSORS as u128).contains(&count) { Ok(()) } else { Err(Error::SensorCount(count)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn builders_follow_the_conventions() {
        assert_eq!(Array::line(3, 2.0).unwrap().positions_m()[0], [0.0, -2.0, 0.0]);
        assert_eq!(Array::planar(3, 2, 2.0).unwrap().positions_m()[1], [0.0, -1.0, 0.0]);
        assert!((Array::circular(4, 2.0).unwrap().positions_m()[1][1] - 2.0).abs() < 1e-15);
        assert_eq!(Array::planar(4, 5, 1.0).unwrap().aperture_m(), 5.0);
    }

    #[test]
    fn a_huge_array_is_refused_before_it_is_built() {
        assert_eq!(Array::line(4_000_000_000, 1.0), Err(Error::SensorCount(4_000_000_000)));
        assert!(Array::planar(usize::MAX, usize::MAX, 1.0).is_err());
        assert!(Array::planar(0, 3, 1.0).is_err());
        assert!(Array::new([[0.0, f64::NAN, 0.0]]).is_err());
    }
}
