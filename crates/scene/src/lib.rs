#![doc = include_str!("../README.md")]
//!
//! # The model
//!
//! The sources are Gaussian, in white noise and, on long recordings, diffuse noise. Each frequency
//! bin has its own levels, and holds what the STFT's windows spill of each source, to second order.
//! A wideband block has one level for each source, over the part of the band that its sources fill.
//!
//! | explanation | what it adds |
//! |---|---|
//! | another source | a place, and its levels. On the array as drawn it may be coherent with the others, as an echo is |
//! | noise that all channels share | a source with no delay at any sensor |
//! | errors of the array | gains, phases, delays, positions and scatter. The sources are then independent, since errors can imitate any copy of a signal |
//! | a wavefront of no known shape | nothing: the data are worth fewer snapshots, and the scene is *loose* |
//! | a faulty channel | a scene on the repaired channels. Where the fault could be two waves that cancel, it must beat the scene on all of them |
//! | motion | a place for each window |
//! | talkers in a room, whose echoes leave every scene loose | a place, and a share of the segments with [`Onsets`] |
//!
//! # The score
//!
//! The score is the negative logarithm of the evidence: the fit, plus a price for each parameter. A
//! source, errors at all, and a sector that is left empty each cost `ln 1000`.
//!
//! An echo is the same in every segment of a recording, so more segments do not average it away.
//! The segments therefore count for as many as the model's misfit implies. That keeps a room from
//! being learned as errors or as a crowd of sources.
//!
//! # The search
//!
//! 1. Sources are added one at a time, and all places are refitted together. A new one starts at
//!    the residual's peak, at its alias, or as half of a source that is split in two. Up to two
//!    more are tried beyond the best score, since of three coherent waves no two explain much.
//! 2. Where errors promise more than another source would gain, a second family grows from there,
//!    with errors.
//! 3. Idle sources are dropped. Where the rest take a third of the dimensions of up to 12 sensors,
//!    both families start again from the places that MUSIC gives. Coherent neighbours that few
//!    snapshots cannot tell from one blurred wave are merged.
//! 4. All this is first done level with the sector: at its elevation, speed and range, where those
//!    are fixed. Unless that explains everything, it is done again over all directions, and the
//!    better score wins.
//!
//! A long recording is explained from up to 64 groups of its bins, so the time does not grow with
//! its length. Groups of noise alone are mostly left out, and a tone that an exact scene leaves
//! between the groups is added. The sources are then measured on every bin. A large grid is scanned
//! coarsely at the low end of the band, and its peak is followed upwards. In a narrow band every other
//! point is scanned, and then the neighbours of the best.
//!
//! A standard error includes the other sources and what is not known of the array. The first
//! source's is widened to cover its place in every explanation that came close to winning.
//!
//! # Errors of the array
//!
//! Gauss-Newton steps move the errors and the directions together. After each, a kind's variance
//! becomes its sum of squares over the number of its values that the data determine (MacKay's
//! update), and a kind that has under half a value is dropped. A step takes time in proportion to
//! the sensors. Errors that were fitted without a loud source may have taken part of it, so the fit
//! is then also made afresh. Scatter can hold a weak source at a wrong place, so the last fit is
//! also made without it. Such a fit also ends when four steps together gain nothing, or when
//! it can no longer reach the explanation that it is tried against.
//!
//! Where errors were learned, a standard error comes from the joint posterior. Errors that happen
//! to look like a turn of the whole array cannot be told from one, so it does not shrink to 0 as
//! the recording grows. On few sensors it is widened, since few values then measure the errors'
//! variance.
//!
//! With any other fit, the scatter of the likelihood's gradient is added wherever it exceeds what
//! noise gives: among the sensors, for errors of the array, and on long recordings among 16
//! sub-bands, for echoes. In a room the posterior is too sure of itself, so the first source takes
//! the larger of the two, and a lone one keeps the direction of the first fit. An error that all
//! sensors and frequencies share, such as a wrong speed or an array that is turned, cannot show in
//! either.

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
mod levels;
mod onsets;

pub use block::{BlockPlan, Separation};
pub use explain::MAX_SOURCES;
pub use likelihood::Spectra;
pub use onsets::{Onsets, Voice};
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
