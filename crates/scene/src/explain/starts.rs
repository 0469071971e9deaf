//! Where a fit with one more source starts.

use slepbeam_geometry::Point;
use slepbeam_search::Grid;
use slepbeam_search::policy::{SAME_BEAM, SAME_SOURCE};

use super::Contest;
use super::scan::scan;
use crate::fit::{Placed, State};
use crate::likelihood::shares;

/// A source is split into two that each lie this share of the way to the residual's peak. A close
/// pair leaves that peak most of a beam away.
const SPLIT: f64 = 0.25;

impl<'a> Contest<'a> {
    /// The states to fit: one with a source at the residual's peak, and some with a source split in
    /// two. Greedy search alone misses close pairs.
    pub(super) fn starts(
        &self,
        state: &State<'a>,
        grid: &'a Grid,
        is_loose: bool,
    ) -> Option<Vec<State<'a>>> {
        let responses = state.responses(&self.setting);
        let residual = self.likelihood.residual(&responses, &state.levels, state.signals)?;
        let response = state.shared_response(&self.setting);
        let beams = |count, point: &dyn Fn(usize) -> Point| {
            scan(&residual, self.likelihood.hz(), count, |index| response(&point(index)))
        };
        let nearness = |point: &Point| {
            state.sources.iter().map(|x| self.overlap(point, &x.point)).fold(0.0, f64::max)
        };
        // Beside errors, what is left within half a beam of a source is its own.
        let nearest = if state.has_errors() { SAME_BEAM } else { SAME_SOURCE };
        let peaks = self.peaks(grid, &residual, &response, &|point| nearness(point) < nearest);
        let peak = peaks[0];

        let placed = |point| Placed::on(grid, point);
        let hints = self.search.hints.iter().copied().filter(|hint| grid.sector().contains(hint));
        let mut choices: Vec<Placed<'a>> =
            hints.filter(|x| nearness(x) < SAME_SOURCE).chain([peak]).map(placed).collect();
        // Where the grid holds the wave that all sensors share, its own peak stands for it.
        let common = self.common.filter(|_| std::ptr::eq(grid, self.around));
        let common = common.map(|sector| Placed { sector, looks: 1, ..placed(sector.midpoint()) });
        choices.extend(
            common.filter(|x| self.overlap(&x.point, &peak).max(nearness(&x.point)) < SAME_BEAM),
        );
        let scores = beams(choices.len(), &|index| choices[index].point);
        let (new, _) = choices.into_iter().zip(scores).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut starts = vec![state.with(new)];
        // An alias differs from its source only in how it changes over the band.
        let alias = peaks[1..].iter().find(|x| is_loose && self.overlap(x, &peak) > SAME_BEAM);
        starts.extend(alias.map(|&point| state.with(placed(point))));
        if (is_loose || !state.has_errors()) && state.sources.iter().all(|source| !source.is_held) {
            starts.extend(self.split_towards(state, &new));
            starts.extend(is_loose.then(|| self.split_strongest(state, &new)).flatten());
        }
        Some(starts)
    }

    /// The state with the source on whose flank a peak lies split in two, along the way to that peak.
    fn split_towards(&self, state: &State<'a>, peak: &Placed<'a>) -> Option<State<'a>> {
        let half = |source: &Placed<'_>| {
            peak.sector.difference(&peak.point, &source.point).map(|_, x| SPLIT * x)
        };
        let flank = |x: &Placed<'_>| self.overlap(&x.point, &shifted(&x.point, &half(x), 1.0));
        let sources = state.sources.iter().enumerate().filter(|(_, source)| source.looks > 1);
        let (index, source) = sources.max_by(|a, b| flank(a.1).total_cmp(&flank(b.1)))?;
        (flank(source) > SAME_BEAM).then(|| split(state, index, peak, &half(source)))
    }

    /// The state with the strongest source split along its first axis, into two that lie half a beam
    /// apart. What a coherent pair leaves of a small array may peak anywhere.
    fn split_strongest(&self, state: &State<'a>, peak: &Placed<'a>) -> Option<State<'a>> {
        let (shares, axis) = (shares(&state.levels), peak.sector.free_axes().next()?);
        let index = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
        let (point, width) = (state.sources[index].point, peak.sector.spans()[axis].width());
        let halves = (3..40)
            .map(|steps| point.map(|a, _| f64::from(a == axis) * width / 1.5_f64.powi(steps)));
        let is_close = |half: &Point| {
            self.overlap(&shifted(&point, half, -1.0), &shifted(&point, half, 1.0)) > SAME_BEAM
        };
        Some(split(state, index, peak, &halves.into_iter().find(is_close)?))
    }
}

fn shifted(point: &Point, step: &Point, factor: f64) -> Point {
    point.map(|axis, x| x + factor * step[axis])
}

/// The state with one source moved back by a step, and a new one like `peak` as far forward.
fn split<'a>(state: &State<'a>, index: usize, peak: &Placed<'a>, step: &Point) -> State<'a> {
    let source = &state.sources[index];
    let mut halves = state
        .with(Placed { point: peak.sector.clamp(&shifted(&source.point, step, 1.0)), ..*peak });
    halves.sources[index].point = source.sector.clamp(&shifted(&source.point, step, -1.0));
    for at in &mut halves.levels {
        at.powers[index] /= 2.0;
        at.powers[state.sources.len()] = at.powers[index];
    }
    halves
}
