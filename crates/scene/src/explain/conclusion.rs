//! From the explanation that won to what is reported of it.

use faer::c64;
use slepbeam_geometry::{Point, Sector};
use slepbeam_search::policy::{FALSE_ALARM, SAME_BEAM, SAME_SOURCE, SIGNIFICANT_ERRORS};

use super::Contest;
use super::roles::{COPY_COHERENCE, is_steady_copy};
use super::score::{Explanation, Tried};
use crate::fit::{Placed, System, pinned};
use crate::likelihood::Levels;
use crate::linear::ratio;
use crate::scene::{Role, Scene, Score, Source, Verdict};

/// A second source makes a zone crowded if it has this share of the first one's strength: 6 dB less.
const RIVAL_SHARE: f64 = 0.25;

impl<'a> Contest<'a> {
    pub(super) fn conclude(&self, winner: Explanation<'a>, verdict: Verdict) -> Option<Scene> {
        let score = winner.score;
        let (winner, wanted) = self.with_zones(winner)?;
        let winner = self.with_least(winner, &wanted);
        // A source may have had to give way to a zone's.
        let verdict = if self.is_loose(&winner) { verdict.max(Verdict::Loose) } else { verdict };
        let (roles, strengths) = (self.roles(&winner, &wanted), self.strengths(&winner));
        let mut order: Vec<usize> = (0..winner.count()).collect();
        let rank = |i: usize| {
            let zone = wanted.iter().position(|&index| index == i).unwrap_or(usize::MAX);
            (zone, winner.state().sources[i].is_faint)
        };
        order.sort_by(|&a, &b| rank(a).cmp(&rank(b)).then(strengths[b].total_cmp(&strengths[a])));

        let (state, responses) = (winner.state(), winner.state().responses(&self.setting));
        let mut places = self.standard_errors(&winner)?;
        if let Some(&first) = order.first() {
            places[first].0 = self.covering_rivals(&state.sources[first], places[first].0, score);
        }
        let source = |(rank, &i): (usize, &usize)| {
            let (Placed { point, sector, is_faint, .. }, (errors, presses)) =
                (&state.sources[i], places[i]);
            let is_outside =
                roles[i] == Role::Outside || rank >= wanted.len() && !wanted.is_empty();
            let home = self.search.zones.get(rank).unwrap_or(&self.search.region).sector();
            let home = if is_outside { *sector } else { home };
            let beyond = axes_beyond(point, &errors, home);
            Source {
                point: home.clamp(point),
                place: *point,
                standard_error: errors
                    .map(|axis, x| if home.spans()[axis].is_fixed() { 0.0 } else { x }),
                response: self.setting.sensors.widened(&responses[i], point),
                is_nominal: !state.has_errors() && beyond.is_empty(),
                role: roles[i],
                is_inside: self.nearness(
                    point,
                    self.search.zones.first().unwrap_or(&self.search.region).sector(),
                ) > SAME_BEAM,
                on_edge: presses && std::ptr::eq(home, *sector) && !is_outside
                    || home.free_axes().any(|axis| beyond.contains(&axis)),
                is_faint: *is_faint,
                is_ghost: self.is_ghost(&winner, i),
                paths: Vec::new(),
                echo_of: self.echo_of(&winner, i).and_then(|j| order.iter().position(|&x| x == j)),
            }
        };
        let is_rival = |&i: &usize| {
            let (zone, first) = (self.search.zones[0].sector(), wanted[0]);
            let is_sharp = verdict == Verdict::Exact && !state.has_errors();
            let source = &state.sources[i];
            let overlap = self.overlap(&source.point, &state.sources[first].point);
            let is_own = is_sharp
                || roles[i] == Role::Distinct
                || !state.has_errors()
                    && overlap < SAME_BEAM
                    && !self.is_coherent(&winner, i, first);
            let is_inside = self.lies_in(&source.point, zone) && !source.is_faint;
            let is_apart = overlap < SAME_SOURCE;
            is_own && is_apart && is_inside && strengths[i] > RIVAL_SHARE * strengths[first]
        };
        let mut scene = Scene {
            sources: order.iter().enumerate().map(source).collect(),
            errors: state.has_errors().then(|| state.summary(&self.setting)),
            phase_variance: state.phase_variance(),
            verdict,
            is_crowded: !wanted.is_empty() && order[wanted.len()..].iter().any(is_rival),
            levels: self.levels(&winner, &order),
            score,
        };
        if let Some(&first) = wanted.first() {
            self.gather_parts(&winner, first, &order, &roles, &mut scene);
        }
        Some(scene)
    }

    /// The standard errors of each source, and whether it presses against its sector's boundary.
    fn standard_errors(&self, of: &Explanation<'a>) -> Option<Vec<(Point, bool)>> {
        let mut state = of.state().clone();
        let mut places: Vec<_> =
            state.sources.iter().map(|x| (x.point.map(|_, _| 0.0), false)).collect();
        if places.is_empty() {
            return Some(places);
        }
        state.is_frozen = false;
        let evaluation = of.evaluation();
        let strongest = (0..of.count())
            .map(|i| evaluation.tones.iter().map(|tone| tone.information[i]).sum::<f64>())
            .fold(0.0, f64::max);
        let freedom = (self.setting.sensors.count() - of.count()) as f64 - 1.0;
        state.doubt_variances(freedom.max(1.0), ratio(0.5, evaluation.weight * strongest));
        state.sources.iter_mut().for_each(|source| source.is_held = false);
        let system = System::new(&self.setting, self.likelihood, &state, of.evaluation());
        let (posterior, pinned) = (system.solve(&state, &[])?, pinned(&state, &system));
        for (t, tangent) in system.tangents.iter().enumerate() {
            let width = state.sources[tangent.source].sector.spans()[tangent.axis].width();
            let (errors, presses) = &mut places[tangent.source];
            errors[tangent.axis] = posterior.move_variances[t].sqrt() * width;
            // The sector of all directions ends at the array's mirrors, where every slope is 0.
            *presses |=
                pinned.contains(&t) && system.border_gradient[t].powi(2) > system.information(t);
        }
        Some(places)
    }

