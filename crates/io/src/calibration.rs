//! A calibration as our JSON, or as Acoular's XML.

use serde::{Deserialize, Serialize};
use slepbeam_geometry::{Array, Calibration, CalibrationError, SensorErrors};

use crate::json::Whole;
use crate::positions::xml;
use crate::text::{decode, tidy};

/// What the file calls itself, and the version that is written. Fields may be added within one.
const KIND: &str = "slepbeam-calibration";
const FORMAT: u64 = 1;

/// Why a text is no calibration.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CalibrationFileError {
    /// It is not JSON, or is some other JSON.
    #[error(
        "this is not a calibration; give the file that `slepbeam calibrate` wrote, or Acoular's XML"
    )]
    Kind,
    /// It is of a format that this release does not know.
    #[error(
        "the calibration's format is {0}, and this slepbeam reads format {FORMAT}; upgrade slepbeam"
    )]
    Format(u64),
    /// A field is missing or of the wrong type, or the text is cut short.
    #[error("the calibration is damaged: {0}; mend it, or calibrate again")]
    Damaged(String),
    /// It is XML, and no calibration of Acoular's.
    #[error("{0}")]
    Xml(String),
    /// Acoular's file does not have a factor for each channel.
    #[error(
        "the calibration has {factors} factors, and the array has {sensors} sensors; \
         give a factor for each channel"
    )]
    Factors {
        /// The number in the file.
        factors: usize,
        /// The number in use.
        sensors: usize,
    },
    /// A position is impossible.
    #[error(transparent)]
    Array(#[from] slepbeam_geometry::Error),
    /// An error is impossible.
    #[error(transparent)]
    Value(#[from] CalibrationError),
}

#[derive(Debug, Serialize, Deserialize)]
struct Stored {
    kind: String,
    format: Whole,
    #[serde(default)]
    carrier_hz: Option<f64>,
    band_hz: (f64, f64),
    sensors: Vec<Sensor>,
}

/// An error that is left out is 0.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Sensor {
    position_m: [f64; 3],
    #[serde(default)]
    gain_db: f64,
    #[serde(default)]
    phase_deg: f64,
    #[serde(default)]
    delay_s: f64,
    #[serde(default)]
    shift_m: [f64; 3],
}

/// The text of a calibration file.
pub fn calibration_to_json(calibration: &Calibration) -> String {
    let sensor = |(&position_m, errors): (&[f64; 3], &SensorErrors)| {
        let SensorErrors { gain_db, phase_deg, delay_s, shift_m, .. } = *errors;
        Sensor { position_m, gain_db, phase_deg, delay_s, shift_m }
    };
    let stored = Stored {
        kind: KIND.to_owned(),
        format: Whole(FORMAT),
        carrier_hz: calibration.carrier_hz(),
        band_hz: calibration.band_hz(),
        sensors: calibration
            .array()
            .positions_m()
            .iter()
            .zip(calibration.sensors())
            .map(sensor)
            .collect(),
    };
    serde_json::to_string_pretty(&stored).unwrap_or_default() + "\n"
}

/// Reads what [`calibration_to_json`] wrote.
///
/// # Errors
/// If the text is something else, is of a later format, is damaged, or holds an impossible value.
pub fn calibration_from_json(text: &str) -> Result<Calibration, CalibrationFileError> {
    #[derive(Deserialize)]
    struct Heading {
        kind: String,
        format: Whole,
    }
    let text = text.trim_start_matches('\u{feff}');
    let damaged = |error: serde_json::Error| CalibrationFileError::Damaged(error.to_string());
    match serde_json::from_str::<Heading>(text) {
        Ok(Heading { kind, format: Whole(FORMAT) }) if kind == KIND => {}
        Ok(Heading { kind, format: Whole(format) }) if kind == KIND => {
            return Err(CalibrationFileError::Format(format));
        }
        Err(error) if text.contains(KIND) => return Err(damaged(error)),
        _ => return Err(CalibrationFileError::Kind),
    }
    let Stored { carrier_hz, band_hz, sensors, .. } =
        serde_json::from_str(text).map_err(damaged)?;
    let errors = |sensor: &Sensor| {
        let mut errors = SensorErrors::default();
        (errors.gain_db, errors.phase_deg) = (sensor.gain_db, sensor.phase_deg);
        (errors.delay_s, errors.shift_m) = (sensor.delay_s, sensor.shift_m);
        errors
    };
    let array = Array::new(sensors.iter().map(|sensor| sensor.position_m).collect::<Vec<_>>())?;
    Ok(Calibration::new(array, sensors.iter().map(errors).collect(), carrier_hz, band_hz)?)
}

