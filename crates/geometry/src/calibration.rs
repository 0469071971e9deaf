//! How a real array differs from its drawing.

use std::f64::consts::TAU;

use crate::vector::{Vector, minus, norm};
use crate::{Array, DelayModel, Point, Wave};

/// Two positions are one sensor's if they are within this share of the array's aperture.
const SAME_PLACE: f64 = 1e-3;

/// A sensor's own sensitivity is within this factor (6 dB) of the usual. The rest of a gain is an
/// amplifier's, which raises the noise too and so is taken out of the samples.
const SENSITIVITY: f64 = 2.0;

/// The RMS over the sensors of each kind of error that was learned from a recording.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ArrayErrors {
    /// Of gain.
    pub gain_db: f64,
    /// Of a phase that is the same at every frequency.
    pub phase_deg: f64,
    /// Of delay.
    pub delay_s: f64,
    /// Of position, along each axis. One source alone shows these as delays.
    pub position_m: f64,
    /// Of what the sources do not share, as a fraction of a steering vector: the largest of any source.
    pub scatter: f64,
}

/// The measured errors of one sensor. At an offset `f` from the carrier, or at the frequency `f` of
/// real samples, it records `gain · exp(j phase) · exp(-j2π f delay)` of what it should.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct SensorErrors {
    /// How much louder it is than the others.
    pub gain_db: f64,
    /// How far its phase leads. For real samples this is 0, or 180 for an inverted channel.
    pub phase_deg: f64,
    /// How much later it is than the others.
    pub delay_s: f64,
    /// Where it is, less where it should be.
    pub shift_m: [f64; 3],
}

/// Why a calibration was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CalibrationError {
    /// It does not have one entry for each position.
    #[error("the calibration has {errors} entries for {positions} positions; give one for each")]
    Entries {
        /// The number of entries.
        errors: usize,
        /// The number of positions.
        positions: usize,
    },
    /// A value is not finite, or is one that no sensor has.
    #[error("the calibration's {name} is {value}; {rule}")]
    Value {
        /// Which value.
        name: String,
        /// The value.
        value: f64,
        /// What would be possible.
        rule: &'static str,
    },
    /// The array has more sensors than were calibrated.
    #[error(
        "the calibration is for another array: it has {calibrated} sensors, and this one has \
         {sensors}; calibrate this array"
    )]
    Count {
        /// The number that were calibrated.
        calibrated: usize,
        /// The number in the array.
        sensors: usize,
    },
    /// A sensor of the array is at none of the calibration's positions.
    #[error(
        "the calibration is for another array: sensor {} is at {position:?} m, {distance_m:.3e} m \
         from the nearest that was calibrated; give the positions that it was made with, or \
         calibrate this array",
        sensor + 1
    )]
    Position {
        /// The sensor, from 0. The message counts from 1.
        sensor: usize,
        /// Where it is.
        position: [f64; 3],
        /// How far the nearest calibrated sensor is.
        distance_m: f64,
    },
    /// One of the calibration and the recording is real, and the other complex.
    #[error(
        "the calibration was made from {} samples, and these are not; calibrate with the same receivers",
        if *complex { "complex" } else { "real" }
    )]
    Kind {
        /// Whether the calibration was made from complex samples.
        complex: bool,
    },
    /// The receivers are tuned to a band that the calibration did not cover.
    #[error(
        "the calibration covers {} to {} Hz and the recording {} to {} Hz, and phases do not carry \
         over; calibrate at this carrier",
        calibrated_hz.0, calibrated_hz.1, band_hz.0, band_hz.1
    )]
    Band {
        /// The calibration's band, carrier included.
        calibrated_hz: (f64, f64),
        /// The recording's.
        band_hz: (f64, f64),
    },
}

/// The measured errors of each sensor of an array.
#[derive(Debug, Clone, PartialEq)]
pub struct Calibration {
    array: Array,
    sensors: Vec<SensorErrors>,
    carrier_hz: Option<f64>,
    band_hz: (f64, f64),
}

