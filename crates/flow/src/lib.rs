#![doc = include_str!("../README.md")]

mod backlog;
mod excerpt;
mod order;
pub mod parallel;
mod sink;
mod stretches;

pub use backlog::{Backlog, ENDLESS};
pub use excerpt::Excerpt;
pub use order::{Pool, in_order, in_order_last_first, tasks_ahead};
pub use sink::{Sink, SinkError, append};
pub use stretches::{Stretches, within};
