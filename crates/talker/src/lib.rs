#![doc = include_str!("../README.md")]
//!
//! # Counting
//!
//! 1. On segments of 32 ms, a cell is an *onset* if it stands 5 dB over the background and the dying sound before it.
//! 2. A segment's onsets give the log odds of each direction. The whole band counts, so aliases lose.
//! 3. `slepbeam_scene::Onsets` explains the segments by as many talkers as pay their price.
//! 4. A steady source has no onsets. It is a wave that holds a fifth of the background, beside diffuse sound.
//!
//! # Separating
//!
//! Speech is sparse: most cells of its short-time spectra belong to one source.
//!
//! 1. Each source that was counted starts a class, and a last class is diffuse sound.
//! 2. A mixture of complex angular central Gaussians (cACGMM) learns what each class looks like in
//!    each bin, echoes and array errors included, and so gives the talker's share of each cell.
//! 3. The direction is the peak of the steered response power of the talker's cells.
//! 4. Each bin gets an MVDR filter from those shares, and then a weighted MPDR filter.
//! 5. Those filters are used only if their output is likelier than delay-and-sum's, at the same gain
//!    on the talker and after paying for their weights.
//!
//! The result is one linear filter. The shares never multiply the signal, so there is no musical noise. Where
//! every source is separated, a talker's share of their own beam says when they speak, and the beam is closed in
//! between. Step 5 is then only for a source that is alone.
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
pub use slepbeam_signal::{ReadError, Recording, Samples, Sampling, Taps};
