//! The paper's alternating minimization, on the factored forward model.

mod alternation;
mod gamma;
mod signal_step;
mod thresholds;

pub use alternation::Alternation;
pub(crate) use alternation::{Alternator, Run};
