//! The three ways in which frames arrive. Each reads through the same chain of repairs, and runs the
//! same estimators. Each module imports only those before it.

// Live input, which comes once.
mod live_repairs;

pub(crate) mod live_input;

mod buffered;

mod schedule;

mod learner;

mod teacher;

pub(crate) mod real_time;

mod delayed;

pub(crate) mod live;

// A recording that is all at hand: a file, or samples in memory.
mod routed;

mod filtered;

pub(crate) mod whole;

// A recording in pieces: on many machines, or in chunks that can be gone through again.
pub(crate) mod messages;

pub(crate) mod router;

pub(crate) mod pieces;

pub(crate) mod chunks;
