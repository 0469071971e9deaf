#![doc = include_str!("../README.md")]

mod block;
mod equalize;
mod fit;
mod likelihood;
mod linear;
mod measure;
mod response;
mod scene;
mod search;
mod sensors;

pub use block::{BlockPlan, Separation};
pub use equalize::Equalizer;
pub use fit::MAX_SOURCES;
pub use likelihood::Spectra;
pub use measure::{MeasureError, Measurement, Reference, measure};
pub use response::Response;
pub use scene::{Scene, Source};
pub use search::Search;
pub use slepbeam_geometry::{
    Array, ArrayErrors, Calibration, DelayModel, Place, Point, Region, Wave,
};
pub use slepbeam_search::{Fit, Grid, Interferers};
pub use slepbeam_signal::{Complex64, Recording, Sample, Sampling};

impl Spectra {
    /// Finds the sources of a recording and the errors of its array.
    ///
    /// The result is `None` if no plausible array explains the bins, or none of them has sound and
    /// the model's number of sensors.
    pub fn self_calibrate(&self, search: &Search<'_>) -> Option<Scene> {
        let search = Some(search).filter(|search| search.is_sound())?;
        let sensors = sensors::Sensors::new(search.model, search.anywhere.sector());
        fit::enumerate(&sensors, &likelihood::Bins::new(self, &sensors), search)
    }
}
