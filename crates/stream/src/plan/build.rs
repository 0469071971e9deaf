//! From settings to a plan: the checks, the sizes and the grids.

use std::ops::Range;
use std::sync::Arc;

use slepbeam_flow::ENDLESS;
use slepbeam_geometry::{Sector, Wavefront, delay_range_s};
use slepbeam_search::{Grid, Interferers, policy};

use crate::dsp::passband::Passband;
use crate::dsp::split;
use crate::error::PlanError;
use crate::limits::{MAX_CHANNELS, MAX_DELAY_SAMPLES, MAX_SCAN_WORK};
use crate::plan::fingerprint::fingerprint;
use crate::plan::planned::{Grids, Plan, Planned, Sizes};
use crate::plan::settings::{Method, PlanBuilder};
use crate::plan::sizes::{Bins, Delays, SHORTEST_SEGMENT};

impl PlanBuilder {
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
        let looks_around = self.interferers.are_sought();
        let grid = self.grid(&self.sector)?;
        let named =
            self.named.iter().map(|sector| self.grid(sector)).collect::<Result<Vec<_>, _>>()?;
        let surroundings = match &self.surroundings {
            Some(sector) if looks_around => Some(self.coarse_grid(sector)?),
            Some(sector) if self.method == Method::MvdrRab => Some(self.grid(sector)?),
            Some(sector) => self.coarse_grid(sector).ok(),
            None if !looks_around && self.method != Method::MvdrRab => None,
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
        let misalignment = misalignments.fold(0.0, f64::max);
        let around = surroundings.as_ref().map_or(0.0, |grid| self.misalignment(grid.sector()));
        let delays = Delays { reach, misalignment, across: around.max(misalignment) };
        let separates = looks_around || !named.is_empty() || self.method.is_capon();
        let mut segment = delays.segment(&sampling, sensors, separates);
        if let Some(window) = window {
            segment = delays.shortened(segment, window, 2);
        }

        let passband = Passband::new(&sampling);
        // Weights that change from bin to bin ring for about as long as a segment.
        let is_shaped = separates || self.method == Method::Bilinear;
        let sizes = Sizes::new(
            delays,
            segment,
            window,
            passband.guard() + if is_shaped { segment } else { 0 },
        );
        let taps = passband.bins(sizes.block).collect();
        let mut kept = 0;
        if self.method == Method::MvdrRab {
            self.constraint(vec![1.0; sensors], sampling.highest_hz())?;
            kept = window.map_or(0, |_| Bins::new(&sampling, segment, sensors).count);
        }
        let constraints = std::iter::repeat_with(Default::default).take(kept).collect();
        let fingerprint = fingerprint(&self);
        let grids = Grids { sector: grid, named, surroundings };
        let most_gain = policy::most_gain(&*self.model, &self.sector);
        let may_be_alone = self.interferers == Interferers::Auto && grids.named.is_empty();
        let plain = (may_be_alone && self.method == Method::Refined)
            .then(|| self.clone().interferers(Interferers::None).build());
        let (plain, settings) = (plain.transpose()?.map(|plan| plan.0), self);
        Ok(Plan(Arc::new(Planned {
            settings,
            sizes,
            grids,
            passband,
            taps,
            constraints,
            fingerprint,
            most_gain,
            plain,
        })))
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
        self.grid_up_to(sector, self.sampling.highest_hz())
    }

    /// A grid for as much of the band as the limits allow. A search refines it about each peak.
    fn coarse_grid(&self, sector: &Sector) -> Result<Grid, PlanError> {
        let lowest_hz = (self.sampling.carrier_hz() + self.sampling.band_hz().0).max(0.0);
        let mut hz = self.sampling.highest_hz();
        loop {
            match self.grid_up_to(sector, hz) {
                Err(PlanError::Beams { .. } | PlanError::Grid(_))
                    if hz / 2.0 > lowest_hz.max(f64::MIN_POSITIVE) =>
                {
                    hz /= 2.0
                }
                grid => return grid,
            }
        }
    }

    fn grid_up_to(&self, sector: &Sector, highest_hz: f64) -> Result<Grid, PlanError> {
        self.reach(sector)?;
        let grid = Grid::new(&*self.model, sector, highest_hz)?;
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
}
