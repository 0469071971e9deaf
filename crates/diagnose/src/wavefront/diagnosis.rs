//! What an examination finds. Channels count from 0.

use slepbeam_geometry::Point;

/// How a recording's strongest wavefront relates to the sector.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Diagnosis {
    /// Under half of the channels share a signal, at any delay.
    NoWavefront,
    /// It is one of the sector's, or one that was known of, or too weak to spoil the answer.
    Fits,
    /// It comes from this point outside the sector, and the sector holds mostly its sidelobes.
    Outside(Point),
    /// It is none that the array's model can give.
    PoorFit(Cause),
}

/// What would explain a wavefront that the model cannot give.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Cause {
    /// These pairs of channels hold the same samples.
    Copies(Vec<(usize, usize)>),
    /// These channels are late by whole numbers of frames, or early if those are negative. Most
    /// channels fit the sector.
    Late(Vec<(usize, i64)>),
    /// Each of these sets of slips would explain it, with a different direction.
    EitherLate(Vec<Vec<(usize, i64)>>),
    /// These pairs of channels fit each other's positions.
    Swapped(Vec<(usize, usize)>),
    /// These channels have the opposite sign to the first.
    Inverted(Vec<usize>),
    /// These channels share no signal with the others, at any delay that was tried.
    Unrelated(Vec<usize>),
    /// These channels are late by so many frames, and no whole shift puts them right.
    Misplaced(Vec<(usize, f64)>),
    /// These channels lag the first by more frames than any wave could make them.
    Unsynchronized(Vec<(usize, f64)>),
    /// A source at this point would fit, which is near enough for its wavefront to be curved.
    Near(Point),
    /// The delays are this many times the model's, so the positions, the speed or the rate is wrong.
    Scale(f64),
    /// The channels' phases are off by this many degrees, RMS, as unmatched receivers make them.
    Phases(f64),
    /// The channels' delays grow steadily with time, as when their clocks run at different rates.
    Drift,
    /// Nothing that was tried explains it, or the cause was not asked for.
    Unknown,
}
