//! Several sources fitted together: `y = Σ_i A(θ_i) x_i`, each under a prior of its own power.
//!
//! The weights of all of them are one linear solve. Their places are improved in turn: at first
//! with the other sources' signals held fixed, which is cheap and enough for sources a beam apart,
//! and then with every signal solved anew at each step, which closer sources need.

use faer::c64;
use slepbeam_forward::tones::{Tones, entries, set_entries};
use slepbeam_geometry::Point;
use slepbeam_kernels::{Buffer, HermitianSolver, dot};

use crate::levels::Problem;
use crate::refined::{Fitter, Target};
use crate::score::{Room, stiffness, tolerance};
use crate::source::{Estimate, Source, Zone};

/// The rounds in which the other signals are held fixed, and the most rounds of either kind.
const ROUNDS: (usize, usize) = (3, 20);

/// A round that gains less than this much log-likelihood is the last.
const NEGLIGIBLE: f64 = 2.0;

/// The sources of a block, and what they leave of it.
#[derive(Debug)]
pub(crate) struct Joint {
    /// The fitted sources, and after them room for more.
    pub(crate) sources: Vec<Source>,
    /// The index of each fitted source's zone.
    pub(crate) zones: Vec<usize>,
    pub(crate) residual: Buffer,
    /// The residual with one source put back.
    pub(crate) alone: Buffer,
    solver: HermitianSolver,
    right: Vec<c64>,
}

impl Joint {
    /// Room for `most` sources, and for two more that are being tried.
    pub(crate) fn new(tones: &Tones, most: usize, point: Point) -> Self {
        Self {
            sources: vec![Source::new(tones, point); most + 2],
            zones: Vec::with_capacity(most),
            residual: tones.planes(),
            alone: tones.planes(),
            solver: HermitianSolver::new(most * tones.count()),
            right: vec![c64::ZERO; most * tones.count()],
        }
    }

    pub(crate) fn fitted(&self) -> &[Source] {
        &self.sources[..self.zones.len()]
    }

    /// The coefficients of the fitted sources, but for one.
    pub(crate) fn coefficients_besides(&self, index: usize) -> f64 {
        let others = self.fitted().iter().enumerate().filter(|&(i, _)| i != index);
        others.map(|(_, source)| source.estimate.levels.extent.coefficients).sum()
    }

    pub(crate) fn remove(&mut self, index: usize) {
        self.zones.swap_remove(index);
        self.sources.swap(index, self.zones.len());
    }

    /// Makes `alone` the block without the other sources.
    pub(crate) fn isolate(&mut self, tones: &Tones, index: usize, room: &mut Room) {
        let Self { sources, residual, alone, .. } = self;
        sources[index].add_to(tones, (residual, 1.0), &mut room.received, alone);
    }

    /// Fits one source again, with the other signals held fixed.
    pub(crate) fn refit(
        &mut self,
        tones: &Tones,
        index: usize,
        fitter: &mut Fitter,
        fit: impl FnOnce(&mut Fitter, Target<'_>, &mut Source),
    ) {
        self.isolate(tones, index, &mut fitter.room);
        let target = Target { planes: &self.alone, others: self.coefficients_besides(index) };
        let source = &mut self.sources[index];
        fit(fitter, target, source);
        source.add_to(tones, (&self.alone, -1.0), &mut fitter.room.received, &mut self.residual);
    }

    /// Improves every place and signal until the fit stops gaining.
    pub(crate) fn polish<'a>(
        &mut self,
        problem: &Problem<'_>,
        zone: &dyn Fn(usize) -> Zone<'a>,
        planes: &[f64],
        fitter: &mut Fitter,
    ) {
        let tones = problem.tones();
        let mut before = dot(&self.residual, &self.residual);
        for round in 0..ROUNDS.1 {
            let sweeps = if round == 0 { 2 } else { 1 };
            for index in (0..self.zones.len()).cycle().take(sweeps * self.zones.len()) {
                let zone = zone(self.zones[index]);
                self.refit(tones, index, fitter, |fitter, target, source| {
                    fitter.follow(problem, zone, target, source);
                });
            }
            if round < ROUNDS.0 {
                self.solve(tones, planes, &mut fitter.room);
            } else {
                for index in 0..self.zones.len() {
                    self.climb(problem, index, zone(self.zones[index]), planes, fitter);
                }
            }
            let residual = dot(&self.residual, &self.residual);
            let noise = problem.noise(residual, self.coefficients_besides(usize::MAX));
            let negligible = NEGLIGIBLE * problem.likelihood_unit(noise) + problem.rounding();
            if (before - residual) * problem.share() <= negligible || self.zones.len() < 2 {
                break;
            }
            before = residual;
        }
    }

