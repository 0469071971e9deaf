//! The sizes beyond which a plan is refused.

/// The most channels that a long recording may have.
pub const MAX_CHANNELS: usize = 4096;

/// The most sources that are fitted together.
pub(crate) const MAX_SOURCES: usize = 32;

/// The most that the span of the delays, in frames, times the number of sensors may be.
pub(crate) const MAX_DELAY_SAMPLES: usize = 1 << 22;

/// The most that a grid's size times the squared number of sensors may be.
pub(crate) const MAX_SCAN_WORK: usize = 1 << 35;
