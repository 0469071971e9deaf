//! Several sources fitted together: `y = Σ_i A(θ_i) x_i`, each under a prior of its own power.
//!
//! The amplitudes of all of them are one linear solve. Their places are improved in turn: at first
//! with the other sources' signals held fixed, which is cheap and enough for sources a beam apart,
//! and then with every signal solved anew at each step, which closer sources need.

use faer::c64;
use slepbeam_forward::tones::{CrossScratch, Tones, entries, set_entries};
use slepbeam_geometry::Point;
use slepbeam_kernels::{Buffer, HermitianSolver, dot};

use super::thresholds::{MAX_ROUNDS, NEGLIGIBLE_GAIN, RELAXED_ROUNDS};
use crate::problem::{Problem, raise_ridge_until};
use crate::refined::{
    Estimate, Fitter, ScoreScratch, SearchDomain, SearchDomains, Source, Target, delay_hessian,
    tolerance,
};

/// The sources of a block, and what they leave of it.
#[derive(Debug)]
pub(crate) struct Joint {
    /// The fitted sources, and after them space for more.
    pub(crate) sources: Vec<Source>,
    /// The index of each fitted source's domain.
    pub(crate) domains: Vec<usize>,
    pub(crate) residual: Buffer,
    /// The residual with one source put back.
    pub(crate) alone: Buffer,
    solver: HermitianSolver,
    cross: CrossScratch,
    right: Vec<c64>,
}

impl Joint {
    /// Scratch space for `most` sources, and for two more that are being tried.
    pub(crate) fn new(tones: &Tones, most: usize, point: Point) -> Self {
        Self {
            sources: vec![Source::new(tones, point); most + 2],
            domains: Vec::with_capacity(most),
            residual: tones.spectra(),
            alone: tones.spectra(),
            solver: HermitianSolver::new(most * tones.count()),
            cross: CrossScratch::new(tones),
            right: vec![c64::ZERO; most * tones.count()],
        }
    }

    pub(crate) fn fitted(&self) -> &[Source] {
        &self.sources[..self.domains.len()]
    }

    /// The coefficients of the fitted sources, but for one.
    pub(crate) fn coefficients_besides(&self, index: usize) -> f64 {
        let others = self.fitted().iter().enumerate().filter(|&(i, _)| i != index);
        others.map(|(_, source)| source.estimate.levels.extent.coefficients).sum()
    }

    pub(crate) fn remove(&mut self, index: usize) {
        self.domains.swap_remove(index);
        self.sources.swap(index, self.domains.len());
    }

    /// Makes `alone` the block without the other sources.
    pub(crate) fn isolate(&mut self, tones: &Tones, index: usize, scratch: &mut ScoreScratch) {
        let Self { sources, residual, alone, .. } = self;
        sources[index].add_to(tones, residual, 1.0, &mut scratch.received, alone);
    }

