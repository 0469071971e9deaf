//! The positions that a file holds, whatever its format.

use std::sync::Arc;

use super::geographic::{GeographicOrigin, project};
use super::unit::LengthUnit;
use crate::error::{Parsed, fault, refuse};
use crate::limits::{MAX_CHANNELS, within};
use crate::seismic::inventory::{Epoch, sites};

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
    pub(crate) metres: Vec<[f64; 3]>,
    pub(crate) names: Option<Vec<String>>,
    pub(crate) unit: Option<LengthUnit>,
    pub(crate) origin: Option<GeographicOrigin>,
    pub(crate) description: String,
    /// The channel of each sensor, from 0 and rising, if the file says.
    pub(crate) channels: Option<Vec<usize>>,
    /// Every epoch of every channel, if the file is a station inventory.
    pub(crate) inventory: Option<Arc<[Epoch]>>,
}

impl Positions {
    /// `[x, y, z]` of each sensor. Geographic positions are east, north and up from
    /// [`Self::origin`].
    pub fn metres(&self) -> &[[f64; 3]] {
        &self.metres
    }

    /// The name of each sensor, if the file has names.
    pub fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The channel that each sensor is on, from 0 and rising, if the file says so, as ODAS's
    /// `mapping.map` does, and a recording of `stored` channels has them all. One with fewer holds
    /// just the sensors, in this order.
    pub fn channels(&self, stored: usize) -> Option<&[usize]> {
        self.channels.as_deref().filter(|all| all.iter().all(|&channel| channel < stored))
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

    pub(crate) fn new(metres: Vec<[f64; 3]>, description: String) -> Self {
        Self {
            metres,
            names: None,
            unit: None,
            origin: None,
            description,
            channels: None,
            inventory: None,
        }
    }

    /// From longitudes, latitudes and heights.
    pub(crate) fn geographic(places: &[[f64; 3]], source: &str) -> Self {
        let (metres, origin) = project(places);
        Self { origin: Some(origin), ..Self::new(metres, format!("{source}, x east, y north")) }
    }

    /// One sensor for each station and location, until traces are paired with the epochs.
    pub(crate) fn of_inventory(epochs: Vec<Epoch>, format: &str) -> Self {
        let (names, places) = sites(&epochs);
        let inventory = Some(epochs.into());
        Self { names: Some(names), inventory, ..Self::geographic(&places, format) }
    }

    pub(crate) fn checked(self) -> Parsed<Self> {
        within(self.metres.len() as u64, MAX_CHANNELS, "sensors")?;
        check_finite(&self.metres)?;
        if self.metres.is_empty() {
            refuse!(Damaged, "it holds no positions; give a row of x, y and z for each sensor");
        }
        Ok(self)
    }
}

pub(crate) fn check_finite(metres: &[[f64; 3]]) -> Parsed<()> {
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
