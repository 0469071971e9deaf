//! Which source is the wanted one, and which others may be listed or nulled.

use slepbeam_geometry::{Point, Sector};
use slepbeam_search::policy::{GHOST_POWER, SAME_BEAM, SAME_SOURCE};

use slepbeam_search::Grid;

use super::Contest;
use super::score::Explanation;
use crate::fit::State;
use crate::likelihood::{Evaluation, Levels, Tone, shares};
use crate::linear::ratio;
use crate::scene::Role;

/// A source is an echo if its squared coherence with a stronger one is this far over chance. An echo
/// that comes a quarter of a segment late has 0.43, the squared overlap of two Hann windows.
const ECHO_COHERENCE: f64 = 0.25;

/// This squared coherence shows a copy however few the snapshots are. A transient is only one.
pub(super) const COPY_COHERENCE: f64 = 0.9;

/// The most that a direction is taken to be off, if it was given with no span.
const ROUGHEST_DEG: f64 = 20.0;

/// Whether a point is within every free span of a sector, whatever its fixed parameters.
fn is_in_line(point: &Point, sector: &Sector) -> bool {
    let gaps = sector.difference(point, &sector.clamp(point));
    let is_within = |axis: usize| gaps[axis].abs() <= 1e-9 * sector.spans()[axis].width();
    sector.free_axes().count() > 0 && sector.free_axes().all(is_within)
}

/// Whether a point is far from a direction that was given in full, such as a satellite's. An elevation
/// of 0 is the default, and says nothing.
fn is_ruled_out(point: &Point, sector: &Sector) -> bool {
    let known = sector.midpoint();
    let is_given = sector.is_spherical() && sector.free_axes().count() == 0 && known[1] != 0.0;
    is_given && {
        let gaps = sector.difference(point, &known);
        gaps[1].hypot(gaps[0] * known[1].to_radians().cos()) > ROUGHEST_DEG
    }
}

/// Whether two sources keep this squared coherence when all groups are summed. A late echo does not.
pub(super) fn is_steady_copy(of: &Explanation<'_>, i: usize, j: usize, least: f64) -> bool {
    let sum =
        |i: usize, j: usize| of.evaluation().signals.iter().map(|at| at[(i, j)]).sum::<faer::c64>();
    sum(i, j).norm_sqr() > least * sum(i, i).re * sum(j, j).re
}

impl<'a> Contest<'a> {
    /// How strong each source is: its power, or among wavefronts of no known shape its mean share of
    /// the bins, since there the loudest bins may hold a rumble.
    pub(super) fn strengths(&self, of: &Explanation<'_>) -> Vec<f64> {
        let (levels, powers) = (&of.evaluation().levels, self.likelihood.powers());
        let power =
            |i: usize| levels.iter().zip(&powers).map(|(at, unit)| at.powers[i] * unit).sum();
        if self.is_loose(of) { shares(levels) } else { (0..of.count()).map(power).collect() }
    }

    /// The overlap of a source with the nearest point of a sector.
    pub(super) fn nearness(&self, point: &Point, sector: &Sector) -> f64 {
        self.overlap(point, &sector.clamp(point))
    }

    /// Whether two places are both within half a beam of the one between them.
    pub(super) fn are_adjacent(&self, a: &Point, b: &Point) -> bool {
        let gaps = self.search.anywhere.sector().difference(b, a);
        self.overlap(a, &a.map(|axis, x| x + gaps[axis] / 2.0)) > SAME_BEAM
    }

    /// Whether a source is in a sector. A sector's fixed parameters are often a guess, and an error in
    /// them must not make its source an interferer.
    pub(super) fn lies_in(&self, point: &Point, sector: &Sector) -> bool {
        self.nearness(point, sector)
            > if is_in_line(point, sector) { SAME_BEAM } else { SAME_SOURCE }
    }

