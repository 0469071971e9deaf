//! What an inventory says of one channel, or one station, for one stretch of time.

use std::collections::HashMap;

use crate::error::{Parsed, fault, quoted};
use crate::seismic::catalogue::Place;
use crate::seismic::code::Code;
use crate::seismic::response::Response;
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

/// Whether a field is empty, in any of the ways that programs write that.
pub(crate) fn is_blank(text: &str) -> bool {
    ["", "-", "none", "null", "nan", "nat", "na"].contains(&&*text.trim().to_lowercase())
}

/// A start or an end, which is `open` if it is not given. The year comes first, since the order of a
/// day and a month cannot be told otherwise.
pub(crate) fn date(text: Option<&str>, open: Utc) -> Parsed<Utc> {
    let Some(text) = text.map(str::trim).filter(|text| !is_blank(text)) else { return Ok(open) };
    let (day, time) = text.split_once(['T', ' ']).unwrap_or((text, "00:00"));
    let iso = match day.split(['-', '/', '.']).collect::<Vec<_>>()[..] {
        // The last day of 9999 is a common end, and is past what a timestamp holds.
        ["9999", _, _] => return Ok(Utc::LATEST),
        [year, month, day] => {
            let time = time.trim_end_matches("UTC").trim();
            let zero = if time.find(':') == Some(1) { "0" } else { "" };
            format!("{year}-{month:0>2}-{day:0>2}T{zero}{time}")
        }
        _ => text.to_owned(),
    };
    iso.parse().map_err(|_| {
        fault!(Damaged, "the date {} is not as in 2012-08-14T03:07:45; mend it", quoted(text))
    })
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
