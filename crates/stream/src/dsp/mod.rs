//! Signal processing that knows nothing of plans.

pub(crate) mod frames;
pub(crate) mod gram;
pub(crate) mod packing;
pub(crate) mod passband;
pub(crate) mod predict;
pub(crate) mod reader;
pub(crate) mod simd;
pub(crate) mod split;
pub(crate) mod stats;
pub(crate) mod steering;
pub(crate) mod toeplitz;
