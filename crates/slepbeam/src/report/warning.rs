//! The reasons for doubt.

use std::fmt;

/// A reason for doubt.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// Which reason.
    pub code: WarningCode,
    /// What was seen and what to try.
    pub message: String,
    /// The numbers of the faulty channels; see [`Builder::channel_numbers`](crate::Builder::channel_numbers).
    pub channels: Vec<usize>,
}

/// The kinds of [`Warning`]. Each prints as its name in the program's report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningCode {
    /// The best fit lies on the sector's boundary, so the source is probably outside.
    EdgeOfSector,
    /// The fit is no better than noise would give.
    NoSource,
    /// The array cannot tell two places in the sector apart.
    Ambiguous,
    /// Dead, very noisy, inverted or late channels were left out or corrected.
    FaultyChannels,
    /// What was found is a sidelobe of a source outside the sector.
    OutsideSector,
    /// One strong wavefront is there, and it is none that this array's model can give.
    PoorFit,
    /// Samples are at full scale.
    Clipped,
    /// Samples are missing or wild.
    Gaps,
    /// The channels have constant offsets that would pass for a source.
    Offsets,
    /// The sensors' positions cannot tell the directions of the sector apart.
    Positions,
    /// The window's direction was carried over, not measured. This is a doubt, and never a warning.
    Held,
    /// The sector holds a second source that is nearly as strong as the one that was taken.
    SeveralSources,
    /// The source is wider than the beam. This too is a doubt, and never a warning.
    Extended,
}

impl WarningCode {
    /// The name in reports, such as `edge-of-sector`.
    pub fn name(self) -> &'static str {
        match self {
            Self::EdgeOfSector => "edge-of-sector",
            Self::NoSource => "no-source",
            Self::Ambiguous => "ambiguous",
            Self::FaultyChannels => "faulty-channels",
            Self::OutsideSector => "outside-sector",
            Self::PoorFit => "poor-fit",
            Self::Clipped => "clipped",
            Self::Gaps => "gaps",
            Self::Offsets => "offsets",
            Self::Positions => "positions",
            Self::Held => "held",
            Self::SeveralSources => "several-sources",
            Self::Extended => "extended",
        }
    }
}

impl fmt::Display for WarningCode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
