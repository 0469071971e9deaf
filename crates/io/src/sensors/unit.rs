//! Units of length, and their names.

use std::fmt;

/// What else a comment may give a unit for, as in "wavelength (cm): 3".
const OTHER_QUANTITIES: [&str; 9] = [
    "aperture",
    "diameter",
    "distance",
    "pitch",
    "radius",
    "spacing",
    "speed",
    "velocity",
    "wavelength",
];

/// A unit that a file of positions may name. It prints as its symbol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LengthUnit {
    /// `um` or `µm`.
    Micrometre,
    /// `mm`.
    Millimetre,
    /// `cm`.
    Centimetre,
    /// `m`.
    Metre,
    /// `km`.
    Kilometre,
    /// `in`.
    Inch,
    /// `ft`.
    Foot,
}

impl LengthUnit {
    /// The unit of this symbol or name, in any letter case, and perhaps with a full stop.
    pub(crate) fn named(word: &str) -> Option<Self> {
        let word = word.trim().trim_end_matches('.').to_lowercase();
        let word = word.replace("meter", "metre").replace("metres", "metre");
        Some(match word.as_str() {
            "um" | "\u{b5}m" | "\u{3bc}m" | "micrometre" | "microns" => Self::Micrometre,
            "mm" | "millimetre" => Self::Millimetre,
            "cm" | "centimetre" | "zentimetre" => Self::Centimetre,
            "m" | "metre" => Self::Metre,
            "km" | "kilometre" => Self::Kilometre,
            "in" | "inch" | "inches" => Self::Inch,
            "ft" | "foot" | "feet" => Self::Foot,
            _ => return None,
        })
    }

    /// The unit that a title or a comment gives for all positions: `in mm`, `units: mm`, `[mm]`.
    pub(crate) fn declared_in(remark: &str) -> Option<Self> {
        let remark = remark.to_lowercase();
        let words: Vec<_> =
            remark.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let mentions = |any: &[&str]| words.iter().any(|word| any.contains(word));
        if mentions(&OTHER_QUANTITIES) && !mentions(&["positions", "coordinates", "x", "all"]) {
            return None;
        }
        let introduced =
            words.windows(2).filter(|pair| matches!(pair[0], "in" | "unit" | "units" | "einheit"));
        let bracketed =
            remark.split(['(', '[']).skip(1).filter_map(|rest| rest.split_once([')', ']']));
        let mut names = introduced
            .map(|pair| pair[1])
            .filter(|&word| word != "in")
            .chain(bracketed.map(|(inside, _)| inside.trim()));
        names.find_map(Self::named)
    }

    /// Dividing by a power of ten rounds correctly, where multiplying by its inverse does not.
    pub(crate) fn to_metres(self, value: f64) -> f64 {
        match self {
            Self::Micrometre => value / 1e6,
            Self::Millimetre => value / 1e3,
            Self::Centimetre => value / 1e2,
            Self::Metre => value,
            Self::Kilometre => value * 1e3,
            Self::Inch => value * 0.0254,
            Self::Foot => value * 0.3048,
        }
    }
}

impl fmt::Display for LengthUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Micrometre => "um",
            Self::Millimetre => "mm",
            Self::Centimetre => "cm",
            Self::Metre => "m",
            Self::Kilometre => "km",
            Self::Inch => "in",
            Self::Foot => "ft",
        })
    }
}
