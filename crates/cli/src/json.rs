//! The report's fields. A number that is not finite is written as `null`.

use serde::Serialize;
use slepbeam::Direction;
use slepbeam_io::Note;

/// The version of every report. Fields may be added within one.
pub(crate) const FORMAT: u32 = 1;

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub(crate) format: u32,
    pub(crate) method: &'static str,
    #[serde(flatten)]
    pub(crate) found: Found,
    pub(crate) warnings: Vec<Warning>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Found {
    Estimates(Vec<Estimate>),
    Sources(Vec<Estimate>),
}

#[derive(Debug, Serialize)]
pub(crate) struct Estimate {
    time_s: f64,
    azimuth_deg: f64,
    elevation_deg: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    back_azimuth_deg: Option<f64>,
    range_m: Option<f64>,
    speed_m_s: f64,
    azimuth_std_deg: f64,
    elevation_std_deg: f64,
    range_std_m: Option<f64>,
    speed_std_m_s: f64,
    level_db: f64,
    snr_db: f64,
    explained: f64,
    doubts: Vec<&'static str>,
    interferers: Vec<Estimate>,
}

impl Estimate {
    pub(crate) fn list(estimates: &[slepbeam::Estimate], is_geographic: bool) -> Vec<Self> {
        let one = |from: &slepbeam::Estimate| Self {
            time_s: from.time_s,
            azimuth_deg: from.azimuth_deg,
            elevation_deg: from.elevation_deg,
            back_azimuth_deg: is_geographic.then(|| back_azimuth_deg(from)),
            range_m: from.range_m,
            speed_m_s: from.speed_m_s,
            azimuth_std_deg: from.azimuth_std_deg,
            elevation_std_deg: from.elevation_std_deg,
            range_std_m: from.range_std_m,
            speed_std_m_s: from.speed_std_m_s,
            level_db: from.level_db,
            snr_db: from.snr_db,
            explained: from.explained,
            doubts: from.doubts.iter().map(|code| code.name()).collect(),
            interferers: Self::list(&from.interferers, is_geographic),
        };
        estimates.iter().map(one).collect()
    }
}

pub(crate) fn back_azimuth_deg(estimate: &slepbeam::Estimate) -> f64 {
    Direction::from_degrees(estimate.azimuth_deg, 0.0).back_azimuth_deg()
}

#[derive(Debug, Serialize)]
pub(crate) struct Warning {
    pub(crate) code: &'static str,
    pub(crate) message: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) channels: Vec<usize>,
}

impl Warning {
    /// The warnings of the beamformer, and then those of the files.
    pub(crate) fn list(warnings: &[slepbeam::Warning], notes: &[Note]) -> Vec<Self> {
        let own = warnings.iter().map(|warning| Self {
            code: warning.code.name(),
            message: warning.message.clone(),
            channels: warning.channels.clone(),
        });
        let cut = |note: &Note| Self {
            code: "truncated",
            message: note.to_string(),
            channels: Vec::new(),
        };
        own.chain(notes.iter().filter(|note| is_warning(note)).map(cut)).collect()
    }
}

pub(crate) fn is_warning(note: &Note) -> bool {
    matches!(note, Note::Truncated { .. })
}
