//! The structure of a table of positions: its titles, its header and which way it runs.

use super::doubt::{check_no_total, drop_column_numbers};
use super::heading::{Heading, Role};
use crate::error::{Parsed, quoted, refuse};
use crate::sensors::unit::LengthUnit;
use crate::table::cells::{COMMENT_MARKS, Cell, Row, Separator, Sheet, figures, joined, line_of};

/// Sensors in rows, under a header if there is one.
#[derive(Debug)]
pub(super) struct Table {
    pub(super) separator: Separator,
    pub(super) header: Option<Row>,
    pub(super) sensors: Vec<Row>,
    /// Whether the file has a column for each sensor.
    pub(super) transposed: bool,
    /// The unit that a title or a comment names.
    pub(super) unit: Option<LengthUnit>,
    /// What the file is, if it is not a table itself.
    pub(super) form: Option<String>,
}

impl Table {
    pub(super) fn find(Sheet { separator, mut rows, comments }: Sheet) -> Parsed<Self> {
        let Some(first) = first_sensor(&rows) else { return Err(no_numbers(&rows)) };
        let (mut sensors, mut titles) = (rows.split_off(first), rows);

        let mut header = None;
        let mut transposed = starts_with_axes(&sensors);
        if transposed {
            // A row of names may stand over rows that start with x, y and z.
            let names = titles.pop_if(|row| row.len() == sensors[0].len());
            sensors = transpose(&names.into_iter().chain(sensors).collect::<Vec<_>>())?;
            header = Some(sensors.remove(0));
        } else if let Some(at) = titles.iter().rposition(names_axes) {
            let below = titles.split_off(at + 1);
            header = titles.pop().map(|row| with_units(row, below, &mut sensors));
        } else if let Some(row) = commented_header(&comments, &sensors[0], separator) {
            header = Some(row);
        }
        if header.is_none() {
            drop_column_numbers(&mut sensors)?;
        }
        check_titles(&titles, &sensors, header.is_some(), separator)?;
        if header.is_none() && runs_across(&sensors) {
            (sensors, transposed) = (transpose(&sensors)?, true);
        }

        check_no_total(&sensors)?;

        let header_line = header.as_deref().map(line_of);
        let remarks = comments.iter().filter(|(line, _)| Some(*line) != header_line);
        let remarks =
            remarks.map(|(_, text)| (*text).to_owned()).chain(titles.iter().map(|row| joined(row)));
        let unit = declared_unit(remarks, header.as_ref())?;
        Ok(Self { separator, header, sensors, transposed, unit, form: None })
    }
}

/// The unit that titles and comments name. Two are refused, unless the header settles it.
pub(super) fn declared_unit(
    remarks: impl Iterator<Item = String>,
    header: Option<&Row>,
) -> Parsed<Option<LengthUnit>> {
    let mut units = remarks.filter_map(|remark| LengthUnit::declared_in(&remark));
    let unit = units.next();
    if let (Some(unit), Some(other)) = (unit, units.find(|&other| Some(other) != unit)) {
        let named = header
            .into_iter()
            .flatten()
            .any(|cell| Heading::parse(&cell.text).is_some_and(|h| h.unit.is_some()));
        if !named {
            refuse!(
                Ambiguous,
                "its comments name both {unit} and {other}; put the unit in the header, as in x (mm)"
            );
        }
    }
    Ok(unit)
}

/// The first row of numbers, or the first under a header if only titles come before that.
fn first_sensor(rows: &[Row]) -> Option<usize> {
    let numeric = |row: &Row| figures(row) >= 2;
    let header = rows.iter().position(|row| names_axes(row) && !numeric(row));
    let titles = header
        .filter(|&at| rows[..at].iter().all(|row| !numeric(row) || figures(row) + 1 < row.len()));
    let from = titles.unwrap_or(0);
    Some(from + rows[from..].iter().position(numeric)?)
}

fn no_numbers(rows: &[Row]) -> crate::error::Fault {
    let found = match rows.iter().find(|row| joined(row).contains(|c: char| c.is_ascii_digit())) {
        Some(row) => {
            format!("line {}: {} is not two or three numbers", line_of(row), quoted(&joined(row)))
        }
        None => "it holds no positions".to_owned(),
    };
    crate::error::fault!(
        Damaged,
        "{found}; give a row of x, y and z for each sensor, such as 0.1,0.25,0"
    )
}

/// Whether the cells name two different coordinates.
fn names_axes<'a>(cells: impl IntoIterator<Item = &'a Cell>) -> bool {
    let headings = cells
        .into_iter()
        .filter(|cell| cell.figure.is_none())
        .filter_map(|cell| Heading::parse(&cell.text));
    let axes: Vec<_> =
        headings.map(|heading| heading.role).filter(|role| role.is_coordinate()).collect();
    axes.iter().any(|&role| role != axes[0])
}

