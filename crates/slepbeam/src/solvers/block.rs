//! Blocks that are short enough for the Slepian solver.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use slepbeam_diagnose::Diagnosis;
use slepbeam_flow::Pool;
use slepbeam_geometry::{Point, Sector};
use slepbeam_scene::Scene;
use slepbeam_search::{ChannelFault, Fit, Grid};
use slepbeam_signal::{Complex64, Sample};
use slepbeam_solver::{Locator, Misfit, Plan, Scratch, Solution};

use crate::checker::Checker;
use crate::error::Error;
use crate::method::Method;
use crate::report::activity::Activity;
use crate::report::findings::Findings;
use crate::settings::Builder;
use crate::solvers::scene::{Learned, Learner};
use crate::solvers::stack::{Solved, Stack};

/// Up to this many frames, everything is solved in one piece.
pub(crate) const SHORT_FRAMES: usize = 256;

/// How far a tile reaches to each side of its middle: about two beams.
const TILE_CELLS: f64 = 4.0;

/// The most samples of the band that are separated in one piece. Three sources then take 0.3 s.
const MOST_SEPARATED_SAMPLES: f64 = 512.0;

/// The parts of the output samples so far, and the findings.
type Output = (Vec<f64>, Findings);

/// One block, and what is to be done with it.
struct Task<'a, T> {
    settings: &'a Builder,
    checker: &'a Checker,
    block: &'a [T],
    time_s: f64,
}

/// A baseline, and the faults that it was planned around.
type Baseline = (Vec<(usize, ChannelFault)>, Arc<slepbeam_baselines::Plan>);

/// The plans for blocks of one length.
#[derive(Debug)]
pub(crate) struct BlockSolver {
    pub(crate) frames: usize,
    solver: Solver,
    /// Where `solver` only screens for interferers, the one that solves for them, once a block needs it.
    joint: OnceLock<Option<Solver>>,
    /// The grid of a sector that is too wide to embed whole. `solver` is then the refined method's.
    tiles: Option<Grid>,
    learner: Option<Learner>,
    baseline: Mutex<Option<Baseline>>,
}

/// A plan, and scratch space for it.
#[derive(Debug)]
struct Solver {
    plan: Plan,
    idle: Pool<Scratch>,
}

impl Solver {
    fn new(plan: Plan) -> Self {
        Self { plan, idle: Pool::default() }
    }

    fn with_scratch<R>(&self, work: impl FnOnce(&mut Scratch) -> R) -> R {
        self.idle.lend(|| self.plan.scratch(), work)
    }
}

