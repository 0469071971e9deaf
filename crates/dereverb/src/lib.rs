#![doc = include_str!("../README.md")]
//!
//! # The method
//!
//! Take short-time spectra, with segments of 64 ms that are 16 ms apart. In one bin, let `x_t` hold
//! the channels at segment `t`, and let `x̃_t` stack `x_(t-Δ) ... x_(t-Δ-K+1)`, for a delay `Δ` and
//! `K` taps. From `d_t = x_t`, repeat:
//!
//! ```text
//! λ_t = |d_t|²                                        the talker's power
//! G   = (Σ_t x̃_t x̃_tᴴ / λ_t)⁻¹ Σ_t x̃_t x_tᴴ / λ_t       least squares that trusts quiet cells most
//! d_t = x_t - Gᴴ x̃_t                                  what the past does not predict
//! ```
//!
//! The direct sound and its early echoes stay, so the output suits any beamformer. A test holds
//! these steps to the Python package `nara_wpe`. The defaults then smooth `λ` and give it a floor.
//!
//! A source's own ringing is predictable too, and must stay. So a block is changed only if its echoes
//! outweigh that ringing, and a bin that holds a tone is never changed.

mod error;
mod live;
mod plan;
mod products;
mod recording;
mod room;
mod wpe;

pub use error::Error;
pub use live::Live;
pub use plan::Dereverberator;
pub use recording::Dereverberated;
pub use slepbeam_signal::{Precision, ReadError, Real, Recording, Samples, Sampling, ShapeError};
