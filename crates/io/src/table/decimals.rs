//! Which of the point and the comma is a table's decimal mark.

use super::cells::{Cell, Separator};
use super::number::{Figure, Mark};
use crate::error::{Parsed, refuse};

/// Whether the decimal mark is a comma. Refuses a table that leaves it in doubt.
pub(crate) fn has_decimal_comma<'a>(
    figures: impl Iterator<Item = &'a (&'a Cell, Figure)> + Clone,
    separator: Separator,
) -> Parsed<bool> {
    let find =
        |mark| figures.clone().find(|(_, figure)| figure.mark == mark).map(|(cell, _)| *cell);
    let any = |mark| find(Mark::Decimal(mark)).or_else(|| find(Mark::Either(mark)));
    // Where the comma is the decimal mark, 1.250 beside 750 is more than a thousand.
    let hundreds = figures.clone().any(|(_, f)| f.mark == Mark::None && f.value.abs() >= 100.0);
    let grouped = hundreds
        && find(Mark::Decimal('.')).is_none()
        && !matches!(separator, Separator::Comma | Separator::Mixed);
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
