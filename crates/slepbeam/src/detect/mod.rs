//! Arrivals in sliding windows: `slepbeam-detect` in everyday units.

mod bulletin;
mod detector;
mod results;

pub use detector::{Detector, Windows};
pub use results::{Bulletin, Event, Window};
