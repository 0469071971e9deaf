//! FDSN station text: a table of positions whose other columns give each row's codes, dates,
//! orientation and sensitivity. A data centre sends it with bars, and a spreadsheet saves it otherwise.

use super::doubt::check_no_total;
use super::heading::{Heading, Role};
use super::table::{Table, declared_unit, with_units};
use super::values;
use crate::error::{Parsed, quoted, refuse};
use crate::seismic::inventory::{Epoch, date, is_blank};
use crate::seismic::{Code, Place, Response, Sensitivity, Utc};
use crate::sensors::Positions;
use crate::table::cells::{
    COMMENT_MARKS, Cell, Line, Row, Separator, content, figures, is_comment, line_of, records,
    within_limits,
};
use crate::table::decimals::has_decimal_comma;

/// Titles and comments may take this many lines above the heading.
const LEADING_LINES: usize = 1000;

/// The positions and their epochs, if the text has the heading of station text.
pub(super) fn read(text: &str) -> Option<Parsed<Positions>> {
    let readings = records(text).take(LEADING_LINES).flat_map(|(line, text)| {
        let bare = text.trim_start().trim_start_matches(COMMENT_MARKS);
        let is_likely = text.len() < 4096 && text.to_lowercase().contains("sta");
        let separators = Separator::ALL.into_iter().filter(move |_| is_likely);
        separators.map(move |separator| (separator, separator.split(line, bare)))
    });
    let (separator, header) = readings.into_iter().find(|(_, header)| is_heading(header))?;
    Some(within_limits(text).and_then(|()| read_under(text, separator, header)))
}

/// The headings in small letters, without spaces, marks or a unit in brackets.
fn keys(header: &Row) -> Vec<String> {
    let key = |cell: &Cell| {
        let name = cell.text.split(['(', '[']).next().unwrap_or_default();
        name.to_lowercase().chars().filter(char::is_ascii_alphabetic).collect()
    };
    header.iter().map(key).collect()
}

fn column(keys: &[String], names: &[&str]) -> Option<usize> {
    keys.iter().position(|key| names.contains(&&**key))
}

fn is_heading(header: &Row) -> bool {
    let has =
        |role| header.iter().any(|cell| Heading::parse(&cell.text).is_some_and(|h| h.role == role));
    let names_stations = |keys: Vec<String>| {
        column(&keys, &["station", "sta"]).is_some()
            && column(&keys, &["network", "net", "scale", "sensitivity", "dip"]).is_some()
    };
    figures(header) == 0
        && names_stations(keys(header))
        && has(Role::Latitude)
        && has(Role::Longitude)
}

fn read_under(text: &str, separator: Separator, header: Row) -> Parsed<Positions> {
    let below = content(text).filter(|&(line, _)| line > line_of(&header));
    // A sensor's description may hold a #, which starts no remark.
    let row = |line: Line| match (separator.row(line), separator.split(line.0, line.1)) {
        (bare, whole) if bare.len() >= whole.len().min(header.len()) => bare,
        (_, whole) => whole,
    };
    // Files that were joined repeat the heading.
    let mut sensors: Vec<Row> =
        below.map(row).filter(|row| !row.is_empty() && !is_heading(row)).collect();
    let units = sensors.drain(..sensors.len().min(1)).collect();
    let header = with_units(header, units, &mut sensors);
    if sensors.is_empty() {
        refuse!(
            Damaged,
            "this station text lists no station; fetch it for the time of the recording"
        );
    }
    let keys = keys(&header);
    // A station may be called SUM, and the unit of the scale is no length.
    let without = |row: &Row, name| {
        let mut row = row.clone();
        column(&keys, &[name])
            .and_then(|at| row.get_mut(at))
            .into_iter()
            .for_each(|cell| cell.text.clear());
        row
    };
    check_no_total(&Vec::from_iter(sensors.iter().map(|row| without(row, "station"))))?;
    let axes = without(&header, "scaleunits");
    let is_remark = |&(line, text): &Line| {
        line < line_of(&header) || (line > line_of(&header) && is_comment(text))
    };
    let unit =
        declared_unit(records(text).filter(is_remark).map(|line| line.1.to_owned()), Some(&axes))?;
    let table =
        Table { separator, header: Some(axes), sensors, transposed: false, unit, form: None };
    let (positions, rows) = values::with_rows(&table)?;
    let epochs = rows.into_iter().map(|(row, place)| epoch(&keys, row, place, separator));
    let description = "FDSN station text, x east, y north".to_owned();
    Ok(Positions { inventory: Some(epochs.collect::<Parsed<_>>()?), description, ..positions })
}

fn epoch(keys: &[String], row: &Row, place: Place, separator: Separator) -> Parsed<Epoch> {
    let cell = |names: &[&str]| row.get(column(keys, names)?);
    let text = |names: &[&str]| cell(names).map(|cell| &*cell.text);
    let number = |names: &[&str]| match cell(names).filter(|cell| !is_blank(&cell.text)) {
        None => Ok(None),
        Some(cell @ Cell { figure: Some(figure), .. }) => {
            has_decimal_comma([(cell, *figure)].iter(), separator).map(|_| Some(figure.value))
        }
        Some(Cell { text, line, .. }) => refuse!(
            Damaged,
            "line {line}: the {} of this station text is {}; give a number, or leave it empty",
            names[0],
            quoted(text)
        ),
    };
    let code: [&[&str]; 4] =
        [&["network", "net"], &["station", "sta"], &["location", "loc"], &["channel", "cha"]];
    let (counts, frequency_hz) =
        (number(&["scale", "sensitivity"])?, number(&["scalefreq", "scalefrequency"])?);
    let unit = text(&["scaleunits"]).filter(|unit| !is_blank(unit)).unwrap_or_default();
    Ok(Epoch {
        code: Code::new(code.map(|names| text(names).unwrap_or_default())),
        start: date(text(&["starttime", "startdate"]), Utc::EARLIEST)?,
        end: date(text(&["endtime", "enddate"]), Utc::LATEST)?,
        place,
        response: Response {
            sensitivity: counts.and_then(|counts| Sensitivity::new(counts, frequency_hz, unit)),
            shape: None,
            azimuth_deg: number(&["azimuth"])?,
            dip_deg: number(&["dip"])?,
        },
    })
}
