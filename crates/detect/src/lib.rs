#![doc = include_str!("../README.md")]
//!
//! # The statistic
//!
//! A window's spectra are scaled so that each channel has the same energy and each of the `K`
//! frequency bins is a unit vector `u_k` over the `M` channels. Bins that hold only leakage are left
//! out. With `a_k(θ)` the steering vector,
//!
//! ```text
//! T(θ) = 1/K Σ_k |a_k(θ)ᴴ u_k|² / M
//! ```
//!
//! is the *coherence*: 1 for a clean wave, and `1/M` on average in noise that is independent from
//! sensor to sensor. It is a steered response power with a whitening weight, as SRP-PHAT is.

mod analysis;
mod batch;
mod coherence;
mod error;
mod events;
mod false_alarm;
mod filter;
mod grid;
mod leakage;
mod metric;
mod plan;
mod run;
mod scan;
mod spectra;
mod window;

pub use error::{Error, PlanError};
pub use events::{Event, Events};
pub use plan::{Builder, Plan};
pub use slepbeam_geometry::{Array, DelayModel, Point, Region, Sector, Wave};
pub use slepbeam_search::{ChannelFault, Fit};
pub use slepbeam_signal::{ReadError, Recording, Samples, Sampling};
pub use window::Window;
