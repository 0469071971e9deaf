#![doc = include_str!("../README.md")]
//!
//! # The method
//!
//! Speech is sparse: most cells of its short-time spectra belong to one source.
//!
//! 1. The sharpest onsets vote for directions. The sector's peak starts the talker's class, two
//!    peaks outside it start the rivals' classes, and a fourth class is diffuse sound.
//! 2. A mixture of complex angular central Gaussians (cACGMM) learns what each class looks like in
//!    each bin, echoes and array errors included, and so gives the talker's share of each cell.
//! 3. The direction is the peak of the steered response power of the talker's cells.
//! 4. Each bin gets an MVDR filter from those shares, and then a weighted MPDR filter.
//! 5. Those filters are used only if their output is likelier than delay-and-sum's, at the same gain
//!    on the talker and after paying for their weights.
//!
//! The result is one linear filter. The shares never multiply the signal, so there is no musical noise.
//!
//! Over ten microphones are first reduced to ten principal components. The filter takes its gain
//! and phase from delay-and-sum, and a smooth equalizer restores the talker's spectrum.

// Each module imports only those before it.
mod error;

mod matrix;

mod cells;
mod compass;
mod field;

mod bearings;
mod direction;
mod rises;

mod steady;

mod hearing;

mod beam;
mod mixture;

mod contest;
mod masks;
mod music;
mod output;
mod turns;

mod plan;

mod census;

mod each;
mod one;

pub use census::Source;
pub use each::Part;
pub use error::Error;
pub use one::{Filter, Separation};
pub use plan::Talker;
pub use slepbeam_geometry::{Array, DelayModel, Place, Point, Region, Wave};
pub use slepbeam_search::Fit;
pub use slepbeam_signal::{ReadError, Recording, Samples, Sampling};
