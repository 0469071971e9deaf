//! Windows and events as CSV rows and as JSON objects, with the same names.

use std::fmt::Write as _;
use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow};
use serde::Serialize;
use serde_json::Value;
use slepbeam::{Detector, Event, Window};
use slepbeam_io::StagedFile;

use crate::clock::Clock;
use crate::input::is_standard;
use crate::json::{self, Bearings};

/// The columns that an event has before those of its best window.
const EVENT_COLUMNS: [&str; 5] = ["start_s", "end_s", "start_utc", "end_utc", "detections"];

const WINDOW_COLUMNS: [&str; 20] = [
    "time_s",
    "time_utc",
    "detected",
    "false_alarm",
    "coherence",
    "back_azimuth_deg",
    "azimuth_deg",
    "azimuth_std_deg",
    "slowness_s_km",
    "slowness_std_s_km",
    "speed_m_s",
    "speed_std_m_s",
    "elevation_deg",
    "elevation_std_deg",
    "range_m",
    "range_std_m",
    "level_db",
    "snr_db",
    "explained",
    "doubts",
];

#[derive(Debug, Serialize)]
pub(super) struct WindowRecord {
    #[serde(flatten)]
    estimate: json::Estimate,
    slowness_std_s_km: f64,
    coherence: f64,
    false_alarm: f64,
    detected: bool,
}

impl WindowRecord {
    /// It always has a back-azimuth, which holds if x is east and y is north.
    pub(super) fn new(window: &Window, clock: Clock) -> Self {
        Self {
            estimate: json::Estimate::new(
                &window.estimate,
                Bearings { is_geographic: true, clock },
            ),
            slowness_std_s_km: 1e3 * window.slowness_std_s_m,
            coherence: window.coherence,
            false_alarm: window.false_alarm,
            detected: window.detected,
        }
    }
}

#[derive(Debug, Serialize)]
pub(super) struct EventRecord {
    start_s: f64,
    end_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    start_utc: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end_utc: Option<String>,
    detections: usize,
    #[serde(flatten)]
    best: WindowRecord,
}

impl EventRecord {
    pub(super) fn new(event: &Event, clock: Clock) -> Self {
        let Event { start_s, end_s, detections, .. } = *event;
        let (start_utc, end_utc) = (clock.text(start_s), clock.text(end_s));
        let best = WindowRecord::new(&event.best, clock);
        Self { start_s, end_s, start_utc, end_utc, detections, best }
    }
}

/// A text file that is written a little at a time, or standard output.
#[derive(Debug)]
pub(super) struct Text {
    file: Option<StagedFile>,
    pending: Vec<u8>,
}

impl Text {
    const PIECE_BYTES: usize = 1 << 16;

    pub(super) fn create(path: &Path) -> Result<Self> {
        let file = (!is_standard(path)).then(|| StagedFile::create(path)).transpose()?;
        Ok(Self { file, pending: Vec::new() })
    }

    fn push(&mut self, text: &str) -> Result<()> {
        self.pending.extend_from_slice(text.as_bytes());
        if self.pending.len() < Self::PIECE_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        match &mut self.file {
            Some(file) => file.append(&self.pending)?,
            None => (std::io::stdout().write_all(&self.pending))
                .map_err(|error| anyhow!("standard output: {error}; keep it open to the end"))?,
        }
        self.pending.clear();
        Ok(())
    }

    fn finish(mut self) -> Result<Option<StagedFile>> {
        self.flush().map(|()| self.file)
    }
}

/// A CSV file. No cell holds a user's text, so none needs quotes.
#[derive(Debug)]
pub(super) struct Table {
    text: Text,
    columns: Vec<&'static str>,
}

impl Table {
    pub(super) fn of_windows(text: Text, clock: Clock) -> Result<Self> {
        Self::new(text, &[], clock)
    }

    pub(super) fn of_events(text: Text, clock: Clock) -> Result<Self> {
        Self::new(text, &EVENT_COLUMNS, clock)
    }

    fn new(mut text: Text, first: &[&'static str], clock: Clock) -> Result<Self> {
        let mut columns = [first, &WINDOW_COLUMNS].concat();
        columns.retain(|name| clock.0.is_some() || !name.ends_with("_utc"));
        text.push(&(columns.join(",") + "\n"))?;
        Ok(Self { text, columns })
    }

    /// What the report has as `null` is an empty cell, and a truth is 1 or 0.
    pub(super) fn add(&mut self, record: &impl Serialize) -> Result<()> {
        let (fields, mut row) = (serde_json::to_value(record)?, String::new());
        for name in &self.columns {
            match &fields[name] {
                Value::Number(number) => write!(row, "{number},"),
                Value::Bool(truth) => write!(row, "{},", u8::from(*truth)),
                Value::String(text) => write!(row, "{text},"),
                Value::Array(words) => {
                    write!(
                        row,
                        "{},",
                        Vec::from_iter(words.iter().filter_map(Value::as_str)).join(" ")
                    )
                }
                _ => write!(row, ","),
            }?;
        }
        row.pop();
        self.text.push(&(row + "\n"))
    }

    pub(super) fn finish(self) -> Result<Option<StagedFile>> {
        self.text.finish()
    }
}

/// The JSON report, with a line for each window, event and warning.
#[derive(Debug)]
pub(super) struct Report {
    text: Text,
    is_list_empty: bool,
}

impl Report {
    pub(super) fn new(mut text: Text, detector: &Detector) -> Result<Self> {
        let [window_s, step_s, threshold] =
            [detector.window_s(), detector.step_s(), detector.false_alarm()].map(Value::from);
        text.push(&format!(
            "{{\n  \"format\": {},\n  \"window_s\": {window_s},\n  \"step_s\": {step_s},\n  \
             \"threshold\": {threshold},\n  \"windows\": [",
            json::FORMAT
        ))?;
        Ok(Self { text, is_list_empty: true })
    }

    /// Adds an item to the list that is open.
    pub(super) fn add(&mut self, item: &impl Serialize) -> Result<()> {
        self.text.push(if std::mem::take(&mut self.is_list_empty) {
            "\n    "
        } else {
            ",\n    "
        })?;
        self.text.push(&serde_json::to_string(item)?)
    }

    fn next_list(&mut self, name: &str, items: &[impl Serialize]) -> Result<()> {
        self.text.push(&format!("\n  ],\n  \"{name}\": ["))?;
        self.is_list_empty = true;
        items.iter().try_for_each(|item| self.add(item))
    }

    pub(super) fn finish(
        mut self,
        events: &[EventRecord],
        warnings: &[json::Warning],
    ) -> Result<Option<StagedFile>> {
        self.next_list("events", events)?;
        self.next_list("warnings", warnings)?;
        self.text.push("\n  ]\n}\n")?;
        self.text.finish()
    }
}
