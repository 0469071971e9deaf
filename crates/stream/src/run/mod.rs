//! The public calls, which put the stages in order.

pub(crate) mod bank;
pub(crate) mod estimate;
pub(crate) mod extract;
pub(crate) mod finding;
pub(crate) mod fixed;
pub(crate) mod follower;
pub(crate) mod inspect;
pub(crate) mod job;
mod known;
pub(crate) mod live;
pub(crate) mod live_beam;
pub(crate) mod locate;
mod loyalty;
pub(crate) mod matrices;
pub(crate) mod motion;
pub(crate) mod outcome;
pub(crate) mod pursuit;
pub(crate) mod running;
pub mod stored;
pub(crate) mod survey;
pub(crate) mod track;
mod word_formats;
