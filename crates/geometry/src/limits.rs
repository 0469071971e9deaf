//! The sizes beyond which input is refused.

/// The most sensors that an [`Array`](crate::Array) may have.
pub const MAX_SENSORS: usize = 16_384;

/// The most parameters that a delay model may have.
pub const MAX_PARAMETERS: usize = 6;
