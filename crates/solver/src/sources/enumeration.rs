//! Source enumeration: finding and counting the sources of a block greedily, strongest first.
//!
//! Each round looks for the best wavefront in what is left, adds it if noise would not give as
//! much, and refines all the sources together. A domain that must hold a source, as the wanted
//! sector does, gets one even if none stands out there.

use slepbeam_kernels::dot;
use slepbeam_search::policy::{SAME_BEAM, SAME_SOURCE};

use super::joint::Joint;
use super::thresholds::{DYNAMIC_RANGE, SECTOR_MARGIN, least_share_left};
use crate::problem::Problem;
use crate::refined::{Fitter, Misfit, SearchDomains, Source, Target};

/// Where the sources of a block are looked for.
pub(crate) struct Enumeration<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) spectra: &'a [f64],
    /// The domains by index: first those that hold one source each, and then the surroundings.
    pub(crate) domains: SearchDomains<'a>,
    /// The number of domains that hold one source each.
    pub(crate) reserved: usize,
    /// The least and the most sources in the surroundings.
    pub(crate) others: (usize, usize),
    /// Whether to end with the strongest source of the surroundings, and leave the rest to the caller.
    pub(crate) stops_at_misfit: bool,
}

impl Enumeration<'_> {
    /// Fits every source of the block.
    pub(crate) fn run(&self, joint: &mut Joint, fitter: &mut Fitter) -> Misfit {
        let (tones, mut searching) = (self.problem.tones(), true);
        let most = if self.stops_at_misfit { self.others.1.min(1) } else { self.others.1 };
        let mut has_stray = false;
        joint.domains.clear();
        joint.residual.copy_from_slice(self.spectra);
        // A source that is added may be dropped again, so the rounds are bounded on their own.
        for _ in 0..self.reserved + 2 * most {
            let outside = joint.domains.iter().filter(|&&domain| domain == self.reserved).count();
            searching &= outside < most;
            let Some(domain) = self.propose(joint, fitter, &mut searching, outside) else { break };
            let index = joint.domains.len();
            has_stray |= domain == self.reserved;
            let Joint { sources, residual, alone, domains, .. } = joint;
            sources[index].add_to(tones, residual, -1.0, &mut fitter.scratch.received, alone);
            std::mem::swap(residual, alone);
            domains.push(domain);
            if index > 0 {
                joint.refine(self.problem, self.domains, self.spectra, fitter);
                self.prune(joint, fitter);
                searching &= joint.domains.len() > index;
            }
        }
        if self.stops_at_misfit && (has_stray || self.reserved != 1) {
            return Misfit::Stopped;
        }
        self.search_again(joint, fitter);
        Misfit::None
    }

    /// Whether the proposed source only stands for errors of the array: a fitted one leaves a copy
    /// of its signal, and the proposal explains no more of what is left than errors would let it.
    pub(super) fn would_fit_errors(&self, joint: &mut Joint, fitter: &mut Fitter) -> bool {
        let (problem, fitted) = (self.problem, joint.domains.len());
        let left =
            joint.sources[fitted].estimate.levels.residual / dot(&joint.residual, &joint.residual);
        self.others.0 == 0
            && left > least_share_left(problem.live, fitted)
            && (0..joint.domains.len()).any(|index| {
                joint.isolate(self.problem.tones(), index, &mut fitter.scratch);
                fitter
                    .score_sensors(self.problem, &joint.sources[index], &joint.alone)
                    .are_conclusive()
            })
    }

    /// Leaves the next source after the fitted ones, and returns its domain.
    fn propose(
        &self,
        joint: &mut Joint,
        fitter: &mut Fitter,
        searching: &mut bool,
        outside: usize,
    ) -> Option<usize> {
        let (others, next) = (joint.coefficients_besides(usize::MAX), joint.domains.len());
        let target = Target { spectra: &joint.residual, others };
        let (fitted, [best, trial, ..]) = joint.sources.split_at_mut(next) else { return None };
        let mut chosen = None;
        for domain in (0..self.reserved).filter(|domain| !joint.domains.contains(domain)) {
            fitter.find(self.problem, self.domains.get(domain), target, trial);
            if chosen.is_none() || explained(trial) > explained(best) {
                std::mem::swap(best, trial);
                chosen = Some(domain);
            }
        }
        if *searching {
            fitter.find(self.problem, self.domains.get(self.reserved), target, trial);
            let repeats = (fitted.iter().zip(&joint.domains))
                .any(|(source, &domain)| self.repeats(trial, source, domain, fitter));
            *searching = outside < self.others.0 || (self.is_significant(trial) && !repeats);
            if *searching && chosen.is_none_or(|domain| self.outweighs(trial, best, domain, fitter))
            {
                std::mem::swap(best, trial);
                chosen = Some(self.reserved);
            }
        }
        chosen
    }

    /// Whether a source of the surroundings is not just the one of this domain, seen from outside.
    fn outweighs(
        &self,
        outer: &Source,
        inner: &Source,
        domain: usize,
        fitter: &mut Fitter,
    ) -> bool {
        let margin = SECTOR_MARGIN * self.problem.likelihood_unit(outer.estimate.levels.noise);
        explained(outer) > explained(inner) + margin && !self.repeats(outer, inner, domain, fitter)
    }

    /// Whether a source of the surroundings is the one of this domain again. A sector's fixed
    /// parameters are often a guess, and an error in them must not make its source an interferer.
    fn repeats(&self, outer: &Source, inner: &Source, domain: usize, fitter: &mut Fitter) -> bool {
        let overlap = outer.overlap(self.problem.tones(), inner, &mut fitter.scratch.beam);
        let is_inside = domain < self.reserved
            && (self.domains.get(domain).sector().is_none()
                || self.domains.get(domain).holds(&outer.estimate.point));
        overlap > if is_inside { SAME_BEAM } else { SAME_SOURCE }
    }

    fn is_significant(&self, source: &Source) -> bool {
        let (problem, looks) = (self.problem, self.domains.get(self.reserved).looks());
        problem.is_significant(&source.estimate.levels, looks)
            && explained(source) > DYNAMIC_RANGE * problem.share() * problem.energy
    }

    /// Drops the sources of the surroundings that the refinement has emptied or led onto another.
    fn prune(&self, joint: &mut Joint, fitter: &mut Fitter) {
        while joint.domains.iter().filter(|&&domain| domain == self.reserved).count()
            > self.others.0
        {
            let (sources, domains) = (joint.fitted(), &joint.domains);
            let idle =
                (0..domains.len()).rev().filter(|&i| domains[i] == self.reserved).find(|&i| {
                    let repeats =
                        |j| j != i && self.repeats(&sources[i], &sources[j], domains[j], fitter);
                    !self.is_significant(&sources[i]) || (0..domains.len()).any(repeats)
                });
            let Some(index) = idle else { break };
            joint.remove(index);
            joint.solve(self.problem.tones(), self.spectra, &mut fitter.scratch);
            joint.refine(self.problem, self.domains, self.spectra, fitter);
        }
    }

    /// Searches each reserved domain again with the other sources gone, which may have hidden its
    /// own.
    fn search_again(&self, joint: &mut Joint, fitter: &mut Fitter) {
        let (problem, tones) = (self.problem, self.problem.tones());
        for index in 0..joint.domains.len() {
            if joint.domains[index] < self.reserved && joint.domains.len() > 1 {
                let (domain, before) =
                    (self.domains.get(joint.domains[index]), dot(&joint.residual, &joint.residual));
                joint.refit(tones, index, fitter, |fitter, target, source| {
                    fitter.find(problem, domain, target, source);
                });
                let gained = (before - dot(&joint.residual, &joint.residual)) * problem.share();
                let unit = problem.likelihood_unit(joint.sources[index].estimate.levels.noise);
                if gained > SECTOR_MARGIN * unit + problem.rounding() {
                    joint.refine(problem, self.domains, self.spectra, fitter);
                    self.prune(joint, fitter);
                    break;
                }
            }
        }
    }
}

fn explained(source: &Source) -> f64 {
    source.estimate.levels.explained
}
