//! What an inventory says of one channel, or one station, for one stretch of time.

use std::collections::HashMap;

use crate::error::{Parsed, fault, quoted};
use crate::seismic::catalogue::Place;
use crate::seismic::code::Code;
use crate::seismic::utc::Utc;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Epoch {
    /// With no channel, it is of a whole station whose channels are not listed.
    pub(crate) code: Code,
    pub(crate) start: Utc,
    pub(crate) end: Utc,
    pub(crate) place: Place,
    pub(crate) response: Response,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Response {
    /// Counts for each unit.
    pub(crate) sensitivity: Option<f64>,
    /// The unit that is measured, in capitals; empty if it is not told.
    pub(crate) unit: String,
    pub(crate) points_down: bool,
}

impl Response {
    /// A dip is in degrees down from the horizontal.
    pub(super) fn new(sensitivity: Option<f64>, unit: &str, dip_deg: Option<f64>) -> Self {
        let sensitivity = sensitivity.filter(|value| (1e-30..1e30).contains(&value.abs()));
        let unit = unit.chars().filter(char::is_ascii_graphic).take(32).collect::<String>();
        let unit = if sensitivity.is_some() { unit.to_uppercase() } else { String::new() };
        Self { sensitivity, unit, points_down: dip_deg.is_some_and(|dip| dip > 45.0) }
    }
}

/// A start or an end, which is `open` if it is not given.
pub(super) fn date(text: Option<&str>, open: Utc) -> Parsed<Utc> {
    match text.map(str::trim).filter(|text| !text.is_empty()) {
        None => Ok(open),
        // The last day of 9999 is a common end, and is past what a timestamp holds.
        Some(text) if text.starts_with("9999-") => Ok(Utc::LATEST),
        Some(text) => text.parse().map_err(|_| {
            fault!(Damaged, "the date {} is not as in 2012-08-14T03:07:45; mend it", quoted(text))
        }),
    }
}

/// The name and the latest place of each sensor, in the order that they are first listed.
pub(crate) fn sites(epochs: &[Epoch]) -> (Vec<String>, Vec<Place>) {
    let (mut index, mut latest) = (HashMap::new(), Vec::<&Epoch>::new());
    for epoch in epochs {
        let at = *index.entry(epoch.code.site()).or_insert(latest.len());
        match latest.get_mut(at) {
            Some(known) if epoch.start > known.start => *known = epoch,
            Some(_) => {}
            None => latest.push(epoch),
        }
    }
    let name = |epoch: &Epoch| epoch.code.site().join(".").trim_end_matches('.').to_owned();
    latest.into_iter().map(|epoch| (name(epoch), epoch.place)).unzip()
}
