//! Finding the place in a sector that fits the data best, and how far to trust it.
//!
//! Every estimator of direction here takes the same three steps: score a [`Grid`] that is fine
//! enough to miss no lobe, let a [`Climber`] take its best peaks to the top, and read the standard
//! errors off the curvature there. An estimator supplies only the [`Score`] of a wavefront and its
//! derivative by each sensor's delay; the geometry is handled here. The outcome is a [`Fit`].
//!
//! ```
//! use slepbeam_geometry::{Array, Direction, Place, Region, Wave, Wavefront};
//! use slepbeam_search::{Climber, Score};
//!
//! // Recover an azimuth from measured delays, by least squares.
//! let wave = Wave::new(&Array::circular(6, 0.1)?);
//! let truth = Place::new(Direction::from_degrees(33.0, 0.0), 343.0);
//! let measured = Wavefront::of(&wave, &truth.point());
//! let mut fit = |wavefront: &Wavefront, pull: &mut [f64]| {
//!     let mut value = 0.0;
//!     for m in 0..6 {
//!         let miss = measured.delays_s()[m] - wavefront.delays_s()[m];
//!         value -= miss * miss;
//!         pull[m] = 2.0 * miss;
//!     }
//!     Score::new(value, 2.0, 1e-24)
//! };
//!
//! let sector = Region::new((0.0, 90.0), 343.0).sector()?;
//! let summit = Climber::new(6, 4000.0).climb(&wave, &sector, &sector.midpoint(), &mut fit);
//! assert!((summit.point()[Wave::AZIMUTH] - 33.0).abs() < 1e-6);
//! # Ok::<(), slepbeam_geometry::Error>(())
//! ```

mod climb;
mod fit;
mod grid;
#[doc(hidden)]
pub mod policy;
mod quadratic;
mod significance;
mod slopes;

pub use climb::{Climber, Score, Summit};
pub use fit::{ChannelFault, Fit, Interferers};
pub use grid::{Grid, GridError, MAX_GRID_POINTS, Peaks};
pub use significance::{is_beyond_noise, noise_ceiling};
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave, Wavefront,
};
