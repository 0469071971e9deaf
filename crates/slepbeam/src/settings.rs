//! The choices that a beamformer is made from.

use std::sync::Arc;

use slepbeam_baselines::DelayAndSum;
use slepbeam_geometry::{Array, DelayModel, Region, Sector, Wave};
use slepbeam_search::Interferers;
use slepbeam_signal::Sampling;
use slepbeam_stream::FaultHandling;

use crate::{Beamformer, Error, Method};

/// The settings of a [`Beamformer`]. A method ignores those that it has no use for.
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder {
    pub(crate) model: Arc<Wave>,
    pub(crate) region: Region,
    pub(crate) surroundings: Region,
    pub(crate) sampling: Sampling,
    pub(crate) method: Method,
    interferers: Interferers,
    named: Vec<Region>,
    pub(crate) track_s: Option<f64>,
    pub(crate) mends_channels: bool,
    taps: Option<usize>,
    epsilon: Option<f64>,
    loading: Option<f64>,
    pub(crate) channel_numbers: Vec<usize>,
}

impl Beamformer {
    /// Begins a beamformer for a source somewhere in `region`.
    pub fn builder(array: &Array, region: Region, sampling: Sampling) -> Builder {
        Builder {
            model: Arc::new(Wave::new(array)),
            region,
            surroundings: region.surroundings(array),
            sampling,
            method: Method::default(),
            interferers: Interferers::None,
            named: Vec::new(),
            track_s: None,
            mends_channels: true,
            taps: None,
            epsilon: None,
            loading: None,
            channel_numbers: (1..=array.sensors()).collect(),
        }
    }
}

impl Builder {
    /// The estimator; by default [`Method::Refined`].
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// How many sources outside the region to find and remove; by default none.
    pub fn interferers(self, interferers: Interferers) -> Self {
        Self { interferers, ..self }
    }

    /// Adds one interferer that is known to lie in this region.
    pub fn interferer_in(mut self, region: Region) -> Self {
        self.named.push(region);
        self
    }

    /// Finds a direction for each window of this many seconds, and not one for the whole recording.
    pub fn track(self, window_s: impl Into<Option<f64>>) -> Self {
        Self { track_s: window_s.into(), ..self }
    }

    /// Whether dead, very noisy and inverted channels are found and handled; by default they are.
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// The length of the filters of [`Method::Das`]; by default 32.
    pub fn taps(self, taps: impl Into<Option<usize>>) -> Self {
        Self { taps: taps.into(), ..self }
    }

    /// The bound `ε` on the steering vector's squared error, for [`Method::Rcb`] and
    /// [`Method::Dcrcb`]. The vector's own squared norm is the number of sensors.
    pub fn epsilon(self, epsilon: impl Into<Option<f64>>) -> Self {
        Self { epsilon: epsilon.into(), ..self }
    }

    /// What the adaptive methods add to the covariance's diagonal, in place of their own choice.
    pub fn loading(self, loading: impl Into<Option<f64>>) -> Self {
        Self { loading: loading.into(), ..self }
    }

    /// The number that warnings call each channel by, where the channels were picked from more. By
    /// default they count from 1.
    pub fn channel_numbers(mut self, numbers: impl IntoIterator<Item = usize>) -> Self {
        self.channel_numbers.iter_mut().zip(numbers).for_each(|(own, number)| *own = number);
        self
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// If a span or a setting is impossible, two settings conflict, or the array is absurdly large
    /// for the speed and the rate.
    pub fn build(self) -> Result<Beamformer, Error> {
        if self.method == Method::Das && self.separates() {
            return Err(Error::Conflict(
                "das has fixed filters and cannot remove interferers; choose refined or mvdr",
            ));
        }
        let (sector, plan) = (self.region.sector()?, self.stream_plan()?);
        if self.method == Method::Das {
            self.delay_and_sum(&*self.model)?;
        }
        Ok(Beamformer::new(self, sector, plan))
    }

    /// Whether other sources are solved for.
    pub(crate) fn separates(&self) -> bool {
        let looks_around = !matches!(self.interferers, Interferers::None | Interferers::Count(0));
        looks_around || !self.named.is_empty()
    }

    fn named_sectors(&self) -> Result<Vec<Sector>, Error> {
        Ok(self.named.iter().map(Region::sector).collect::<Result<_, _>>()?)
    }

    fn stream_plan(&self) -> Result<slepbeam_stream::Plan, Error> {
        let faults = if self.mends_channels { FaultHandling::On } else { FaultHandling::Off };
        let mut plan = slepbeam_stream::Plan::builder(
            self.model.clone(),
            self.region.sector()?,
            self.sampling,
        )
        .method(self.method.on_streams())
        .surroundings(self.surroundings.sector()?)
        .interferers(self.interferers)
        .faults(faults);
        plan = self.named_sectors()?.into_iter().fold(plan, |plan, at| plan.interferer_in(at));
        plan = self.track_s.into_iter().fold(plan, |plan, seconds| plan.track(seconds));
        plan = self.loading.into_iter().fold(plan, |plan, loading| plan.loading(loading));
        plan = self.epsilon.into_iter().fold(plan, |plan, epsilon| plan.epsilon(epsilon));
        Ok(plan.build()?)
    }

    /// The solver for one source in a sector, by the refined method.
    pub(crate) fn plain_solver(&self, sector: &Sector, frames: usize) -> slepbeam_solver::Builder {
        let plan =
            slepbeam_solver::Plan::builder(self.model.clone(), sector, self.sampling, frames);
        plan.mend_channels(self.mends_channels)
    }

    pub(crate) fn solver(
        &self,
        sector: &Sector,
        frames: usize,
    ) -> Result<slepbeam_solver::Builder, Error> {
        let plan = (self.plain_solver(sector, frames).method(self.method.on_blocks().0))
            .interferers(self.interferers, &self.surroundings.sector()?);
        Ok(self.named_sectors()?.iter().fold(plan, |plan, at| plan.interferer_in(at)))
    }

    pub(crate) fn baseline(
        &self,
        method: slepbeam_baselines::Method,
        model: Arc<dyn DelayModel>,
        frames: usize,
    ) -> Result<slepbeam_baselines::Plan, Error> {
        let sector = self.region.sector()?;
        let plan = slepbeam_baselines::Plan::builder(model, sector, self.sampling, frames, method)
            .with_surroundings(self.surroundings.sector()?)
            .with_taps(self.taps)
            .with_epsilon(self.epsilon)
            .with_loading(self.loading);
        Ok(plan.build()?)
    }

    pub(crate) fn delay_and_sum(&self, model: &dyn DelayModel) -> Result<DelayAndSum, Error> {
        let taps = self.taps.unwrap_or(DelayAndSum::DEFAULT_TAPS);
        Ok(DelayAndSum::new(model, &self.region.sector()?.midpoint(), self.sampling, taps)?)
    }
}
