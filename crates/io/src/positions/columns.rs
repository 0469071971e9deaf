//! Which column of a table holds what.

use super::axis::Axis;
use super::doubt::check_names;
use super::heading::{Heading, Role};
use crate::error::{Parsed, fault, quoted, refuse};
use crate::sensors::unit::LengthUnit;
use crate::table::cells::{Cell, Row, joined, line_of};

#[derive(Debug, Default)]
pub(super) struct Columns {
    /// X, Y and perhaps Z; or longitude, latitude and perhaps height.
    pub(super) axes: Vec<Axis>,
    pub(super) name: Option<usize>,
    pub(super) channel: Option<usize>,
    pub(super) unit: Option<usize>,
    pub(super) width: usize,
    /// The headings of columns of numbers that are not used.
    pub(super) ignored: Vec<String>,
}

/// Whether a column counts the rows from 0 or 1, or from a round number as in 101, 102, 103.
pub(super) fn counts_up(rows: &[Row], column: usize) -> bool {
    let numbers = || rows.iter().map(|row| row.get(column)?.figure?.integer());
    let first = numbers().next().flatten().filter(|first| *first < 1 << 32 && *first >= 0);
    first.is_some_and(|first| first % 10 <= 1 && numbers().eq((first..).take(rows.len()).map(Some)))
}

fn is_text(rows: &[Row], column: usize) -> bool {
    rows.iter().all(|row| row.get(column).is_none_or(|cell| cell.figure.is_none()))
}

impl Columns {
    pub(super) fn from_header(header: &[Cell], rows: &[Row]) -> Parsed<Self> {
        // R leaves the column of row names without a heading.
        let unheaded = rows.iter().all(|row| row.len() == header.len() + 1)
            && (is_text(rows, 0) || counts_up(rows, 0));
        let shift = usize::from(unheaded);
        let headings = Headings {
            header,
            parsed: header.iter().map(|cell| Heading::parse(&cell.text)).collect(),
            shift,
        };
        let plane = match [Role::X, Role::Y, Role::Longitude, Role::Latitude]
            .map(|role| headings.axis(role))
        {
            [Ok(Some(x)), Ok(Some(y)), ..] | [.., Ok(Some(x)), Ok(Some(y))] => [x, y],
            // An upright array has no x or no y, which is then 0.
            [x, y, Ok(None), Ok(None)] => return Self::upright(x?, y?, &headings, rows),
            [.., longitude, latitude] => {
                return longitude.and(latitude).and(Err(headings.incomplete()));
            }
        };
        let height =
            headings.axis(Role::Z)?.map_or_else(|| headings.axis(Role::Depth), |z| Ok(Some(z)))?;
        // A column that was left empty is as good as none.
        let is_filled = |z: &Axis| {
            rows.iter().any(|row| row.get(z.column).is_some_and(|cell| !cell.text.is_empty()))
        };
        let height = height.filter(is_filled);
        Ok(Self::with_axes(plane.into_iter().chain(height).collect(), &headings, rows))
    }

    fn upright(
        x: Option<Axis>,
        y: Option<Axis>,
        headings: &Headings,
        rows: &[Row],
    ) -> Parsed<Self> {
        let (Some(across), Some(z)) = (x.or(y), headings.axis(Role::Z)?) else {
            return Err(headings.incomplete());
        };
        let columns = Self::with_axes(vec![across, z], headings, rows);
        if columns.ignored.is_empty() { Ok(columns) } else { Err(headings.incomplete()) }
    }

    fn with_axes(axes: Vec<Axis>, headings: &Headings, rows: &[Row]) -> Self {
        let width = headings.header.len() + headings.shift;
        let first = |role| headings.best(role).first().map(|at| at + headings.shift);
        let (channel, unit) = (first(Role::Channel), first(Role::Unit));
        let free =
            |&column: &usize| axes.iter().all(|axis| axis.column != column) && Some(column) != unit;
        let name = first(Role::Name)
            .or_else(|| Some(0).filter(free).filter(|&column| is_text(rows, column)));
        let unused = |&column: &usize| {
            ![name, channel].contains(&Some(column))
                && !is_text(rows, column)
                && !counts_up(rows, column)
        };
        let ignored = (headings.shift..width).filter(free).filter(unused);
        let ignored =
            ignored.map(|column| quoted(&headings.header[column - headings.shift].text)).collect();
        Self { axes, name, channel, unit, width, ignored }
    }

