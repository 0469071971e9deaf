#![doc = include_str!("../README.md")]

// Each module imports only those before it.
mod error;

mod covariances;

mod surface;

mod space;

mod subband;

mod scan;

mod nnls;

mod normal;

mod fit;

mod pursuit;

mod coherent;

mod broad;

mod links;

mod sources;

mod layers;

mod faults;

mod sheet;

mod imager;

pub use covariances::{Bin, Covariances, is_covariance};
pub use error::Error;
pub use faer::c64 as Complex64;
pub use imager::{Emission, Focus, Imager, MAX_SENSORS, Survey};
pub use sheet::{Coordinate, MAX_CELLS, Sheet};
pub use slepbeam_geometry::{Array, Region, Span};
pub use slepbeam_search::ChannelFault;
pub use sources::{Extent, Source};
pub use surface::Surface;
