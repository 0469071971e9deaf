//! Sensor positions from tables, Acoular's XML and numeric arrays.

mod axis;
mod cells;
mod columns;
mod doubt;
mod geographic;
mod heading;
mod matrix;
mod number;
mod table;
mod unit;
mod values;
mod xml;

use std::fmt::Write;
use std::path::Path;

pub use geographic::GeographicOrigin;
pub use unit::LengthUnit;

use crate::error::{Parsed, fault, refuse};
use crate::limits::{MAX_CHANNELS, MAX_HEADER_BYTES, within};
use crate::read::format::Format;
use crate::region::Region;
use crate::{Error, StagedFile};

/// The positions of an array's sensors, in channel order, and how their file was understood.
///
/// ```
/// # use slepbeam_io::{LengthUnit, Positions};
/// let array = Positions::from_text("mics.csv", "Mic;Y (cm);X (cm)\nleft;2,5;0\nright;-2,5;0\n")?;
/// assert_eq!(array.metres(), [[0.0, 0.025, 0.0], [0.0, -0.025, 0.0]]);
/// assert_eq!(array.unit(), Some(LengthUnit::Centimetre));
/// assert_eq!(array.names().unwrap(), ["left", "right"]);
/// # Ok::<(), slepbeam_io::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Positions {
    metres: Vec<[f64; 3]>,
    names: Option<Vec<String>>,
    unit: Option<LengthUnit>,
    origin: Option<GeographicOrigin>,
    description: String,
}

impl Positions {
    /// Reads a file. Its content decides the format.
    ///
    /// # Errors
    /// If the file cannot be read, is over a limit, holds no positions, holds something that is
    /// not a finite number where one belongs, or can be understood in more than one way.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Region::open(path).and_then(Self::parse).map_err(|fault| fault.in_file(path))
    }

    /// Reads a table or XML that is already text. Messages call it `name`.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn from_text(name: impl AsRef<Path>, text: &str) -> Result<Self, Error> {
        Self::parse_text(text).map_err(|fault| fault.in_file(name))
    }

    /// `[x, y, z]` of each sensor. Geographic positions are east, north and up from
    /// [`Self::origin`].
    pub fn metres(&self) -> &[[f64; 3]] {
        &self.metres
    }

    /// The name of each sensor, if the file has names.
    pub fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The unit that the file names for its first axis. With none, the numbers are metres.
    pub fn unit(&self) -> Option<LengthUnit> {
        self.unit
    }

    /// The middle of the array, if the file holds latitudes and longitudes.
    pub fn origin(&self) -> Option<GeographicOrigin> {
        self.origin
    }

    /// How the file was read, such as `table with commas, a row for each sensor, x y z, in mm`.
    pub fn description(&self) -> &str {
        &self.description
    }

    fn new(metres: Vec<[f64; 3]>, description: String) -> Self {
        Self { metres, names: None, unit: None, origin: None, description }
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
        let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
        if text.contains('\0') {
            refuse!(
                Unsupported,
                "it is neither text nor a numeric array; save the positions as CSV"
            );
        }
        let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        if text.trim_start().starts_with('<') { xml::read(&text) } else { table::read(&text) }?
            .checked()
    }

    fn checked(self) -> Parsed<Self> {
        within(self.metres.len() as u64, MAX_CHANNELS, "sensors")?;
        check_finite(&self.metres)?;
        if self.metres.is_empty() {
            refuse!(Damaged, "it holds no positions; give a row of x, y and z for each sensor");
        }
        Ok(self)
    }
}

fn check_finite(metres: &[[f64; 3]]) -> Parsed<()> {
    let bad = metres.iter().position(|point| !point.iter().all(|value| value.is_finite()));
    bad.map_or(Ok(()), |index| {
        Err(fault!(
            NotFinite,
            "sensor {} is at {:?}; give it a finite position",
            index + 1,
            metres[index]
        ))
    })
}

/// Stages a CSV file with the header `x,y,z` and a row of metres for each sensor. It reads back
/// exactly.
///
/// # Errors
/// If a position is not finite, or as [`StagedFile::with_content`].
pub fn stage_positions(path: impl AsRef<Path>, metres: &[[f64; 3]]) -> Result<StagedFile, Error> {
    check_finite(metres).map_err(|fault| fault.in_file(&path))?;
    let mut text = "x,y,z\n".to_owned();
    for [x, y, z] in metres {
        // Writing to a string cannot fail.
        let _ = writeln!(text, "{x:?},{y:?},{z:?}");
    }
    StagedFile::with_content(path, text)
}