    /// With no header: two or three numbers, perhaps after a count and beside a name.
    pub(super) fn from_content(rows: &[Row]) -> Parsed<Self> {
        let (width, line) = (rows[0].len(), line_of(&rows[0]));
        let is_unit = |row: &Row| {
            row.get(width - 1).is_some_and(|cell| LengthUnit::named(&cell.text).is_some())
        };
        let unit = rows.iter().all(is_unit).then_some(width - 1);
        let name = [0, width - 1]
            .into_iter()
            .find(|&column| is_text(rows, column) && Some(column) != unit);
        let mut numbers: Vec<_> =
            (0..width).filter(|&column| ![name, unit].contains(&Some(column))).collect();
        let counted = numbers.len() > 2 && counts_up(rows, numbers[0]);
        if counted && numbers.len() == 4 {
            numbers.remove(0);
        } else if counted
            && rows.len() > 2
            && are_distinct(rows, &numbers[1..])
            && numbers.len() == 3
        {
            refuse!(
                Ambiguous,
                "its first column counts the rows, and may be x or a sensor's number; add a \
                 header: x,y,z or mic,x,y"
            );
        }
        if !matches!(numbers.len(), 2 | 3) {
            refuse!(
                Ambiguous,
                "line {line}: there are {width} columns and no header; add one that names x, y and z"
            );
        }
        if let Some(column) = name.filter(|_| numbers.len() == 2) {
            check_names(rows, column)?;
        }
        let axes = numbers.into_iter().zip([Role::X, Role::Y, Role::Z]);
        let axes = axes.map(|(column, role)| Axis { column, role, unit: None }).collect();
        Ok(Self { axes, name, unit, width, ..Self::default() })
    }
}

/// A header's cells, and what each says.
struct Headings<'a> {
    header: &'a [Cell],
    parsed: Vec<Option<Heading>>,
    /// The columns before the first heading.
    shift: usize,
}

impl Headings<'_> {
    /// The cells that name `role` with the least doubt.
    fn best(&self, role: Role) -> Vec<usize> {
        let doubt =
            |at: usize| self.parsed[at].as_ref().filter(|h| h.role == role).map(|h| h.doubt);
        let least = (0..self.parsed.len()).filter_map(doubt).min();
        (0..self.parsed.len()).filter(|&at| least.is_some() && doubt(at) == least).collect()
    }

    fn axis(&self, role: Role) -> Parsed<Option<Axis>> {
        let (line, text) = (line_of(self.header), |at: usize| quoted(&self.header[at].text));
        let at = match self.best(role)[..] {
            [] => return Ok(None),
            [at] => at,
            [a, b, ..] => refuse!(
                Ambiguous,
                "line {line}: {} and {} name the same axis; keep one of them",
                text(a),
                text(b)
            ),
        };
        match &self.parsed[at] {
            Some(Heading { strange_unit: Some(unit), .. }) => refuse!(
                Unsupported,
                "line {line}: in {}, {} is no known unit; give m, cm, mm, km, in or ft",
                text(at),
                quoted(unit)
            ),
            heading => Ok(Some(Axis {
                column: at + self.shift,
                role,
                unit: heading.as_ref().and_then(|h| h.unit),
            })),
        }
    }

    fn incomplete(&self) -> crate::error::Fault {
        fault!(
            Ambiguous,
            "line {}: the header {} must name x and y, or latitude and longitude; rename its columns",
            line_of(self.header),
            quoted(&joined(self.header))
        )
    }
}

fn are_distinct(rows: &[Row], columns: &[usize]) -> bool {
    let key = |row: &Row| -> Vec<_> {
        columns.iter().map(|&at| row.get(at).map(|cell| cell.text.clone())).collect()
    };
    rows.iter().map(key).collect::<std::collections::HashSet<_>>().len() == rows.len()
}
