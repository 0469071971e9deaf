//! Which column of a table holds what, and the positions that they give.

use super::cells::{Cell, Row, Separator, joined, line_of};
use super::heading::{Heading, Role};
use super::number::{Figure, Mark, Suffix};
use super::table::Table;
use super::{LengthUnit, Positions, geographic};
use crate::error::{Parsed, fault, quoted, refuse};

/// A column of coordinates.
#[derive(Debug, Clone, Copy)]
struct Axis {
    column: usize,
    role: Role,
    unit: Option<LengthUnit>,
}

#[derive(Debug, Default)]
pub(super) struct Columns {
    /// X, Y and perhaps Z; or longitude, latitude and perhaps height.
    axes: Vec<Axis>,
    name: Option<usize>,
    channel: Option<usize>,
    unit: Option<usize>,
    width: usize,
    /// The headings of columns of numbers that are not used.
    ignored: Vec<String>,
}

/// Whether a column counts the rows from 0 or 1.
pub(super) fn counts_up(rows: &[Row], column: usize) -> bool {
    let numbers = || rows.iter().map(|row| row.get(column)?.figure?.integer());
    (0..=1).any(|first| numbers().eq((first..).take(rows.len()).map(Some)))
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
        let axes = numbers.into_iter().zip([Role::X, Role::Y, Role::Z]);
        let axes = axes.map(|(column, role)| Axis { column, role, unit: None }).collect();
        Ok(Self { axes, name, unit, width, ..Self::default() })
    }

    pub(super) fn read(&self, table: &Table) -> Parsed<Positions> {
        let mut rows: Vec<&Row> = table.sensors.iter().collect();
        let figures =
            rows.iter().map(|row| self.figures(row, table)).collect::<Parsed<Vec<_>>>()?;
        let comma = has_decimal_comma(figures.iter().flatten(), table.separator)?;
        self.check_units(table, &figures)?;
        let points =
            rows.iter().zip(&figures).map(|(row, figures)| self.point(row, figures, table));
        let mut points = points.collect::<Parsed<Vec<_>>>()?;
        if table.header.is_none() && table.unit.is_none() {
            check_not_degrees(&points)?;
        }
        let order = self.channel_order(&rows)?;
        if let Some(order) = &order {
            (rows, points) = order.iter().map(|&at| (rows[at], points[at])).unzip();
        }

        let suffix = figures[0].iter().find_map(|(_, figure)| length_unit(figure));
        let unit = self.axes[0].unit.or(suffix).or(self.row_unit(rows[0])?).or(table.unit);
        let mut positions =
            Positions::new(points, self.describe(table, unit, comma, order.is_some()));
        let name = |column: usize| {
            rows.iter()
                .map(move |row| row.get(column).map_or_else(String::new, |cell| cell.text.clone()))
        };
        (positions.names, positions.unit) = (self.name.map(|column| name(column).collect()), unit);
        if self.is_geographic() {
            let (metres, origin) = geographic::project(&positions.metres);
            (positions.metres, positions.origin, positions.unit) = (metres, Some(origin), None);
        }
        Ok(positions)
    }

    fn is_geographic(&self) -> bool {
        self.axes[0].role == Role::Longitude
    }

    /// A row's number on each axis.
    fn figures<'a>(&self, row: &'a Row, table: &Table) -> Parsed<Vec<(&'a Cell, Figure)>> {
        let line = line_of(row);
        if row.len() > self.width {
            let hint = match table.separator {
                Separator::Comma => "write decimals with a point",
                _ => "put a name that has spaces in quotes",
            };
            refuse!(
                Damaged,
                "line {line}: there are {} values in place of {}; take out the spare ones, and {hint}",
                row.len(),
                self.width
            );
        }
        let figure = |axis: &Axis| match row.get(axis.column).filter(|cell| !cell.text.is_empty()) {
            Some(cell @ Cell { figure: Some(figure), .. }) => Ok((cell, *figure)),
            Some(Cell { text, line, .. }) => refuse!(
                Damaged,
                "line {line}: {} is {}; give a number, or start a comment with #",
                axis.name(),
                quoted(text)
            ),
            None => refuse!(
                Damaged,
                "line {line}: {} has no {}; give every sensor all its coordinates",
                quoted(&joined(row)),
                axis.name()
            ),
        };
        let figures = self.axes.iter().map(figure).collect::<Parsed<_>>()?;
        // Spaces leave no trace of an empty cell, so a short row may be shifted.
        if table.separator == Separator::Spaces && row.len() < self.width {
            refuse!(
                Damaged,
                "line {line}: there are {} values in place of {}; fill every column",
                row.len(),
                self.width
            );
        }
        Ok(figures)
    }

    fn row_unit(&self, row: &Row) -> Parsed<Option<LengthUnit>> {
        let unit = |Cell { text, line, .. }: &Cell| {
            LengthUnit::named(text).ok_or_else(|| {
                fault!(
                    Unsupported,
                    "line {line}: {} is no known unit; use m, cm or mm",
                    quoted(text)
                )
            })
        };
        self.unit.and_then(|column| row.get(column)).map(unit).transpose()
    }

    /// Refuses a length with no unit where others have one that is not the metre.
    fn check_units(&self, table: &Table, figures: &[Vec<(&Cell, Figure)>]) -> Parsed<()> {
        let lengths = || {
            figures
                .iter()
                .flat_map(|row| row.iter().zip(&self.axes))
                .filter(|(_, axis)| !axis.is_angle())
        };
        let unit =
            |((_, figure), axis): &(&(&Cell, Figure), &Axis)| length_unit(figure).or(axis.unit);
        let named =
            lengths().filter_map(|length| unit(&length)).find(|&unit| unit != LengthUnit::Metre);
        let bare = lengths().find(|length| unit(length).is_none() && length.0.1.value != 0.0);
        match (named, bare) {
            (Some(unit), Some(((cell, _), axis)))
                if table.unit.is_none() && self.unit.is_none() =>
            {
                refuse!(
                    Ambiguous,
                    "line {}: {} is {} with no unit, but other lengths are in {unit}; name the unit \
                 of every column",
                    cell.line,
                    axis.name(),
                    cell.text
                )
            }
            _ => Ok(()),
        }
    }

    fn point(&self, row: &Row, figures: &[(&Cell, Figure)], table: &Table) -> Parsed<[f64; 3]> {
        let (mut point, usual) = ([0.0; 3], self.row_unit(row)?.or(table.unit));
        for (axis, (cell, figure)) in self.axes.iter().zip(figures) {
            let value = axis.value(*figure, usual).ok_or_else(|| {
                let way_out = match axis.role {
                    Role::Latitude => "give decimal degrees within +-90, and check that latitude and longitude are not swapped",
                    Role::Longitude => "give decimal degrees within -180 to 360",
                    _ => "give a length, or head the columns latitude and longitude",
                };
                fault!(Damaged, "line {}: {} is {}; {way_out}", cell.line, axis.name(), quoted(&cell.text))
            })?;
            point[axis.index()] = value;
        }
        Ok(point)
    }

    /// The rows in the order of their channel numbers, if that is not the file's order.
    fn channel_order(&self, rows: &[&Row]) -> Parsed<Option<Vec<usize>>> {
        let number = |row: &&Row| row.get(self.channel?)?.figure?.integer();
        let Some(numbers) = rows.iter().map(number).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_by_key(|&at| numbers[at]);
        match order.windows(2).find(|pair| numbers[pair[0]] == numbers[pair[1]]) {
            _ if numbers.is_sorted() => Ok(None),
            None => Ok(Some(order)),
            Some(pair) => refuse!(
                Ambiguous,
                "line {}: channel {} is listed twice; number the channels once each, or take that column out",
                line_of(rows[pair[1]]),
                numbers[pair[1]]
            ),
        }
    }

    fn describe(
        &self,
        table: &Table,
        unit: Option<LengthUnit>,
        comma: bool,
        sorted: bool,
    ) -> String {
        let mut axes = self.axes.clone();
        axes.sort_by_key(|axis| axis.column);
        let mut facts = vec![
            format!(
                "table with {}{}",
                table.separator.name(),
                if comma { " and decimal commas" } else { "" }
            ),
            format!("a {} for each sensor", if table.transposed { "column" } else { "row" }),
            axes.iter().map(Axis::name).collect::<Vec<_>>().join(" "),
            match unit {
                _ if self.is_geographic() => "as metres east, north and up".to_owned(),
                Some(unit) => format!("in {unit}"),
                None => "taken as metres".to_owned(),
            },
        ];
        facts.extend(sorted.then(|| "sorted by channel".to_owned()));
        facts.extend(
            (!self.ignored.is_empty()).then(|| format!("ignoring {}", self.ignored.join(" and "))),
        );
        facts.join(", ")
    }
}

