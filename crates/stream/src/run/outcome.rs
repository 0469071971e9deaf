//! What a call returns.

use slepbeam_geometry::Point;
use slepbeam_search::Fit;

use crate::doa::goodness::Misfit;
use crate::run::estimate::{Estimate, FaultyChannel};
use crate::run::inspect::Inspection;

/// What is known of a recording once its signal has been handed over.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// One estimate, or one for each tracking window.
    pub estimates: Vec<Estimate>,
    /// The windows in which a source was followed that was found to move, without tracking.
    pub track: Vec<Estimate>,
    /// The channels that were left out or corrected; with tracking, in over a quarter of the
    /// windows with a source.
    pub faults: Vec<FaultyChannel>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
}

/// Every source of a recording.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Located {
    /// The middle of the frames, from the start of the recording.
    pub time_s: f64,
    /// The sources, strongest first. There are none if nothing stands out from the noise.
    pub sources: Vec<Fit>,
    /// The places of the sources outside the sector.
    pub outside: Vec<Point>,
    /// Whether some wavefront has no known shape, as in a room.
    pub is_bent: bool,
    /// How the model fails to fit, if it does.
    pub misfit: Option<Misfit>,
    /// The channels that were left out or corrected.
    pub faults: Vec<FaultyChannel>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
}
