//! From beams to the output signal.

pub(crate) mod block;
pub(crate) mod ends;
pub(crate) mod filter;
pub(crate) mod renderer;
pub(crate) mod wave_fit;
pub(crate) mod weights;
