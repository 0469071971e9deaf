//! A source's signal and direction from one short block of array samples.
//!
//! ```text
//! y = A(θ) α + noise,      θ anywhere in a sector
//! ```
//!
//! A [`Plan`] is made once for an array, a sector and a block length. It then solves any number of
//! blocks, by one of three [`Method`]s, beside interferers and with faulty channels if need be. A
//! [`Locator`] finds every source with no sector singled out. The [`reference`](mod@reference) module
//! has the paper's method as it is printed.
//!
//! ```
//! use std::f64::consts::TAU;
//! use std::sync::Arc;
//! use slepbeam_solver::{
//!     Array, Complex64, Direction, Place, Plan, Region, Sampling, Wave, Wavefront,
//! };
//!
//! // A tone 1.3 GHz above the carrier reaches 16 antennas from 33.3 degrees.
//! let (light, rate, carrier, tone) = (299_792_458.0, 10e9, 20e9, 1.3e9);
//! let wave = Arc::new(Wave::new(&Array::line(16, 0.006)?));
//! let truth = Place::new(Direction::from_degrees(33.3, 0.0), light).point();
//! let wavefront = Wavefront::of(&*wave, &truth);
//! let sample = |n: usize, delay: f64| {
//!     Complex64::cis(TAU * (tone * n as f64 / rate - (carrier + tone) * delay))
//! };
//! let block: Vec<_> = (0..32 * 16).map(|l| sample(l / 16, wavefront.delays_s()[l % 16])).collect();
//!
//! // All that we know is that it is within 9 degrees of 30.
//! let sector = Region::new((21.0, 39.0), light).sector()?;
//! let plan = Plan::builder(wave, &sector, Sampling::complex(rate, carrier)?, 32).build()?;
//! let mut scratch = plan.scratch();
//! let solution = plan.solve(&block, &mut scratch)?;
//!
//! assert!((solution.fit().point[Wave::AZIMUTH] - 33.3).abs() < 1e-3);
//! assert!((solution.signal()[5] - sample(5, 0.0)).norm() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bilinear;
mod conjugate;
mod error;
mod faults;
mod problem;
pub mod reference;
mod refined;
mod run;
mod settings;
mod sources;

pub use bilinear::Alternation;
pub use error::Error;
#[doc(hidden)]
pub use refined::Misfit;
pub use run::{Locator, Plan, Scratch, Solution};
pub use settings::{Builder, Method, Prior, Start};
pub use slepbeam_forward::{Forward, Mat};
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave, Wavefront,
};
pub use slepbeam_search::{ChannelFault, Fit, Interferers};
pub use slepbeam_signal::{Complex32, Complex64, Sample, Sampling};
pub use slepbeam_slepian::Prolate;
pub use slepbeam_subspace::{Embedding, Truncation};
