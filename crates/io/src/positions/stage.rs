//! Writing positions.

use std::fmt::Write;
use std::path::Path;

use super::doubt::may_be_degrees;
use crate::sensors::positions::check_finite;
use crate::{Error, StagedFile};

/// Stages a CSV file with the header `x,y,z` and a row of metres for each sensor. It reads back
/// exactly: where the numbers could pass for degrees, the header names the unit.
///
/// # Errors
/// If a position is not finite, or as [`StagedFile::with_content`].
pub fn stage_positions(path: impl AsRef<Path>, metres: &[[f64; 3]]) -> Result<StagedFile, Error> {
    check_finite(metres).map_err(|fault| fault.in_file(&path))?;
    let mut text =
        if may_be_degrees(metres) { "x (m),y (m),z (m)\n" } else { "x,y,z\n" }.to_owned();
    for [x, y, z] in metres {
        // Writing to a string cannot fail.
        let _ = writeln!(text, "{x:?},{y:?},{z:?}");
    }
    StagedFile::with_content(path, text)
}
