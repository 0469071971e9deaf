#![doc = include_str!("../README.md")]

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
