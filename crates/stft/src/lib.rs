//! Short-time spectra of multichannel sound, and blocks that fade into one another.
//!
//! This is what `slepbeam-dereverb` and `slepbeam-talker` share. Both cut a recording into
//! [`Blocks`], read each as a [`Clip`], take its [`Spectra`] with an [`Stft`], learn a filter for
//! each [`Bin`], and transform back. A block's result depends on its own samples alone, so blocks
//! may be taken in any order, on any machine, or from a backlog of live input.
//!
//! As everywhere in slepbeam, a *frame* is one sample of every channel. One windowed transform is
//! a *segment*, and one bin of one segment is a *cell*.
//!
//! Like `slepbeam-kernels`, this crate serves the others. It panics if shapes do not agree, and may
//! change in any release.

mod blocks;
mod clip;
mod ringing;
mod spectra;
mod steadiness;
mod transform;

pub use blocks::{Block, Blocks};
pub use clip::Clip;
pub use ringing::{RINGING_TAPS, holds_tone, ringing_gain};
pub use spectra::{Bin, Spectra};
pub use steadiness::is_steady;
pub use transform::{OVERLAP, SPEECH_RATES_HZ, Stft};
