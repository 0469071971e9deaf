//! The three ways in which frames arrive. Each reads through the same chain of repairs, and runs the
//! same estimators. Each module imports only those before it.

// A recording that is all at hand: a file, or samples in memory.
pub(crate) mod whole;

// A recording in pieces: on many machines, or in chunks that can be gone through again.
pub(crate) mod messages;

pub(crate) mod pieces;

pub(crate) mod chunks;

// Live input, which comes once.
mod live_repairs;

pub(crate) mod live;
