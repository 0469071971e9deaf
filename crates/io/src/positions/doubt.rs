//! Tables that parse, but may not mean what they seem to.

use crate::error::{Fault, Parsed, fault, quoted, refuse};
use crate::table::cells::{Cell, Row, joined, line_of};
use crate::table::number::{Figure, Mark};

/// Whether bare numbers may well be degrees: a small patch, far from 0.
pub(super) fn may_be_degrees(points: &[[f64; 3]]) -> bool {
    let Some(&[x, y, _]) = points.first() else { return false };
    let reach = points.iter().map(|p| (p[0] - x).abs().max((p[1] - y).abs())).fold(0.0, f64::max);
    let (near, far) = (x.abs().min(y.abs()), x.abs().max(y.abs()));
    reach > 0.0
        && near > reach
        && near <= 90.0
        && (10.0_f64.max(20.0 * reach)..=180.0).contains(&far)
}

/// Refuses positions with no unit that may be degrees. The header `x,y,z`, which is the one that
/// slepbeam writes, means metres, unless the heights differ as those of stations do.
pub(super) fn check_not_degrees(points: &[[f64; 3]], header: Option<&Row>) -> Parsed<()> {
    let is_ours = header.is_some_and(|header| joined(header) == "x y z")
        && points.iter().all(|point| (point[2] - points[0][2]).abs() < 1.0);
    if may_be_degrees(points) && !is_ours {
        let [x, y, _] = points[0];
        refuse!(
            Ambiguous,
            "its positions all lie close to {x}, {y}, and may be degrees or metres; head the columns \
             longitude and latitude, or x (m) and y (m)"
        );
    }
    Ok(())
}

/// Refuses a spreadsheet's row of sums or means, which would pass for one more sensor.
pub(super) fn check_no_total(sensors: &[Row]) -> Parsed<()> {
    const SUMMARIES: [&str; 7] = ["total", "totals", "sum", "summe", "gesamt", "mean", "average"];
    let sums_up = |cell: &&Cell| SUMMARIES.contains(&cell.text.to_lowercase().trim_matches(':'));
    match sensors.iter().flatten().find(sums_up) {
        Some(Cell { text, line, .. }) => refuse!(
            Ambiguous,
            "line {line}: {} seems to sum up the table; take it out, or rename that sensor",
            quoted(text)
        ),
        None => Ok(()),
    }
}

/// Refuses names that may have swallowed a coordinate, as in `left 0.1,0.2,0`.
///
/// With no header and only two numbers beside it, a number at the inner end of a name may be the
/// third. It belongs to the name if it is a count without which the names would repeat: `Mic 1`.
pub(super) fn check_names(rows: &[Row], column: usize) -> Parsed<()> {
    let split = |cell: &Cell| {
        let words = cell.text.split(|c: char| !(c.is_alphanumeric() || ".-+_\u{2212}".contains(c)));
        let mut words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        if column > 0 {
            words.reverse();
        }
        let figure = Figure::parse(words.pop()?)?;
        Some((words.join(" "), figure))
    };
    let cells = || rows.iter().filter_map(|row| row.get(column));
    let (stems, figures): (std::collections::HashSet<_>, Vec<_>) =
        cells().filter_map(split).unzip();
    let is_count = |figure: &Figure| figure.mark == Mark::None && figure.value >= 0.0;
    let needless = figures.len() == rows.len() && rows.len() > 1 && stems.len() == rows.len();
    let doubtful = |cell: &&Cell| split(cell).is_some_and(|(_, end)| needless || !is_count(&end));
    match cells().find(doubtful) {
        Some(Cell { text, line, .. }) => refuse!(
            Ambiguous,
            "line {line}: {} may be a name, or a name and a coordinate; put the same separator \
             between all columns, or add a header such as name,x,y",
            quoted(text)
        ),
        None => Ok(()),
    }
}

/// Takes out the header `0,1,2` that pandas writes over unnamed columns, and with it any index.
/// Refuses such a row where it may as well be a sensor.
pub(super) fn drop_column_numbers(rows: &mut Vec<Row>) -> Parsed<()> {
    let [first, rest @ ..] = &rows[..] else { return Ok(()) };
    let indexed = first[0].text.is_empty();
    let numbers = &first[usize::from(indexed)..];
    let counts_from =
        |first| numbers.iter().zip(first..).all(|(cell, n): (_, u32)| cell.text == n.to_string());
    let others = || rest.iter().flatten().filter_map(|cell| cell.figure);
    let is_grid = others().all(|figure| figure.mark == Mark::None && figure.value.abs() <= 10.0);
    // pandas gives every float its decimals, and a lone row of whole numbers stands out.
    let stands_out = others().all(|figure| figure.mark != Mark::None);
    let is_header = match (numbers.len(), rest.len()) {
        (_, 0) => false,
        (3, _) if counts_from(1) && stands_out => return Err(header_or_sensor(first)),
        _ if !counts_from(0) => false,
        _ if indexed => true,
        // A column for each sensor: x, y and z leave no room for a fourth row.
        (4.., 3) => true,
        (4.., 1 | 4..) => false,
        _ if is_grid => false,
        (3, _) if stands_out => true,
        _ => return Err(header_or_sensor(first)),
    };
    if is_header {
        rows.remove(0);
        for row in rows.iter_mut().filter(|_| indexed) {
            // An index of words names the sensors.
            if row[0].figure.is_some() {
                row.remove(0);
            }
        }
    }
    Ok(())
}

fn header_or_sensor(row: &Row) -> Fault {
    fault!(
        Ambiguous,
        "line {}: {} may be a position, or column numbers as pandas writes them; take it out if it \
         is a header, and name the axes x, y and z",
        line_of(row),
        quoted(&joined(row))
    )
}
