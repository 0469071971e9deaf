//! The scene of a short block that the solver's sources do not explain.

use slepbeam_geometry::{Region, delay_range_s};
use slepbeam_scene::{BlockPlan, Role, Scene, Search};
use slepbeam_search::policy::median;
use slepbeam_search::{ChannelFault, Fit, Grid, Interferers};
use slepbeam_signal::{Complex64, Sample};
use slepbeam_solver::{Misfit, Scratch};

use crate::settings::Builder;

/// A channel is healthy if the scene leaves under this many times the noise in it, or what it leaves in
/// most. Over 32 samples, noise alone gives twice its mean once in 10⁵ times.
const HEALTHY_RESIDUAL: f64 = 3.0;

type Faults = Vec<(usize, ChannelFault)>;

/// A block as its scene explains it.
pub(crate) struct Learned {
    /// The first source's signal, or that of each.
    pub(crate) signals: Vec<Vec<Complex64>>,
    pub(crate) fits: Vec<Fit>,
    pub(crate) faults: Faults,
    pub(crate) scene: Scene,
    /// What is left in each channel, over the noise.
    residuals: Vec<f64>,
}

impl Learned {
    /// Whether the scene explains a channel. Errors of the array do not excuse one that `is_quiet`.
    fn is_healthy(&self, channel: usize, is_quiet: bool) -> bool {
        let usual = median(&mut Vec::new(), self.residuals.iter().copied()).max(1.0);
        self.residuals[channel] < HEALTHY_RESIDUAL * usual
            && !(is_quiet && self.scene.errors.is_some())
    }
}

/// The plan and the grids for blocks of one length.
#[derive(Debug)]
pub(crate) struct Learner {
    plan: BlockPlan,
    zones: Vec<Grid>,
    /// The region whose sources are listed, if there is no zone.
    region: Option<Grid>,
    anywhere: Grid,
    others: Interferers,
    /// Whether every source's signal is wanted.
    separates: bool,
}

impl Learner {
    /// For the wanted source and its interferers; `None` if there is nothing to find.
    pub(crate) fn for_extraction(settings: &Builder, frames: usize) -> Option<Self> {
        let is_known = settings.region.sector().ok()?.free_axes().count() == 0;
        let zones: Vec<_> = [&settings.region].into_iter().chain(&settings.named).collect();
        let is_due = settings.separates() || settings.self_calibrates() && !is_known;
        is_due.then(|| Self::new(settings, frames, &zones, settings.interferers))?
    }

    /// For this many sources, or all that stand out.
    pub(crate) fn for_locating(
        settings: &Builder,
        frames: usize,
        count: Option<usize>,
        separates: bool,
    ) -> Option<Self> {
        Some(Self {
            separates,
            ..Self::new(settings, frames, &[], count.map_or(Interferers::Auto, Interferers::Count))?
        })
    }

    fn new(
        settings: &Builder,
        frames: usize,
        zones: &[&Region],
        others: Interferers,
    ) -> Option<Self> {
        let (model, sampling) = (&*settings.model, settings.sampling);
        let grid =
            |region: &Region| Grid::new(model, &region.sector().ok()?, sampling.highest_hz()).ok();
        let zones = zones.iter().map(|zone| grid(zone)).collect::<Option<Vec<_>>>()?;
        let (region, anywhere) =
            (grid(&settings.region).filter(|_| zones.is_empty()), grid(&settings.surroundings)?);
        let ranges =
            zones.iter().chain([&anywhere]).flat_map(|grid| delay_range_s(model, grid.sector()));
        let reach_s = ranges.map(|(earliest, latest)| latest.max(-earliest)).fold(0.0, f64::max);
        let plan = BlockPlan::new(sampling, frames, model.sensors(), reach_s);
        Some(Self { plan, zones, region, anywhere, others, separates: false })
    }

    pub(crate) fn is_feasible(&self) -> bool {
        self.plan.is_feasible()
    }

    /// Runs `solve`, which leaves a block's fit on the array as drawn in the scratch space. Unless that
    /// finds sources that lie well apart and leave only noise, the block's scene is sought.
    pub(crate) fn solve<T: Sample>(
        learner: Option<&Self>,
        settings: &Builder,
        block: &[T],
        scratch: &mut Scratch,
        mut solve: impl FnMut(&mut Scratch) -> Result<(), slepbeam_solver::Error>,
    ) -> Result<Option<Learned>, slepbeam_solver::Error> {
        scratch.stop_at_misfit(learner.is_some());
        solve(scratch)?;
        let learner =
            learner.filter(|_| scratch.misfit() != Misfit::None || scratch.fits().is_empty());
        let learned = learner.and_then(|learner| learner.learn(settings, block, scratch));
        if learned.is_none() && scratch.misfit() == Misfit::Stopped {
            scratch.stop_at_misfit(false);
            solve(scratch)?;
        }
        Ok(learned)
    }

