//! The paper's alternating minimization, and the resolution of `γ`.
//!
//! ```text
//! minimize over x and c     |y - Σ_p c_p U_p x|² + ρ |x|² |c|² / G
//! ```
//!
//! The cost does not change when `c` grows by a factor `γ` and `x` shrinks by it, so `|c|²` is held
//! at the array gain `G`. With `c` fixed, `x` is one Cholesky solve. With `x` fixed, the normal
//! matrix of `c` is nearly diagonal, and a few steps of conjugate gradients cost far less than
//! forming it. Each step lowers the cost, and so does each fall in the ridge, which never rises.

use faer::c64;
use slepbeam_forward::tones::{Tones, entries, set_entries};
use slepbeam_geometry::{Point, Sector, Wavefront};
use slepbeam_kernels::{Buffer, HermitianSolver, dot, zeros};
use slepbeam_subspace::{Embedding, Modes};

use crate::faults::Faults;
use crate::levels::Problem;
use crate::refined::{Fitter, Room, Target};
use crate::source::{Estimate, Source};

/// An iteration that gains less than this much log-likelihood is the last.
const NEGLIGIBLE: f64 = 0.1;

/// The `c` step ends when the gain left in it is below this share of what it has gained.
const STEP_ACCURACY: f64 = 1e-2;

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
    planes: Buffer,
    conjugate: Buffer,
    sums: Buffer,
    solver: HermitianSolver,
    right: Vec<c64>,
    gradient: Vec<c64>,
    direction: Vec<c64>,
    image: Vec<c64>,
    diagonal: Vec<f64>,
}