impl Axis {
    fn name(&self) -> &'static str {
        match self.role {
            Role::X => "x",
            Role::Y => "y",
            Role::Depth => "depth",
            Role::Longitude => "longitude",
            Role::Latitude => "latitude",
            _ => "z",
        }
    }

    fn index(&self) -> usize {
        match self.role {
            Role::X | Role::Longitude => 0,
            Role::Y | Role::Latitude => 1,
            _ => 2,
        }
    }

    fn is_angle(&self) -> bool {
        matches!(self.role, Role::Longitude | Role::Latitude)
    }

    /// Metres or degrees, if the figure can be a coordinate on this axis.
    fn value(
        &self,
        figure @ Figure { value, suffix, .. }: Figure,
        usual: Option<LengthUnit>,
    ) -> Option<f64> {
        let degrees = |range: std::ops::RangeInclusive<f64>, positive, negative| {
            match suffix {
                Suffix::None | Suffix::Degrees(None) => Some(value),
                Suffix::Degrees(Some(side)) if value >= 0.0 && side == positive => Some(value),
                Suffix::Degrees(Some(side)) if value >= 0.0 && side == negative => Some(-value),
                _ => None,
            }
            .filter(|value| range.contains(value))
        };
        let metres = length_unit(&figure)
            .or(self.unit)
            .or(usual)
            .map_or(value, |unit| unit.to_metres(value));
        match (self.role, suffix) {
            (Role::Latitude, _) => degrees(-90.0..=90.0, 'N', 'S'),
            (Role::Longitude, _) => degrees(-180.0..=360.0, 'E', 'W'),
            (_, Suffix::Degrees(_)) => None,
            (Role::Depth, _) => Some(0.0 - metres),
            _ => Some(metres),
        }
    }
}