    /// Fits one source again, with the other signals held fixed.
    pub(crate) fn refit(
        &mut self,
        tones: &Tones,
        index: usize,
        fitter: &mut Fitter,
        fit: impl FnOnce(&mut Fitter, Target<'_>, &mut Source),
    ) {
        self.isolate(tones, index, &mut fitter.scratch);
        let target = Target { spectra: &self.alone, others: self.coefficients_besides(index) };
        let source = &mut self.sources[index];
        fit(fitter, target, source);
        source.add_to(tones, &self.alone, -1.0, &mut fitter.scratch.received, &mut self.residual);
    }

    /// Improves every place and signal until the fit stops gaining.
    pub(crate) fn refine(
        &mut self,
        problem: &Problem<'_>,
        domains: SearchDomains<'_>,
        spectra: &[f64],
        fitter: &mut Fitter,
    ) {
        let tones = problem.tones();
        let mut before = dot(&self.residual, &self.residual);
        for round in 0..MAX_ROUNDS {
            let sweeps = if round == 0 { 2 } else { 1 };
            for index in (0..self.domains.len()).cycle().take(sweeps * self.domains.len()) {
                let domain = domains.get(self.domains[index]);
                self.refit(tones, index, fitter, |fitter, target, source| {
                    fitter.follow(problem, domain, target, source);
                });
            }
            if round < RELAXED_ROUNDS {
                self.solve(tones, spectra, &mut fitter.scratch);
            } else {
                for index in 0..self.domains.len() {
                    self.climb(problem, index, domains.get(self.domains[index]), spectra, fitter);
                }
            }
            let residual = dot(&self.residual, &self.residual);
            let noise = problem.noise(residual, self.coefficients_besides(usize::MAX));
            let negligible = NEGLIGIBLE_GAIN * problem.likelihood_unit(noise) + problem.rounding();
            if (before - residual) * problem.share() <= negligible || self.domains.len() < 2 {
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
        domain: SearchDomain<'_>,
        spectra: &[f64],
        fitter: &mut Fitter,
    ) {
        let (tones, start) = (problem.tones(), self.sources[index].estimate);
        let top = fitter.maximize(
            problem,
            domain.sector(),
            &start.point,
            &mut |scratch, wavefront, delay_gradient| {
                tones.steer(wavefront, &mut self.sources[index].steering);
                let value = self.solve(tones, spectra, scratch);
                self.isolate(tones, index, scratch);
                let source = &self.sources[index];
                let residual = scratch.measure(tones, source, &self.alone, delay_gradient);
                tones.beamform(source.steering.transfer(), &self.alone, &mut scratch.beam);
                // The other sources give way, so the peak is flatter than this source's own.
                let delay_hessian = 0.5
                    * delay_hessian(tones, &scratch.beam, &source.amplitudes, start.levels.extent);
                (value, delay_hessian, 0.02 * tolerance(problem, value, residual))
            },
        );
        fitter.wavefront.set(problem.model, &top.point);
        tones.steer(&fitter.wavefront, &mut self.sources[index].steering);
        self.sources[index].estimate = Estimate { point: top.point, ..start };
        self.solve(tones, spectra, &mut fitter.scratch);
    }

    /// Solves for the amplitudes of all the sources at once, and returns the energy explained.
    pub(crate) fn solve(
        &mut self,
        tones: &Tones,
        spectra: &[f64],
        scratch: &mut ScoreScratch,
    ) -> f64 {
        let (count, sources) = (tones.count(), &mut self.sources[..self.domains.len()]);
        let right = &mut self.right[..sources.len() * count];
        for (source, right) in sources.iter().zip(right.chunks_exact_mut(count)) {
            tones.beamform(source.steering.transfer(), spectra, &mut scratch.beam);
            right.iter_mut().zip(entries(&scratch.beam)).for_each(|(right, h)| *right = h);
        }
        let factor = raise_ridge_until(|factor| {
            let mut matrix = self.solver.matrix(right.len());
            for (i, a) in sources.iter().enumerate() {
                for (j, b) in sources[..=i].iter().enumerate() {
                    let block = matrix.as_mut().submatrix_mut(i * count, j * count, count, count);
                    let (a, b) = (a.steering.transfer(), b.steering.transfer());
                    tones.cross_normal(a, b, block, &mut self.cross);
                }
                (i * count..(i + 1) * count).for_each(|f| matrix[(f, f)] += factor * a.ridge);
            }
            self.solver.solve(right)
        });
        self.residual.copy_from_slice(spectra);
        let mut value = 0.0;
        for (source, amplitudes) in sources.iter_mut().zip(right.chunks_exact(count)) {
            if let Some(factor) = factor {
                source.ridge *= factor;
                set_entries(&mut source.amplitudes, amplitudes.iter().copied());
            }
            tones.beamform(source.steering.transfer(), spectra, &mut scratch.beam);
            value += dot(&scratch.beam, &source.amplitudes);
            source.add_to(tones, &self.residual, -1.0, &mut scratch.received, &mut self.alone);
            std::mem::swap(&mut self.residual, &mut self.alone);
        }
        value
    }
}
