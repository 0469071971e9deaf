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
//!
//! # The steps
//!
//! No window's result rests on another's.
//!
//! 1. A causal Butterworth filter passes the band, so that microseisms and wind do not leak into
//!    it.
//! 2. The window gets a Tukey taper over a quarter of its length, and a Fourier transform.
//! 3. The channels are made equally strong, and each bin a unit vector `u`. Bins that hold mostly
//!    leakage from a stronger one are left out.
//! 4. The coherence is the mean over the bins of `|aᴴu|² / M`, for the steering vector `a` of `M`
//!    sensors. A grid over the sector finds its peaks, and Newton's method refines them.
//! 5. In noise, each bin's share follows a beta law, whatever the noise's colour. Rice's formula
//!    turns that into the chance of so high a peak anywhere in the sector. Bursts make neighbouring
//!    bins alike, so the number of independent bins is measured in each window, from what the beam
//!    leaves.
//! 6. A detection is measured again, with each channel's taper moved to follow the wave. Its
//!    standard errors are the larger of what the noise gives and what the sensors' own delays
//!    scatter by.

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
