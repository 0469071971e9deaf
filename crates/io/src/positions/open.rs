//! Which parser a file of positions goes to.

use std::path::Path;

use super::{matrix, nested, stations, values, xml};
use crate::Error;
use crate::error::{Parsed, refuse};
use crate::limits::{MAX_HEADER_BYTES, within};
use crate::read::format::Format;
use crate::read::sigmf;
use crate::region::Region;
use crate::seismic::inventory;
use crate::sensors::Positions;

impl Positions {
    /// Reads a file. Its content decides the format.
    ///
    /// # Errors
    /// If the file cannot be read, is over a limit, holds no positions, holds something that is
    /// not a finite number where one belongs, or can be understood in more than one way.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let positions = match sigmf::positions(path) {
            Some(positions) => positions.and_then(Self::checked),
            None => Region::open(path).and_then(Self::parse),
        };
        positions.map_err(|fault| fault.in_file(path))
    }

    /// Reads a table, a nested list or XML that is already text. Messages call it `name`.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn from_text(name: impl AsRef<Path>, text: &str) -> Result<Self, Error> {
        Self::parse_text(text).map_err(|fault| fault.in_file(name))
    }

    fn parse(region: Region) -> Parsed<Self> {
        match Format::detect(&region)? {
            Some(format) => matrix::read(format, region)?.checked(),
            None => {
                let bytes =
                    region.head(within(region.len(), MAX_HEADER_BYTES, "bytes of positions")?)?;
                Self::parse_text(&crate::text::decode(&bytes))
            }
        }
    }

    fn parse_text(text: &str) -> Parsed<Self> {
        within(text.len() as u64, MAX_HEADER_BYTES, "bytes of positions")?;
        let text = crate::text::tidy(text);
        if text.contains('\0') {
            refuse!(
                Unsupported,
                "it is neither text nor a numeric array; save the positions as CSV in UTF-8"
            );
        }
        if let Some(line) = text.lines().position(has_lost_prefix) {
            refuse!(
                Ambiguous,
                "line {}: a letter before m is not UTF-8, and may be the µ of a unit; write um, or save the file as UTF-8",
                line + 1
            );
        }
        let positions = if inventory::is_station_xml(&text) {
            Self::of_inventory(inventory::read_station_xml(&text)?, "StationXML")
        } else if text.trim_start().starts_with('<') {
            xml::read(&text)?
        } else if let Some(stations) = stations::read(&text) {
            stations?
        } else if nested::is_nested(&text) {
            nested::read(&text)?
        } else {
            let is_garbled = |line: &str| line.contains(char::REPLACEMENT_CHARACTER);
            match (values::read(&text), text.lines().position(is_garbled)) {
                (Err(_), Some(line)) => refuse!(
                    Damaged,
                    "the table cannot be read, and line {} is not UTF-8; save the file as UTF-8",
                    line + 1
                ),
                (table, _) => table?,
            }
        };
        positions.checked()
    }
}

/// Whether a line has the word `m` after a letter that did not decode, which would pass for metres.
fn has_lost_prefix(line: &str) -> bool {
    let mut words = line.split(|c: char| !c.is_alphabetic() && c != char::REPLACEMENT_CHARACTER);
    words.any(|word| {
        word.starts_with(char::REPLACEMENT_CHARACTER)
            && word.trim_start_matches(char::REPLACEMENT_CHARACTER).eq_ignore_ascii_case("m")
    })
}
