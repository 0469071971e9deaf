//! Gauss-Newton steps, each with MacKay's update of the errors' prior variances.

use super::moves::plan_move;
use super::newton::{Posterior, System};
use super::state::{Setting, State, kind};
use crate::likelihood::{Evaluation, Likelihood};

/// The most that one step changes any error, or the RMS phase of a source, in radians.
const LONGEST_STEP: f64 = 0.7;

/// A kind of error is dropped once the data determine less than this many of its values.
const LEAST_FREEDOM: f64 = 0.5;

/// What each step leaves of the noise floor: 5 dB less.
const COOLING: f64 = 0.3;

/// A fit with errors has stalled if this many steps together gain under its tolerance. They take a step that
/// overshoots through all its retries. A fit of places alone may be crossing a plateau, and goes on.
const STALLED_STEPS: usize = 4;

/// When a fit may stop.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// The most evaluations of the likelihood.
    pub(crate) evaluations: usize,
    /// A step that gains less than this in log-likelihood is the last.
    pub(crate) tolerance: f64,
    /// The cost under which the fit is of use. One with errors gives up once it slows, and its evaluations
    /// cannot get there at its latest pace.
    pub(crate) goal: f64,
}

impl Effort {
    pub(crate) const fn new(evaluations: usize, tolerance: f64) -> Self {
        Self { evaluations, tolerance, goal: f64::INFINITY }
    }
}

/// A state and what is known at it.
pub(crate) struct Fitted<'a> {
    pub(crate) state: State<'a>,
    pub(crate) evaluation: Evaluation,
}

/// Fits the levels, the places, and the kinds of error that have a variance.
pub(crate) fn fit<'a>(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    state: State<'a>,
    effort: Effort,
) -> Option<Fitted<'a>> {
    Some(resume(setting, likelihood, evaluated(setting, likelihood, state)?, effort))
}

fn evaluated<'a>(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    state: State<'a>,
) -> Option<Fitted<'a>> {
    let evaluation =
        likelihood.evaluate(&state.responses(setting), &state.levels, state.signals)?;
    Some(Fitted { state, evaluation })
}

/// The same, from a fit whose priors alone may have changed.
pub(crate) fn resume<'a>(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    mut best: Fitted<'a>,
    effort: Effort,
) -> Fitted<'a> {
    // Each group's levels go on gaining a little, long after they matter.
    let tolerance = effort.tolerance * (best.state.levels.len() as f64).sqrt();
    let (mut stride, mut latest) = (1.0_f64, [f64::INFINITY; STALLED_STEPS]);
    for left in (0..effort.evaluations - 1).rev() {
        let Fitted { state, evaluation } = &best;
        let mut next = state.with_levels(&evaluation.levels, COOLING * state.noise_floor);
        let mut promise = 0.0;
        if !state.sources.is_empty() {
            let system = System::new(setting, likelihood, state, evaluation);
            let Some(posterior) = feasible_step(setting, state, &system) else { break };
            advance(setting, &mut next, &system, &posterior, stride);
            promise = posterior.promise;
        }
        let Some(trial) = evaluated(setting, likelihood, next) else { break };
        let variances = &trial.state.variances;
        let gain = evaluation.weight * (evaluation.cost - trial.evaluation.cost)
            + (state.penalty(variances) - trial.state.penalty(variances));
        let is_steady = (state.variances.iter().zip(variances))
            .all(|(old, new)| (old - new).abs() <= 0.25 * old);
        // Levels are scored beside the step and not after it, so a small loss is no overshoot.
        let is_overshoot = gain < -(4.0 * tolerance).max(0.1 * promise);
        // Where the model is loose, a promise may never be kept, and steps may go back and forth.
        latest[left % STALLED_STEPS] = if is_overshoot { 0.0 } else { gain };
        let has_stalled = state.has_errors() && latest.iter().sum::<f64>().abs() < tolerance;
        if is_overshoot {
            if stride < 0.05 {
                break;
            }
            stride /= 3.0;
            continue;
        }
        // On the array as drawn the noise falls with each step, and so the gains may yet rise.
        let is_slowing = state.has_errors()
            && gain < latest[(left + 1) % STALLED_STEPS]
            && left + 2 < effort.evaluations;
        let gap = trial.evaluation.weight * (trial.evaluation.cost - effort.goal);
        (best, stride) = (trial, (2.0 * stride).min(1.0));
        let has_converged = is_steady && gain.abs().max(promise) < tolerance;
        let is_hopeless = is_slowing && gap > left as f64 * gain.max(promise).max(0.0);
        if has_converged || has_stalled || is_hopeless {
            break;
        }
    }
    best.state.noise_floor = 0.0;
    best
}

