//! Delay-and-sum, MVDR and the robust Capon beamformers.

mod beam;
mod capon;
mod covariance;
mod error;
mod rab;

pub use beam::{Beam, steering_vector};
pub use capon::default_epsilon;
pub use covariance::Covariance;
pub use error::Error;
pub use rab::SectorConstraint;