/// Locks what a panic elsewhere cannot have left half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl BlockSolver {
    pub(crate) fn new(settings: &Builder, frames: usize) -> Result<Self, Error> {
        let sector = settings.region.sector()?;
        let builder = match settings.screens() {
            true => settings.plain_solver(&sector, frames).screen(&settings.surroundings.sector()?),
            false => settings.solver(&sector, settings.solved_frames(frames))?,
        };
        let (plan, tiles) = match builder.clone().build() {
            Err(slepbeam_solver::Error::Embedding(_)) => {
                let grid = Grid::new(&*settings.model, &sector, settings.sampling.highest_hz());
                let plan = builder.method(slepbeam_solver::Method::Refined).build()?;
                (plan, grid.ok())
            }
            plan => (plan?, None),
        };
        let learns = settings.method == Method::Refined;
        let learner = learns.then(|| Learner::for_extraction(settings, frames)).flatten();
        let (solver, joint, baseline) = (Solver::new(plan), OnceLock::new(), Mutex::default());
        Ok(Self { frames, solver, joint, tiles, learner, baseline })
    }

    /// The bilinear solver for a few beams around a point, if the whole sector has none.
    fn tile(&self, settings: &Builder, point: &Point) -> Result<Option<Plan>, Error> {
        let Some(grid) = &self.tiles else { return Ok(None) };
        let (sector, mut cells) = (grid.sector(), TILE_CELLS);
        loop {
            let span = |(axis, &count): (usize, &usize)| {
                let (reach, limits) =
                    (cells * sector.spans()[axis].width() / count as f64, sector.limits(axis));
                (limits.low().max(point[axis] - reach), limits.high().min(point[axis] + reach))
            };
            let tile = Sector::new(grid.counts().iter().enumerate().map(span))?;
            match settings.solver(&tile, self.frames)?.build() {
                Err(slepbeam_solver::Error::Embedding(_)) if cells > 0.1 => cells /= 2.0,
                plan => return Ok(Some(plan?)),
            }
        }
    }

    /// Extracts the signal of some blocks. One that is too long to solve for its interferers goes to
    /// `in_frames`, by its index.
    pub(crate) fn extract<T: Sample>(
        &self,
        settings: &Builder,
        checker: &Checker,
        stack: &Stack<'_>,
        blocks: Range<usize>,
        in_frames: &dyn Fn(usize) -> Solved,
    ) -> Solved {
        let samples = stack.read::<T>(&blocks)?;
        let mut output = (Vec::with_capacity(2 * blocks.len() * stack.length), Findings::default());
        let plan = &self.solver.plan;
        self.solver.with_scratch(|scratch| {
            for (block, index) in samples.chunks_exact(samples.len() / blocks.len()).zip(blocks) {
                let task =
                    Task { settings, checker, block, time_s: middle_s(settings, stack, index) };
                if !settings.screens() {
                    self.solve(&task, plan, scratch, &mut output)?;
                    continue;
                }
                plan.solve(block, scratch)?;
                // Beside another source, healthy channels can look faulty.
                let is_clean = scratch.misfit() == Misfit::None && scratch.faults().is_empty();
                if is_clean && !scratch.may_hold_more() {
                    self.report(&task, plan.solution(scratch), None, &mut output)?;
                } else if let Some(joint) = self.joint(settings) {
                    joint.with_scratch(|scratch| {
                        self.solve(&task, &joint.plan, scratch, &mut output)
                    })?;
                } else {
                    let is_small = self.frames as f64 * settings.sampling.band_share()
                        <= MOST_SEPARATED_SAMPLES;
                    let learner = self.learner.as_ref().filter(|x| is_small && x.is_feasible());
                    match learner {
                        None if self.frames > SHORT_FRAMES => {
                            let (parts, findings) = in_frames(index)?;
                            output.0.extend(parts);
                            output.1.append(findings);
                        }
                        _ => {
                            let learned = learner.and_then(|x| x.learn(settings, block, scratch));
                            self.report(&task, plan.solution(scratch), learned, &mut output)?;
                        }
                    }
                }
            }
            Ok::<_, Error>(())
        })?;
        Ok(output)
    }

    /// `None` if the block or the surroundings are beyond the solver's limits.
    fn joint(&self, settings: &Builder) -> Option<&Solver> {
        let plan =
            || settings.solver(&settings.region.sector().ok()?, self.frames).ok()?.build().ok();
        self.joint
            .get_or_init(|| (self.frames <= SHORT_FRAMES).then(plan)?.map(Solver::new))
            .as_ref()
    }

    fn solve<T: Sample>(
        &self,
        task: &Task<'_, T>,
        plan: &Plan,
        scratch: &mut Scratch,
        output: &mut Output,
    ) -> Result<(), Error> {
        let solved = &task.block[..plan.forward().snapshots() * plan.forward().sensors()];
        let solve = |scratch: &mut _| plan.solve(solved, scratch).map(drop);
        let learned =
            Learner::solve(self.learner.as_ref(), task.settings, task.block, scratch, solve)?;
        self.report(task, plan.solution(scratch), learned, output)
    }

    /// Appends the signal and the findings of a block that has been solved.
    fn report<T: Sample>(
        &self,
        &Task { settings, checker, block, time_s }: &Task<'_, T>,
        solution: Solution<'_>,
        learned: Option<Learned>,
        (parts, findings): &mut Output,
    ) -> Result<(), Error> {
        let mut put = |signal: &[Complex64]| match T::IS_COMPLEX {
            true => parts.extend_from_slice(Complex64::parts(signal)),
            false => parts.extend(signal.iter().map(|value| value.re)),
        };
        let fit = match (&learned, settings.method.on_blocks().1) {
            (Some(learned), _) => {
                put(&learned.signals[0]);
                learned.fits[0]
            }
            (None, Some(method)) => self.run_baseline(settings, method, block, &solution, parts)?,
            (None, None) => {
                let tile = self.tile(settings, &solution.fit().point)?;
                let mut scratch = tile.as_ref().map(|tile| (tile, tile.scratch()));
                let local = scratch
                    .as_mut()
                    .map(|(tile, scratch)| tile.solve(block, scratch))
                    .transpose()?;
                put(local.unwrap_or(solution).signal());
                *solution.fit()
            }
        };
        let others = learned.as_ref().map_or(solution.interferers(), |x| &x.fits[1..]);
        let faults = learned.as_ref().map_or(solution.faults(), |x| &x.faults);
        findings.add([settings.estimate(time_s, &fit, others)], faults.iter().copied());
        let task = Task {
            settings,
            checker,
            block: &block[..solution.signal().len() * settings.model.sensors()],
            time_s,
        };
        let fits = [solution.fit()].into_iter().chain(solution.interferers());
        let diagnosis = task.diagnose(learned.as_ref(), fits, solution.faults())?;
        findings.note(diagnosis, Some(findings.estimates.len() - 1));
        Ok(())
    }

    /// Runs a baseline on a block whose faults and refined direction are known.
    fn run_baseline<T: Sample>(
        &self,
        settings: &Builder,
        method: slepbeam_baselines::Method,
        block: &[T],
        refined: &Solution<'_>,
        parts: &mut Vec<f64>,
    ) -> Result<Fit, Error> {
        let (faults, frames) = (refined.faults(), self.frames);
        let known = lock(&self.baseline).clone().filter(|(planned, _)| planned == faults);
        let plan = match known {
            Some((_, plan)) => plan,
            None => {
                let model = settings.corrected(faults.iter().copied());
                let plan = Arc::new(settings.baseline(method, Arc::new(model), frames)?);
                *lock(&self.baseline) = Some((faults.to_vec(), plan.clone()));
                plan
            }
        };
        // An adaptive beam would use a channel that it is told holds no signal to cancel the signal.
        let mut block = block.to_vec();
        let sensors = block.len() / frames;
        for (channel, _) in faults.iter().filter(|(_, fault)| fault.correction() == 0.0) {
            block[*channel..].iter_mut().step_by(sensors).for_each(|y| *y = T::default());
        }
        let mut output = vec![T::default(); frames];
        let fit = if settings.method == Method::Mvdr {
            let mut fit = *refined.fit();
            fit.snr = plan.run_at(&fit.point, &block, &mut output)?.snr;
            fit
        } else {
            plan.run(&block, &mut output)?
        };
        parts.extend(T::parts(&output).iter().map(|&part| part.into()));
        Ok(fit)
    }
}

