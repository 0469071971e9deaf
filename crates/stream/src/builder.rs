//! The settings of a plan, and their checks.

use std::ops::Range;
use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Sector, Wavefront, delay_range_s};
use slepbeam_search::{Grid, Interferers};
use slepbeam_signal::Sampling;

use crate::passband::Passband;
use crate::plan::{ENDLESS, Grids, Planned, Sizes};
use crate::sizes::{Bins, Delays, SHORTEST_SEGMENT};
use crate::{MAX_CHANNELS, Plan, PlanError, split, wire};

/// The most sources that are fitted together.
const MAX_SOURCES: usize = 32;

/// The most that the span of the delays, in frames, times the number of sensors may be.
const MAX_DELAY_SAMPLES: usize = 1 << 22;

/// The most that a grid's size times the squared number of sensors may be.
const MAX_SCAN_WORK: usize = 1 << 35;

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
    pub(crate) fn is_adaptive(self) -> bool {
        matches!(self, Self::Mvdr | Self::Rcb | Self::Dcrcb | Self::MvdrRab)
    }
}

/// What is done about dead, very noisy and inverted channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum FaultHandling {
    /// They are found, named, and left out or corrected.
    #[default]
    On,
    /// Every channel is used as it is.
    Off,
}

/// The settings of a [`Plan`].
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
    pub(crate) faults: FaultHandling,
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

    /// Sets what is done about faulty channels.
    pub fn faults(self, faults: FaultHandling) -> Self {
        Self { faults, ..self }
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

    /// Checks the settings.
    ///
    /// # Errors
    /// If a sector does not fit the model, a setting is impossible, or the array is too large for
    /// the speed and the rate.
    pub fn build(self) -> Result<Plan, PlanError> {
        let (sensors, sampling) = (self.model.sensors(), self.sampling);
        let mut reach = self.reach(&self.sector)?;
        if sensors > MAX_CHANNELS {
            return Err(PlanError::Sensors(sensors));
        }
        let window = self.check_settings()?;
        let looks_around = !matches!(self.interferers, Interferers::None | Interferers::Count(0));
        let grid = self.grid(&self.sector)?;
        let named =
            self.named.iter().map(|sector| self.grid(sector)).collect::<Result<Vec<_>, _>>()?;
        let surroundings = match &self.surroundings {
            _ if !looks_around && self.method != Method::MvdrRab => None,
            Some(sector) => Some(self.grid(sector)?),
            None => {
                let rule = "give the surroundings, which interferers and mvdr-rab need".into();
                return Err(PlanError::Setting {
                    name: "number of surroundings",
                    value: 0.0,
                    rule,
                });
            }
        };

        let searched = named.iter().chain(surroundings.iter().filter(|_| looks_around));
        // Segments may be aligned to any source that is searched for.
        for grid in searched.clone() {
            let other = self.reach(grid.sector())?;
            reach = reach.start.min(other.start)..reach.end.max(other.end);
        }
        let misalignments = searched.chain([&grid]).map(|grid| self.misalignment(grid.sector()));
        let delays = Delays { reach, misalignment: misalignments.fold(0.0, f64::max) };
        let separates = looks_around || !named.is_empty() || self.method.is_adaptive();
        let mut segment = delays.segment(&sampling, sensors, separates);
        if let Some(window) = window {
            segment = delays.shortened(segment, window, 2);
        }

        let passband = Passband::new(&sampling);
        // Weights that change from bin to bin ring for about as long as a segment.
        let is_shaped = separates || self.method == Method::Bilinear;
        let guard = passband.guard() + if is_shaped { segment } else { 0 };
        let overlap = 2 * guard + delays.span();
        let block = overlap + (2 * overlap).min(window.unwrap_or(ENDLESS).max(64) as usize);
        let block = block.next_power_of_two();
        let taps = passband.bins(block).collect();
        let mut kept = 0;
        if self.method == Method::MvdrRab {
            self.constraint(vec![1.0; sensors], sampling.highest_hz())?;
            kept = window.map_or(0, |_| Bins::new(&sampling, segment, sensors).count);
        }
        let constraints = std::iter::repeat_with(Default::default).take(kept).collect();
        let fingerprint = self.fingerprint();
        let sizes = Sizes { delays, segment, window, guard, block };
        let midpoint = self.grid(&self.sector.fixed_at(&self.sector.midpoint()))?;
        let grids = Grids { sector: grid, midpoint, named, surroundings };
        Ok(Plan(Arc::new(Planned { settings: self, sizes, grids, taps, constraints, fingerprint })))
    }

    /// Returns the tracking window, in frames.
    fn check_settings(&self) -> Result<Option<u64>, PlanError> {
        let refuse = |name, value, rule| Err(PlanError::Setting { name, value, rule });
        if let Some(loading) = self.loading.filter(|x| !(x.is_finite() && *x >= 0.0)) {
            return refuse("loading", loading, "give a finite variance of 0 or more".into());
        }
        let sensors = self.model.sensors();
        let most = if self.method == Method::Dcrcb { 2 * sensors } else { sensors };
        if let Some(epsilon) = self.epsilon.filter(|x| !(0.0..most as f64).contains(x)) {
            return refuse("epsilon", epsilon, format!("give 0 or more, and less than {most}"));
        }
        let sought = if let Interferers::Count(count) = self.interferers { count } else { 0 };
        let (count, most) = (sought.saturating_add(self.named.len()), self.most_sources() - 1);
        if count > most {
            let rule = format!("{sensors} sensors can remove at most {most}");
            return refuse("number of interferers", count as f64, rule);
        }
        let (rate, shortest) = (self.sampling.rate_hz(), 2 * SHORTEST_SEGMENT);
        match self.track_s.map(|seconds| (seconds, (seconds * rate).round())) {
            Some((seconds, frames)) if !(frames.is_finite() && frames >= shortest as f64) => {
                let least = shortest as f64 / rate;
                let rule = format!("give at least {least} seconds, which is {shortest} samples");
                refuse("tracking window", seconds, rule)
            }
            window => Ok(window.map(|(_, frames)| (frames as u64).min(ENDLESS))),
        }
    }

    /// The most sources that leave a dimension over to measure the noise in.
    pub(crate) fn most_sources(&self) -> usize {
        (self.model.sensors() - 1).clamp(1, MAX_SOURCES)
    }

    /// The delays over a sector in frames, with room for an extreme between the points probed.
    fn reach(&self, sector: &Sector) -> Result<Range<i64>, PlanError> {
        let (earliest, latest) = delay_range_s(&*self.model, sector)?;
        let rate = self.sampling.rate_hz();
        let (earliest, latest) = (earliest.min(0.0) * rate, latest.max(0.0) * rate);
        let (frames, limit) = (latest - earliest, MAX_DELAY_SAMPLES / self.model.sensors().max(16));
        if frames > limit as f64 {
            return Err(PlanError::Aperture { frames, limit });
        }
        let slack = 0.03 * frames;
        Ok((earliest - slack).floor() as i64..(latest + slack).ceil() as i64)
    }

    fn grid(&self, sector: &Sector) -> Result<Grid, PlanError> {
        self.reach(sector)?;
        let grid = Grid::new(&*self.model, sector, self.sampling.highest_hz())?;
        let limit = MAX_SCAN_WORK / split::padded(self.model.sensors()).max(64).pow(2);
        match grid.size() {
            beams if beams > limit => Err(PlanError::Beams { beams, limit }),
            _ => Ok(grid),
        }
    }

    /// The most, in frames, that two sensors' delays change against each other between the
    /// wanted sector's midpoint and anywhere in this sector.
    fn misalignment(&self, sector: &Sector) -> f64 {
        let middle = Wavefront::of(&*self.model, &self.sector.midpoint());
        let spread = |point| {
            let wavefront = Wavefront::of(&*self.model, &point);
            let gaps = wavefront.delays_s().iter().zip(middle.delays_s()).map(|(a, b)| a - b);
            gaps.clone().fold(f64::MIN, f64::max) - gaps.fold(f64::MAX, f64::min)
        };
        sector.lattice(5).map(spread).fold(0.0, f64::max) * self.sampling.rate_hz()
    }

    /// Tells plans apart. Delays enter coarsely, as two machines may round them differently.
    fn fingerprint(&self) -> u64 {
        let Self { model, sector, sampling, method, interferers, faults, .. } = self;
        let turns: Vec<i64> = (Wavefront::of(&**model, &sector.midpoint()).delays_s().iter())
            .map(|delay| (delay * sampling.highest_hz() * 1e3 + 0.37).floor() as i64)
            .collect();
        let sectors = (sector, &self.surroundings, &self.named);
        let options = (method, interferers, faults, self.track_s, self.loading, self.epsilon);
        wire::checksum(format!("{turns:?}{sectors:?}{sampling:?}{options:?}").as_bytes())
    }
}
