#![doc = include_str!("../README.md")]
//!
//! | to | use |
//! |---|---|
//! | filter a [`Recording`] | [`apply`] |
//! | filter chunks as they come | [`Filter`] |
//! | filter in a real-time loop, and fade to other taps | [`Layout`], [`Convolver`] |
//! | shorten a filter, or bound its delay | [`CrossSpectra`], [`fit`] |

// Each module imports only those before it.
mod error;

mod spectrum;

mod cross_spectra;

mod design;

mod kernel;

mod convolver;

mod filter;

pub use convolver::Convolver;
pub use cross_spectra::CrossSpectra;
pub use design::{Effort, Fitted, fit};
pub use error::Error;
pub use filter::{Filter, apply, apply_taps};
pub use kernel::{Kernel, Layout};
pub use slepbeam_flow::{Sink, SinkError};
pub use slepbeam_signal::{
    Complex32, Complex64, Mismatch, Precision, Recording, Sample, Samples, Sampling, Taps,
    TapsError, Weights,
};
#[doc(hidden)]
pub use spectrum::impulse_response;