/// The plans that find the sources of blocks of one length.
pub(crate) struct BlockLocator {
    locator: Locator,
    /// The channels of output: the sources' signals, and then silence.
    channels: usize,
    learner: Option<Learner>,
    idle: Pool<Scratch>,
}

impl BlockLocator {
    pub(crate) fn new(
        settings: &Builder,
        frames: usize,
        count: Option<usize>,
        channels: usize,
    ) -> Result<Self, Error> {
        let locator = settings.plain_solver(&settings.region.sector()?, frames).locator(count)?;
        Ok(Self {
            locator,
            channels,
            learner: Learner::for_locating(settings, frames, count, channels > 0),
            idle: Pool::default(),
        })
    }

    /// Finds the sources of some blocks, and their signals.
    pub(crate) fn locate<T: Sample>(
        &self,
        settings: &Builder,
        checker: &Checker,
        stack: &Stack<'_>,
        blocks: Range<usize>,
    ) -> Solved {
        let (samples, (mut parts, mut findings)) = (stack.read::<T>(&blocks)?, Output::default());
        let mut scratch = self.idle.take().unwrap_or_else(|| self.locator.scratch());
        for (block, index) in samples.chunks_exact(samples.len() / blocks.len()).zip(blocks) {
            let task = Task { settings, checker, block, time_s: middle_s(settings, stack, index) };
            let solve = |scratch: &mut _| self.locator.locate(block, scratch).map(drop);
            let learned =
                Learner::solve(self.learner.as_ref(), settings, block, &mut scratch, solve)?;
            let (fits, first) = (scratch.fits(), findings.estimates.len());
            let sources = learned.as_ref().map_or(fits, |x| &x.fits);
            let faults = learned.as_ref().map_or(scratch.faults(), |x| &x.faults);
            let estimates = sources.iter().map(|fit| settings.estimate(task.time_s, fit, &[]));
            findings.add(estimates, faults.iter().copied());
            let throughout = Activity {
                turns: vec![Range { start: stack.start(index), end: stack.start(index + 1) }],
                ..Activity::default()
            };
            findings.identify(first, std::iter::repeat(&throughout), settings.sampling.rate_hz());
            if self.channels > 0 {
                let signals = learned
                    .as_ref()
                    .map_or_else(|| self.locator.signals(&scratch), |x| x.signals.clone());
                for (frame, channel) in
                    (0..stack.length).flat_map(|n| (0..self.channels).map(move |k| (n, k)))
                {
                    let value =
                        signals.get(channel).map_or(Complex64::ZERO, |signal| signal[frame]);
                    parts.extend(&[value.re, value.im][..1 + usize::from(T::IS_COMPLEX)]);
                }
            }
            findings
                .note(task.diagnose(learned.as_ref(), fits.iter(), scratch.faults())?, Some(first));
        }
        self.idle.put(scratch);
        Ok((parts, findings))
    }
}