fn length_unit(figure: &Figure) -> Option<LengthUnit> {
    if let Suffix::Length(unit) = figure.suffix { Some(unit) } else { None }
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

/// Whether the decimal mark is a comma. Refuses a table that leaves it in doubt.
fn has_decimal_comma<'a>(
    figures: impl Iterator<Item = &'a (&'a Cell, Figure)> + Clone,
    separator: Separator,
) -> Parsed<bool> {
    let find =
        |mark| figures.clone().find(|(_, figure)| figure.mark == mark).map(|(cell, _)| *cell);
    let any = |mark| find(Mark::Decimal(mark)).or_else(|| find(Mark::Either(mark)));
    match (any('.'), any(',')) {
        (Some(point), Some(comma)) => refuse!(
            Ambiguous,
            "line {} has {} but line {} has {}; use one decimal mark, and no thousands separator",
            point.line,
            point.text,
            comma.line,
            comma.text
        ),
        (None, Some(cell))
            if find(Mark::Decimal(',')).is_none() && separator != Separator::Semicolon =>
        {
            refuse!(
                Ambiguous,
                "line {}: the comma in {} may mark decimals or thousands; write a decimal point, and \
             no thousands separator",
                cell.line,
                cell.text
            )
        }
        (_, comma) => Ok(comma.is_some()),
    }
}

/// Refuses bare numbers that are far likelier to be degrees than metres: a tiny patch, far from 0.
fn check_not_degrees(points: &[[f64; 3]]) -> Parsed<()> {
    let [x, y, _] = points[0];
    let reach = points
        .iter()
        .map(|point| (point[0] - x).abs().max((point[1] - y).abs()))
        .fold(0.0, f64::max);
    let (near, far) = (x.abs().min(y.abs()), x.abs().max(y.abs()));
    if reach > 0.0
        && near > reach
        && near <= 90.0
        && (10.0_f64.max(100.0 * reach)..=180.0).contains(&far)
    {
        refuse!(
            Ambiguous,
            "its positions all lie close to {x}, {y}, and may be degrees or metres; add a header: \
             latitude,longitude,height or x,y,z"
        );
    }
    Ok(())
}
