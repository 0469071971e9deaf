//! Tables that parse, but may not mean what they seem to.

use super::cells::{Cell, Row, Separator};
use super::number::{Figure, Mark};
use crate::error::{Parsed, quoted, refuse};

/// Whether the decimal mark is a comma. Refuses a table that leaves it in doubt.
pub(super) fn has_decimal_comma<'a>(
    figures: impl Iterator<Item = &'a (&'a Cell, Figure)> + Clone,
    separator: Separator,
) -> Parsed<bool> {
    let find =
        |mark| figures.clone().find(|(_, figure)| figure.mark == mark).map(|(cell, _)| *cell);
    let any = |mark| find(Mark::Decimal(mark)).or_else(|| find(Mark::Either(mark)));
    // Where the comma is the decimal mark, 1.250 beside 750 is more than a thousand.
    let hundreds = figures.clone().any(|(_, f)| f.mark == Mark::None && f.value.abs() >= 100.0);
    let grouped = hundreds && find(Mark::Decimal('.')).is_none() && separator != Separator::Comma;
    match (any('.'), any(',')) {
        (Some(cell), None) if grouped => refuse!(
            Ambiguous,
            "line {}: the point in {} may mark decimals or thousands; write no thousands \
             separator, or add a 0 to the decimals",
            cell.line,
            cell.text
        ),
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
pub(super) fn check_not_degrees(points: &[[f64; 3]]) -> Parsed<()> {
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