    /// The zones that hold none of some sources.
    pub(super) fn empty_zones(&self, state: &State<'_>) -> impl Iterator<Item = &'a Grid> {
        let is_held = |zone: &Sector| {
            let is_known = zone.free_axes().count() == 0;
            state
                .sources
                .iter()
                .any(|x| (is_known || is_in_line(&x.point, zone)) && self.lies_in(&x.point, zone))
        };
        self.search.zones.iter().copied().filter(move |zone| !is_held(zone.sector()))
    }

    /// The explanation with a source for each zone, and their indices.
    pub(super) fn with_zones(
        &self,
        mut best: Explanation<'a>,
    ) -> Option<(Explanation<'a>, Vec<usize>)> {
        let mut wanted = Vec::new();
        for &zone in &self.search.zones {
            let (sector, strengths) = (zone.sector(), self.strengths(&best));
            let strongest = |holds: &dyn Fn(&Point) -> bool| {
                let free = (0..best.count()).filter(|i| !wanted.contains(i));
                let held = free.filter(|&i| holds(&best.state().sources[i].point));
                held.max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]))
            };
            let inside = strongest(&|point| self.lies_in(point, sector));
            // To null a source just beyond the zone would null the wanted one, if that is what it is.
            let near = strongest(&|x| {
                is_in_line(x, sector)
                    || self.nearness(x, sector) > SAME_BEAM && !is_ruled_out(x, sector)
            });
            // What is left of such a source inside the zone is no source of its own.
            let is_remnant = |inside: usize, near: usize| {
                let [a, b] = [inside, near].map(|i| &best.state().sources[i].point);
                let is_blurred = self.is_loose(&best) && self.overlap(a, b) > SAME_BEAM;
                is_blurred || self.is_loose(&best) && self.echo_of(&best, inside) == Some(near)
            };
            let found = inside.map(|i| near.filter(|&near| is_remnant(i, near)).unwrap_or(i));
            if let Some(index) = found {
                wanted.push(index);
                continue;
            }
            // With no room left, the weakest stray gives way.
            let strays = (0..best.count()).filter(|i| !wanted.contains(i));
            let weakest = strays.min_by(|&a, &b| strengths[a].total_cmp(&strengths[b]));
            if best.count() == self.most && near.is_none() {
                let dropped = weakest?;
                wanted.iter_mut().filter(|i| **i > dropped).for_each(|i| *i -= 1);
                best = self.fitted(best.state().without(dropped))?;
            }
            let known = best.count();
            best.fitted.state.sources.iter_mut().for_each(|source| source.is_held = true);
            let larger = self.with_source(&best, zone);
            best.fitted.state.sources.iter_mut().for_each(|source| source.is_held = false);
            // A zone's source is known to be there. Beside an exact model it need only beat chance.
            let stands_out = larger.as_ref().is_some_and(|larger| {
                let odds = if self.is_loose(&best) {
                    larger.odds_against(&best)
                } else {
                    larger.odds_against_chance(&best)
                };
                odds > 0.0 && self.echo_of(larger, known).is_none()
            });
            match near.filter(|_| !stands_out) {
                Some(near) => wanted.push(near),
                None => {
                    best = larger?;
                    best.fitted.state.sources.iter_mut().for_each(|source| source.is_held = false);
                    best.fitted.state.sources[known].is_faint = !stands_out;
                    wanted.push(known);
                }
            }
        }
        Some((best, wanted))
    }

    /// The explanation with as many sources in the region as were asked for.
    pub(super) fn with_least(
        &self,
        mut best: Explanation<'a>,
        wanted: &[usize],
    ) -> Explanation<'a> {
        let region = self.search.region;
        loop {
            let roles = self.roles(&best, wanted);
            let listed = roles.iter().filter(|&&role| matches!(role, Role::Distinct | Role::Part));
            let is_short = listed.count() < self.search.least;
            let Some(mut larger) = is_short.then(|| self.with_source(&best, region)).flatten()
            else {
                return best;
            };
            let is_faint = larger.odds_against(&best) <= 0.0;
            larger.fitted.state.sources[best.count()].is_faint = is_faint;
            best = larger;
        }
    }

    /// The role of each source.
    pub(super) fn roles(&self, of: &Explanation<'_>, wanted: &[usize]) -> Vec<Role> {
        let (sources, strengths) = (&of.state().sources, self.strengths(of));
        // Only an exact model of the array as drawn can tell a close wave from a part of its neighbour.
        let (is_loose, is_flawed) = (self.is_loose(of), of.state().has_errors());
        let is_part = |i: usize, j: usize| {
            let overlap = self.overlap(&sources[i].point, &sources[j].point);
            let is_copy = self.is_coherent(of, i, j);
            match wanted.iter().position(|&index| index == j) {
                Some(zone) => {
                    let is_inside =
                        self.lies_in(&sources[i].point, self.search.zones[zone].sector());
                    let is_blurred = is_copy || is_loose || is_inside;
                    let is_echo = is_copy && is_loose && strengths[i] < strengths[j];
                    // The wanted source was chosen over a stronger neighbour only if it is a wave of its own.
                    let is_blurred = is_blurred && (is_inside || strengths[i] < strengths[j]);
                    // A neighbour in the sector may be the same source at another time.
                    let is_trail =
                        is_inside && self.are_adjacent(&sources[i].point, &sources[j].point);
                    is_echo
                        || is_trail
                        || overlap > if is_blurred { SAME_BEAM } else { SAME_SOURCE }
                }
                // An interferer's echo is worth a null of its own.
                None if strengths[j] <= strengths[i] || !wanted.is_empty() && !is_flawed => false,
                None => {
                    // Errors of an array split a wave in two, which few snapshots cannot show to be copies.
                    let is_split = is_flawed
                        && if self.telling_coherence() < COPY_COHERENCE {
                            is_copy && overlap > SAME_BEAM
                        } else {
                            self.are_adjacent(&sources[i].point, &sources[j].point)
                        };
                    let is_late = || !is_steady_copy(of, i, j, ECHO_COHERENCE);
                    let is_echo = is_copy && (is_loose || is_flawed || is_late());
                    let is_unresolved = overlap > if is_loose { SAME_BEAM } else { SAME_SOURCE };
                    // A twin that is too close to list still has a signal of its own to be nulled.
                    is_split
                        || if wanted.is_empty() {
                            is_echo || is_unresolved
                        } else {
                            is_loose && is_unresolved
                        }
                }
            }
        };
        let region = self.search.region.sector();
        let role = |i: usize| match &sources[i].point {
            _ if wanted.contains(&i) => Role::Wanted,
            _ if (0..sources.len()).any(|j| j != i && is_part(i, j)) => Role::Part,
            point if wanted.is_empty() && self.nearness(point, region) < SAME_BEAM => Role::Outside,
            _ => Role::Distinct,
        };
        (0..sources.len()).map(role).collect()
    }

    /// Whether source `i` is coherent with source `j`, judged where it stands clear of the noise.
    pub(super) fn is_coherent(&self, of: &Explanation<'_>, i: usize, j: usize) -> bool {
        let Evaluation { signals, levels, tones, .. } = of.evaluation();
        // Where the noise or the other's beam hides a source, what leaks into it passes for a copy.
        let clear = |(at, tones): (&Levels, &[Tone])| {
            let gain = tones.iter().map(|tone| tone.gain_beside(i, j)).sum::<f64>();
            let snr = at.powers[i] * gain / tones.len() as f64 / (at.white + at.diffuse);
            at.powers[i] * (snr / (1.0 + snr)).powi(4)
        };
        let weights = || levels.iter().zip(tones.chunks(tones.len() / levels.len())).map(clear);
        let terms = (signals.iter().zip(weights()))
            .map(|(s, weight)| weight * ratio(s[(i, j)].norm_sqr(), s[(i, i)].re * s[(j, j)].re));
        ratio(terms.sum(), weights().sum()) > self.telling_coherence().min(COPY_COHERENCE)
    }

    /// The squared coherence that chance does not give.
    fn telling_coherence(&self) -> f64 {
        ECHO_COHERENCE + 1.5 / self.likelihood.snapshots()
    }

    /// Whether a source is a faint copy of another, as errors of the array make them.
    pub(super) fn is_ghost(&self, of: &Explanation<'_>, i: usize) -> bool {
        let shares = shares(&of.evaluation().levels);
        self.echo_of(of, i).is_some_and(|origin| shares[i] < GHOST_POWER * shares[origin])
    }

    /// The stronger source that one is a copy of.
    pub(super) fn echo_of(&self, of: &Explanation<'_>, i: usize) -> Option<usize> {
        let levels = &of.evaluation().levels;
        let shares = shares(levels);
        // A copy follows its source's spectrum, where a rival is far louder in bins of its own.
        let is_rival = |j: usize| {
            let is_own =
                |at: &&Levels| at.powers[i] > 4.0 * at.powers[j].max(at.white + at.diffuse);
            let own: f64 = levels.iter().filter(is_own).map(|at| at.powers[i]).sum();
            8 * levels.iter().filter(is_own).count() > levels.len()
                || 2.0 * own > shares[i] * levels.len() as f64
        };
        (0..shares.len())
            .find(|&j| shares[j] > shares[i] && !is_rival(j) && self.is_coherent(of, i, j))
    }
}
