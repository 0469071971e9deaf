//! From directions to the weights of a beam.

pub(crate) mod bilinear;
pub(crate) mod capon;
pub(crate) mod design;
pub(crate) mod nulls;
pub(crate) mod rejection;
pub(crate) mod steer;
pub(crate) mod thresholds;
