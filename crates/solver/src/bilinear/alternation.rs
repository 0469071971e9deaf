//! The paper's alternating minimization.
//!
//! ```text
//! minimize over x and c     |y - Σ_p c_p U_p x|² + ρ |x|² |c|² / G
//! ```
//!
//! The cost does not change when `c` grows by a factor `γ` and `x` shrinks by it, so `|c|²` is held
//! at the array gain `G`. With `c` fixed, `x` is a linear solve. With `x` fixed, the normal
//! matrix of `c` is nearly diagonal, and a few steps of conjugate gradients cost far less than
//! forming it. Each step lowers the cost, and so does each fall in the ridge, which never rises.

use faer::c64;
use slepbeam_forward::tones::{entries, set_entries};
use slepbeam_geometry::{Point, Sector};
use slepbeam_kernels::{Buffer, dot, inner, norm_sqr, zeros};
use slepbeam_subspace::{Embedding, Modes};

use super::gamma::{FreeWavefront, weigh_tones};
use super::signal_step::{SignalStep, explained};
use super::thresholds::{NEGLIGIBLE_GAIN, SIGNAL_ACCURACY, STEP_ACCURACY};
use crate::faults::Faults;
use crate::problem::Problem;
use crate::refined::{Estimate, Fitter, ScoreScratch, Source, Target};

/// How the alternating minimization went.
#[derive(Debug, Clone)]
pub struct Alternation {
    costs: Vec<f64>,
    converged: bool,
    gamma: c64,
    mix: Vec<c64>,
}

impl Alternation {
    /// The number of times that `c` was solved for.
    pub fn iterations(&self) -> usize {
        self.costs.len().saturating_sub(1)
    }

    /// Whether the cost stopped falling before the iterations ran out.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The squared residual plus the prior's penalty: at the start, and after each iteration. It
    /// never rises. With interferers, it is exact only up to a constant.
    pub fn costs(&self) -> &[f64] {
        &self.costs
    }

    /// The `γ` that brings `γ ĉ` nearest to the curve `c(θ)`.
    pub fn gamma(&self) -> c64 {
        self.gamma
    }

    /// The estimate `ĉ`, before `γ` is applied. Its norm is that of the start.
    pub fn mix(&self) -> &[c64] {
        &self.mix
    }
}

/// One run of the alternating minimization.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Run<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) embedding: &'a Embedding,
    pub(crate) sector: &'a Sector,
    pub(crate) faults: &'a Faults,
    pub(crate) target: Target<'a>,
    /// `|y|²`.
    pub(crate) energy: f64,
    pub(crate) max_iterations: usize,
}

/// The scratch space of the alternating minimization.
#[derive(Debug)]
pub(crate) struct Alternator {
    pub(crate) outcome: Alternation,
    /// `Σ c_p V_p`.
    transfer: Buffer,
    spectra: Buffer,
    conjugate: Buffer,
    narrow: Buffer<f32>,
    signal_step: SignalStep,
    gradient: Vec<c64>,
    direction: Vec<c64>,
    image: Vec<c64>,
    diagonal: Vec<f64>,
    shares: Vec<f64>,
}

impl Alternator {
    pub(crate) fn new(embedding: &Embedding, max_iterations: usize) -> Self {
        let (tones, rank) = (embedding.forward().tones(), embedding.rank());
        let [mix, gradient, direction, image] = [(); 4].map(|()| vec![c64::ZERO; rank]);
        let costs = Vec::with_capacity(max_iterations + 1);
        Self {
            outcome: Alternation { costs, converged: false, gamma: c64::ONE, mix },
            transfer: tones.spectra(),
            spectra: tones.spectra(),
            conjugate: zeros(2 * tones.count()),
            narrow: embedding.modes().scratch(),
            signal_step: SignalStep::new(tones),
            gradient,
            direction,
            image,
            diagonal: vec![0.0; rank],
            shares: vec![0.0; tones.count()],
        }
    }

