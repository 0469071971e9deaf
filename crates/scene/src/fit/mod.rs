//! The joint fit of one explanation: its sources' places and levels, and the array's errors.

mod iteration;
mod moves;
mod newton;
mod places;
mod state;

pub(crate) use iteration::{Effort, Fitted, fit, pinned, resume};
pub(crate) use newton::System;
pub(crate) use state::{Placed, Setting, State};