/// The tangents along which a source presses against its sector's boundary.
pub(crate) fn pinned(state: &State<'_>, system: &System) -> Vec<usize> {
    let presses = |&t: &usize| {
        let (tangent, gradient) = (&system.tangents[t], system.border_gradient[t]);
        let source = &state.sources[tangent.source];
        let (limits, value) = (source.sector.limits(tangent.axis), source.point[tangent.axis]);
        if gradient > 0.0 { value >= limits.high() } else { value <= limits.low() }
    };
    (0..system.tangents.len()).filter(presses).collect()
}

/// The posterior whose moves can all be made. One that cannot is held at its most, and the rest are
/// solved again (an active set).
fn feasible_step(setting: &Setting<'_>, state: &State<'_>, system: &System) -> Option<Posterior> {
    let mut held: Vec<(usize, f64)> = pinned(state, system).into_iter().map(|t| (t, 0.0)).collect();
    loop {
        let posterior = system.solve(state, &held)?;
        let free = (0..system.tangents.len()).filter(|&t| held.iter().all(|x| x.0 != t));
        let cut = |t: usize| {
            Some((t, plan_move(setting, state, &system.tangents[t], posterior.moves[t]).cut_to?))
        };
        let cuts: Vec<_> = free.filter_map(cut).collect();
        if cuts.is_empty() {
            return Some(posterior);
        }
        held.extend(cuts);
    }
}

/// Takes a share of the step to a posterior, and re-estimates the variances.
fn advance(
    setting: &Setting<'_>,
    state: &mut State<'_>,
    system: &System,
    posterior: &Posterior,
    stride: f64,
) {
    let (size, sensors) = (system.columns.len(), state.errors[0].len());
    let (mut squares, mut freedom) =
        (vec![0.0; state.variances.len()], vec![0.0; state.variances.len()]);
    let mut targets = Vec::new();
    for (a, &column) in system.columns.iter().enumerate() {
        let values = || posterior.errors.iter().skip(a).step_by(size);
        // What all sensors share belongs to the signal, which so keeps unit gain and no delay.
        let mean = values().sum::<f64>() / sensors as f64;
        let target: Vec<f64> = values().map(|value| value - mean).collect();
        squares[kind(column)] += target.iter().map(|x| x * x).sum::<f64>();
        freedom[kind(column)] += posterior.seen.iter().skip(a).step_by(size).sum::<f64>();
        targets.push(target);
    }
    for kind in system.columns.iter().map(|&column| kind(column)) {
        let is_kept = freedom[kind] > LEAST_FREEDOM;
        state.variances[kind] =
            if is_kept { (squares[kind] / freedom[kind]).min(4.0) } else { 0.0 };
    }

    let changes = system.columns.iter().zip(&targets).flat_map(|(&column, target)| {
        target.iter().zip(&state.errors[column]).map(|(new, old)| (new - old).abs())
    });
    let moves = &posterior.moves;
    let swings =
        system.tangents.iter().zip(moves).map(|(tangent, step)| step.abs() * rms(&tangent.leads));
    let share = stride * LONGEST_STEP / changes.chain(swings).fold(LONGEST_STEP, f64::max);
    let value = |(tangent, step): (_, &f64)| plan_move(setting, state, tangent, share * step).value;
    let values: Vec<f64> = system.tangents.iter().zip(moves).map(value).collect();

    for (&column, target) in system.columns.iter().zip(&targets) {
        state.errors[column].iter_mut().zip(target).for_each(|(x, new)| *x += share * (new - *x));
    }
    for (column, errors) in state.errors.iter_mut().enumerate() {
        if state.variances[kind(column)] == 0.0 {
            errors.fill(0.0);
        }
    }
    for (tangent, value) in system.tangents.iter().zip(values) {
        state.sources[tangent.source].point[tangent.axis] = value;
    }
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
}
