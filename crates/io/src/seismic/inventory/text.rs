//! FDSN station text: a heading that starts with `#Network`, then fields between bars, at the level
//! of stations or of channels.

use super::epoch::{Epoch, Response, date};
use crate::error::{Parsed, fault, refuse};
use crate::seismic::catalogue::place;
use crate::seismic::code::Code;
use crate::seismic::utc::Utc;

/// The first line's names, in small letters.
fn heading(text: &str) -> Vec<String> {
    let line = text.trim_start().lines().next().unwrap_or_default();
    line.trim_start_matches('#').splitn(64, '|').map(|name| name.trim().to_lowercase()).collect()
}

pub(crate) fn is_station_text(text: &str) -> bool {
    let names = heading(text);
    ["network", "station", "latitude", "longitude"].iter().all(|own| names.iter().any(|x| x == own))
}

pub(crate) fn read_station_text(text: &str) -> Parsed<Vec<Epoch>> {
    let (names, mut epochs) = (heading(text), Vec::new());
    let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    for (line, number) in lines.skip(1).filter(|(line, _)| !line.trim_start().starts_with('#')) {
        let fields: Vec<&str> = line.split('|').map(str::trim).collect();
        if fields.len() != names.len() {
            refuse!(
                Damaged,
                "line {number} has {} fields, and the heading has {}; mend that line",
                fields.len(),
                names.len()
            );
        }
        let field = |name: &str| Some(fields[names.iter().position(|own| own == name)?]);
        let value = |name: &str| field(name)?.parse::<f64>().ok();
        let place = (value("latitude").zip(value("longitude")))
            .and_then(|(north, east)| place(north, east, value("elevation").unwrap_or(0.0)));
        let code = ["network", "station", "location", "channel"].map(field);
        epochs.push(Epoch {
            code: Code::new(code.map(Option::unwrap_or_default)),
            start: date(field("starttime"), Utc::EARLIEST)?,
            end: date(field("endtime"), Utc::LATEST)?,
            place: place.ok_or_else(|| {
                fault!(Damaged, "line {number} has no latitude and longitude in degrees; add them")
            })?,
            response: Response::new(
                value("scale"),
                field("scaleunits").unwrap_or(""),
                value("dip"),
            ),
        });
    }
    Ok(epochs)
}
