#![doc = include_str!("../README.md")]

// Each module imports only those before it.
mod linear;

mod response;

mod sensors;

mod search;

mod likelihood;

mod fit;

mod scene;

mod explain;

mod occupied;

mod block;

pub use block::{BlockPlan, Separation};
pub use explain::MAX_SOURCES;
pub use likelihood::Spectra;
pub use response::Response;
pub use scene::{Role, Scene, Source, Verdict};
pub use search::Search;
pub use slepbeam_geometry::{Array, ArrayErrors, DelayModel, Point, Region, Wave};
pub use slepbeam_search::{Fit, Grid, Interferers};
pub use slepbeam_signal::{Complex64, Sample, Sampling};

impl Spectra {
    /// Finds the sources of a recording and the errors of its array.
    ///
    /// The result is `None` if no bin has sound and the model's number of sensors, or the sensors
    /// are too few for the search's zones.
    pub fn self_calibrate(&self, search: &Search<'_>) -> Option<Scene> {
        let search = Some(search).filter(|search| search.is_sound())?;
        let sensors = sensors::Sensors::new(search.model, search.anywhere.sector());
        explain::explain(&sensors, &likelihood::Bins::new(self, &sensors), search)
    }
}