impl Calibration {
    /// From the array as it was drawn, each sensor's errors, the carrier of complex samples, and
    /// the band that was measured, as offsets from any carrier.
    ///
    /// # Errors
    /// If there is not one entry for each sensor, or a value is impossible.
    pub fn new(
        array: Array,
        sensors: Vec<SensorErrors>,
        carrier_hz: Option<f64>,
        band_hz: (f64, f64),
    ) -> Result<Self, CalibrationError> {
        if sensors.len() != array.sensors() {
            return Err(CalibrationError::Entries {
                errors: sensors.len(),
                positions: array.sensors(),
            });
        }
        let check = |name: &dyn Fn() -> String, value: f64, holds: bool, rule| match holds
            && value.is_finite()
        {
            true => Ok(()),
            false => Err(CalibrationError::Value { name: name(), value, rule }),
        };
        let carrier = carrier_hz.unwrap_or(0.0);
        check(&|| "carrier".into(), carrier, carrier >= 0.0, "give 0 Hz or more")?;
        let rises = band_hz.0.is_finite() && band_hz.0 < band_hz.1;
        check(
            &|| "upper band edge".into(),
            band_hz.1,
            rises,
            "give two finite edges, the lower first",
        )?;
        for (m, &SensorErrors { gain_db, phase_deg, delay_s, shift_m }) in
            sensors.iter().enumerate()
        {
            let of = |what: &'static str| move || format!("{what} of sensor {}", m + 1);
            check(&of("gain"), gain_db, gain_db.abs() <= 200.0, "give -200 to 200 dB")?;
            let is_possible = carrier_hz.is_some() || phase_deg % 180.0 == 0.0;
            check(
                &of("phase"),
                phase_deg,
                is_possible,
                "give finite degrees, and 0 or 180 for real samples",
            )?;
            check(&of("delay"), delay_s, delay_s.abs() <= 1e6, "give finite seconds")?;
            let (shift, most) = (norm(shift_m), array.aperture_m().max(1.0) * 10.0);
            check(&of("shift"), shift, shift <= most, "give metres, well within the array's size")?;
        }
        Ok(Self { array, sensors, carrier_hz, band_hz })
    }

    /// The array as it was drawn.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// The errors of each sensor.
    pub fn sensors(&self) -> &[SensorErrors] {
        &self.sensors
    }

    /// The carrier that it was measured at; `None` for real samples.
    pub fn carrier_hz(&self) -> Option<f64> {
        self.carrier_hz
    }

    /// The band that it was measured in, as offsets from any carrier.
    pub fn band_hz(&self) -> (f64, f64) {
        self.band_hz
    }

    /// The calibration of an array that is this one, or some of its sensors. Sensors are known by
    /// their positions. The result's delays have a mean of 0, so it does not delay the signal.
    ///
    /// # Errors
    /// If the array has a sensor that was not calibrated.
    pub fn for_array(&self, array: &Array) -> Result<Self, CalibrationError> {
        let (calibrated, sensors) = (self.array.sensors(), array.sensors());
        if sensors > calibrated {
            return Err(CalibrationError::Count { calibrated, sensors });
        }
        let tolerance = SAME_PLACE * self.array.aperture_m();
        let is_near = |(a, b): (Vector, Vector)| norm(minus(a, b)) <= tolerance;
        let is_same = sensors == calibrated
            && array.offsets().into_iter().zip(self.array.offsets()).all(is_near);
        let find = |(sensor, &position): (usize, &Vector)| {
            let distances =
                self.array.positions_m().iter().map(|&known| norm(minus(known, position)));
            match distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default() {
                _ if is_same => Ok(self.sensors[sensor]),
                (index, distance) if distance <= tolerance => Ok(self.sensors[index]),
                (_, distance_m) => Err(CalibrationError::Position { sensor, position, distance_m }),
            }
        };
        let mut errors =
            array.positions_m().iter().enumerate().map(find).collect::<Result<Vec<_>, _>>()?;
        let mean = errors.iter().map(|sensor| sensor.delay_s).sum::<f64>() / sensors as f64;
        errors.iter_mut().for_each(|sensor| sensor.delay_s -= mean);
        Ok(Self { array: array.clone(), sensors: errors, ..*self })
    }

    /// Checks that it holds for samples with this carrier, or none, and this band of offsets.
    ///
    /// # Errors
    /// If one is real and the other complex, or two complex bands do not meet.
    pub fn check_band(
        &self,
        carrier_hz: Option<f64>,
        band_hz: (f64, f64),
    ) -> Result<(), CalibrationError> {
        let edges = |carrier: f64, (low, high): (f64, f64)| (carrier + low, carrier + high);
        match (self.carrier_hz, carrier_hz) {
            (Some(own), Some(carrier)) => match (edges(own, self.band_hz), edges(carrier, band_hz))
            {
                (own, other)
                    if self.carrier_hz == carrier_hz || (own.0 < other.1 && other.0 < own.1) =>
                {
                    Ok(())
                }
                (calibrated_hz, band_hz) => Err(CalibrationError::Band { calibrated_hz, band_hz }),
            },
            (None, None) => Ok(()),
            (own, _) => Err(CalibrationError::Kind { complex: own.is_some() }),
        }
    }

