//! Finding and counting the sources of a block, strongest first.
//!
//! Each round looks for the best wavefront in what is left, adds it if noise would not give as
//! much, and polishes all the sources together. A zone that must hold a source, as the wanted
//! sector does, gets one even if none stands out there.

use slepbeam_kernels::dot;

use crate::joint::Joint;
use crate::levels::Problem;
use crate::refined::{Fitter, Target};
use crate::source::{Source, Zone};

/// A source in a sector of its own is preferred to a better one outside by this log-likelihood.
const BENEFIT_OF_DOUBT: f64 = 10.0;

/// Two wavefronts that overlap by more than this are within half a beam of each other.
const SAME_BEAM: f64 = 0.5;

/// Two wavefronts that overlap by more than this are one source, which the model fits imperfectly.
const SAME_SOURCE: f64 = 0.97;

/// Sources below this share of the block's energy are taken for the model's own error.
const DYNAMIC_RANGE: f64 = 1e-8;

/// Where the sources of a block are looked for.
pub(crate) struct Census<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) planes: &'a [f64],
    /// The zones by index: first those that hold one source each, and then the surroundings.
    pub(crate) zone: &'a dyn Fn(usize) -> Zone<'a>,
    /// The number of zones that hold one source each.
    pub(crate) reserved: usize,
    /// The least and the most sources in the surroundings.
    pub(crate) others: (usize, usize),
}

impl Census<'_> {
    /// Fits every source of the block.
    pub(crate) fn take(&self, joint: &mut Joint, fitter: &mut Fitter) {
        let (tones, mut searching) = (self.problem.tones(), true);
        joint.zones.clear();
        joint.residual.copy_from_slice(self.planes);
        // A source that is added may be dropped again, so the rounds are bounded on their own.
        for _ in 0..self.reserved + 2 * self.others.1 {
            let outside = joint.zones.iter().filter(|&&zone| zone == self.reserved).count();
            searching &= outside < self.others.1;
            let Some(zone) = self.propose(joint, fitter, &mut searching, outside) else { break };
            let index = joint.zones.len();
            let Joint { sources, residual, alone, zones, .. } = joint;
            sources[index].add_to(tones, (residual, -1.0), &mut fitter.room.received, alone);
            std::mem::swap(residual, alone);
            zones.push(zone);
            if index > 0 {
                joint.polish(self.problem, self.zone, self.planes, fitter);
                self.prune(joint, fitter);
                searching &= joint.zones.len() > index;
            }
        }
        self.look_again(joint, fitter);
    }

    /// Leaves the next source after the fitted ones, and returns its zone.
    fn propose(
        &self,
        joint: &mut Joint,
        fitter: &mut Fitter,
        searching: &mut bool,
        outside: usize,
    ) -> Option<usize> {
        let (others, next) = (joint.coefficients_besides(usize::MAX), joint.zones.len());
        let target = Target { planes: &joint.residual, others };
        let (fitted, [best, trial, ..]) = joint.sources.split_at_mut(next) else { return None };
        let mut chosen = None;
        for zone in (0..self.reserved).filter(|zone| !joint.zones.contains(zone)) {
            fitter.find(self.problem, (self.zone)(zone), target, trial);
            if chosen.is_none() || explained(trial) > explained(best) {
                std::mem::swap(best, trial);
                chosen = Some(zone);
            }
        }
        if *searching {
            fitter.find(self.problem, (self.zone)(self.reserved), target, trial);
            let repeats = (fitted.iter().zip(&joint.zones))
                .any(|(source, &zone)| self.repeats(trial, source, zone, fitter));
            *searching = outside < self.others.0 || (self.stands_out(trial) && !repeats);
            if *searching && chosen.is_none_or(|zone| self.outweighs(trial, best, zone, fitter)) {
                std::mem::swap(best, trial);
                chosen = Some(self.reserved);
            }
        }
        chosen
    }

    /// Whether a source of the surroundings is not just the one of this zone, seen from outside.
    fn outweighs(&self, outer: &Source, inner: &Source, zone: usize, fitter: &mut Fitter) -> bool {
        let doubt = BENEFIT_OF_DOUBT * self.problem.likelihood_unit(outer.estimate.levels.noise);
        explained(outer) > explained(inner) + doubt && !self.repeats(outer, inner, zone, fitter)
    }

    /// Whether a source of the surroundings is the one of this zone again. A sector's fixed
    /// parameters are often a guess, and an error in them must not make its source an interferer.
    fn repeats(&self, outer: &Source, inner: &Source, zone: usize, fitter: &mut Fitter) -> bool {
        let overlap = outer.overlap(self.problem.tones(), inner, &mut fitter.room.beam);
        let is_inside = zone < self.reserved
            && (self.zone)(zone).sector().is_none_or(|sector| {
                let point = &outer.estimate.point;
                let gaps = sector.difference(point, &sector.clamp(point));
                sector.free_axes().all(|axis| gaps[axis] == 0.0)
            });
        overlap > if is_inside { SAME_BEAM } else { SAME_SOURCE }
    }

    fn stands_out(&self, source: &Source) -> bool {
        let (problem, looks) = (self.problem, (self.zone)(self.reserved).looks());
        problem.stands_out(&source.estimate.levels, looks)
            && explained(source) > DYNAMIC_RANGE * problem.share() * problem.energy
    }

    /// Drops the sources of the surroundings that the polish has emptied or led onto another.
    fn prune(&self, joint: &mut Joint, fitter: &mut Fitter) {
        while joint.zones.iter().filter(|&&zone| zone == self.reserved).count() > self.others.0 {
            let (sources, zones) = (joint.fitted(), &joint.zones);
            let idle = (0..zones.len()).rev().filter(|&i| zones[i] == self.reserved).find(|&i| {
                let repeats =
                    |j| j != i && self.repeats(&sources[i], &sources[j], zones[j], fitter);
                !self.stands_out(&sources[i]) || (0..zones.len()).any(repeats)
            });
            let Some(index) = idle else { break };
            joint.remove(index);
            joint.solve(self.problem.tones(), self.planes, &mut fitter.room);
            joint.polish(self.problem, self.zone, self.planes, fitter);
        }
    }

    /// Searches each reserved zone again with the other sources gone, which may have hidden its own.
    fn look_again(&self, joint: &mut Joint, fitter: &mut Fitter) {
        let (problem, tones) = (self.problem, self.problem.tones());
        for index in 0..joint.zones.len() {
            if joint.zones[index] < self.reserved && joint.zones.len() > 1 {
                let (zone, before) =
                    ((self.zone)(joint.zones[index]), dot(&joint.residual, &joint.residual));
                joint.refit(tones, index, fitter, |fitter, target, source| {
                    fitter.find(problem, zone, target, source);
                });
                let gained = (before - dot(&joint.residual, &joint.residual)) * problem.share();
                let unit = problem.likelihood_unit(joint.sources[index].estimate.levels.noise);
                if gained > BENEFIT_OF_DOUBT * unit + problem.rounding() {
                    joint.polish(problem, self.zone, self.planes, fitter);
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
