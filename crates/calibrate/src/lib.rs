#![doc = include_str!("../README.md")]
//!
//! # The method
//!
//! Each channel is compared with a beam of the others, in bins that count by their signal-to-noise
//! ratio, and a delay is the peak of a cross-correlation.
//!
//! Delays, positions and gains within ±6 dB go into the steering vectors. Phases, and the rest of a
//! larger gain, are taken out of the samples, since an amplifier raises the noise as well.

mod equalize;
mod measure;

pub use equalize::Equalizer;
pub use measure::{MeasureError, Measurement, Reference, measure};
pub use slepbeam_geometry::{
    Array, ArrayErrors, Calibration, DelayModel, Place, Point, Region, Wave,
};
pub use slepbeam_scene::{BlockPlan, Response, Scene, Search, Separation, Source, Spectra};
pub use slepbeam_search::{Fit, Grid, Interferers};
pub use slepbeam_signal::{Complex64, Recording, Sample, Sampling};
