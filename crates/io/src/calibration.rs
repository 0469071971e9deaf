//! A calibration as JSON text.

use serde::{Deserialize, Serialize};
use slepbeam_geometry::{Array, Calibration, CalibrationError, SensorErrors};

use crate::json::Whole;

/// What the file calls itself, and the version that is written. Fields may be added within one.
const KIND: &str = "slepbeam-calibration";
const FORMAT: u64 = 1;

/// Why a text is no calibration.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CalibrationFileError {
    /// It is not JSON, or is some other JSON.
    #[error("this is not a calibration; give the file that `slepbeam calibrate` wrote")]
    Kind,
    /// It is of a format that this release does not know.
    #[error(
        "the calibration's format is {0}, and this slepbeam reads format {FORMAT}; upgrade slepbeam"
    )]
    Format(u64),
    /// A field is missing or of the wrong type, or the text is cut short.
    #[error("the calibration is damaged: {0}; mend it, or calibrate again")]
    Damaged(String),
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