    /// Replaces the best plane wave in `source` by the bilinear estimate, from `c(start)`.
    pub(crate) fn run(
        &mut self,
        run: &Run<'_>,
        start: &Point,
        fitter: &mut Fitter,
        source: &mut Source,
    ) {
        let (problem, modes, tones) = (run.problem, run.embedding.modes(), run.problem.tones());
        fitter.wavefront.set(problem.forward.model(), start);
        tones.steer(&fitter.wavefront, &mut source.steering);
        let Self { spectra, narrow, outcome, .. } = self;
        modes.coordinates(tones, source.steering.transfer(), spectra, narrow, &mut outcome.mix);
        let size = norm_sqr(&outcome.mix).max(1e-100);
        outcome.costs.clear();

        let (plane, mut ridge) = (source.estimate.levels, source.ridge);
        let others = run.target.others + run.embedding.rank() as f64;
        let (scratch, mut before, mut gained) = (&mut fitter.scratch, f64::MIN, 0.0);
        let (mut is_solved, mut noise) = (*start == source.estimate.point, plane.noise);
        let levels = loop {
            source.ridge = ridge;
            combine(run, &self.outcome.mix, &mut self.narrow, &mut self.transfer);
            let (spectra, is_solved) = (run.target.spectra, std::mem::take(&mut is_solved));
            let accuracy = SIGNAL_ACCURACY * problem.likelihood_unit(noise) + problem.rounding();
            let value = match is_solved {
                true => explained(tones, &self.transfer, spectra, scratch, source),
                false => self.signal_step.solve(
                    tones,
                    (&self.transfer, spectra),
                    accuracy,
                    scratch,
                    source,
                ),
            };
            let residual = dot(&scratch.residual, &scratch.residual);
            let levels = problem.levels(plane.extent, value, source.ridge, residual, others);
            noise = levels.noise.min(plane.noise);
            let negligible = NEGLIGIBLE_GAIN * problem.likelihood_unit(noise) + problem.rounding();

            self.outcome.costs.push((run.energy - value).max(0.0));
            // A small fall in the ridge would pass for progress.
            let lowers = levels.ridge < 0.5 * ridge;
            // Near the optimum the gains of the half steps fall geometrically. Near a saddle, as
            // from a start in a null of the beam, they seem to and then rise.
            let is_near = !lowers && residual <= 1.05 * plane.residual;
            let last = value - before - gained;
            let to_come =
                if last < gained && is_near { last * last / (gained - last) } else { f64::MAX };
            self.outcome.converged = to_come.min(value - before) <= negligible;
            if self.outcome.converged || self.outcome.iterations() == run.max_iterations {
                break levels;
            }
            ridge = if lowers { levels.ridge } else { ridge };
            before = value;
            let penalty = ridge * dot(&source.amplitudes, &source.amplitudes) / size;
            gained = self.solve_mix(run, scratch, &source.amplitudes, value, penalty, negligible);
            let scale = (size / norm_sqr(&self.outcome.mix).max(1e-200)).sqrt();
            self.outcome.mix.iter_mut().for_each(|c| *c *= scale);
            source.amplitudes.iter_mut().for_each(|x| *x /= scale);
        };
        weigh_tones(problem, &source.amplitudes, &mut self.shares);
        let free = FreeWavefront {
            embedding: run.embedding,
            mix: &self.outcome.mix,
            transfer: &self.transfer,
            explained: levels.explained,
            shares: &self.shares,
        };
        let hint = (*start == source.estimate.point).then_some(start);
        let (top, gamma) =
            free.resolve(problem, run.sector, hint, fitter, source, &mut self.conjugate);
        self.outcome.gamma = gamma;
        source.estimate = Estimate { levels, rivalled: source.estimate.rivalled, ..top };
    }

    /// The `c` step, from the residual in `scratch`. It returns its gain.
    fn solve_mix(
        &mut self,
        run: &Run<'_>,
        scratch: &mut ScoreScratch,
        amplitudes: &[f64],
        explained: f64,
        penalty: f64,
        negligible: f64,
    ) -> f64 {
        let Self {
            outcome, spectra, conjugate, narrow, gradient, direction, image, diagonal, ..
        } = self;
        let (modes, tones, mix) = (run.embedding.modes(), run.problem.tones(), &mut outcome.mix);
        set_entries(conjugate, entries(amplitudes).map(|x| x.conj()));
        mode_energies(run.problem, modes, amplitudes, diagonal);
        // With no prior, `x` has huge parts that the array does not see, and the estimate counts
        // them.
        let estimated: f64 = mix.iter().zip(&*diagonal).map(|(c, d)| c.norm_sqr() * d).sum();
        let seen = (explained / estimated).min(1.0);
        diagonal.iter_mut().for_each(|d| *d = (*d * seen + penalty).max(f64::MIN_POSITIVE));

        tones.propagate(&scratch.residual, conjugate, spectra);
        modes.project(spectra, narrow, gradient);
        gradient.iter_mut().zip(mix.iter()).for_each(|(g, c)| *g -= c * penalty);
        direction.fill(c64::ZERO);
        let (mut gained, mut before) = (0.0, f64::INFINITY);
        for _ in 0..2 * mix.len() {
            let left: f64 = gradient.iter().zip(&*diagonal).map(|(g, d)| g.norm_sqr() / d).sum();
            if left <= (STEP_ACCURACY * gained).max(negligible / 2.0) {
                break;
            }
            for ((step, g), d) in direction.iter_mut().zip(&*gradient).zip(&*diagonal) {
                *step = g / d + *step * (left / before);
            }
            combine(run, direction, narrow, spectra);
            tones.propagate(spectra, amplitudes, &mut scratch.received);
            tones.observe(&mut scratch.received, 1.0, None, spectra);
            tones.propagate(spectra, conjugate, &mut scratch.received);
            modes.project(&scratch.received, narrow, image);
            image.iter_mut().zip(&*direction).for_each(|(q, step)| *q += step * penalty);
            let length = left / inner(direction, image).re;
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            mix.iter_mut().zip(&*direction).for_each(|(c, step)| *c += step * length);
            gradient.iter_mut().zip(&*image).for_each(|(g, q)| *g -= q * length);
            (gained, before) = (gained + length * left, left);
        }
        gained
    }
}

/// `Σ mix_p V_p`, with nothing at the channels that are left out.
fn combine(run: &Run<'_>, mix: &[c64], narrow: &mut [f32], out: &mut [f64]) {
    run.embedding.modes().combine(mix, narrow, out);
    let width = 2 * run.problem.tones().count();
    run.faults.left_out().for_each(|m| out[m * width..][..width].fill(0.0));
}

/// Roughly `|U_p x|²` for each mode: the diagonal of the normal matrix of `c`.
fn mode_energies(problem: &Problem<'_>, modes: &Modes, amplitudes: &[f64], out: &mut [f64]) {
    let snapshots = problem.forward.snapshots() as f64;
    for (energy, spectrum) in out.iter_mut().zip(modes.energies()) {
        let at_tones = entries(amplitudes).zip(spectrum).map(|(x, share)| x.norm_sqr() * share);
        *energy = snapshots * at_tones.sum::<f64>();
    }
}
