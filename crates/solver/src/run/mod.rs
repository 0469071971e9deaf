//! The public plan, and the order in which a solve runs the stages.

mod plan;
mod scratch;
mod setup;
mod single;
mod solution;

pub use plan::{Locator, Plan};
pub use scratch::Scratch;
pub use solution::Solution;
