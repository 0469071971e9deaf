//! The choices that a plan is made from.

use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Sector};
use slepbeam_search::Interferers;
use slepbeam_signal::Sampling;
use slepbeam_subspace::Truncation;

/// How the direction is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Method {
    /// The best wavefront of the delay model: scan, climb, solve once.
    #[default]
    Refined,
    /// The paper's alternating minimization, which leaves `c` free and so absorbs a bent wavefront.
    Bilinear,
    /// Least squares at the sector's midpoint.
    KnownAngle,
}

/// Where [`Method::Bilinear`] starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Start {
    /// From the best point of the curve `c(θ)`, which takes fewer iterations.
    #[default]
    Best,
    /// From the sector's midpoint, as in the paper.
    Midpoint,
}

/// What is assumed of the signal besides its band.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Prior {
    /// A flat spectrum, at the level measured. It damps the coefficients that the array barely sees.
    #[default]
    Flat,
    /// Nothing: plain least squares, as in the paper.
    None,
}

/// The settings of a [`Plan`](crate::Plan) or a [`Locator`](crate::Locator).
/// [`Plan::builder`](crate::Plan::builder) makes one.
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder {
    pub(crate) model: Arc<dyn DelayModel>,
    pub(crate) sector: Sector,
    pub(crate) sampling: Sampling,
    pub(crate) snapshots: usize,
    pub(crate) method: Method,
    pub(crate) start: Start,
    pub(crate) prior: Prior,
    pub(crate) truncation: Truncation,
    pub(crate) max_iterations: usize,
    pub(crate) surroundings: Option<(Interferers, Sector)>,
    /// Where the residual is screened for other sources, which are not solved for.
    pub(crate) screened: Option<Sector>,
    pub(crate) named: Vec<Sector>,
    pub(crate) mends_channels: bool,
}

impl Builder {
    /// The estimator.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Where [`Method::Bilinear`] starts.
    pub fn start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// What is assumed of the signal.
    pub fn prior(self, prior: Prior) -> Self {
        Self { prior, ..self }
    }

    /// The size of the embedding of [`Method::Bilinear`].
    pub fn truncation(self, truncation: Truncation) -> Self {
        Self { truncation, ..self }
    }

    /// The most iterations of [`Method::Bilinear`], from 1 to 10,000; by default 100.
    pub fn max_iterations(self, count: usize) -> Self {
        Self { max_iterations: count.clamp(1, 10_000), ..self }
    }

    /// Looks for other sources anywhere in `surroundings`, and solves for them with the wanted one.
    /// [`Region::surroundings`](slepbeam_geometry::Region::surroundings) gives that of an array.
    pub fn interferers(self, count: Interferers, surroundings: &Sector) -> Self {
        let any = count.are_sought();
        Self { surroundings: any.then(|| (count, surroundings.clone())), ..self }
    }

    /// Tests at little cost whether another source lies in `surroundings`, for a caller that then solves
    /// the block by another plan. [`Scratch::may_hold_more`](crate::Scratch::may_hold_more) has the answer.
    #[doc(hidden)]
    pub fn screen(self, surroundings: &Sector) -> Self {
        Self { screened: Some(surroundings.clone()), ..self }
    }

    /// Adds one interferer that is known to lie in this sector.
    pub fn interferer_in(mut self, sector: &Sector) -> Self {
        self.named.push(sector.clone());
        self
    }

    /// Whether dead, very noisy and inverted channels are found and handled; by default they are.
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }
}
