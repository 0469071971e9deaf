//! Every method on blocks, behind one plan.

mod bands;
mod capon;
mod settings;

use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Point, Sector};
use slepbeam_search::Fit;
use slepbeam_signal::{Sample, Sampling};

use self::capon::Adaptive;
pub use self::settings::{Method, PlanBuilder};
use crate::error::{ensure, non_negative, same_size};
use crate::samples::{as_recording, same_kind};
use crate::{DelayAndSum, Error};

/// The most samples in a block, over all channels.
const MAX_SAMPLES: usize = 1 << 25;

impl PlanBuilder {
    /// Checks the settings, and does all the work that needs no samples.
    ///
    /// # Errors
    /// If a sector does not fit the model, a setting or a size is out of range, or MVDR-RAB has no
    /// surroundings.
    pub fn build(self) -> Result<Plan, Error> {
        let samples = self.snapshots.saturating_mul(self.model.sensors().max(1));
        let rule = "a block holds 1 to 2^25 samples over all channels; use shorter blocks";
        ensure(
            (1..=MAX_SAMPLES).contains(&samples),
            "number of snapshots",
            self.snapshots as f64,
            rule,
        )?;
        non_negative("epsilon", self.epsilon.unwrap_or(0.0))?;
        non_negative("loading", self.loading.unwrap_or(0.0))?;
        let engine = match self.method {
            Method::DelayAndSum => Engine::Fixed(self.delay_and_sum(&self.sector.midpoint())?),
            _ => Engine::Adaptive(Adaptive::new(&self)?),
        };
        Ok(Plan { settings: self, engine })
    }

    fn delay_and_sum(&self, point: &Point) -> Result<DelayAndSum, Error> {
        DelayAndSum::new(
            &*self.model,
            point,
            self.sampling,
            self.taps.unwrap_or(DelayAndSum::DEFAULT_TAPS),
        )
    }
}

#[derive(Debug, Clone)]
enum Engine {
    Fixed(DelayAndSum),
    Adaptive(Adaptive),
}

/// One method, ready for blocks of one shape. It never changes, and threads can share it.
///
/// In its [`Fit`], the point is where the beam was steered, with no error, or for MVDR-RAB the
/// nearest wave in the sector. `explained` is the share of the band's energy that lies along the
/// steering vector. An adaptive method's `snr` counts the white noise that its weights pass.
#[derive(Debug, Clone)]
pub struct Plan {
    settings: PlanBuilder,
    engine: Engine,
}

impl Plan {
    /// Begins a plan for blocks of this many snapshots.
    pub fn builder(
        model: Arc<dyn DelayModel>,
        sector: Sector,
        sampling: Sampling,
        snapshots: usize,
        method: Method,
    ) -> PlanBuilder {
        let (surroundings, taps, epsilon, loading) = (None, None, None, None);
        PlanBuilder {
            model,
            sector,
            sampling,
            snapshots,
            method,
            surroundings,
            taps,
            epsilon,
            loading,
        }
    }

    /// Steers to the sector's midpoint, and writes one output for each snapshot of a block.
    ///
    /// # Errors
    /// If the block or the output does not fit the plan, or a sample is not finite.
    pub fn run<T: Sample>(&self, block: &[T], output: &mut [T]) -> Result<Fit, Error> {
        self.run_at(&self.settings.sector.midpoint(), block, output)
    }

    /// As [`Self::run`], steered to a point of the caller's, such as an estimated direction. That
    /// is how MVDR is best used.
    ///
    /// # Errors
    /// As [`Self::run`], or if the point does not fit the model.
    pub fn run_at<T: Sample>(
        &self,
        point: &Point,
        block: &[T],
        output: &mut [T],
    ) -> Result<Fit, Error> {
        let settings = &self.settings;
        same_kind(T::IS_COMPLEX, &settings.sampling)?;
        same_size("number of samples", settings.snapshots * settings.model.sensors(), block.len())?;
        same_size("output's length", settings.snapshots, output.len())?;
        let recording = as_recording(block, settings.model.sensors())?;
        let mut fixed = |beam: &DelayAndSum| {
            beam.run_range(&recording, 0, output)?;
            beam.fit(&recording, 0..settings.snapshots as u64)
        };
        match &self.engine {
            Engine::Fixed(beam) if *point == settings.sector.midpoint() => fixed(beam),
            Engine::Fixed(_) => fixed(&settings.delay_and_sum(point)?),
            Engine::Adaptive(adaptive) => adaptive.run(settings, point, &recording, output),
        }
    }
}
