//! Blocks that are short enough for the Slepian solver.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::Sample;
use slepbeam_solver::{Locator, Plan, Scratch, Solution};

use crate::findings::Findings;
use crate::mended::Mended;
use crate::stack::{Stack, Yield};
use crate::{Builder, Error, Method};

/// A baseline, and the faults that it was planned around.
type Baseline = (Vec<(usize, ChannelFault)>, Arc<slepbeam_baselines::Plan>);

/// The plans for blocks of one length, and the scratch space that no thread is using.
#[derive(Debug)]
pub(crate) struct Short {
    pub(crate) frames: usize,
    plan: Plan,
    idle: Mutex<Vec<Scratch>>,
    baseline: Mutex<Option<Baseline>>,
}

/// Locks what a panic elsewhere cannot have left half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Short {
    pub(crate) fn new(settings: &Builder, frames: usize) -> Result<Self, Error> {
        Ok(Self {
            frames,
            plan: settings.solver(settings.solved_frames(frames))?,
            idle: Mutex::default(),
            baseline: Mutex::default(),
        })
    }

    /// Extracts the signal of some blocks.
    pub(crate) fn extract<T: Sample>(
        &self,
        settings: &Builder,
        stack: &Stack<'_>,
        blocks: Range<usize>,
    ) -> Yield {
        let samples = stack.read::<T>(&blocks)?;
        let idle = lock(&self.idle).pop();
        let mut scratch = idle.unwrap_or_else(|| self.plan.scratch());
        let mut parts = Vec::with_capacity(2 * blocks.len() * stack.length);
        let mut findings = Findings::default();
        let solved = self.plan.forward().snapshots() * self.plan.forward().sensors();
        for (block, index) in samples.chunks_exact(samples.len() / blocks.len()).zip(blocks) {
            let solution = self.plan.solve(&block[..solved], &mut scratch)?;
            let fit = match settings.method.on_blocks().1 {
                Some(method) => {
                    self.run_baseline(settings, method, block, &solution, &mut parts)?
                }
                None => {
                    let width = if T::IS_COMPLEX { 2 } else { 1 };
                    let samples = solution.signal().iter();
                    parts.extend(samples.flat_map(|s| [s.re, s.im].into_iter().take(width)));
                    *solution.fit()
                }
            };
            let time_s = middle_s(settings, stack, index);
            let estimate = settings.estimate(time_s, &fit, solution.interferers());
            findings.add([estimate], solution.faults().iter().copied());
        }
        lock(&self.idle).push(scratch);
        Ok((parts, findings))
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
                let model = Mended { wave: settings.model.clone(), faults: faults.to_vec() };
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

/// Finds the sources of some blocks.
pub(crate) fn locate<T: Sample>(
    settings: &Builder,
    (locator, idle): (&Locator, &Mutex<Vec<Scratch>>),
    stack: &Stack<'_>,
    blocks: Range<usize>,
) -> Yield {
    let (samples, spare) = (stack.read::<T>(&blocks)?, lock(idle).pop());
    let (mut scratch, mut findings) =
        (spare.unwrap_or_else(|| locator.scratch()), Findings::default());
    for (block, index) in samples.chunks_exact(samples.len() / blocks.len()).zip(blocks) {
        let time_s = middle_s(settings, stack, index);
        let sources = locator.locate(block, &mut scratch)?.iter();
        let sources: Vec<_> = sources.map(|fit| settings.estimate(time_s, fit, &[])).collect();
        findings.add(sources, scratch.faults().iter().copied());
    }
    lock(idle).push(scratch);
    Ok((Vec::new(), findings))
}

fn middle_s(settings: &Builder, stack: &Stack<'_>, block: usize) -> f64 {
    (stack.start(block) as f64 + stack.length as f64 / 2.0) / settings.sampling.rate_hz()
}
