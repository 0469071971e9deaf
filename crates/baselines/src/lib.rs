//! Delay-and-sum, MVDR and the robust Capon beamformers.
//!
//! - A [`Plan`] runs any [`Method`] on blocks, narrowband or broadband, real or complex.
//! - [`DelayAndSum`] also runs on recordings of any length, and on [`Live`] input.
//! - A [`Covariance`] gives each adaptive method's weights for one narrow band.
//!
//! ```
//! use slepbeam_baselines::{Complex64, Method, Plan};
//! use slepbeam_sim::{Setting, snr_db};
//!
//! // 64 elements, 32 snapshots, and a source somewhere within 30 ± 3 degrees.
//! let scene = Setting::narrowband(3.0)?;
//! let plan = Plan::builder(scene.model(), scene.sector().clone(), scene.sampling(), 32, Method::MvdrRab)
//!     .with_surroundings(scene.region().surroundings(scene.array()).sector()?)
//!     .build()?;
//!
//! let block = scene.trial(1, 0)?;
//! let mut signal = [Complex64::ZERO; 32];
//! let fit = plan.run(&block.noisy(10.0), &mut signal)?;
//! assert!(snr_db(&block.truth(), &signal) > 25.0);
//! assert!((fit.point[0] - block.point()[0]).abs() < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod beam;
mod block;
mod capon;
mod covariance;
mod das;
mod error;
mod fir;
mod passband;
mod powers;
mod rab;
mod samples;
mod waves;

pub use beam::{Beam, steering_vector};
pub use block::{Method, Plan, PlanBuilder};
pub use capon::default_epsilon;
pub use covariance::Covariance;
pub use das::{DelayAndSum, Live};
pub use error::Error;
pub use rab::SectorConstraint;
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave, Wavefront,
};
pub use slepbeam_search::Fit;
pub use slepbeam_signal::{Complex32, Complex64, ReadError, Recording, Sample, Samples, Sampling};