impl Alternator {
    pub(crate) fn new(embedding: &Embedding, max_iterations: usize) -> Self {
        let (tones, rank) = (embedding.forward().tones(), embedding.rank());
        let [mix, gradient, direction, image] = [(); 4].map(|()| vec![c64::ZERO; rank]);
        let costs = Vec::with_capacity(max_iterations + 1);
        Self {
            outcome: Alternation { costs, converged: false, gamma: c64::ONE, mix },
            transfer: tones.planes(),
            planes: tones.planes(),
            conjugate: zeros(2 * tones.count()),
            sums: embedding.modes().sums(),
            solver: HermitianSolver::new(tones.count()),
            right: vec![c64::ZERO; tones.count()],
            gradient,
            direction,
            image,
            diagonal: vec![0.0; rank],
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
        let Self { planes, sums, outcome, .. } = self;
        modes.coordinates(tones, source.steering.transfer(), planes, sums, &mut outcome.mix);
        let size = norm_sqr(&outcome.mix).max(1e-100);
        outcome.costs.clear();

        let (extent, mut ridge) = (source.estimate.levels.extent, source.ridge);
        let others = run.target.others + run.embedding.rank() as f64;
        let (room, mut before) = (&mut fitter.room, f64::MIN);
        let levels = loop {
            source.ridge = ridge;
            let value = self.solve_signal(run, room, source);
            tones.spread(&self.transfer, &source.weights, &mut room.received);
            tones.observe(&mut room.received, -1.0, Some(run.target.planes), &mut room.residual);
            let residual = dot(&room.residual, &room.residual);
            let levels = problem.levels(extent, (value, source.ridge), residual, others);
            let negligible =
                NEGLIGIBLE * problem.likelihood_unit(levels.noise) + problem.rounding();

            self.outcome.costs.push((run.energy - value).max(0.0));
            self.outcome.converged = value - before <= negligible;
            if self.outcome.converged || self.outcome.iterations() == run.max_iterations {
                break levels;
            }
            // A small fall in the ridge would pass for progress.
            ridge = if levels.ridge < 0.5 * ridge { levels.ridge } else { ridge };
            before = value;
            let penalty = ridge * dot(&source.weights, &source.weights) / size;
            self.solve_mix(run, room, &source.weights, (value, penalty, negligible));
            let scale = (size / norm_sqr(&self.outcome.mix).max(1e-200)).sqrt();
            self.outcome.mix.iter_mut().for_each(|c| *c *= scale);
        };
        let top = self.resolve_gamma(run, levels.explained, fitter, source);
        source.estimate = Estimate { levels, rivalled: source.estimate.rivalled, ..top };
    }

    /// The `x` step. It returns the energy explained.
    fn solve_signal(&mut self, run: &Run<'_>, room: &mut Room, source: &mut Source) -> f64 {
        let (tones, count) = (run.problem.tones(), self.right.len());
        combine(run, &self.outcome.mix, &mut self.transfer);
        tones.gather(&self.transfer, run.target.planes, &mut room.beam);
        self.right.iter_mut().zip(entries(&room.beam)).for_each(|(right, h)| *right = h);
        source.weights.fill(0.0);
        for _ in 0..8 {
            let mut matrix = self.solver.matrix(count);
            tones.cross_normal(&self.transfer, &self.transfer, matrix.as_mut(), &mut room.normal);
            (0..count).for_each(|f| matrix[(f, f)] += source.ridge);
            if self.solver.solve(&mut self.right) {
                set_entries(&mut source.weights, self.right.iter().copied());
                break;
            }
            source.ridge *= 100.0;
        }
        dot(&room.beam, &source.weights)
    }

    /// The `c` step, from the residual in `room`.
    fn solve_mix(
        &mut self,
        run: &Run<'_>,
        room: &mut Room,
        weights: &[f64],
        (explained, penalty, negligible): (f64, f64, f64),
    ) {
        let Self { outcome, planes, conjugate, sums, gradient, direction, image, diagonal, .. } =
            self;
        let (modes, tones, mix) = (run.embedding.modes(), run.problem.tones(), &mut outcome.mix);
        set_entries(conjugate, entries(weights).map(|x| x.conj()));
        mode_energies(run.problem, modes, weights, diagonal);
        // With no prior, `x` has huge parts that the array does not see, and the estimate counts them.
        let estimated: f64 = mix.iter().zip(&*diagonal).map(|(c, d)| c.norm_sqr() * d).sum();
        let seen = (explained / estimated).min(1.0);
        diagonal.iter_mut().for_each(|d| *d = (*d * seen + penalty).max(f64::MIN_POSITIVE));

        tones.spread(&room.residual, conjugate, planes);
        modes.project(planes, sums, gradient);
        gradient.iter_mut().zip(mix.iter()).for_each(|(g, c)| *g -= c * penalty);
        direction.fill(c64::ZERO);
        let (mut gained, mut before) = (0.0, f64::INFINITY);
        for _ in 0..2 * mix.len() {
            let left: f64 = gradient.iter().zip(&*diagonal).map(|(g, d)| g.norm_sqr() / d).sum();
            if left <= (STEP_ACCURACY * gained).max(negligible / 4.0) {
                break;
            }
            for ((step, g), d) in direction.iter_mut().zip(&*gradient).zip(&*diagonal) {
                *step = g / d + *step * (left / before);
            }
            combine(run, direction, planes);
            tones.spread(planes, weights, &mut room.received);
            tones.observe(&mut room.received, 1.0, None, planes);
            tones.spread(planes, conjugate, &mut room.received);
            modes.project(&room.received, sums, image);
            image.iter_mut().zip(&*direction).for_each(|(q, step)| *q += step * penalty);
            let length = left / inner(direction, image).re;
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            mix.iter_mut().zip(&*direction).for_each(|(c, step)| *c += step * length);
            gradient.iter_mut().zip(&*image).for_each(|(g, q)| *g -= q * length);
            (gained, before) = (gained + length * left, left);
        }
    }

    /// Finds the point of the curve that is most nearly parallel to `ĉ`, and turns the weights so
    /// that they are the signal at the reference point.
    fn resolve_gamma(
        &mut self,
        run: &Run<'_>,
        explained: f64,
        fitter: &mut Fitter,
        source: &mut Source,
    ) -> Estimate {
        let (problem, tones, mix) = (run.problem, run.problem.tones(), &self.outcome.mix);
        let closeness = |sample: &[c64]| inner(sample, mix).norm_sqr() / norm_sqr(sample);
        let nearest = (run.embedding.samples().map(|(point, sample)| (*point, closeness(sample))))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let start = nearest.map_or(source.estimate.point, |(point, _)| point);

        let Self { transfer, conjugate: weights, .. } = self;
        let shares = tones.power_shares();
        let along = |beam: &[f64]| entries(beam).zip(shares).map(|(h, w)| h * w).sum::<c64>();
        tones.gather(transfer, transfer, &mut fitter.room.beam);
        let size = along(&fitter.room.beam).re.max(1e-100);
        let squared: f64 =
            tones.angular_frequencies().iter().zip(shares).map(|(a, w)| a * a * w).sum();
        let top = fitter.ascend(problem, Some(run.sector), &start, &mut |room, wavefront, pull| {
            let (product, gain) = matching(tones, wavefront, transfer, source, room);
            // In units of energy, so that the climb gives standard errors.
            let scale = explained / (size * gain);
            set_entries(weights, shares.iter().map(|w| product * (w * scale)));
            let matches = &mut room.channels.matches;
            tones.compare(source.steering.transfer(), weights, transfer, matches, pull);
            let value = product.norm_sqr() * scale;
            (value, (2.0 * squared * value / gain).max(f64::MIN_POSITIVE), 1e-7 * value)
        });

        fitter.wavefront.set(problem.model, &top.point);
        let (product, gain) =
            matching(tones, &fitter.wavefront, transfer, source, &mut fitter.room);
        self.outcome.gamma = product.conj() / size;
        // Dividing by γ itself would amplify a bent wavefront, whose |γ| is below 1.
        let turn = c64::from_polar((size / gain).sqrt(), product.arg());
        set_entries(weights, entries(&source.weights).map(|x| x * turn));
        source.weights.copy_from_slice(weights);
        top
    }
}

/// `c(θ)ᴴ ĉ` and `|c(θ)|²` of a wavefront, from the transfers. It leaves the source steered there.
fn matching(
    tones: &Tones,
    wavefront: &Wavefront,
    transfer: &[f64],
    source: &mut Source,
    room: &mut Room,
) -> (c64, f64) {
    tones.steer(wavefront, &mut source.steering);
    tones.gather(source.steering.transfer(), transfer, &mut room.beam);
    let product = entries(&room.beam).zip(tones.power_shares()).map(|(h, w)| h * w).sum();
    (product, wavefront.array_gain().max(1e-100))
}

/// `Σ mix_p V_p`, with nothing at the channels that are left out.
fn combine(run: &Run<'_>, mix: &[c64], out: &mut [f64]) {
    run.embedding.modes().combine(mix, out);
    let width = 2 * run.problem.tones().count();
    run.faults.left_out().for_each(|m| out[m * width..][..width].fill(0.0));
}

/// Roughly `|U_p x|²` for each mode: the diagonal of the normal matrix of `c`.
fn mode_energies(problem: &Problem<'_>, modes: &Modes, weights: &[f64], out: &mut [f64]) {
    let snapshots = problem.forward.snapshots() as f64;
    for (energy, spectrum) in out.iter_mut().zip(modes.spectra()) {
        let at_tones = entries(weights).zip(spectrum).map(|(x, share)| x.norm_sqr() * share);
        *energy = snapshots * at_tones.sum::<f64>();
    }
}

fn inner(a: &[c64], b: &[c64]) -> c64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn norm_sqr(values: &[c64]) -> f64 {
    inner(values, values).re
}
