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
//! | extract a signal from a [`Recording`] | [`Plan::extract`] |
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

// Each module imports only those before it.
mod limits;

mod error;

mod dsp;

mod plan;

mod stft;

mod doa;

mod beam;

mod render;

mod run;

#[cfg(test)]
mod plain;

pub use doa::goodness::Misfit;
pub use error::{Error, PlanError};
pub use limits::MAX_CHANNELS;
pub use plan::planned::Plan;
pub use plan::settings::{Method, PlanBuilder};
pub use run::estimate::{Estimate, FaultyChannel};
pub use run::inspect::{Inspection, Spectrum};
pub use run::job::Job;
pub use run::live::{Live, Surveyor};
pub use run::outcome::{Located, Outcome};
pub use run::survey::{Conclusion, Round, Steering, Survey};
#[doc(hidden)]
pub use run::{live_beam::LiveBeam, motion::Motion, running::ChannelWatch, stored};
pub use slepbeam_flow::{Excerpt, SinkError};
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave,
};
pub use slepbeam_search::{ChannelFault, Fit, Interferers};
pub use slepbeam_signal::{
    Complex32, Complex64, Precision, ReadError, Recording, Sample, Samples, Sampling,
};