    /// `None` if the solver's own fit stands.
    pub(crate) fn learn<T: Sample>(
        &self,
        settings: &Builder,
        block: &[T],
        scratch: &Scratch,
    ) -> Option<Learned> {
        let first = scratch.fits();
        // Errors could bend a steering vector to a source beyond the edge, and so hide that it is there.
        let is_alone = !self.zones.is_empty() && !settings.separates();
        if is_alone && first.iter().any(|lead| lead.on_edge || lead.no_source) {
            return None;
        }

        // Beside a loud source, a healthy channel can look noisy, dead or inverted, and two coherent waves
        // can cancel at one. So a channel is cleared if a scene explains it as it is.
        let powers = channel_powers(block, settings.model.sensors());
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;
        let is_sure =
            |&&(m, _): &&(usize, ChannelFault)| powers[m] == 0.0 || powers[m] > 4.0 * mean;
        let (sure, doubted): (Faults, Faults) = scratch.faults().iter().partition(is_sure);
        let cleared = self.learn_beside(settings, block, first, sure);
        let repaired = || self.learn_beside(settings, block, first, scratch.faults().to_vec());
        let is_inverted = doubted.iter().all(|&(_, fault)| fault == ChannelFault::Inverted);
        let learned = match cleared {
            cleared if doubted.is_empty() => cleared,
            Some(cleared) if is_inverted => Some(
                repaired().filter(|x| x.scene.is_better_than(&cleared.scene)).unwrap_or(cleared),
            ),
            Some(x) if doubted.iter().all(|&(m, _)| x.is_healthy(m, powers[m] < mean / 4.0)) => {
                Some(x)
            }
            _ => repaired(),
        }?;
        let sources = &learned.scene.sources;
        let is_same = scratch.misfit() != Misfit::Stopped
            && learned.faults == scratch.faults()
            && sources.len() == first.len()
            && sources.iter().all(|source| source.is_nominal);
        (!(is_same || is_alone && sources.first().is_some_and(|x| x.is_faint))).then_some(learned)
    }

    /// The scene on the channels that some faults leave, from the solver's fits.
    fn learn_beside<T: Sample>(
        &self,
        settings: &Builder,
        block: &[T],
        first: &[Fit],
        faults: Faults,
    ) -> Option<Learned> {
        let model = settings.corrected(faults.iter().copied());
        let search = self.zones.iter().fold(Search::new(&model, &self.anywhere), Search::zone);
        let least = if let Interferers::Count(count) = self.others { count } else { 0 };
        let search = (self.region.iter().fold(search, Search::within))
            .hints(first.iter().map(|fit| fit.point))
            .at_least(least)
            .learns_errors(settings.self_calibrates());
        let scene = self.plan.self_calibrate(block, &search)?;
        let listed = scene.listed(self.others);
        // A source that is listed only to make up a count gets no null, which could cancel the wanted one.
        let is_solved = |index: &usize| match scene.sources[*index].role {
            Role::Outside => true,
            _ if self.zones.is_empty() || *index == 0 => listed.contains(index),
            _ => listed.contains(index) && scene.is_interferer(*index),
        };
        let solved: Vec<usize> = (0..scene.sources.len()).filter(is_solved).collect();
        let (signal, residuals) = match solved.is_empty() {
            true => (Vec::new(), vec![0.0; settings.model.sensors()]),
            false => self
                .plan
                .separate(block, &search, &scene, &solved)
                .map(|x| (x.signal, x.residuals))?,
        };
        let signal_of = |index: &usize| {
            let order = Vec::from_iter(
                [index].into_iter().chain(solved.iter().filter(|&other| other != index)).copied(),
            );
            Some(self.plan.separate(block, &search, &scene, &order)?.signal)
        };
        let signals = if self.separates {
            listed.iter().map(signal_of).collect::<Option<_>>()?
        } else {
            vec![signal]
        };
        let fit = |&index: &usize| {
            let mut fit = self.plan.levels(&scene, &solved, index)?;
            scene.describe(
                index,
                &mut fit,
                first.first().unwrap_or(&Fit::at(scene.sources[index].point)),
            );
            Some(fit)
        };
        let fits = listed.iter().map(fit).collect::<Option<_>>()?;
        Some(Learned { signals, fits, faults, scene, residuals })
    }
}

fn channel_powers<T: Sample>(block: &[T], channels: usize) -> Vec<f64> {
    let (mut powers, width) = (vec![0.0; channels], 1 + usize::from(T::IS_COMPLEX));
    for (index, &part) in T::parts(block).iter().enumerate() {
        powers[index / width % channels] += f64::powi(part.into(), 2);
    }
    powers
}
