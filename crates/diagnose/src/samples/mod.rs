//! Faults that show in the samples alone.

pub(crate) mod burst;
pub(crate) mod clicks;
pub(crate) mod means;
pub(crate) mod meter;
pub(crate) mod peaks;
pub(crate) mod repaired;
pub(crate) mod screened;
pub(crate) mod thresholds;
