//! What a column's heading says: `x`, `Y (mm)`, `pos_z_cm`, `Easting [km]`, `Latitude`, `Station`.

use crate::sensors::unit::LengthUnit;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    X,
    Y,
    Z,
    /// Z, counted downwards.
    Depth,
    Longitude,
    Latitude,
    Name,
    /// The number of the channel that the row belongs to.
    Channel,
    /// The unit of the row's lengths.
    Unit,
    /// An angle or a radius.
    Polar,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Heading {
    pub(super) role: Role,
    /// Of several headings for one role, the one with the least doubt is taken.
    pub(super) doubt: u8,
    pub(super) unit: Option<LengthUnit>,
    /// A word that stands where a unit would, and is none that is known.
    pub(super) strange_unit: Option<String>,
}

/// Words that say nothing more about a coordinate.
const FILLERS: [&str; 18] = [
    "pos",
    "position",
    "positions",
    "coord",
    "coords",
    "coordinate",
    "coordinates",
    "koordinate",
    "axis",
    "mic",
    "sensor",
    "offset",
    "rel",
    "local",
    "wgs84",
    "utm",
    "asl",
    "decimal",
];

const DEGREES: [&str; 4] = ["deg", "degree", "degrees", "dd"];

/// Units that positions are often given in, and that cannot be read.
const FOREIGN_UNITS: [&str; 13] = [
    "lambda",
    "\u{3bb}",
    "wavelength",
    "wavelengths",
    "px",
    "pixels",
    "rad",
    "radians",
    "dm",
    "yd",
    "mi",
    "mil",
    "nm",
];

impl Heading {
    pub(super) fn parse(text: &str) -> Option<Self> {
        if text.trim() == "#" {
            return Some(Self { role: Role::Name, doubt: 2, unit: None, strange_unit: None });
        }
        let mut words = words(text);
        let roles = words.iter().enumerate().filter_map(|(at, word)| Some((role(word)?, at)));
        // "Mic X" is a coordinate, and "Latitude (N)" a latitude.
        let ((role, doubt), at) =
            roles.min_by_key(|&((role, doubt), _)| (!role.is_coordinate(), doubt))?;
        words.remove(at);
        // Mapping programs call longitude X and latitude Y.
        let is_angle =
            text.contains('\u{b0}') || words.iter().any(|word| DEGREES.contains(&&**word));
        let role = match role {
            Role::X if is_angle => Role::Longitude,
            Role::Y if is_angle => Role::Latitude,
            role => role,
        };
        // In "x in mm", "in" is no inch.
        let unit = words.iter().rev().find_map(|word| LengthUnit::named(word));
        words.retain(|word| !says_little(word));
        let bracketed =
            text.split_once(['(', '[', '/']).map(|(_, rest)| self::words(rest)).unwrap_or_default();
        let strange = |word: &&String| {
            let hemisphere = matches!(word.as_str(), "n" | "e" | "north" | "east" | "up");
            FOREIGN_UNITS.contains(&word.as_str())
                || (unit.is_none() && bracketed.contains(word) && !hemisphere)
        };
        let strange_unit = words.iter().find(strange).cloned();
        if doubt >= 2 && !words.is_empty() {
            return None;
        }
        Some(Self { role, doubt: doubt + if words.is_empty() { 0 } else { 3 }, unit, strange_unit })
    }
}

impl Role {
    pub(super) fn is_coordinate(self) -> bool {
        matches!(self, Self::X | Self::Y | Self::Z | Self::Depth | Self::Longitude | Self::Latitude)
    }
}

/// The role that a word names, and the doubt about it.
fn role(word: &str) -> Option<(Role, u8)> {
    Some(match word {
        "x" => (Role::X, 0),
        "y" => (Role::Y, 0),
        "z" => (Role::Z, 0),
        "east" | "easting" | "dx" => (Role::X, 1),
        "north" | "northing" | "dy" => (Role::Y, 1),
        "up" | "dz" | "height" | "elevation" | "elev" | "altitude" | "alt" | "stel"
        | "h\u{f6}he" => (Role::Z, 1),
        "e" => (Role::X, 2),
        "n" => (Role::Y, 2),
        "u" | "h" => (Role::Z, 2),
        "depth" | "down" => (Role::Depth, 1),
        "lon" | "long" | "lng" | "longitude" | "stlo" => (Role::Longitude, 0),
        "lat" | "latitude" | "stla" => (Role::Latitude, 0),
        "name" | "label" | "station" | "sta" => (Role::Name, 0),
        "mic" | "microphone" | "sensor" | "element" | "antenna" | "id" | "code" => (Role::Name, 1),
        "index" | "no" | "nr" | "number" => (Role::Name, 2),
        "channel" | "chan" | "ch" | "kanal" => (Role::Channel, 0),
        "unit" | "units" => (Role::Unit, 0),
        "r" | "rho" | "radius" | "range" | "az" | "azimuth" | "theta" | "phi" | "angle" => {
            (Role::Polar, 0)
        }
        _ => return None,
    })
}

fn says_little(word: &str) -> bool {
    FILLERS.contains(&word) || DEGREES.contains(&word) || LengthUnit::named(word).is_some()
}

/// The words of a heading in lower case. `posX`, `xpos` and `Xmm` are two each.
fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    for word in
        text.to_lowercase().split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
    {
        let axis_first =
            word.strip_prefix(['x', 'y', 'z']).filter(|rest| says_little(rest)).map(|_| 1);
        let axis_last =
            word.strip_suffix(['x', 'y', 'z']).filter(|rest| FILLERS.contains(rest)).map(str::len);
        match axis_first.or(axis_last) {
            Some(at) => words.extend([word[..at].to_owned(), word[at..].to_owned()]),
            None => words.push(word.to_owned()),
        }
    }
    words
}