/// Whether the rows are headed x, y and z. Sensors may be called North and East, so such names
/// count only on rows too long to be sensors.
fn starts_with_axes(rows: &[Row]) -> bool {
    let sure = |row: &&Row| Heading::parse(&row[0].text).is_some_and(|heading| heading.doubt == 0);
    let long = figures(&rows[0]) > 3 && rows.len() <= 4;
    names_axes(rows.iter().filter(|row| long || sure(row)).map(|row| &row[0]))
}

/// Adds a row of units to the header. Other rows under it are sensors, however faulty.
pub(super) fn with_units(mut header: Row, below: Vec<Row>, sensors: &mut Vec<Row>) -> Row {
    let bare = |cell: &Cell| cell.text.trim_matches(['(', ')', '[', ']']).to_owned();
    let mut below = below.into_iter().peekable();
    let is_unit = |text: String| {
        LengthUnit::named(&text).is_some() || matches!(&*text, "-" | "\u{b0}" | "deg" | "degrees")
    };
    let is_units = |row: &Row| figures(row) == 0 && row.iter().map(bare).any(is_unit);
    if let Some(units) = below.next_if(|row| is_units(row) && row.len() == header.len()) {
        for (heading, unit) in header.iter_mut().zip(&units) {
            heading.text = format!("{} ({})", heading.text, bare(unit));
        }
    }
    sensors.splice(..0, below);
    header
}

/// The header that `numpy.savetxt` puts in a comment, with any separator.
fn commented_header(comments: &[(usize, &str)], sensor: &Row, usual: Separator) -> Option<Row> {
    let above = comments.iter().rev().filter(|(line, _)| *line < line_of(sensor));
    let readings = above.flat_map(|&(line, text)| {
        let bare = text.trim_start().trim_start_matches(COMMENT_MARKS);
        // The mark may itself head a column, and a label may come first: "# columns: y x z".
        let texts = [bare, text, bare.split_once(':').map_or("", |(_, rest)| rest)];
        texts.into_iter().flat_map(move |text| {
            Separator::ALL.map(|separator| (separator, separator.split(line, text)))
        })
    });
    let known = |cell: &Cell| Heading::parse(&cell.text).is_some();
    let fits = |(separator, row): &(Separator, Row)| {
        let axes = row.iter().filter(|cell| known(cell)).count();
        // The last cells may be empty, as is the end time in an FDSN list of stations.
        let open_ended = *separator == usual && usual == Separator::Bar && row.len() > sensor.len();
        (row.len() == sensor.len() || open_ended)
            && names_axes(row)
            && axes >= figures(sensor).min(3)
    };
    readings.into_iter().find(fits).map(|(_, row)| row)
}

/// Refuses a row above the sensors that may be a faulty sensor, or a header that is not understood.
fn check_titles(
    titles: &[Row],
    sensors: &[Row],
    has_header: bool,
    separator: Separator,
) -> Parsed<()> {
    let Some(row) = titles.last().filter(|_| !has_header) else { return Ok(()) };
    let (line, text) = (line_of(row), quoted(&joined(row)));
    let as_wide = row.len() == sensors[0].len();
    let polar =
        row.iter().any(|cell| Heading::parse(&cell.text).is_some_and(|h| h.role == Role::Polar));
    let count = matches!(&row[..], [cell] if cell.figure.and_then(|f| f.integer()) == Some(sensors.len() as i64));
    let numeric =
        row[0].figure.is_some() || (as_wide && figures(row) > 0 && separator != Separator::Spaces);
    if numeric && !count {
        refuse!(
            Damaged,
            "line {line}: {text} is not a position; mend it, or start a comment with #"
        );
    }
    if as_wide && (polar || separator != Separator::Spaces) && !runs_across(sensors) {
        refuse!(
            Ambiguous,
            "line {line}: the header {text} does not name the axes; call the columns x, y and z, \
             or latitude, longitude and height"
        );
    }
    Ok(())
}

/// Whether these are two or three rows of coordinates, too long to be a sensor each.
fn runs_across(rows: &[Row]) -> bool {
    let numbered = rows[0].len() == 4 && super::columns::counts_up(rows, 0);
    matches!(rows.len(), 2 | 3) && figures(&rows[0]) > 3 && !numbered
}

pub(super) fn transpose(rows: &[Row]) -> Parsed<Vec<Row>> {
    let width = rows[0].len();
    if let Some(row) = rows.iter().find(|row| row.len() != width) {
        refuse!(
            Damaged,
            "line {}: there are {} values, but {width} on line {}; give every sensor all its coordinates",
            line_of(row),
            row.len(),
            line_of(&rows[0])
        );
    }
    Ok((0..width).map(|column| rows.iter().map(|row| row[column].clone()).collect()).collect())
}
