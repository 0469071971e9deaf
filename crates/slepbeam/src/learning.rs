//! Self-calibration of a short block whose sensors do not follow the first fit.

use slepbeam_calibrate::{BlockPlan, Search};
use slepbeam_geometry::{Region, delay_range_s};
use slepbeam_search::{ChannelFault, Fit, Grid, Interferers};
use slepbeam_signal::{Complex64, Sample};
use slepbeam_solver::{Misfit, Scratch};

use crate::settings::Builder;

/// A channel is healthy if the learned model leaves under this many times the noise in it. Over 32
/// samples, noise alone gives twice its mean once in 10⁵ times.
const HEALTHY_RESIDUAL: f64 = 3.0;

/// A block as it was solved with the array's errors.
pub(crate) struct Learned {
    /// The first source's signal.
    pub(crate) signal: Vec<Complex64>,
    pub(crate) fits: Vec<Fit>,
    pub(crate) faults: Vec<(usize, ChannelFault)>,
    /// What is left in each channel, over the noise.
    residuals: Vec<f64>,
}

/// What becomes of a block's first solve, on the array as drawn.
enum Outcome {
    /// No built array explains the block, so more sources would not either.
    Stands,
    /// There are no errors to learn, so a search for sources that stopped for them must run on.
    Unfinished,
    Learned(Learned),
}

/// The plan and the grids for blocks of one length.
#[derive(Debug)]
pub(crate) struct Learner {
    plan: BlockPlan,
    zones: Vec<Grid>,
    anywhere: Grid,
    others: Interferers,
}

impl Learner {
    /// For the wanted source and its interferers; `None` if nothing is to be learned.
    pub(crate) fn for_extraction(settings: &Builder, frames: usize) -> Option<Self> {
        let is_known = settings.region.sector().ok()?.free_axes().count() == 0;
        let zones: Vec<_> = [&settings.region].into_iter().chain(&settings.named).collect();
        let learner =
            Self::new(settings, frames, (&zones, &settings.surroundings), settings.interferers);
        learner.filter(|_| settings.separates() || !is_known)
    }

    /// For this many sources, or all that stand out.
    pub(crate) fn for_locating(
        settings: &Builder,
        frames: usize,
        count: Option<usize>,
    ) -> Option<Self> {
        Self::new(
            settings,
            frames,
            (&[], &settings.region),
            count.map_or(Interferers::Auto, Interferers::Count),
        )
    }

    fn new(
        settings: &Builder,
        frames: usize,
        (zones, anywhere): (&[&Region], &Region),
        others: Interferers,
    ) -> Option<Self> {
        let (model, sampling) =
            (&*settings.model, settings.self_calibrates().then_some(settings.sampling)?);
        let grid =
            |region: &Region| Grid::new(model, &region.sector().ok()?, sampling.highest_hz()).ok();
        let (zones, anywhere) =
            (zones.iter().map(|zone| grid(zone)).collect::<Option<Vec<_>>>()?, grid(anywhere)?);
        let ranges =
            zones.iter().chain([&anywhere]).flat_map(|grid| delay_range_s(model, grid.sector()));
        let reach_s = ranges.map(|(earliest, latest)| latest.max(-earliest)).fold(0.0, f64::max);
        let plan = BlockPlan::new(sampling, frames, model.sensors(), reach_s);
        Some(Self { plan, zones, anywhere, others })
    }

    /// Runs `solve`, which leaves a block's fit on the array as drawn in the scratch space, and then
    /// learns the array's errors if they show.
    pub(crate) fn solve<T: Sample>(
        learner: Option<&Self>,
        (settings, block): (&Builder, &[T]),
        scratch: &mut Scratch,
        mut solve: impl FnMut(&mut Scratch) -> Result<(), slepbeam_solver::Error>,
    ) -> Result<Option<Learned>, slepbeam_solver::Error> {
        scratch.stop_at_misfit(learner.is_some());
        solve(scratch)?;
        let learner = learner.filter(|_| scratch.misfit() != Misfit::None);
        match learner.map_or(Outcome::Stands, |learner| learner.learn(settings, block, scratch)) {
            Outcome::Learned(found) => return Ok(Some(found)),
            Outcome::Unfinished if scratch.misfit() == Misfit::Stopped => {
                scratch.stop_at_misfit(false);
                solve(scratch)?;
            }
            _ => {}
        }
        Ok(None)
    }

    fn learn<T: Sample>(&self, settings: &Builder, block: &[T], scratch: &Scratch) -> Outcome {
        let first = scratch.fits();
        // Errors could bend a steering vector to a source beyond the edge, and so hide that it is there.
        let is_alone = !self.zones.is_empty() && !settings.separates();
        let is_due = |lead: &&Fit| {
            !(is_alone && (lead.on_edge || lead.no_source)) && self.plan.is_feasible()
        };
        let Some(lead) = first.first().filter(is_due) else { return Outcome::Unfinished };

        // Beside a loud source, a channel that is only off in gain or phase looks noisy or dead. So one
        // of the usual power is cleared, if the errors explain it.
        let powers = channel_powers(block, settings.model.sensors());
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;
        let is_sure = |&&(m, fault): &&(usize, ChannelFault)| {
            fault == ChannelFault::Inverted || !(0.25 * mean..4.0 * mean).contains(&powers[m])
        };
        let (sure, doubted): (Vec<_>, Vec<_>) = scratch.faults().iter().partition(is_sure);
        match self.learn_beside(settings, block, (first, lead), &sure) {
            Outcome::Learned(learned)
                if doubted.iter().all(|&(m, _)| learned.residuals[m] < HEALTHY_RESIDUAL) =>
            {
                Outcome::Learned(learned)
            }
            outcome if doubted.is_empty() => outcome,
            _ => self.learn_beside(settings, block, (first, lead), scratch.faults()),
        }
    }

    /// Learns the errors of the channels that some faults leave, from the first solve's fits.
    fn learn_beside<T: Sample>(
        &self,
        settings: &Builder,
        block: &[T],
        (first, lead): (&[Fit], &Fit),
        faults: &[(usize, ChannelFault)],
    ) -> Outcome {
        let model = settings.corrected(faults.iter().copied());
        let is_alone = !self.zones.is_empty() && !settings.separates();
        let search = self.zones.iter().fold(Search::new(&model, &self.anywhere), Search::zone);
        let least = if let Interferers::Count(count) = self.others { count } else { 0 };
        let search = search.hints(first.iter().map(|fit| fit.point)).at_least(least);
        let Some(scene) = self.plan.self_calibrate(block, &search) else { return Outcome::Stands };
        let listed = scene.listed(self.others);
        let is_wanted = scene.errors.is_some()
            && scene.improves_on(first.len(), listed.len())
            && !(is_alone && scene.sources[0].is_faint);
        let Some(mut found) =
            is_wanted.then(|| self.plan.separate(block, &search, &scene, &listed)).flatten()
        else {
            return Outcome::Unfinished;
        };
        found.fits.iter_mut().zip(listed).for_each(|(fit, index)| scene.describe(index, fit, lead));
        Outcome::Learned(Learned {
            signal: found.signal,
            fits: found.fits,
            faults: faults.to_vec(),
            residuals: found.residuals,
        })
    }
}

fn channel_powers<T: Sample>(block: &[T], channels: usize) -> Vec<f64> {
    let (mut powers, width) = (vec![0.0; channels], 1 + usize::from(T::IS_COMPLEX));
    for (index, &part) in T::parts(block).iter().enumerate() {
        powers[index / width % channels] += f64::powi(part.into(), 2);
    }
    powers
}
