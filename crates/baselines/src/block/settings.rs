//! The choices that a plan is made from.

use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Sector};
use slepbeam_signal::Sampling;

/// A beamformer that the paper compares with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// See [`DelayAndSum`](crate::DelayAndSum).
    DelayAndSum,
    /// See [`Covariance::mvdr`](crate::Covariance::mvdr).
    Mvdr,
    /// See [`Covariance::rcb`](crate::Covariance::rcb).
    Rcb,
    /// See [`Covariance::dcrcb`](crate::Covariance::dcrcb).
    Dcrcb,
    /// See [`Covariance::mvdr_rab`](crate::Covariance::mvdr_rab).
    MvdrRab,
}

/// The settings of a [`Plan`](crate::Plan). A method ignores those that it has no use for.
#[derive(Debug, Clone)]
pub struct PlanBuilder {
    pub(super) model: Arc<dyn DelayModel>,
    pub(super) sector: Sector,
    pub(super) sampling: Sampling,
    pub(super) snapshots: usize,
    pub(super) method: Method,
    pub(super) surroundings: Option<Sector>,
    pub(super) taps: Option<usize>,
    pub(super) epsilon: Option<f64>,
    pub(super) loading: Option<f64>,
}

impl PlanBuilder {
    /// Sets every place that a wave could come from. MVDR-RAB needs it. The other adaptive methods
    /// use it to judge whether a block is narrowband for interferers too.
    #[must_use]
    pub fn with_surroundings(self, surroundings: impl Into<Option<Sector>>) -> Self {
        Self { surroundings: surroundings.into(), ..self }
    }

    /// Sets the length of delay-and-sum's filters. `None` is
    /// [`DelayAndSum::DEFAULT_TAPS`](crate::DelayAndSum::DEFAULT_TAPS).
    #[must_use]
    pub fn with_taps(self, taps: impl Into<Option<usize>>) -> Self {
        Self { taps: taps.into(), ..self }
    }

    /// Sets the `ε` of RCB and DCRCB. `None` is [`default_epsilon`](crate::default_epsilon).
    #[must_use]
    pub fn with_epsilon(self, epsilon: impl Into<Option<f64>>) -> Self {
        Self { epsilon: epsilon.into(), ..self }
    }

    /// Sets what is added to the covariance's diagonal, as the power of white noise in one channel.
    /// `None` loads by the estimated noise level.
    #[must_use]
    pub fn with_loading(self, loading: impl Into<Option<f64>>) -> Self {
        Self { loading: loading.into(), ..self }
    }
}