    /// Widens a source's standard errors, until each explanation within six of them by its odds is within
    /// as many by its place. The prior odds against one more source are
    /// not counted, since they only keep false alarms rare.
    fn covering_rivals(&self, source: &Placed<'_>, errors: Point, score: Score) -> Point {
        let widen = |errors: Point, other: &Tried| {
            let odds = score.odds_against(other.score) + FALSE_ALARM.ln();
            let is_ruled_out = 2.0 * odds > (2.0 * SIGNIFICANT_ERRORS).powi(2);
            let is_near = |x: &&(Point, f64)| self.overlap(&x.0, &source.point) > SAME_BEAM;
            let near = other.sources.iter().filter(|_| !is_ruled_out).filter(is_near);
            near.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(errors, |(same, _)| {
                let (gaps, deviations) =
                    (source.sector.difference(same, &source.point), (2.0 * odds).max(4.0).sqrt());
                errors.map(|axis, error| error.max(gaps[axis].abs() / deviations))
            })
        };
        self.tried.borrow().iter().fold(errors, widen)
    }

    /// The levels of some sources, in the data's own unit.
    fn levels(&self, of: &Explanation<'a>, order: &[usize]) -> Vec<Levels> {
        let scaled = |(at, unit): (&Levels, f64)| Levels {
            white: at.white * unit,
            diffuse: at.diffuse * unit,
            powers: order.iter().map(|&i| at.powers[i] * unit).collect(),
        };
        of.evaluation().levels.iter().zip(self.likelihood.powers()).map(scaled).collect()
    }

    /// Gives the wanted source one steering vector that also holds its copies within half a beam. The
    /// beam then gathers all that was scattered, while the place stays that of the strongest path.
    fn gather_parts(
        &self,
        winner: &Explanation<'a>,
        first: usize,
        order: &[usize],
        roles: &[Role],
        scene: &mut Scene,
    ) -> Option<()> {
        let sources = &winner.state().sources;
        let is_part = |&i: &usize| {
            let is_near = self.overlap(&sources[i].point, &sources[first].point) > SAME_BEAM;
            roles[i] == Role::Part && is_near && self.is_coherent(winner, i, first)
        };
        let (parts, kept): (Vec<usize>, Vec<usize>) = (0..sources.len()).partition(is_part);
        let index = |i: usize| kept.iter().position(|&x| x == i);
        let mut state = (!parts.is_empty()).then(|| winner.state().clone())?;
        for (done, &part) in parts.iter().enumerate() {
            state = state
                .joined(part - done, first - parts[..done].iter().filter(|&&x| x < first).count());
        }
        state.sources.iter_mut().for_each(|source| source.is_held = false);
        if self.can_learn_errors() && self.search.learns_errors {
            state.free_errors(&self.setting);
        }
        let gathered = self.polished(self.fitted(state)?);
        let responses = gathered.state().responses(&self.setting);
        let order_kept: Vec<usize> = order.iter().filter_map(|&i| index(i)).collect();
        let ranks: Vec<usize> =
            (0..order.len()).filter(|&rank| index(order[rank]).is_some()).collect();
        let source = |(&rank, &i): (&usize, &usize)| Source {
            response: self
                .setting
                .sensors
                .widened(&responses[i], &gathered.state().sources[i].point),
            is_nominal: false,
            paths: if rank == 0 { steady_paths(winner, first, &parts) } else { Vec::new() },
            echo_of: scene.sources[rank].echo_of.and_then(|of| ranks.iter().position(|&x| x == of)),
            ..scene.sources[rank]
        };
        scene.sources = ranks.iter().zip(&order_kept).map(source).collect();
        scene.levels = self.levels(&gathered, &order_kept);
        Some(())
    }
}

/// The places and gains of a source and its copies, unless those gains change over the band.
fn steady_paths(of: &Explanation<'_>, first: usize, copies: &[usize]) -> Vec<(Point, c64)> {
    let sum = |i: usize, j: usize| of.evaluation().signals.iter().map(|at| at[(i, j)]).sum::<c64>();
    let is_steady = |&i: &usize| is_steady_copy(of, i, first, COPY_COHERENCE);
    let path = |&i: &usize| (of.state().sources[i].point, sum(i, first) / sum(first, first));
    match !of.state().has_errors() && copies.iter().all(is_steady) {
        true => [first].iter().chain(copies).map(path).collect(),
        false => Vec::new(),
    }
}

/// The axes along which a place is significantly outside a sector.
fn axes_beyond(point: &Point, standard_error: &Point, sector: &Sector) -> Vec<usize> {
    let gaps = sector.difference(point, &sector.clamp(point));
    (0..point.len())
        .filter(|&axis| gaps[axis].abs() > SIGNIFICANT_ERRORS * standard_error[axis])
        .collect()
}
