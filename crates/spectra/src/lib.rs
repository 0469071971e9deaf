#![doc = include_str!("../README.md")]

mod blocks;
mod cells;
mod clip;
mod dft;
mod ringing;
mod speech;
mod steadiness;
mod welch;

pub use blocks::{Block, Blocks};
pub use cells::{Bin, Spectra};
pub use clip::Clip;
pub use dft::{Dft, Segment, Spectrum, Workspace, hann, tukey};
pub use ringing::{RINGING_TAPS, holds_tone, ringing_gain};
pub use speech::{OVERLAP, SPEECH_RATES_HZ, Stft};
pub use steadiness::is_steady;
pub use welch::Welch;
