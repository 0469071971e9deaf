//! Reports as dictionaries, keyed by the fields of the Python classes.

use pyo3::prelude::*;
use slepbeam::{Direction, Quantity};

#[derive(Debug, IntoPyObject)]
pub(crate) struct Report {
    method: &'static str,
    form: &'static str,
    estimates: Vec<Estimate>,
    warnings: Vec<Warning>,
    inspection: Option<Inspection>,
}

#[derive(Debug, IntoPyObject)]
pub(crate) struct Estimate {
    time_s: f64,
    azimuth_deg: f64,
    elevation_deg: f64,
    range_m: Option<f64>,
    speed_m_s: f64,
    azimuth_std_deg: f64,
    elevation_std_deg: f64,
    range_std_m: Option<f64>,
    speed_std_m_s: f64,
    back_azimuth_deg: f64,
    level_db: f64,
    snr_db: f64,
    explained: f64,
    array_errors: Option<ArrayErrors>,
    doubts: Vec<&'static str>,
    interferers: Vec<Estimate>,
    track: Vec<Estimate>,
}

#[derive(Debug, IntoPyObject)]
pub(crate) struct Warning {
    code: &'static str,
    message: String,
    channels: Vec<usize>,
}

#[derive(Debug, IntoPyObject)]
struct Inspection {
    axes: Vec<(&'static str, Vec<f64>)>,
    explained: Vec<f64>,
    frequencies_hz: Vec<f64>,
    before: Vec<f64>,
    after: Vec<f64>,
}

#[derive(Debug, IntoPyObject)]
struct ArrayErrors {
    gain_db: f64,
    phase_deg: f64,
    delay_s: f64,
    position_m: f64,
    scatter: f64,
}

impl From<slepbeam::ArrayErrors> for ArrayErrors {
    fn from(from: slepbeam::ArrayErrors) -> Self {
        let slepbeam::ArrayErrors { gain_db, phase_deg, delay_s, position_m, scatter, .. } = from;
        Self { gain_db, phase_deg, delay_s, position_m, scatter }
    }
}

/// Converts each item of a list.
pub(crate) fn each<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}

impl From<slepbeam::Report> for Report {
    fn from(from: slepbeam::Report) -> Self {
        Self {
            method: from.method.name(),
            form: from.form.name(),
            estimates: each(from.estimates),
            warnings: each(from.warnings),
            inspection: from.inspection.map(Inspection::from),
        }
    }
}

impl From<slepbeam::Estimate> for Estimate {
    fn from(from: slepbeam::Estimate) -> Self {
        Self {
            time_s: from.time_s,
            azimuth_deg: from.azimuth_deg,
            elevation_deg: from.elevation_deg,
            range_m: from.range_m,
            speed_m_s: from.speed_m_s,
            azimuth_std_deg: from.azimuth_std_deg,
            elevation_std_deg: from.elevation_std_deg,
            range_std_m: from.range_std_m,
            speed_std_m_s: from.speed_std_m_s,
            back_azimuth_deg: Direction::from_degrees(from.azimuth_deg, 0.0).back_azimuth_deg(),
            level_db: from.level_db,
            snr_db: from.snr_db,
            explained: from.explained,
            array_errors: from.array_errors.map(ArrayErrors::from),
            doubts: from.doubts.iter().map(|code| code.name()).collect(),
            interferers: each(from.interferers),
            track: each(from.track),
        }
    }
}

impl From<slepbeam::Warning> for Warning {
    fn from(from: slepbeam::Warning) -> Self {
        Self { code: from.code.name(), message: from.message, channels: from.channels }
    }
}

impl From<slepbeam::Inspection> for Inspection {
    fn from(from: slepbeam::Inspection) -> Self {
        let field = |quantity| match quantity {
            Quantity::Azimuth => "azimuth_deg",
            Quantity::Elevation => "elevation_deg",
            Quantity::Range => "range_m",
            _ => "speed_m_s",
        };
        Self {
            axes: from.axes.into_iter().map(|(of, values)| (field(of), values)).collect(),
            explained: from.explained,
            frequencies_hz: from.frequencies_hz,
            before: from.before,
            after: from.after,
        }
    }
}
