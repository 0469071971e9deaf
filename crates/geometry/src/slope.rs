//! Apparent speeds on an array that is not level.
//!
//! A wave that comes down through a medium of slowness `s_0` sweeps the ground with a smaller slowness
//! `s`. The rest is vertical, and delays the sensors by their heights:
//!
//! ```text
//! s_z = sqrt(s_0² - s²)
//! ```
//!
//! An array on an even slope measures two components of the three, so `s_z` cannot be estimated, and
//! a wrong one moves the azimuth. It has to come from the medium.

use std::ops::RangeInclusive;

use crate::region::FLATNESS;
use crate::vector::norm;
use crate::wave::AIR_M_S;
use crate::{Array, Region};

/// Sound in air travels at 360 m/s at 50 °C. A faster wave in air is one that comes down.
const FASTEST_AIR_M_S: f64 = 360.0;

/// The slow ends of spans that are meant for air. Searches for infrasound start from 200 to 300 m/s,
/// to leave room for cold and wind. Those for the ground start far lower or far higher.
const SLOW_ENDS_M_S: RangeInclusive<f64> = 200.0..=FASTEST_AIR_M_S;

/// The relative uncertainty of `s_0²`, which is that of the absolute temperature: 6 K in 293.
const UNCERTAINTY: f64 = 0.02;

/// `s_z` of a wave with this apparent slowness. It is 0 for a wave that is no faster than the medium.
///
/// The square root's slope is infinite at the horizon. Within the uncertainty of `s_0²`, which is 8
/// degrees of elevation, it gives way to a straight line that a search can climb.
pub(crate) fn vertical_slowness(medium: f64, apparent: f64) -> f64 {
    let excess = (1.0 - (apparent / medium).powi(2)).max(0.0);
    medium * excess / excess.hypot(UNCERTAINTY).sqrt()
}

impl Array {
    /// The array as it meets the waves of a region. Give the result to whatever takes the region.
    ///
    /// At elevation 0, a span of speeds that starts from 200 to 360 m/s and ends above that stands
    /// for sound that comes down through air of 343 m/s. Each apparent speed then has its own
    /// vertical slowness, and the sensors' heights count. For a level array, or any other region,
    /// nothing changes.
    #[must_use]
    pub fn sited_for(&self, region: &Region) -> Self {
        let speed = region.speed_m_s();
        let is_apparent = region.elevation_deg() == 0.0.into() && region.range_m().is_none();
        let is_air = SLOW_ENDS_M_S.contains(&speed.low()) && speed.high() > FASTEST_AIR_M_S;
        let mut sited = self.clone();
        sited.medium_slowness =
            (is_apparent && is_air && !self.is_level()).then(|| AIR_M_S.recip());
        sited
    }

    /// Whether the sensors lie in a horizontal plane.
    pub(crate) fn is_level(&self) -> bool {
        let offsets = self.offsets();
        let radius = offsets.iter().map(|&p| norm(p)).fold(0.0, f64::max);
        offsets.iter().all(|p| p[2].abs() <= FLATNESS * radius)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Direction, Place, Wave, Wavefront};

    #[test]
    fn an_apparent_speed_gives_the_delays_of_the_wave_that_comes_down() {
        let level = Array::spiral(5, 60.0).unwrap();
        let tilted: Vec<_> = level.positions_m().iter().map(|p| [p[0], p[1], 0.2 * p[0]]).collect();
        let (tilted, region) = (Array::new(tilted).unwrap(), Region::new(70.0, (250.0, 900.0)));
        for elevation in [0.0_f64, 25.0, 60.0] {
            let real = Place::new(Direction::from_degrees(70.0, elevation), AIR_M_S);
            let speed = AIR_M_S / elevation.to_radians().cos();
            let apparent = Place::new(Direction::from_degrees(70.0, 0.0), speed);
            let real = Wavefront::of(&Wave::new(&tilted), &real.point());
            let found = Wavefront::of(&Wave::new(&tilted.sited_for(&region)), &apparent.point());
            assert!(
                real.delays_s().iter().zip(found.delays_s()).all(|(a, b)| (a - b).abs() < 1e-4)
            );
        }
        assert_eq!(level.sited_for(&region), level);
        for speed in [(343.0, 343.0), (330.0, 350.0), (100.0, 1000.0), (8e3, f64::INFINITY)] {
            assert_eq!(tilted.sited_for(&Region::new(70.0, speed)), tilted);
        }
    }
}
