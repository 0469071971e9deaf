//! Arrivals in sliding windows: `slepbeam-detect` in everyday units.

mod bulletin;
mod detector;
mod live;
mod results;

pub use detector::{Detector, Windows};
pub use live::LiveDetector;
pub use results::{Bulletin, Event, Window};
