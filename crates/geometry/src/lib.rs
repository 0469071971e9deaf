//! Where the sensors are, where a source may be, and how a wave crosses from one to the other.
//!
//! A [`DelayModel`] takes a few parameters `θ`, a [`Point`], to each sensor's delay `τ_m(θ)` and
//! gain. A [`Sector`] is a box over those parameters. [`Wave`] is the model of plane and spherical
//! waves on an [`Array`], and [`Region`] words its sector in degrees, metres and metres a second.
//!
//! ```
//! use slepbeam_geometry::{Array, DelayModel, Region, Wave};
//!
//! // Two microphones on the y axis, and a source on that axis too.
//! let wave = Wave::new(&Array::line(2, 0.343)?);
//! let sector = Region::new((80.0, 100.0), 343.0).sector()?;
//!
//! let mut delays = [0.0; 2];
//! wave.delays(&sector.midpoint(), &mut delays);
//! assert!((delays[0] - delays[1] - 1e-3).abs() < 1e-15);
//! # Ok::<(), slepbeam_geometry::Error>(())
//! ```

mod array;
mod calibration;
mod corrected;
mod direction;
mod error;
mod limits;
mod model;
mod point;
mod region;
mod sector;
mod slope;
mod vector;
mod wave;

pub use array::Array;
pub use calibration::{ArrayErrors, CalibratedWave, Calibration, CalibrationError, SensorErrors};
#[doc(hidden)]
pub use corrected::Corrected;
pub use direction::Direction;
pub use error::Error;
pub use limits::{MAX_PARAMETERS, MAX_SENSORS};
pub use model::{DelayModel, Wavefront, delay_range_s};
pub use point::Point;
pub use region::Region;
pub use sector::{Sector, Span};
pub use wave::{Place, Wave, speed_in};
