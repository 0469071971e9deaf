//! The positions in a table whose columns are known.

use slepbeam_signal::SortByValue;

use super::axis::{Axis, length_unit};
use super::columns::Columns;
use super::doubt::check_not_degrees;
use super::heading::Role;
use super::table::Table;
use crate::error::{Parsed, fault, quoted, refuse};
use crate::sensors::Positions;
use crate::sensors::geographic;
use crate::sensors::unit::LengthUnit;
use crate::table::cells::{Cell, Row, Separator, Sheet, joined, line_of};
use crate::table::decimals::has_decimal_comma;
use crate::table::number::Figure;

pub(super) fn read(text: &str) -> Parsed<Positions> {
    of_table(&Table::find(Sheet::parse(text)?)?)
}

pub(super) fn of_table(table: &Table) -> Parsed<Positions> {
    Ok(with_rows(table)?.0)
}

/// A sensor's row, and its coordinates before any projection.
type Placed<'a> = (&'a Row, [f64; 3]);

pub(super) fn with_rows(table: &Table) -> Parsed<(Positions, Vec<Placed<'_>>)> {
    match &table.header {
        Some(header) => Columns::from_header(header, &table.sensors)?,
        None => Columns::from_content(&table.sensors)?,
    }
    .read(table)
}

impl Columns {
    fn read<'a>(&self, table: &'a Table) -> Parsed<(Positions, Vec<Placed<'a>>)> {
        let mut rows: Vec<&Row> = table.sensors.iter().collect();
        let figures =
            rows.iter().map(|row| self.figures(row, table)).collect::<Parsed<Vec<_>>>()?;
        let comma = has_decimal_comma(figures.iter().flatten(), table.separator)?;
        self.check_units(table, &figures)?;
        let points =
            rows.iter().zip(&figures).map(|(row, figures)| self.point(row, figures, table));
        let mut points = points.collect::<Parsed<Vec<_>>>()?;
        let order = self.channel_order(&rows)?;
        if let Some(order) = &order {
            (rows, points) = order.iter().map(|&at| (rows[at], points[at])).unzip();
        }

        let suffix = figures[0].iter().find_map(|(_, figure)| length_unit(figure));
        let unit = self.axes[0].unit.or(suffix).or(self.row_unit(rows[0])?).or(table.unit);
        if unit.is_none() && !self.is_geographic() {
            check_not_degrees(&points, table.header.as_ref())?;
        }
        let mut positions =
            Positions::new(points.clone(), self.describe(table, unit, comma, order.is_some()));
        let name = |column: usize| {
            rows.iter()
                .map(move |row| row.get(column).map_or_else(String::new, |cell| cell.text.clone()))
        };
        (positions.names, positions.unit) = (self.name.map(|column| name(column).collect()), unit);
        if self.is_geographic() {
            let (metres, origin) = geographic::project(&positions.metres);
            (positions.metres, positions.origin, positions.unit) = (metres, Some(origin), None);
        }
        Ok((positions, rows.into_iter().zip(points).collect()))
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
        axes.sort_by_value(|axis| axis.column as f64);
        let mut facts = vec![
            table.form.clone().unwrap_or_else(|| {
                let decimals = if comma { " and decimal commas" } else { "" };
                format!("table with {}{decimals}", table.separator.name())
            }),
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
