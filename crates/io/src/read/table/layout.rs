//! Where the numbers of a table of samples are.

use slepbeam_signal::SortByValue;

use crate::error::{Parsed, quoted, refuse};
use crate::table::cells::{Cell, Line, Row, Separator, content, figures, line_of};
use crate::table::decimals::has_decimal_comma;
use crate::table::number::{Figure, Mark, Suffix};

/// The lines that decide the separator, and how much of each.
const SAMPLED_LINES: usize = 256;
const SAMPLED_BYTES: usize = 2048;

/// What stands for a missing number. A row with these is a faulty row of samples, and no title.
const NO_NUMBERS: [&str; 5] = ["nan", "inf", "-inf", "na", "#n/a"];

pub(super) struct Layout {
    separator: Separator,
    first_line: usize,
    width: usize,
    /// The columns of numbers, from 0. The others are empty, or hold text such as dates.
    pub(super) columns: Vec<usize>,
    /// The heading of each of them, if there is a header.
    pub(super) headings: Vec<String>,
}

impl Layout {
    pub(super) fn find(text: &str) -> Parsed<Self> {
        let lines: Vec<_> = content(text).take(SAMPLED_LINES).collect();
        let separator = separator_of(&lines);
        let rows = || lines.iter().map(|&line| separator.row(line)).filter(|row| !row.is_empty());
        let Some((width, columns)) = usual_shape(rows()) else {
            refuse!(
                Unsupported,
                "it is text with no row of plain numbers; give a row for each sample and a column \
                 for each sensor, with I and Q in a column each"
            )
        };
        let is_samples = |row: &Row| {
            let values = row.iter().filter(|cell| is_value(cell)).count();
            let is_count =
                matches!(&row[..], [only] if only.figure.is_some_and(|f| f.mark == Mark::None));
            (row.len() == width && 2 * values > columns.len()) || (values == row.len() && !is_count)
        };
        let (mut rows, mut header) = (rows().peekable(), None::<Row>);
        while let Some(title) = rows.next_if(|row| !is_samples(row) || numbers_columns(row)) {
            // The row under a header may hold units.
            header = Some(match header {
                Some(above) if above.len() == title.len() => with_units(above, &title),
                _ => title,
            });
        }
        let first_line = rows.next().map_or(usize::MAX, |row| line_of(&row));
        let header = header.or_else(|| commented_header(text, first_line, separator));
        let header = header.filter(|row| row.len() >= width).unwrap_or_default();
        let headings =
            columns.iter().filter_map(|&at| Some(header.get(at)?.text.clone())).collect();
        Ok(Self { separator, first_line, width, columns, headings })
    }

    /// Every number, row after row.
    pub(super) fn values(&self, text: &str) -> Parsed<Vec<f64>> {
        // One number with each kind of mark is enough to judge the decimal mark by.
        let (mut values, mut examples) = (Vec::new(), Vec::<(Cell, Figure)>::new());
        let lines = content(text).skip_while(|line| line.0 < self.first_line);
        for row in lines.map(|line| self.separator.row(line)).filter(|row| !row.is_empty()) {
            let (line, width) = (line_of(&row), self.width);
            if row.len() > width || self.columns.last().is_some_and(|&last| row.len() <= last) {
                refuse!(
                    Damaged,
                    "line {line}: there are {} values in place of {width}; give every row a number \
                     for each sensor, or start a comment with #",
                    row.len()
                );
            }
            for &column in &self.columns {
                let cell = &row[column];
                let Some(figure) = cell.figure.filter(|figure| figure.suffix == Suffix::None)
                else {
                    refuse!(
                        Damaged,
                        "line {line}: column {} is {}; give a finite real number",
                        column + 1,
                        quoted(&cell.text)
                    )
                };
                values.push(figure.value);
                if figure.mark != Mark::None
                    && examples.iter().all(|(_, seen)| seen.mark != figure.mark)
                {
                    examples.push((cell.clone(), figure));
                }
            }
        }
        let examples: Vec<_> = examples.iter().map(|(cell, figure)| (cell, *figure)).collect();
        has_decimal_comma(examples.iter(), self.separator)?;
        Ok(values)
    }
}

fn separator_of(lines: &[Line]) -> Separator {
    let starts =
        lines.iter().map(|&(n, line)| (n, &line[..line.floor_char_boundary(SAMPLED_BYTES)]));
    let starts: Vec<_> = starts.collect();
    match Separator::of(&starts) {
        Separator::Comma if has_only_decimal_commas(&starts) => Separator::Semicolon,
        separator => separator,
    }
}

fn is_value(cell: &Cell) -> bool {
    cell.figure.is_some() || NO_NUMBERS.iter().any(|word| cell.text.eq_ignore_ascii_case(word))
}

/// The width and the columns of numbers that most rows have. A title may hold a number too.
fn usual_shape(rows: impl Iterator<Item = Row>) -> Option<(usize, Vec<usize>)> {
    let shape = |row: Row| (row.len(), (0..row.len()).filter(|&at| is_value(&row[at])).collect());
    let mut shapes: Vec<(_, Vec<_>)> = rows.filter(|row| figures(row) > 0).map(shape).collect();
    shapes.sort_by_value(|(_, columns)| columns.len() as f64);
    let count = |shape: &&(usize, Vec<usize>)| shapes.iter().filter(|other| other == shape).count();
    shapes.iter().max_by_key(count).cloned()
}

/// The header that `numpy.savetxt` puts in a comment, just above the first samples.
fn commented_header(text: &str, first_line: usize, separator: Separator) -> Option<Row> {
    let above = text.lines().nth(first_line.checked_sub(2)?)?;
    Some(separator.split(first_line - 1, above.trim_start().strip_prefix(['#', '%'])?))
}

fn with_units(mut header: Row, units: &Row) -> Row {
    header.iter_mut().zip(units).for_each(|(cell, unit)| cell.text += &format!(" ({})", unit.text));
    header
}

/// Whether a row is the header `0,1,2` or `1,2,3` over unnamed columns.
fn numbers_columns(row: &Row) -> bool {
    let cells = || row.iter().skip_while(|cell| cell.text.is_empty());
    let counts_from =
        |first: usize| cells().zip(first..).all(|(cell, n)| cell.text == n.to_string());
    cells().count() >= 2 + usize::from(!row[0].text.is_empty())
        && (counts_from(0) || counts_from(1))
}

/// Whether lines such as `-0,025` are one column, and not two of whole numbers.
fn has_only_decimal_commas(lines: &[Line]) -> bool {
    let pairs = || lines.iter().filter_map(|line| line.1.trim().split_once(','));
    let numbers =
        || lines.iter().filter(|line| line.1.contains(',')).map(|line| Figure::parse(line.1));
    let is_telling = |(whole, decimals): (&str, &str)| {
        whole == "-0" || (decimals.len() > 1 && decimals.starts_with('0'))
    };
    numbers().skip(1).all(|number| number.is_some()) && pairs().any(is_telling)
}
