//! The settings of a plan.

use std::sync::Arc;

use slepbeam_baselines::SectorConstraint;
use slepbeam_geometry::{Corrected, DelayModel, Sector};
use slepbeam_search::Interferers;
use slepbeam_signal::Sampling;

use crate::limits::MAX_SOURCES;

/// How the signal is estimated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Method {
    /// The wavefront of the delay model that fits best.
    #[default]
    Refined,
    /// The best mixture of the sector's wavefronts, which can follow a bent or scattered one.
    Bilinear,
    /// The wavefront of the sector's midpoint.
    Slepian,
    /// The least output power with unit gain on the refined wavefront, in each sub-band.
    Mvdr,
    /// The robust Capon beamformer about the refined wavefront, in each sub-band.
    Rcb,
    /// The doubly constrained robust Capon beamformer, likewise.
    Dcrcb,
    /// MVDR with the steering vector kept away from the surroundings, in each sub-band.
    MvdrRab,
}

impl Method {
    /// Whether the weights follow the covariance of each sub-band.
    pub(crate) fn is_capon(self) -> bool {
        matches!(self, Self::Mvdr | Self::Rcb | Self::Dcrcb | Self::MvdrRab)
    }
}

/// The settings of a [`Plan`](crate::Plan).
#[derive(Debug, Clone)]
#[must_use]
pub struct PlanBuilder {
    pub(crate) model: Arc<dyn DelayModel>,
    pub(crate) sector: Sector,
    pub(crate) sampling: Sampling,
    pub(crate) method: Method,
    pub(crate) interferers: Interferers,
    pub(crate) surroundings: Option<Sector>,
    pub(crate) named: Vec<Sector>,
    pub(crate) track_s: Option<f64>,
    pub(crate) mends_channels: bool,
    pub(crate) self_calibrates: bool,
    pub(crate) loading: Option<f64>,
    pub(crate) epsilon: Option<f64>,
}

impl PlanBuilder {
    /// Sets the method, which is otherwise [`Method::Refined`].
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Says everywhere that a source could be, as `Region::surroundings` gives it. Interferers and
    /// [`Method::MvdrRab`] need it.
    pub fn surroundings(self, surroundings: Sector) -> Self {
        Self { surroundings: Some(surroundings), ..self }
    }

    /// Sets how many other sources to look for in the surroundings, and to remove.
    pub fn interferers(self, interferers: Interferers) -> Self {
        Self { interferers, ..self }
    }

    /// Adds one interferer that is known to lie in this sector, besides those that are looked for.
    pub fn interferer_in(mut self, sector: Sector) -> Self {
        self.named.push(sector);
        self
    }

    /// Estimates a direction for each window of this length, and not one for the whole recording.
    pub fn track(self, window_s: f64) -> Self {
        Self { track_s: Some(window_s), ..self }
    }

    /// Sets whether dead and very noisy channels are left out and inverted ones corrected, as they
    /// otherwise are.
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// Sets whether [`Method::Refined`] and `locate` learn the array's errors from the recording,
    /// as they otherwise do. An extraction needs the surroundings for that, since a source that was
    /// not looked for would be taken for errors.
    pub fn self_calibrate(self, self_calibrates: bool) -> Self {
        Self { self_calibrates, ..self }
    }

    /// Loads each sub-band's covariance as white noise of this variance in each sample would, in
    /// place of the automatic loading.
    pub fn loading(self, variance: f64) -> Self {
        Self { loading: Some(variance), ..self }
    }

    /// Sets `ε` of [`Method::Rcb`] and [`Method::Dcrcb`]: the most that the squared norm of the
    /// steering vector's error may be, where the vector's own is the number of sensors.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon: Some(epsilon), ..self }
    }

    /// The most sources that leave a dimension over to measure the noise in.
    pub(crate) fn most_sources(&self) -> usize {
        slepbeam_search::policy::most_sources(self.model.sensors()).min(MAX_SOURCES)
    }

    /// MVDR-RAB's constraint at a frequency, carrier included.
    pub(crate) fn constraint(
        &self,
        corrections: Vec<f64>,
        hz: f64,
    ) -> Result<SectorConstraint, slepbeam_baselines::Error> {
        let model = Arc::new(Corrected::new(self.model.clone(), corrections));
        SectorConstraint::new(
            model,
            &self.sector,
            self.surroundings.as_ref().unwrap_or(&self.sector),
            hz,
        )
    }
}
