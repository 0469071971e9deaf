#![doc = include_str!("../README.md")]
//!
//! # The method
//!
//! Places are compared by their delays, in [`Beams`]. So every free quantity counts by what the array can
//! measure of it, and mirror images are one place.
//!
//! 1. A track is expected on the straight line through its last ten places, or at rest where it was last.
//! 2. The likeliest pairs of a track and a sighting are taken first (global nearest neighbour).
//! 3. Where two waves are too near to be told apart, their one sighting goes to the track that it is most like
//!    in level. The other is *hidden*, and keeps its course.
//! 4. A sighting that is left over starts a track. That is confirmed once its evidence outweighs the number of
//!    windows in which chance could have made it.

mod beams;
mod course;
mod tracker;

pub use beams::Beams;
pub use slepbeam_geometry::{Array, DelayModel, Point, Region, Sector, Wave};
pub use slepbeam_search::Fit;
pub use tracker::{Sighting, Step, Tracker};