/// What Acoular's calibration does not say of itself.
#[derive(Debug, Clone, Copy)]
pub struct Wiring<'a> {
    /// The sensors in use.
    pub array: &'a Array,
    /// The recorder's channel, from 0, that each is on, if they were picked.
    pub channels: Option<&'a [usize]>,
    /// The carrier of complex samples.
    pub carrier_hz: Option<f64>,
}

/// Reads the bytes of a calibration file: ours, or Acoular's XML. That has the factor which turns each channel into
/// pascals, either for the recorder's channels or for just those in use.
///
/// # Errors
/// As [`calibration_from_json`], or if the factors are too few, or one that is used is 0.
pub fn calibration_from_bytes(
    bytes: &[u8],
    wiring: Wiring<'_>,
) -> Result<Calibration, CalibrationFileError> {
    let text = decode(bytes);
    let text = tidy(&text);
    if !text.trim_start().starts_with('<') {
        return calibration_from_json(&text);
    }
    let factors = xml::factors(&text).map_err(|fault| CalibrationFileError::Xml(fault.message))?;
    let (Wiring { array, channels, carrier_hz }, sensors) = (wiring, wiring.array.sensors());
    let picked =
        channels.and_then(|channels| channels.iter().map(|&m| factors.get(m).copied()).collect());
    let factors = match picked {
        Some(picked) => picked,
        None if factors.len() == sensors => factors,
        None => return Err(CalibrationFileError::Factors { factors: factors.len(), sensors }),
    };
    let errors = |factor: f64| {
        let mut errors = SensorErrors::default();
        (errors.gain_db, errors.phase_deg) =
            (-20.0 * factor.abs().log10(), if factor < 0.0 { 180.0 } else { 0.0 });
        errors
    };
    // Gains hold at every frequency.
    Ok(Calibration::new(
        array.clone(),
        factors.into_iter().map(errors).collect(),
        carrier_hz,
        (-1e18, 1e18),
    )?)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT_1: &str = include_str!("../tests/fixtures/calibration-1.json");

    #[test]
    fn format_1_is_read_and_written_as_it_was() {
        let calibration = calibration_from_json(FORMAT_1).unwrap();
        assert_eq!((calibration.carrier_hz(), calibration.band_hz()), (Some(1e9), (-5e5, 5e5)));
        assert_eq!(calibration.array().positions_m()[1], [0.0, 0.15, 0.0]);
        let SensorErrors { gain_db, phase_deg, delay_s, shift_m, .. } = calibration.sensors()[1];
        assert_eq!(
            (gain_db, phase_deg, delay_s, shift_m),
            (-0.5, -70.0, -2e-9, [-0.001, 0.0, 0.002])
        );
        assert_eq!(calibration_to_json(&calibration), FORMAT_1);
        let resaved = FORMAT_1.replace(r#""format": 1"#, r#""format": 1.0"#);
        assert_eq!(calibration_to_json(&calibration_from_json(&resaved).unwrap()), FORMAT_1);
    }

    #[test]
    fn acoular_s_factors_follow_the_channels_that_are_picked() {
        let text = "\u{feff}<?xml version='1.1'?>\r\n<Calib><pos factor='0.1'/><pos factor=' -10 '/><pos factor='0'/></Calib>";
        let array = &Array::line(2, 0.1).unwrap();
        let read = |channels| {
            calibration_from_bytes(text.as_bytes(), Wiring { array, channels, carrier_hz: None })
        };
        let errors = read(Some(&[1, 0])).unwrap().sensors().to_vec();
        assert_eq!(
            [errors[0].gain_db, errors[0].phase_deg, errors[1].gain_db],
            [-20.0, 180.0, 20.0]
        );
        assert!(read(None).unwrap_err().to_string().contains("3 factors"));
        assert!(read(Some(&[0, 2])).unwrap_err().to_string().contains("gain of sensor 2"));
    }

    #[test]
    fn each_refusal_names_its_cause() {
        for (text, cause) in [
            ("x,y,z".to_owned(), "not a calibration"),
            (r#"{"format": 1, "estimates": []}"#.to_owned(), "not a calibration"),
            (FORMAT_1.replace(r#""format": 1"#, r#""format": 2"#), "format is 2"),
            (FORMAT_1[..200].to_owned(), "damaged"),
            (FORMAT_1.replace("gain_db", "gain"), "unknown field `gain`"),
            (FORMAT_1.replace("-0.5", "-500"), "gain of sensor 2 is -500"),
        ] {
            let message = calibration_from_json(&text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
