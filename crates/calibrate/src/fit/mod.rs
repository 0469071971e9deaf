//! The joint fit of an array's errors and its sources.

mod conclusion;
mod enumeration;
mod iteration;
mod moves;
mod newton;
mod scan;
mod state;

pub use enumeration::MAX_SOURCES;
pub(crate) use enumeration::enumerate;
