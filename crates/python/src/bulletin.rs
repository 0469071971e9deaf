//! A bulletin as a dictionary, keyed by the fields of the Python classes.

use pyo3::prelude::*;

use crate::report::{Estimate, Warning, each};

#[derive(Debug, IntoPyObject)]
struct Window {
    estimate: Estimate,
    slowness_std_s_km: f64,
    coherence: f64,
    false_alarm: f64,
    detected: bool,
}

#[derive(Debug, IntoPyObject)]
struct Event {
    start_s: f64,
    end_s: f64,
    detections: usize,
    best: Window,
}

#[derive(Debug, IntoPyObject)]
pub(crate) struct Bulletin {
    windows: Vec<Window>,
    events: Vec<Event>,
    warnings: Vec<Warning>,
}

impl From<slepbeam::Window> for Window {
    fn from(from: slepbeam::Window) -> Self {
        let slepbeam::Window { coherence, false_alarm, detected, .. } = from;
        let slowness_std_s_km = 1e3 * from.slowness_std_s_m;
        Self { estimate: from.estimate.into(), slowness_std_s_km, coherence, false_alarm, detected }
    }
}

impl From<slepbeam::Event> for Event {
    fn from(from: slepbeam::Event) -> Self {
        let slepbeam::Event { start_s, end_s, detections, best, .. } = from;
        Self { start_s, end_s, detections, best: best.into() }
    }
}

impl From<slepbeam::Bulletin> for Bulletin {
    fn from(from: slepbeam::Bulletin) -> Self {
        Self {
            windows: each(from.windows),
            events: each(from.events),
            warnings: each(from.warnings),
        }
    }
}
