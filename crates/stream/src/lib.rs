//! Robust broadband beamforming of long recordings.
//!
//! As a block grows, its Slepian functions tend to sinusoids, and the model falls apart into bins:
//!
//! ```text
//! x_jk = a(f_k, θ) s_jk + noise        a_m(f, θ) = g_m(θ) exp(-j 2π f τ_m(θ))
//! ```
//!
//! All segments `j` share one `θ`. A first pass sums each bin's covariance, which is all that any
//! estimator here needs. A second pass filters each channel and adds them up. Memory does not grow
//! with the recording, and the output has no seams.
//!
//! | to | call |
//! |---|---|
//! | extract a signal from a [`Recording`](slepbeam_signal::Recording) | [`Plan::extract`] |
//! | find every source | [`Plan::locate`] |
//! | follow live input | [`Plan::live`] |
//! | push a recording twice | [`Plan::surveyor`], [`Plan::conclude`], [`Plan::replay`] |
//! | share a recording among machines | [`Plan::survey`], [`Survey::merge`], [`Plan::conclude`], [`Plan::render`] |
//!
//! ```
//! use std::sync::Arc;
//!
//! use slepbeam_geometry::{Array, Direction, Place, Region, Wave, Wavefront};
//! use slepbeam_signal::{Samples, Sampling};
//! use slepbeam_stream::{Job, Plan};
//!
//! // A chirp from 33 degrees, on a ring of eight microphones.
//! let wave = Wave::new(&Array::circular(8, 0.1)?);
//! let truth = Place::new(Direction::from_degrees(33.0, 0.0), 343.0);
//! let delays_s = Wavefront::of(&wave, &truth.point()).delays_s().to_vec();
//! let chirp = |t: f64| (5000.0 * t * (1.0 + t)).sin();
//! let samples: Vec<f64> = (0..16_000)
//!     .flat_map(|n| delays_s.iter().map(move |delay| chirp(f64::from(n) / 16e3 - delay)))
//!     .collect();
//!
//! let sector = Region::new((20.0, 40.0), 343.0).sector()?;
//! let sampling = Sampling::real(16e3)?.with_band(300.0, 4000.0)?;
//! let plan = Plan::builder(Arc::new(wave), sector, sampling).build()?;
//!
//! let mut signal = Vec::new();
//! let outcome = plan.extract(&Samples::new(&samples, 8)?, Job::new(), &mut |piece| {
//!     signal.extend_from_slice(piece);
//!     Ok(())
//! })?;
//! assert!((outcome.estimates[0].fit.point[Wave::AZIMUTH] - 33.0).abs() < 1e-3);
//! assert!((signal[8000] - chirp(0.5)).abs() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adaptive;
mod backlog;
mod batch;
mod bilinear;
mod block;
mod builder;
mod census;
mod doubt;
mod ends;
mod error;
mod evidence;
mod extract;
mod faults;
mod fft;
mod filter;
mod finding;
mod gram;
mod inspect;
mod live;
mod moments;
mod packing;
mod passband;
#[cfg(test)]
mod plain;
mod plan;
mod predict;
mod reader;
mod relay;
mod render;
mod segments;
mod simd;
mod sizes;
mod sources;
mod split;
mod starts;
mod survey;
mod track;
mod weights;
mod wire;

pub use builder::{FaultHandling, Method, PlanBuilder};
pub use error::{Error, PlanError, SinkError};
pub use extract::{Job, Located, Outcome};
pub use finding::{Estimate, FaultyChannel};
pub use inspect::{Inspection, Spectrum};
pub use live::{Live, Surveyor};
pub use plan::{MAX_CHANNELS, Plan};
pub use reader::Excerpt;
pub use survey::{Conclusion, Round, Steering, Survey};
