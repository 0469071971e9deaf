//! The report's fields. A number that is not finite is written as `null`.

use anyhow::anyhow;
use serde::ser::{Error, SerializeSeq};
use serde::{Serialize, Serializer};
use slepbeam::{ArrayErrors, Direction, EstimateLog, TapsCost, WarningCode};
use slepbeam_io::{Note, RecordingFile};

use crate::clock::Clock;

/// The version of every report. Fields may be added within one.
pub(crate) const FORMAT: u32 = 1;

#[derive(Debug, Serialize)]
pub(crate) struct Report<'a> {
    pub(crate) format: u32,
    pub(crate) method: &'static str,
    pub(crate) form: &'static str,
    #[serde(flatten)]
    pub(crate) found: Found<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) taps_cost: Option<TapsCost>,
    pub(crate) warnings: Vec<Warning>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Found<'a> {
    Estimates(Estimates<'a>),
    Sources(Estimates<'a>),
}

/// Estimates that are written one by one, since those of a long capture are not all in memory.
#[derive(Debug)]
pub(crate) struct Estimates<'a>(pub(crate) &'a EstimateLog, pub(crate) Bearings);

impl Serialize for Estimates<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.0.len()))?;
        let add = |estimate: &slepbeam::Estimate| {
            list.serialize_element(&Estimate::new(estimate, self.1))
                .map_err(|error| anyhow!("{error}"))
        };
        self.0.read(0, add).map_err(S::Error::custom)?;
        list.end()
    }
}

/// What ties a recording to the Earth.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bearings {
    /// Whether x is east and y is north.
    pub(crate) is_geographic: bool,
    pub(crate) clock: Clock,
}

#[derive(Debug, Serialize)]
pub(crate) struct Estimate {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<usize>,
    time_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    time_utc: Option<String>,
    azimuth_deg: f64,
    elevation_deg: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    back_azimuth_deg: Option<f64>,
    range_m: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    position_m: Option<[f64; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extent_deg: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extent_m: Option<f64>,
    speed_m_s: f64,
    slowness_s_km: f64,
    azimuth_std_deg: f64,
    elevation_std_deg: f64,
    range_std_m: Option<f64>,
    speed_std_m_s: f64,
    level_db: f64,
    snr_db: f64,
    explained: f64,
    array_errors: Option<ArrayErrors>,
    doubts: Vec<WarningCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    active_s: Option<Vec<[f64; 2]>>,
    interferers: Vec<Estimate>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    track: Vec<Estimate>,
}

impl Estimate {
    pub(crate) fn list(estimates: &[slepbeam::Estimate], bearings: Bearings) -> Vec<Self> {
        estimates.iter().map(|from| Self::new(from, bearings)).collect()
    }

    pub(crate) fn new(from: &slepbeam::Estimate, bearings: Bearings) -> Self {
        Self {
            id: from.id,
            active_s: from.id.map(|_| from.active_s.clone()),
            time_s: from.time_s,
            time_utc: bearings.clock.text(from.time_s),
            azimuth_deg: from.azimuth_deg,
            elevation_deg: from.elevation_deg,
            back_azimuth_deg: bearings.is_geographic.then(|| back_azimuth_deg(from)),
            range_m: from.range_m,
            position_m: from.position_m,
            extent_deg: from.extent_deg,
            extent_m: from.extent_m,
            speed_m_s: from.speed_m_s,
            slowness_s_km: 1e3 / from.speed_m_s,
            azimuth_std_deg: from.azimuth_std_deg,
            elevation_std_deg: from.elevation_std_deg,
            range_std_m: from.range_std_m,
            speed_std_m_s: from.speed_std_m_s,
            level_db: from.level_db,
            snr_db: from.snr_db,
            explained: from.explained,
            array_errors: from.array_errors,
            doubts: from.doubts.clone(),
            interferers: Self::list(&from.interferers, bearings),
            track: Self::list(&from.track, bearings),
        }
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
        own.chain(notes.iter().filter_map(Self::of_note)).collect()
    }

    fn of_note(note: &Note) -> Option<Self> {
        let (code, channels) = match note {
            Note::Zeroed { .. } => ("gaps", Vec::new()),
            Note::Truncated { .. } | Note::UnequalLengths { .. } | Note::BrokenOff(_) => {
                ("truncated", Vec::new())
            }
            Note::Doubtful(_) => ("metadata", Vec::new()),
            Note::TraceWarning(_) => ("traces", Vec::new()),
            Note::TraceGaps { channels, .. } | Note::Missing { channels, .. } => {
                ("gaps", channels.clone())
            }
            _ => return None,
        };
        Some(Self { code, message: note.to_string(), channels })
    }
}

/// The notes of a recording that has been read.
pub(crate) fn notes_of(file: &RecordingFile) -> Vec<Note> {
    file.notes().iter().cloned().chain(file.zeroed()).collect()
}

pub(crate) fn is_warning(note: &Note) -> bool {
    Warning::of_note(note).is_some()
}
