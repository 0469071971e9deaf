//! The factors `E` and `D` as allocation-free kernels, for slepbeam's own solvers. This module is
//! not part of the stable interface.
//!
//! A signal is `s(t) = Σ_f sqrt(w_f) x_f exp(j2πft)`. With a flat spectrum the amplitudes `x_f` are
//! independent and have the signal's power, so its prior is a plain ridge.
//!
//! The `F` tones are `H` positive frequencies and then their negatives. A *vector* holds one
//! complex number for each tone, split into `F` real and then `F` imaginary parts. *Spectra* are
//! one vector for each sensor. Times count from the block's middle, which makes `E` a real even
//! half and a real odd half, each a quarter of the work.
//!
//! The kernels of a single source run in either precision.

mod cross;
mod ends;
mod gridding;
mod layout;
mod normal;
mod overlap;
mod residual;
mod steer;
mod tables;
#[cfg(test)]
mod tests;
mod time;

pub use cross::CrossScratch;
pub use layout::{entries, set_entries};
pub use normal::Normal;
pub use residual::Misfit;
pub use steer::Steering;
pub use tables::Tones;
pub use time::Spectrum;