    /// The delay model of the calibrated array. It holds for samples that were first multiplied
    /// by [`Self::channel_factors`].
    pub fn model(&self) -> CalibratedWave {
        let shifted = (self.array.positions_m().iter().zip(&self.sensors))
            .map(|(p, sensor)| std::array::from_fn(|d| p[d] + sensor.shift_m[d]));
        let mut array = Array::new(shifted.collect::<Vec<Vector>>());
        array.iter_mut().for_each(|array| array.medium_slowness = self.array.medium_slowness);
        CalibratedWave {
            wave: Wave::new(array.as_ref().unwrap_or(&self.array)),
            gains: self.sensors.iter().map(|sensor| sensor.gains().0).collect(),
            delays_s: self.sensors.iter().map(|sensor| sensor.delay_s).collect(),
        }
    }

    /// The size and the angle in radians of the number to multiply each channel by. These undo
    /// what a delay model cannot hold: phases, and the gains of amplifiers.
    pub fn channel_factors(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        // The model's delay turns the carrier too, which the stored phase already counts.
        let turned =
            |sensor: &SensorErrors| TAU * (self.carrier_hz.unwrap_or(0.0) * sensor.delay_s).fract();
        self.sensors
            .iter()
            .map(move |x| (x.gains().1.recip(), -x.phase_deg.to_radians() - turned(x)))
    }
}

impl SensorErrors {
    /// The gain as the sensor's own, and an amplifier's.
    fn gains(&self) -> (f64, f64) {
        let whole = 10.0_f64.powf(self.gain_db / 20.0);
        let own = whole.clamp(SENSITIVITY.recip(), SENSITIVITY);
        (own, whole / own)
    }
}

/// A [`Wave`] on sensors with measured positions, gains and delays. [`Calibration::model`] makes one.
#[derive(Debug, Clone)]
pub struct CalibratedWave {
    wave: Wave,
    gains: Vec<f64>,
    delays_s: Vec<f64>,
}

impl DelayModel for CalibratedWave {
    fn sensors(&self) -> usize {
        self.wave.sensors()
    }

    fn parameters(&self) -> usize {
        self.wave.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.wave.delays(point, delays_s);
        delays_s.iter_mut().zip(&self.delays_s).for_each(|(delay, error)| *delay += error);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.wave.gains(point, gains);
        gains.iter_mut().zip(&self.gains).for_each(|(gain, factor)| *gain *= factor);
    }

    fn offsets_m(&self) -> Option<&[[f64; 3]]> {
        self.wave.offsets_m()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calibration() -> Calibration {
        let sensor = |m| SensorErrors { delay_s: f64::from(m), ..SensorErrors::default() };
        Calibration::new(
            Array::circular(4, 1.0).unwrap(),
            (0..4).map(sensor).collect(),
            Some(1e9),
            (-1e6, 1e6),
        )
        .unwrap()
    }

    #[test]
    fn picked_sensors_keep_their_own_errors() {
        let picked =
            calibration().for_array(&calibration().array().select(&[3, 0]).unwrap()).unwrap();
        assert_eq!([0, 1].map(|m| picked.sensors()[m].delay_s), [1.5, -1.5]);
    }

    #[test]
    fn another_array_or_band_is_refused_with_the_reason() {
        let refusal = |count, radius| {
            calibration().for_array(&Array::circular(count, radius).unwrap()).unwrap_err()
        };
        assert!(refusal(5, 1.0).to_string().contains("it has 4 sensors, and this one has 5"));
        assert!(matches!(refusal(4, 1.1), CalibrationError::Position { sensor: 0, .. }));
        assert!(calibration().check_band(Some(1.001e9), (-1e6, 1e6)).is_ok());
        assert!(matches!(
            calibration().check_band(Some(2e9), (-1e6, 1e6)),
            Err(CalibrationError::Band { .. })
        ));
        assert_eq!(
            calibration().check_band(None, (0.0, 1.0)),
            Err(CalibrationError::Kind { complex: true })
        );
    }
}