    /// Moves one source to the top of its lobe, with every signal solved anew at each step.
    fn climb(
        &mut self,
        problem: &Problem<'_>,
        index: usize,
        zone: Zone<'_>,
        planes: &[f64],
        fitter: &mut Fitter,
    ) {
        let (tones, start) = (problem.tones(), self.sources[index].estimate);
        let top = fitter.ascend(problem, zone.sector(), &start.point, &mut |room, front, pull| {
            tones.steer(front, &mut self.sources[index].steering);
            let value = self.solve(tones, planes, room);
            self.isolate(tones, index, room);
            let source = &self.sources[index];
            let residual = room.measure(tones, source, &self.alone, pull);
            tones.gather(source.steering.transfer(), &self.alone, &mut room.beam);
            // The other sources give way, so the peak is flatter than this source's own.
            let stiffness =
                0.5 * stiffness(tones, &room.beam, &source.weights, start.levels.extent);
            (value, stiffness, 0.02 * tolerance(problem, value, residual))
        });
        fitter.wavefront.set(problem.model, &top.point);
        tones.steer(&fitter.wavefront, &mut self.sources[index].steering);
        self.sources[index].estimate = Estimate { point: top.point, ..start };
        self.solve(tones, planes, &mut fitter.room);
    }

    /// Solves for the weights of all the sources at once, and returns the energy explained.
    pub(crate) fn solve(&mut self, tones: &Tones, planes: &[f64], room: &mut Room) -> f64 {
        let (count, sources) = (tones.count(), &mut self.sources[..self.zones.len()]);
        let right = &mut self.right[..sources.len() * count];
        for (source, right) in sources.iter().zip(right.chunks_exact_mut(count)) {
            tones.gather(source.steering.transfer(), planes, &mut room.beam);
            right.iter_mut().zip(entries(&room.beam)).for_each(|(right, h)| *right = h);
        }
        let solved = (0..8).any(|_| {
            let mut matrix = self.solver.matrix(right.len());
            for (i, a) in sources.iter().enumerate() {
                for (j, b) in sources[..=i].iter().enumerate() {
                    let block = matrix.as_mut().submatrix_mut(i * count, j * count, count, count);
                    let (a, b) = (a.steering.transfer(), b.steering.transfer());
                    tones.cross_normal(a, b, block, &mut room.normal);
                }
                (i * count..(i + 1) * count).for_each(|f| matrix[(f, f)] += a.ridge);
            }
            let solved = self.solver.solve(right);
            sources.iter_mut().filter(|_| !solved).for_each(|source| source.ridge *= 100.0);
            solved
        });
        self.residual.copy_from_slice(planes);
        let mut value = 0.0;
        for (source, weights) in sources.iter_mut().zip(right.chunks_exact(count)) {
            if solved {
                set_entries(&mut source.weights, weights.iter().copied());
            }
            tones.gather(source.steering.transfer(), planes, &mut room.beam);
            value += dot(&room.beam, &source.weights);
            source.add_to(tones, (&self.residual, -1.0), &mut room.received, &mut self.alone);
            std::mem::swap(&mut self.residual, &mut self.alone);
        }
        value
    }
}
