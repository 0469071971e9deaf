//! Scenes drawn at random, which mix everything that makes beamforming hard.
//!
//! ```text
//! X(f) = F H(f) C Σ_p a_p(f) α_p exp(-j 2π (f_c + f) δ_p) S_p(f) + N(f)
//! ```
//!
//! Path `p` carries a source's signal `S_p` with amplitude `α_p`, and an echo does so `δ_p` late.
//! Its steering vector `a_p` is that of the true positions. `C` is the mutual coupling, and the
//! diagonal `H` and `F` are the receivers' responses and the faults.
//!
//! [`draw`] chooses a [`scene`] and its [`hardware`]. A [`take`] records it on the bins of one
//! [`period`], where delays are exact, from each source's [`waveform`], any [`motion`] and the
//! [`noise`]. The [`optimum`] says how well it can be received.

mod draw;
mod hardware;
mod motion;
mod noise;
mod optimum;
mod period;
mod scene;
mod take;
mod waveform;

pub use scene::{Feature, RandomScene};
pub use take::Take;