impl<T: Sample> Task<'_, T> {
    /// What the scene says of the block's fit. Unless that is sound, the solver's own `fits` are tested,
    /// so that learning cannot hide a miswired array.
    fn diagnose<'a>(
        &self,
        learned: Option<&Learned>,
        fits: impl Iterator<Item = &'a Fit> + Clone,
        faults: &[(usize, ChannelFault)],
    ) -> Result<Diagnosis, Error> {
        let scene = learned.map(|learned| &learned.scene);
        let elsewhere =
            scene.and_then(Scene::source_elsewhere).map_or(Diagnosis::Fits, Diagnosis::Outside);
        if scene.is_some_and(Scene::is_sound) {
            return Ok(elsewhere);
        }
        Ok(
            match self.checker.test_block(
                self.block,
                self.settings.model.sensors(),
                fits,
                faults,
            )? {
                Diagnosis::Fits => elsewhere,
                diagnosis => diagnosis,
            },
        )
    }
}

impl Builder {
    /// The frames of a block that the solver sees. To find faulty channels, the first few do.
    pub(crate) fn solved_frames(&self, frames: usize) -> usize {
        if self.needs_direction() { frames } else { frames.min(SHORT_FRAMES) }
    }

    /// Whether the method's beam on a block rests on the solver's direction.
    pub(crate) fn needs_direction(&self) -> bool {
        self.method == Method::Mvdr || self.method.on_blocks().1.is_none()
    }
}

fn middle_s(settings: &Builder, stack: &Stack<'_>, block: usize) -> f64 {
    (stack.start(block) as f64 + stack.length as f64 / 2.0) / settings.sampling.rate_hz()
}
